"""A mock signal generator and a mock scope on loopback, for power_sweep.py to practise on.

The mock scope is internal to whrx, so your own programs should not rely on `drivers.mocks`.
"""

import threading
from contextlib import contextmanager
from socketserver import StreamRequestHandler, TCPServer

from drivers.mocks import serve
from drivers.simulation import Bench, SimulatedBench
from receiver.data.pattern import pattern_points
from receiver.transmitter import Transmitter

SNR_AT_0_DBM = 42


@contextmanager
def mock_generator_and_scope():
    """Yields their VISA addresses. The scope's signal follows the generator's power."""
    waveform = Transmitter(pattern_points("prbs15", "16qam"), samples_per_symbol=20, power=10)
    benches = [SimulatedBench(Bench(rf=False), waveform)]

    class Generator(StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                command, _, value = line.decode().strip().partition(" ")
                if command == ":POWER":
                    bench = Bench(snr_db=SNR_AT_0_DBM + float(value))
                    benches[0] = SimulatedBench(bench, waveform)
                elif command == "*OPC?":
                    self.wfile.write(b"1\n")

    def next_record(count):
        return benches[0].next_record(count)

    with (
        TCPServer(("127.0.0.1", 0), Generator) as generator,
        serve("keysight", next_record, 20e6, 0, record_length=100_000) as scope,
    ):
        threading.Thread(target=generator.handle_request, daemon=True).start()
        yield f"TCPIP::127.0.0.1::{generator.server_address[1]}::SOCKET", scope.resource
