"""Serves a mock scope on loopback."""

import math
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from drivers.mocks.keysight import MockInfiniium, MockKeysight
from drivers.mocks.lecroy import MockLeCroy
from drivers.mocks.protocols import PROTOCOLS
from drivers.mocks.red_pitaya import MockRedPitaya
from drivers.mocks.rigol import (
    MockRigolDho,
    MockRigolDs1000z,
    MockRigolMho,
    MockRigolMso5000,
    MockRigolMso7000,
)
from drivers.mocks.rohde_schwarz import MockRohdeSchwarz, MockRohdeSchwarzMxo, MockRohdeSchwarzRto
from drivers.mocks.scope import MockScope
from drivers.mocks.siglent import MockSiglent, MockSiglentLegacy
from drivers.mocks.tektronix import MockTektronix, MockTektronixMdo

FAMILIES: dict[str, type[MockScope]] = {
    "keysight": MockKeysight,
    "keysight-infiniium": MockInfiniium,
    "tektronix": MockTektronix,
    "tektronix-mdo": MockTektronixMdo,
    "rigol-ds1000z": MockRigolDs1000z,
    "rigol-mso5000": MockRigolMso5000,
    "rigol-mso7000": MockRigolMso7000,
    "rigol-dho": MockRigolDho,
    "rigol-mho": MockRigolMho,
    "siglent": MockSiglent,
    "siglent-legacy": MockSiglentLegacy,
    "rohde-schwarz": MockRohdeSchwarz,
    "rohde-schwarz-rto": MockRohdeSchwarzRto,
    "rohde-schwarz-mxo": MockRohdeSchwarzMxo,
    "lecroy": MockLeCroy,
    "red-pitaya": MockRedPitaya,
}


class MockServer(socketserver.ThreadingTCPServer):
    """One instrument, whose state outlives each connection to it."""

    daemon_threads = True
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share a port
    chunk_bytes = 1 << 14
    """The most of a reply that travels in one piece."""
    bytes_per_s = math.inf
    hislip_overlap: tuple[bool, ...] = (False, True)
    """The HiSLIP modes that it has, the preferred one first. True is overlapped mode."""

    def __init__(self, scope: MockScope, port: int, protocol: str) -> None:
        super().__init__(("127.0.0.1", port), PROTOCOLS[protocol])
        self.scope = scope
        self.port = self.server_address[1]
        self.resource = PROTOCOLS[protocol].resource.format(port=self.port)
        self.connections: set[socket.socket] = set()
        self._busy = threading.Lock()

    def execute(self, message: bytes) -> bytes:
        """Carry out the commands of one message, and return their replies."""
        with self._busy:
            commands = filter(str.strip, message.decode("latin-1").split(";"))
            return b"".join(map(self.scope.execute, commands))

    def drop_connections(self) -> None:
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve(
    family: str,
    next_record: Callable[[int], np.ndarray],
    sample_rate_hz: float,
    port: int = 0,
    *,
    protocol: str = "socket",
    record_length: int = 100_000,
    ranges_volts: Sequence[tuple[float, float]] | None = None,
) -> Iterator[MockServer]:
    """Run a mock scope at `.resource`. `next_record(n)` gives each acquisition, (n, 4) volts.

    `ranges_volts` is the bottom and top of each channel's screen. By default the first record
    sets them: its DC is offset away, and it fills half of the screen.
    """
    if family not in FAMILIES:
        raise ValueError(f"no mock of {family!r}: choose {', '.join(FAMILIES)}")
    if protocol not in PROTOCOLS:
        raise ValueError(f"unknown protocol {protocol!r}: choose {', '.join(PROTOCOLS)}")
    scope = FAMILIES[family](next_record, sample_rate_hz, record_length, ranges_volts)
    try:
        server = MockServer(scope, port, protocol)
    except (OSError, OverflowError) as error:
        raise OSError(f"cannot listen on port {port}: {error}; choose another port") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
            server.drop_connections()
