"""The other end of the publisher, for any Python process in the lab."""

import time
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import orjson
import zmq

from receiver.link.block import FORMAT_VERSION, Block
from receiver.link.sample_block import SampleBlock
from receiver.transport.endpoint import DEFAULT_ENDPOINT, full_endpoint

_DONT_WAIT = int(zmq.DONTWAIT)
_POLL_MS = 100  # on Windows, Ctrl-C is only noticed between polls


class NewerFormatError(ValueError):
    """The publisher speaks a format that this release does not know."""


def subscribe(endpoint: str, topics: Iterable[str]) -> zmq.Socket:
    """A SUB socket. It connects whenever the publisher is there, and again after a restart."""
    endpoint = full_endpoint(endpoint)
    socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
    socket.linger = 0
    socket.ipv6 = "[" in endpoint
    socket.reconnect_ivl = 20
    for topic in topics:
        socket.subscribe(topic)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise ValueError(
            f"cannot subscribe to {endpoint} ({error.strerror}): name the receiver's host and"
            f" port, as {DEFAULT_ENDPOINT}"
        ) from None
    return socket


class Subscriber:
    """Yields a receiver's blocks, in `for` or `async for`, until its run ends.

    They are `Block`s of symbols, or in the other modes `SampleBlock`s.
    With `follow` it carries on into the next run. Silence for `timeout_s` raises TimeoutError,
    and a newer format ValueError. The block after a loss or a restart says so in its warnings.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        timeout_s: float | None = None,
        follow: bool = False,
    ) -> None:
        self.summary: dict[str, Any] | None = None
        """Of the last run that ended."""
        self.lost_blocks = 0
        """Blocks that never arrived, after the first that did."""
        self.restarts = 0
        self.malformed_messages = 0
        self._endpoint = full_endpoint(endpoint)
        self._timeout_s = timeout_s
        self._follow = follow
        self._next_seq: int | None = None
        self._restart_due = False
        self._ended = False
        self._socket = subscribe(endpoint, ("block", "samples", "end"))

    def __iter__(self) -> Iterator[Any]:
        while True:
            silent_since = time.monotonic()
            while not (frames := self._receive()):
                if not self._socket.poll(_POLL_MS):
                    self._check_silence(silent_since)
            if block := self._take(frames):
                yield block
            elif self._ended and not self._follow:
                return

    async def __aiter__(self) -> AsyncIterator[Any]:
        import asyncio

        while True:
            silent_since = time.monotonic()
            await asyncio.sleep(0)  # a backlog must not starve other tasks
            # Windows' event loop cannot watch a ZeroMQ socket, so it is polled.
            while not (frames := self._receive()):
                self._check_silence(silent_since)
                await asyncio.sleep(0.002)
            if block := self._take(frames):
                yield block
            elif self._ended and not self._follow:
                return

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def _receive(self) -> list[Any]:
        """The frames of a message that is waiting, without a copy, or none."""
        try:
            frames = [self._socket.recv(_DONT_WAIT, copy=False)]
        except zmq.Again:
            return []
        while frames[-1].more:
            frames.append(self._socket.recv(copy=False))
        return [frame.buffer for frame in frames]

    def _check_silence(self, since: float) -> None:
        if self._timeout_s is not None and time.monotonic() - since >= self._timeout_s:
            raise TimeoutError(
                f"nothing came from {self._endpoint} for {self._timeout_s:g} s:"
                " is a receiver publishing there?"
            )

    def _take(self, frames: Sequence[bytes]) -> Block | SampleBlock | None:
        self._ended = False
        try:
            match frames:
                case [b"block", header, symbols, soft]:
                    return self._in_sequence(_block_of(_parse(header), symbols, soft))
                case [b"samples", header, samples]:
                    return self._in_sequence(SampleBlock.from_message(_parse(header), samples))
                case [b"end", summary]:
                    self._take_summary(_parse(summary))
                    return None
                case [b"block" | b"samples" | b"end", header, *_]:
                    _parse(header)  # a newer format may have other frames
        except NewerFormatError:
            raise
        except (ValueError, TypeError, KeyError, IndexError):
            pass
        self.malformed_messages += 1
        return None

    def _in_sequence(self, block: Block | SampleBlock) -> Block | SampleBlock:
        if not isinstance(block.seq, int) or not isinstance(block.warnings, list):
            raise TypeError("the header's values are of the wrong kind")
        if self._next_seq is None:
            block.continues = False
        else:
            self._check_sequence(block, self._next_seq)
        self._next_seq, self._restart_due = block.seq + 1, False
        return block

    def _check_sequence(self, block: Block | SampleBlock, expected: int) -> None:
        if block.seq < expected or self._restart_due:
            self.restarts += 1
            expected = 0
            block.warnings.append("the receiver restarted")
            block.continues = False
        if block.seq > expected:
            self.lost_blocks += block.seq - expected
            block.warnings.append(f"{block.seq - expected} blocks were lost before this one")
            block.continues = False

    def _take_summary(self, summary: dict[str, Any]) -> None:
        if self._next_seq is not None and not self._restart_due:
            self.lost_blocks += max(0, summary.get("blocks", 0) - self._next_seq)
        self.summary = summary
        self._ended = self._restart_due = True


def _block_of(header: dict[str, Any], symbols: bytes, soft: bytes) -> Block:
    arrays = [np.frombuffer(frame, "<c8").astype(np.complex64) for frame in (symbols, soft)]
    if any(len(array) != header["count"] for array in arrays):
        raise ValueError("the arrays are not as long as the header says")
    return Block.from_header(header, *arrays)


def _parse(frame: bytes) -> dict[str, Any]:
    message = orjson.loads(frame)
    if not isinstance(message, dict):
        raise TypeError("a header is a JSON object")
    if (version := message.get("version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise NewerFormatError(
            f"the receiver sends format {version}, and this whrx reads {FORMAT_VERSION}:"
            " upgrade whrx here"
        )
    return message
