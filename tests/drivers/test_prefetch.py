import threading
from dataclasses import replace

import numpy as np
import pytest

from drivers.prefetch import Prefetcher
from drivers.source import Chunk, Source

ROWS = 40_000  # of eight bytes: too large a chunk to be joined with its neighbours
CHUNK_BYTES = 8 * ROWS


class Scripted(Source):
    channel_names = ("CH1",)

    def __init__(self, chunks, can_wait=True):
        self.chunks, self.can_wait = chunks, can_wait
        self.exhausted, self.closed = threading.Event(), threading.Event()

    def __iter__(self):
        yield from self.chunks
        self.exhausted.set()

    def close(self):
        self.closed.set()


def counting(first, count, rows=ROWS):
    for index in range(first, first + count):
        yield Chunk(
            np.arange(index * rows, (index + 1) * rows)[:, None], 1.0, starts_segment=index == 0
        )


def test_a_source_that_can_wait_loses_nothing_and_is_held_back():
    with Prefetcher(Scripted(counting(0, 30)), max_bytes=3 * CHUNK_BYTES) as source:
        parts = []
        for chunk in source:
            parts.append(chunk.samples)
            assert source.summary()["queued_samples"] <= 3 * ROWS
    np.testing.assert_array_equal(np.concatenate(parts)[:, 0], np.arange(30 * ROWS))
    assert source.summary() == {"dropped_samples": 0, "queued_samples": 0}


def test_drops_are_whole_chunks_that_start_a_segment_and_all_are_counted():
    flooded, drained, resumed = (threading.Event() for _ in range(3))

    def floods():
        yield from counting(0, 20)
        flooded.set()
        drained.wait(30)
        yield from counting(20, 1)
        resumed.wait(30)
        yield from counting(21, 19)

    inner = Scripted(floods(), can_wait=False)
    position = taken = 0
    with Prefetcher(inner, max_bytes=5 * CHUNK_BYTES) as source:
        for chunk in source:
            flooded.wait(30)
            if not source.summary()["queued_samples"]:
                drained.set()
            if chunk.samples[0, 0] == 20 * ROWS:
                assert chunk.dropped_samples > 0
                resumed.set()
                inner.exhausted.wait(30)
            assert chunk.samples[0, 0] == position + chunk.dropped_samples
            assert chunk.starts_segment == (position == 0 or chunk.dropped_samples > 0)
            position, taken = chunk.samples[-1, 0] + 1, taken + len(chunk.samples)
    assert position < 40 * ROWS  # so the last drops had no chunk to ride on
    assert taken + source.summary()["dropped_samples"] == 40 * ROWS


def test_a_backlog_of_small_chunks_is_joined_but_never_across_a_change():
    chunks = list(counting(0, 12, rows=10))
    chunks[3] = replace(chunks[3], starts_segment=True, dropped_samples=5)
    chunks[6] = replace(chunks[6], warnings=("look",))
    chunks[9:] = [replace(chunk, volts_per_code=(2.0,)) for chunk in chunks[9:]]
    inner = Scripted([replace(chunks[0], ends_segment=True), *chunks[1:]])
    taken = []
    with Prefetcher(inner) as source:
        for chunk in source:
            inner.exhausted.wait(30)
            taken.append(chunk)
    assert [len(chunk.samples) for chunk in taken] == [10, 20, 30, 30, 30]
    np.testing.assert_array_equal(np.concatenate([c.samples for c in taken])[:, 0], range(120))
    assert source.summary()["dropped_samples"] == 5


def test_the_threads_error_is_raised_after_the_chunks_before_it():
    def failing():
        yield from counting(0, 2)
        raise OSError("cable")

    taken = []
    with Prefetcher(Scripted(failing())) as source, pytest.raises(OSError, match="cable"):
        taken.extend(source)
    assert len(taken) == 2


def test_closing_from_another_thread_ends_the_iteration_and_the_thread():
    def silent():
        inner.closed.wait(60)
        raise OSError("closed under the read")
        yield

    inner = Scripted(silent())
    source = Prefetcher(inner)
    closer = threading.Timer(0.1, source.close)
    closer.start()
    assert list(source) == []
    closer.join()
    assert inner.closed.is_set()
    assert not source._thread.is_alive()
