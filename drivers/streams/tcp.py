"""Raw samples from a TCP server."""

import socket
import sys
import time
from urllib.parse import urlsplit

from drivers.errors import InstrumentError
from drivers.live_options import LiveOptions
from drivers.streams.raw import RawStream
from drivers.waiting import GLANCE_S

_PACE_S = 0.001
_HEAVY_PACE_S = 0.004
_HEAVY_BYTES_PER_S = 250e6
_HEAVY_READ_BYTES = 1 << 21
_BUFFER_BYTES = 1 << 22


class TcpStream(RawStream):
    """Connects to tcp://HOST:PORT and reads until the server closes."""

    can_wait = False  # the digitiser behind the server does not

    def __init__(self, address: str, options: LiveOptions) -> None:
        super().__init__(address, options)
        server = _host_and_port(address)
        options.before_start()
        try:
            self._socket = socket.create_connection(server, options.timeout_s)
        except OSError as error:
            raise InstrumentError(
                f"cannot connect to {address}: {error.strerror or error}; start the sender first"
            ) from error
        self._socket.settimeout(GLANCE_S)
        if sys.platform != "linux":  # which grows the buffer by itself, unless a size is set
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._last_read_at = self._next_read_at = 0.0
        self._bytes_per_s = 0.0

    def close(self) -> None:
        super().close()
        self._socket.close()

    def _receive(self, room: memoryview) -> int | None:
        # Slow data is read as it comes. Fast data gathers in the system's buffer for a moment,
        # since every read, and every chunk all the way down the chain, has a fixed cost.
        if (early_s := self._next_read_at - time.perf_counter()) > 0:
            time.sleep(early_s)
        started_at = time.perf_counter()
        try:
            count = self._socket.recv_into(room)
        except TimeoutError:
            return None
        except OSError as error:
            self._stop.check()
            raise InstrumentError(
                f"{self.identity} broke off: {error.strerror or error}; check the sender"
            ) from error
        if count < min(len(room), _BUFFER_BYTES * 3 // 4):  # or else more is waiting already
            self._next_read_at = started_at + self._pace_s(count, started_at - self._last_read_at)
        self._last_read_at = started_at
        return count

    def _pace_s(self, count: int, waited_s: float) -> float:
        """A heavy stream gives up a little latency, to leave the processor for decoding."""
        self._bytes_per_s += 0.1 * (count / max(waited_s, _PACE_S) - self._bytes_per_s)
        if self._bytes_per_s < _HEAVY_BYTES_PER_S:
            return _PACE_S
        return min(_HEAVY_PACE_S, _HEAVY_READ_BYTES / self._bytes_per_s)


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError(f"{address!r} needs a host and a port, as in tcp://127.0.0.1:9000")
