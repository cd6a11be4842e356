"""Serves a mock scope on a loopback socket."""

import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from drivers.mocks.keysight import MockKeysight
from drivers.mocks.lecroy import MockLeCroy
from drivers.mocks.red_pitaya import MockRedPitaya
from drivers.mocks.rigol import MockRigolDho, MockRigolDs1000z, MockRigolMso5000
from drivers.mocks.rohde_schwarz import MockRohdeSchwarz
from drivers.mocks.scope import MockScope
from drivers.mocks.siglent import MockSiglent, MockSiglentLegacy
from drivers.mocks.tektronix import MockTektronix, MockTektronixMdo

FAMILIES: dict[str, type[MockScope]] = {
    "keysight": MockKeysight,
    "tektronix": MockTektronix,
    "tektronix-mdo": MockTektronixMdo,
    "rigol-ds1000z": MockRigolDs1000z,
    "rigol-mso5000": MockRigolMso5000,
    "rigol-dho": MockRigolDho,
    "siglent": MockSiglent,
    "siglent-legacy": MockSiglentLegacy,
    "rohde-schwarz": MockRohdeSchwarz,
    "lecroy": MockLeCroy,
    "red-pitaya": MockRedPitaya,
}
_MAX_MESSAGE_BYTES = 1 << 16


class MockServer(socketserver.ThreadingTCPServer):
    """One instrument, whose state outlives each connection to it."""

    daemon_threads = True
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share a port

    def __init__(self, scope: MockScope, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Connection)
        self.scope = scope
        self.port = self.server_address[1]
        self.resource = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self.connections: set[socket.socket] = set()
        self.busy = threading.Lock()

    def drop_connections(self) -> None:
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Connection(socketserver.BaseRequestHandler):
    server: MockServer

    def handle(self) -> None:
        self.server.connections.add(self.request)
        pending = b""
        with suppress(OSError):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while len(pending) < _MAX_MESSAGE_BYTES and (data := self.request.recv(4096)):
                *messages, pending = (pending + data).split(self.server.scope.terminator)
                for message in filter(bytes.strip, b";".join(messages).split(b";")):
                    with self.server.busy:
                        reply = self.server.scope.execute(message.decode("latin-1"))
                    self.request.sendall(reply)

    def finish(self) -> None:
        self.server.connections.discard(self.request)


@contextmanager
def serve(
    family: str,
    next_record: Callable[[int], np.ndarray],
    sample_rate_hz: float,
    port: int = 0,
    *,
    record_length: int = 100_000,
    ranges_volts: Sequence[tuple[float, float]] | None = None,
) -> Iterator[MockServer]:
    """Run a mock scope at `.resource`. `next_record(n)` gives each acquisition, (n, 4) volts.

    `ranges_volts` is the bottom and top of each channel's screen. By default the first record
    sets them: its DC is offset away, and it fills half of the screen.
    """
    if family not in FAMILIES:
        raise ValueError(f"no mock of {family!r}: choose {', '.join(FAMILIES)}")
    scope = FAMILIES[family](next_record, sample_rate_hz, record_length, ranges_volts)
    try:
        server = MockServer(scope, port)
    except (OSError, OverflowError) as error:
        raise OSError(f"cannot listen on port {port}: {error}; choose another port") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
            server.drop_connections()
