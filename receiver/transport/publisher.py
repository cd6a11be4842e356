"""Blocks out over ZeroMQ. docs/wire-format.md describes the topics."""

import errno
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from receiver.link.block import Block, Frame
from receiver.link.sample_block import SampleBlock
from receiver.transport.endpoint import full_endpoint
from receiver.transport.strict_json import to_json

TOPICS = (b"block", b"iq", b"llr", b"payload", b"samples", b"monitor", b"end")

_BACKLOG_BYTES = 32 << 20  # the most that one slow subscriber may hold in our memory
_SEND_TIMEOUT_S = 1.0
_HELD_UP = "a subscriber is not keeping up, so the replay waits for it"
_SETTLE_S = 0.05  # a subscriber's topics arrive one by one
# Plain integers: pyzmq's flag arithmetic would cost more than the send.
_LAST, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_READABLE = int(zmq.POLLIN)


class Publisher:
    """Binds `endpoint`. One thread at a time may use it.

    When `lossless`, a send waits for the slowest subscriber, until `stop` is set. Otherwise a slow
    subscriber loses messages.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        lossless: bool = False,
        wait_for: int = 0,
        block_symbols: int = 4096,
        stop: threading.Event | None = None,
        warn: Callable[[str], None] = lambda _text: None,
    ) -> None:
        endpoint = full_endpoint(endpoint)
        self._lossless = lossless
        self._wait_for = wait_for
        self._stop = stop or threading.Event()
        self._warn = warn
        self._prefixes: set[bytes] = set()
        self._wanted: set[bytes] = set()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.linger = 0
        self._socket.ipv6 = "[" in endpoint
        block_bytes = 16 * block_symbols  # two complex64 a symbol
        self._socket.sndhwm = min(4096, max(4, _BACKLOG_BYTES // block_bytes))
        self._socket.xpub_nodrop = lossless
        self._socket.xpub_verbose = True
        self._connections = None
        self._in_message = False
        if wait_for:
            events = zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
            self._connections = self._socket.get_monitor_socket(events)
        self.endpoint = self._bind(endpoint)
        """With the port that was granted, where 0 was asked for."""

    def wait_for_subscribers(self) -> None:
        """Return once `wait_for` connections have each subscribed to something, or on `stop`."""
        if self._connections is None:
            return
        connected: set[int] = set()
        subscribed: set[int] = set()
        while len(connected & subscribed) < self._wait_for and not self._stop.is_set():
            self._socket.poll(20)
            while self._connections.poll(0):
                event = recv_monitor_message(self._connections)
                if event["event"] == zmq.EVENT_ACCEPTED:
                    connected.add(int(event["value"]))
                else:
                    connected.discard(int(event["value"]))
                    subscribed.discard(int(event["value"]))
            subscribed |= self._read_subscriptions()
        self._stop_counting()
        time.sleep(_SETTLE_S)
        self._read_subscriptions()

    def wants(self, topic: bytes) -> bool:
        """Whether anyone had subscribed to `topic` by the last `publish`."""
        return topic in self._wanted

    def publish(self, blocks: Sequence[Block | SampleBlock], headers: Sequence[bytes] = ()) -> None:
        """Send `blocks` on every topic that has a subscriber. `headers` saves serialising them."""
        self._read_subscriptions()
        wanted = self._wanted
        if not headers and wanted & {b"block", b"llr", b"payload", b"samples"}:
            headers = [to_json(block.header()) for block in blocks]
        for index, block in enumerate(blocks):
            if isinstance(block, SampleBlock):
                if b"samples" in wanted:
                    self.send(b"samples", headers[index], _bytes_of(block.samples))
                if b"iq" in wanted and block.mode == "baseband":
                    self.send(b"iq", _bytes_of(block.samples))
                continue
            if b"block" in wanted:
                self.send(b"block", headers[index], _bytes_of(block.symbols), _bytes_of(block.soft))
            if b"iq" in wanted and block.count:
                self.send(b"iq", _bytes_of(block.soft))
            if b"llr" in wanted and block.count:
                from receiver.data.llr import log_likelihood_ratios

                self.send(b"llr", headers[index], _bytes_of(log_likelihood_ratios(block)))
            if b"payload" in wanted:
                for frame in block.frames:
                    self.send(b"payload", _payload_header(block, frame), frame.payload)

    def send(self, topic: bytes, *frames: bytes | memoryview, may_wait: bool = True) -> None:
        if self._in_message:  # Ctrl-C cut the last one short, and this one must not join it
            self._socket.send(b"", _LAST)
            self._in_message = False
        if not self._begin(topic, may_wait):
            return
        self._in_message = True
        for frame in frames[:-1]:
            self._socket.send(frame, _MORE)
        self._socket.send(frames[-1], _LAST)
        self._in_message = False

    def end(self, summary: dict[str, Any]) -> None:
        self._read_subscriptions()
        self.send(b"end", to_json(summary))

    def close(self) -> None:
        """Deliver what is queued: all of it when lossless, else what goes out within a second."""
        self._stop_counting()
        waits = self._lossless and not self._stop.is_set()
        self._socket.close(linger=-1 if waits else round(_SEND_TIMEOUT_S * 1000))
        # Nothing interrupts term(), so it gets a thread that can be left behind.
        delivery = threading.Thread(target=self._context.term, name="delivery", daemon=True)
        delivery.start()
        delivery.join(_SEND_TIMEOUT_S)
        if delivery.is_alive() and waits:
            self._warn(_HELD_UP)
        while delivery.is_alive() and not (waits and self._stop.is_set()):
            delivery.join(0.1)

    def _bind(self, endpoint: str) -> str:
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self._stop_counting()
            self._context.destroy(linger=0)
            if error.errno in (errno.EADDRINUSE, zmq.EADDRINUSE):
                cure = "the port is in use. Stop the other receiver, or --publish on another port"
            else:
                cure = f"{error.strerror}. --publish takes an address of this computer"
            raise ValueError(f"cannot publish on {endpoint}: {cure}") from None
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _stop_counting(self) -> None:
        if self._connections is not None:
            self._socket.disable_monitor()  # first: an event that nobody takes stalls ZeroMQ
            self._connections.close(linger=0)
            self._connections = None

    def _begin(self, topic: bytes, may_wait: bool) -> bool:
        """Send the topic frame. Once that is taken, the rest of the message is too."""
        waiting_since = math.inf
        while True:
            try:
                self._socket.send(topic, _MORE)
                return True
            except zmq.Again:
                if not may_wait:
                    return False
            waiting_since = min(waiting_since, time.monotonic())
            if time.monotonic() - waiting_since > _SEND_TIMEOUT_S:
                if self._stop.is_set():
                    self._socket.xpub_nodrop = self._lossless = False
                else:
                    self._warn(_HELD_UP)
            time.sleep(0.001)

    def _read_subscriptions(self) -> set[int]:
        """Bring `_wanted` up to date, and give the connections that have just subscribed."""
        peers = set()
        while self._socket.getsockopt(zmq.EVENTS) & _READABLE:  # type: ignore[operator]
            message = self._socket.recv(copy=False)
            subscribes, prefix = message.bytes[:1] == b"\x01", message.bytes[1:]
            if not any(topic.startswith(prefix) for topic in TOPICS):
                self._warn(f"a subscriber asks for {prefix[:40]!r}, which is no topic")
            elif subscribes:
                self._prefixes.add(prefix)
            else:  # ZeroMQ reports only the last subscriber to leave a prefix
                self._prefixes.discard(prefix)
            if subscribes:
                peers.add(int(message.get(zmq.SRCFD)))
            self._wanted = {t for t in TOPICS if t.startswith(tuple(self._prefixes))}
        return peers


def _bytes_of(values: np.ndarray) -> memoryview:
    """ZeroMQ makes its own copy."""
    return np.ascontiguousarray(values).data


def _payload_header(block: Block, frame: Frame) -> bytes:
    place = {
        "number": frame.number,
        "offset": frame.offset,
        "length": len(frame.payload),
        "total_bytes": frame.total_bytes,
        "transfer": frame.transfer,
    }
    return to_json(block.header() | place)
