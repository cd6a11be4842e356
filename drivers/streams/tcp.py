"""Raw samples from a TCP server."""

import socket
import sys
import time
from urllib.parse import urlsplit

from drivers.errors import InstrumentError
from drivers.live_options import LiveOptions
from drivers.memory import FAST_BYTES_PER_S, reserve_backlog, reserve_heap
from drivers.streams.raw import RawStream
from drivers.waiting import POLL_S

_PACE_S = 0.001
_BACKLOG_BYTES = 1 << 20
"""A read this large may have left more behind, so the next does not wait."""
_FAST_CHUNK_S = 0.008
_RATE_WINDOW_S = 0.1
_BUFFER_BYTES = 1 << 22


class TcpStream(RawStream):
    """Connects to tcp://HOST:PORT and reads until the server closes."""

    def __init__(self, address: str, options: LiveOptions) -> None:
        super().__init__(address, options)
        server = _host_and_port(address)
        options.before_start()
        self._is_fast = (self.sample_rate_hz or 0) * self._row_bytes > FAST_BYTES_PER_S
        if self._is_fast:
            reserve_backlog(self)
        reserve_heap()
        try:
            self._socket = socket.create_connection(server, options.timeout_s)
        except OSError as error:
            raise InstrumentError(
                f"cannot connect to {address}: {error.strerror or error}; start the sender first"
            ) from error
        if sys.platform != "linux":  # which grows the buffer by itself, unless a size is set
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._next_read_at = 0.0
        self._window_began_at, self._window_bytes = time.perf_counter(), 0

    def _release(self) -> None:
        self._socket.close()

    def _receive(self, free: memoryview) -> int | None:
        """Every chunk has a fixed cost all down the chain, so a fast stream's reads are joined."""
        due_at = time.perf_counter() + _FAST_CHUNK_S
        if not (filled := self._read(free, POLL_S)):
            return filled
        while self._is_fast and filled < len(free) and time.perf_counter() < due_at:
            if not (count := self._read(free[filled:], _FAST_CHUNK_S)):
                break
            filled += count
        self._note_rate(filled)
        return filled

    def _note_rate(self, count: int) -> None:
        """Over a while, so that one burst does not delay a slow stream."""
        now = time.perf_counter()
        self._window_bytes += count
        if (elapsed_s := now - self._window_began_at) > _RATE_WINDOW_S:
            self._is_fast = self._window_bytes > FAST_BYTES_PER_S * elapsed_s
            self._window_began_at, self._window_bytes = now, 0

    def _read(self, free: memoryview, timeout_s: float) -> int | None:
        # Slow data is read as it comes; fast data gathers in the system's buffer for a moment.
        if (early_s := self._next_read_at - time.perf_counter()) > 0:
            time.sleep(early_s)
        started_at = time.perf_counter()
        try:
            if timeout_s != self._socket.gettimeout():  # setting it is a system call
                self._socket.settimeout(timeout_s)
            count = self._socket.recv_into(free)
        except TimeoutError:
            return None
        except OSError as error:
            raise InstrumentError(
                f"{self.identity} broke off: {error.strerror or error}; check the sender"
            ) from error
        if count < min(len(free), _BACKLOG_BYTES):
            self._next_read_at = started_at + _PACE_S
        return count


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError(f"{address!r} needs a host and a port, as in tcp://127.0.0.1:9000")
