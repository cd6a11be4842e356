"""Reading ahead: by one chunk, or on a thread of its own until it is time to stop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from drivers.prefetch import Prefetcher
from drivers.source import Chunk, Source
from receiver.cli.flags.sources import Limits

_READ_AHEAD_BYTES = 32 << 20  # of a source that can wait
_BACKLOG_BYTES = 128 << 20  # of one that cannot: beyond this, chunks are dropped
_CATCH_UP_S = 2.0


class Peeked(Source):
    """A file or a scope whose first chunk has been read, to learn the type of its samples."""

    def __init__(self, source: Source) -> None:
        self.channel_names, self.sample_rate_hz = source.channel_names, source.sample_rate_hz
        self.total_samples, self.identity = source.total_samples, source.identity
        self._source, self._chunks = source, iter(source)
        self.first = next(self._chunks, None)

    def __iter__(self) -> Iterator[Chunk]:
        if self.first is not None:
            yield self.first
        yield from self._chunks

    def close(self) -> None:
        self._source.close()

    def summary(self) -> dict[str, float]:
        return self._source.summary()


def is_scope(source: Source) -> bool:
    """A scope counts records, and has its first in hand once it is open."""
    return "records" in source.summary()


@contextmanager
def acquiring(
    source: Source, stop: threading.Event, limits: Limits | None
) -> Iterator[tuple[Source, threading.Event]]:
    """The source to iterate over, and the event at which to leave off if it has not ended.

    Without `limits` those are just `source` and `stop`. With them, `stop` or the time limit ends
    the acquisition, even a stalled one, and what was already taken gets a moment to come through.
    """
    if limits is None:
        yield source, stop
        return
    prefetcher = Prefetcher(
        source, max_bytes=_READ_AHEAD_BYTES if source.can_wait else _BACKLOG_BYTES
    )
    cut_off = threading.Event()

    def watch() -> None:
        stop.wait(limits.seconds and min(limits.seconds, threading.TIMEOUT_MAX))
        source.close()
        cut_off.wait(_CATCH_UP_S)
        prefetcher.close()

    watcher = threading.Thread(target=watch, name="stopper", daemon=True)
    watcher.start()
    try:
        yield prefetcher, cut_off
    finally:
        stop.set()
        cut_off.set()
        watcher.join()


def final_counts(source: Source) -> dict[str, float]:
    """The source's summary at the end of a run, when what is still queued has been lost."""
    counts = dict(source.summary())
    counts["dropped_samples"] = counts.get("dropped_samples", 0) + counts.pop("queued_samples", 0)
    return counts
