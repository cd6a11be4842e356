"""Reading ahead: by one chunk, or on a thread of its own until it is time to stop."""

import threading
from collections.abc import Callable, Iterator

from drivers.memory import BACKLOG_BYTES, DECIMATED_BACKLOG_BYTES
from drivers.prefetch import Prefetcher
from drivers.source import Chunk, Source

_READ_AHEAD_BYTES = 32 << 20  # of a source that can wait
_CATCH_UP_S = 2.0


class _Wrapper(Source):
    def __init__(self, source: Source) -> None:
        self.channel_names, self.sample_rate_hz = source.channel_names, source.sample_rate_hz
        self.total_samples, self.identity = source.total_samples, source.identity
        self.can_wait = source.can_wait
        self._source, self._chunks = source, iter(source)

    def close(self) -> None:
        self._source.close()

    def summary(self) -> dict[str, float]:
        return self._source.summary()


class Peeked(_Wrapper):
    """A file or a scope whose first chunk has been read, to learn the type of its samples."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.first = next(self._chunks, None)

    def __iter__(self) -> Iterator[Chunk]:
        if self.first is not None:
            yield self.first
        yield from self._chunks


class FirstRecords(_Wrapper):
    """A program's own source, ended after `count` records. A record is a whole segment."""

    def __init__(self, source: Source, count: int) -> None:
        super().__init__(source)
        self._count = count

    def __iter__(self) -> Iterator[Chunk]:
        started = 0
        for index, chunk in enumerate(self._chunks):
            started += chunk.starts_segment or not index
            if started <= self._count:
                yield chunk
            if started + chunk.ends_segment > self._count:
                return


def is_scope(source: Source) -> bool:
    """A scope counts records, and has its first in hand once it is open."""
    return "records" in source.summary()


class Acquisition(Prefetcher):
    """Reads a live source until it ends, `seconds` have passed or `stop` is set, even if it stalls.

    What was taken by then has a moment to come through. `close` does not wait for that.
    """

    def __init__(self, source: Source, stop: threading.Event, seconds: float | None) -> None:
        super().__init__(source, max_bytes=_READ_AHEAD_BYTES if source.can_wait else BACKLOG_BYTES)
        self._bytes_further_on: Callable[[], int] = lambda: 0
        self.may_drop = not source.can_wait
        self._stop = stop
        self._seconds = seconds and min(seconds, threading.TIMEOUT_MAX)
        self._done = threading.Event()
        self._timer = threading.Thread(target=self._end_in_time, name="whrx-timer", daemon=True)

    def __iter__(self) -> Iterator[Chunk]:
        self._timer.start()
        return super().__iter__()

    def share_backlog(self, bytes_further_on: Callable[[], int]) -> None:
        """From now on, also count what has been taken from here but is still waiting."""
        self._bytes_further_on, self._max_bytes = bytes_further_on, DECIMATED_BACKLOG_BYTES

    def close(self) -> None:
        self._stop.set()
        self._done.set()
        if self._timer.is_alive():
            self._timer.join()
        super().close()

    def _waiting_bytes(self) -> int:
        return super()._waiting_bytes() + self._bytes_further_on()

    def _end_in_time(self) -> None:
        self._stop.wait(self._seconds)
        self._source.close()
        self._done.wait(_CATCH_UP_S)
        super().close()


def final_counts(source: Source) -> dict[str, float]:
    """The source's summary at the end of a run, when what is still queued has been lost."""
    counts = dict(source.summary())
    counts["dropped_samples"] = counts.get("dropped_samples", 0) + counts.pop("queued_samples", 0)
    return counts
