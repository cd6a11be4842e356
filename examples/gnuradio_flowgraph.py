"""Take combined points into GNU Radio: python3 gnuradio_flowgraph.py [ENDPOINT [COUNT [FILE]]]

Run it with the Python that GNU Radio was installed for. It does not need whrx.
"""

import sys
from pathlib import Path

from gnuradio import blocks, gr, zeromq

defaults = ["tcp://127.0.0.1:5556", "100000", "points.cf32"]
endpoint, count, path = sys.argv[1:] + defaults[len(sys.argv) - 1 :]
if Path(path).exists():
    sys.exit(f"{path} exists: name another file.")

# In GNU Radio Companion this is a ZMQ SUB Source of type complex, with Filter Key iq.
source = zeromq.sub_source(gr.sizeof_gr_complex, 1, endpoint, 100, False, -1, "iq")
head = blocks.head(gr.sizeof_gr_complex, int(count))
sink = blocks.file_sink(gr.sizeof_gr_complex, path)

flowgraph = gr.top_block()
flowgraph.connect(source, head, sink)
flowgraph.run()
print(f"Wrote {count} points to {path}.")
