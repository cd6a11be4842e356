"""Take combined points into GNU Radio: python3 gnuradio_flowgraph.py [ENDPOINT [COUNT [FILE]]]

Run it with the Python that GNU Radio was installed for. It does not need whrx.
"""

import sys
from pathlib import Path

from gnuradio import blocks, gr, zeromq

endpoint = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556"
count = int(sys.argv[2]) if len(sys.argv) > 2 else 100_000
path = sys.argv[3] if len(sys.argv) > 3 else "points.cf32"
if Path(path).exists():
    sys.exit(f"{path} exists: name another file.")

# In GNU Radio Companion this is a ZMQ SUB Source of type complex, with Filter Key iq.
source = zeromq.sub_source(gr.sizeof_gr_complex, 1, endpoint, 100, False, -1, "iq")
head = blocks.head(gr.sizeof_gr_complex, count)
sink = blocks.file_sink(gr.sizeof_gr_complex, path)

flowgraph = gr.top_block()
flowgraph.connect(source, head, sink)
flowgraph.run()
print(f"Wrote {count} points to {path}.")
