import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.receiver.cli.rig import ANY_PORT, LINK, PATIENCE_S, endpoint_of, process, summary_of

SYSTEM_PYTHON = "/usr/bin/python3"
FLOWGRAPH = """
import sys, time
from array import array
from gnuradio import blocks, gr, zeromq

endpoint, count = sys.argv[1], int(sys.argv[2])
source = zeromq.sub_source(gr.sizeof_gr_complex, 1, endpoint, 100, False, -1, "iq")
sink = blocks.vector_sink_c()
flowgraph = gr.top_block()
flowgraph.connect(source, sink)
flowgraph.start()
while len(sink.data()) < count:
    time.sleep(0.05)
flowgraph.stop()
flowgraph.wait()
sys.stdout.buffer.write(array("f", [part for z in sink.data() for part in (z.real, z.imag)]))
"""


def test_gnu_radio_gets_every_soft_point_of_a_replay(recording, tmp_path):
    probe = [SYSTEM_PYTHON, "-c", "import gnuradio.zeromq"]
    if not Path(SYSTEM_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs GNU Radio on the system's Python")
    count = summary_of("replay", recording, *LINK, "--out", tmp_path)["symbols"]
    with process("replay", recording, *LINK, "--publish", ANY_PORT, "--wait-for", 1) as child:
        flowgraph = [SYSTEM_PYTHON, "-c", FLOWGRAPH, endpoint_of(child), str(count)]
        received = subprocess.check_output(flowgraph, timeout=PATIENCE_S)
    np.testing.assert_array_equal(np.frombuffer(received, "<c8"), np.load(tmp_path / "soft.npy"))
