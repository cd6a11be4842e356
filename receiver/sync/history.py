"""The recent baseband of one segment, so that a lock can reach back to where its signal began."""

import copy

import numpy as np


class History:
    """Samples `origin` up to `end`, counted from the start of the segment."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((0, width), np.complex64)
        self._buffer_origin = 0
        self.origin = self.end = 0

    @property
    def samples(self) -> np.ndarray:
        return self._buffer[self.origin - self._buffer_origin : self.end - self._buffer_origin]

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) - self._buffer_origin > len(self._buffer):
            self._make_room(len(samples))
        first = self.end - self._buffer_origin
        self._buffer[first : first + len(samples)] = samples
        self.end += len(samples)

    def until(self, position: float) -> "History":
        """A view that ends there, however much has come since."""
        view = copy.copy(self)
        view.end = int(min(self.end, position))
        return view

    def forget_before(self, position: float) -> None:
        self.origin = min(max(self.origin, int(position)), self.end)

    def clear(self) -> None:
        self._buffer_origin = self.origin = self.end = 0

    def _make_room(self, count: int) -> None:
        kept = self.samples
        # With this much room, moving what is kept to the front is rare.
        wanted = 4 * len(kept) + 2 * count
        if 2 * len(self._buffer) < wanted or len(self._buffer) < len(kept) + count:
            self._buffer = np.empty((wanted, self._buffer.shape[1]), np.complex64)
        self._buffer[: len(kept)] = kept
        self._buffer_origin = self.origin
