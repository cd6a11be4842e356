"""Acquisition on its own thread, behind a queue that is bounded in bytes."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from queue import Empty, SimpleQueue

import numpy as np

from drivers.source import Chunk, Source
from drivers.waiting import POLL_S

_CHUNK_OVERHEAD_BYTES = 1024  # so that a flood of tiny chunks is bounded too
_SMALL_CHUNK_BYTES = 1 << 18
_JOINED_BYTES = 1 << 21
_RECORDS_AHEAD = 2  # more would only show the bench as it was some time ago


class Prefetcher(Source):
    """Reads ahead of whoever iterates, from the first `next` on.

    When the queue is full, a source that can wait does. From any other, whole chunks are dropped
    until most of the queue is free, so that what is kept comes in stretches long enough to decode.
    """

    def __init__(self, source: Source, *, max_bytes: int = 128 << 20) -> None:
        self.channel_names = source.channel_names
        self.sample_rate_hz = source.sample_rate_hz
        self.total_samples = source.total_samples
        self.identity = source.identity
        self._source = source
        self._max_bytes = max_bytes
        self._queue: deque[Chunk] = deque()
        self._arrivals: SimpleQueue[None] = SimpleQueue()
        self._space_freed = threading.Event()
        self._thread = threading.Thread(target=self._acquire, name="whrx-acquire", daemon=True)
        self._error: BaseException | None = None
        self._finished = self._closed = False
        # Each count has one writer, so close() and summary() need no lock.
        self._bytes_in = self._bytes_out = 0
        self._samples_in = self._samples_out = self._dropped_samples = 0

    def __iter__(self) -> Iterator[Chunk]:
        self._thread.start()
        while not self._closed:
            finished = self._finished
            if self._queue:
                yield self._take()
            elif finished:
                break
            else:
                self._await_arrival()
        if self._error is not None and not self._closed:
            raise self._error

    def close(self) -> None:
        """End the iteration. Safe from any thread and from a signal handler."""
        self._closed = True
        self._source.close()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(timeout=2)

    def summary(self) -> dict[str, float]:
        """The source's counts, all drops so far, and the samples that are still queued."""
        return self._source.summary() | {
            "dropped_samples": self._dropped_samples,
            "queued_samples": self._samples_in - self._samples_out,
        }

    def _acquire(self) -> None:
        lost = 0
        try:
            for chunk in self._source:
                self._dropped_samples += chunk.dropped_samples
                if self._source.can_wait:
                    self._await_space(chunk)
                elif not self._fits(chunk, self._max_bytes // 4 if lost else self._max_bytes):
                    self._dropped_samples += len(chunk.samples)
                    lost += chunk.dropped_samples + len(chunk.samples)
                    continue
                self._put(_after_gap(chunk, lost) if lost else chunk)
                lost = 0
                if self._closed:
                    break
        except BaseException as error:
            self._error = error
        finally:
            self._finished = True
            self._arrivals.put(None)

    def _fits(self, chunk: Chunk, limit_bytes: int) -> bool:
        waiting_bytes = self._waiting_bytes()
        return not waiting_bytes or waiting_bytes + _cost(chunk) <= limit_bytes

    def _waiting_bytes(self) -> int:
        return self._bytes_in - self._bytes_out

    def _await_space(self, chunk: Chunk) -> None:
        while not self._closed:
            self._space_freed.clear()
            far_ahead = chunk.ends_segment and len(self._queue) >= _RECORDS_AHEAD
            if self._fits(chunk, self._max_bytes) and not far_ahead:
                return
            self._space_freed.wait(POLL_S)

    def _put(self, chunk: Chunk) -> None:
        self._bytes_in += _cost(chunk)
        self._samples_in += len(chunk.samples)
        self._queue.append(chunk)
        if self._arrivals.empty():
            self._arrivals.put(None)

    def _await_arrival(self) -> None:
        try:
            self._arrivals.get(timeout=POLL_S)
        except Empty:
            return

    def _take(self) -> Chunk:
        """The next chunk. A backlog of small ones is joined, so that catching up is cheap."""
        run = [self._queue.popleft()]
        size = _cost(run[0])
        while self._queue and size < _JOINED_BYTES and _joinable(run[-1], self._queue[0]):
            run.append(self._queue.popleft())
            size += _cost(run[-1])
        chunk = run[0]
        if len(run) > 1:
            samples = np.concatenate([part.samples for part in run])
            chunk = replace(chunk, samples=samples, ends_segment=run[-1].ends_segment)
        self._bytes_out += size
        self._samples_out += len(chunk.samples)
        self._space_freed.set()
        return chunk


def _cost(chunk: Chunk) -> int:
    return chunk.samples.nbytes + _CHUNK_OVERHEAD_BYTES


def _after_gap(chunk: Chunk, lost: int) -> Chunk:
    return replace(chunk, starts_segment=True, dropped_samples=chunk.dropped_samples + lost)


def _joinable(first: Chunk, second: Chunk) -> bool:
    return (
        max(first.samples.nbytes, second.samples.nbytes) < _SMALL_CHUNK_BYTES
        and not (first.ends_segment or second.starts_segment)
        and not (second.warnings or second.dropped_samples)
        and _meaning(first) == _meaning(second)
    )


def _meaning(chunk: Chunk) -> tuple[object, ...]:
    scale = chunk.volts_per_code, chunk.offset_volts, chunk.clip_codes
    return chunk.samples.dtype, chunk.sample_rate_hz, scale
