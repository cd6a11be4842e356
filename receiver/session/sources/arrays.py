"""A program's own arrays or chunks, as a source."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from drivers.layout import numbered_channels
from drivers.source import MAX_CHANNELS, Chunk, Source

_CHUNK_VALUES = 1 << 20


class ArraySource(Source):
    """One array, or any iterable of arrays or chunks. Arrays follow each other without gaps."""

    identity = "arrays"

    def __init__(self, data: Any, sample_rate_hz: float | None, *, iq: bool = False) -> None:
        self.sample_rate_hz, self._iq = sample_rate_hz, iq
        self._closed = False
        is_list = isinstance(data, list | tuple)
        if is_list and data and isinstance(data[0], list | tuple | Number):
            data = np.array(data)  # its items are rows, and not chunks
        # A driver may fill the same buffer again, while its last samples are still in our queues.
        self._copies = not hasattr(data, "__array__") and not is_list
        if hasattr(data, "__array__"):
            whole = self._as_chunk(data).samples
            rows = max(1, _CHUNK_VALUES // whole.shape[1])
            data = [whole[first : first + rows] for first in range(0, len(whole), rows)]
            self.total_samples, self._iq = len(whole), False
        elif not isinstance(data, Iterable):
            raise TypeError(
                f"cannot decode a {type(data).__name__}: give a path, an address, an array,"
                " or an iterable of arrays"
            )
        self._items = iter(data)
        if (first := next(self._items, None)) is None:
            raise ValueError("the input holds no samples")
        self._first = self._as_chunk(first)
        self.sample_rate_hz = self._first.sample_rate_hz
        self.channel_names = numbered_channels(self._first.samples.shape[1])

    def __iter__(self) -> Iterator[Chunk]:
        try:
            yield replace(self._first, starts_segment=True)
            while not self._closed and (item := next(self._items, None)) is not None:
                yield self._as_chunk(item)
        finally:
            self._close_generator()

    def close(self) -> None:
        self._closed = True
        if not getattr(self._items, "gi_running", False):  # else its own thread will close it
            self._close_generator()

    def _close_generator(self) -> None:
        getattr(self._items, "close", lambda: None)()

    def _as_chunk(self, item: Any) -> Chunk:
        chunk = item if isinstance(item, Chunk) else Chunk(item, None)
        samples = np.array(chunk.samples, copy=self._copies or None)
        if samples.ndim not in (1, 2) or samples.dtype.kind not in "iufc":
            raise ValueError(
                "samples must be an array of numbers shaped (time, channels),"
                f" not {samples.dtype} shaped {samples.shape}"
            )
        if samples.ndim == 1:
            samples = samples[:, None]
        if self._iq:
            if samples.shape[1] % 2 or samples.dtype.kind == "c":
                raise ValueError("iq needs real channels in pairs")
            samples = np.ascontiguousarray(samples, np.float32).view(np.complex64)
        if not 1 <= samples.shape[1] <= MAX_CHANNELS:
            raise ValueError(
                f"samples must be shaped (time, channels) with 1 to {MAX_CHANNELS} channels,"
                f" not {samples.shape}: pass samples.T if the channels come first"
            )
        rate_hz = chunk.sample_rate_hz or self.sample_rate_hz
        return replace(chunk, samples=samples, sample_rate_hz=rate_hz)
