"""Raw samples from a TCP server."""

import socket
import time
from urllib.parse import urlsplit

from drivers.errors import InstrumentError
from drivers.live_options import LiveOptions
from drivers.streams.raw import RawStream
from drivers.waiting import GLANCE_S

_PACE_S = 0.0005
_HEAVY_BYTES = 1 << 18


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
        self._last_read_at = 0.0
        self._pace_s = _PACE_S

    def close(self) -> None:
        super().close()
        self._socket.close()

    def _receive(self, room: memoryview) -> int | None:
        # Slow data is read as it comes. Fast data gathers in the system's buffer for a moment,
        # since every chunk has a fixed cost all the way down the chain.
        if (early_s := self._last_read_at + self._pace_s - time.perf_counter()) > 0:
            time.sleep(early_s)
        try:
            count = self._socket.recv_into(room)
        except TimeoutError:
            return None
        except OSError as error:
            self._stop.check()
            raise InstrumentError(
                f"{self.identity} broke off: {error.strerror or error}; check the sender"
            ) from error
        self._last_read_at = time.perf_counter()
        self._pace_s = _PACE_S if count < min(_HEAVY_BYTES, len(room)) else 0.0
        return count


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError(f"{address!r} needs a host and a port, as in tcp://127.0.0.1:9000")
