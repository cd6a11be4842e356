"""Memory for a stage's outputs, in which each follows straight on from the last."""

from collections.abc import Callable

import numpy as np

Allocate = Callable[[int], np.ndarray]
"""Gives an array of that many bytes."""

_OUTPUTS_A_BUFFER = 3
_LEAST_BYTES, _MOST_SHARED_BYTES = 1 << 18, 1 << 23


def new_bytes(count: int) -> np.ndarray:
    return np.empty(count, np.uint8)


class OutputBuffer:
    """Readers can then take several outputs as one array, and need not copy them together."""

    def __init__(self, columns: int, allocate: Allocate) -> None:
        self.filled = 0
        """Rows that have been written, and not yet taken."""
        self._allocate = allocate
        self._rows = np.empty((0, columns), np.complex64)

    @property
    def waiting(self) -> np.ndarray:
        return self._rows[: self.filled]

    def with_room_for(self, count: int) -> np.ndarray:
        """The waiting rows, and at least `count` free ones after them."""
        if len(self._rows) < self.filled + count:
            waiting, row_bytes = self.waiting, self._rows.itemsize * self._rows.shape[1]
            needed = (self.filled + count) * row_bytes
            shared = max(1 << (_OUTPUTS_A_BUFFER * needed).bit_length(), _LEAST_BYTES)
            rows = max(needed, min(shared, _MOST_SHARED_BYTES)) // row_bytes
            self._rows = self._allocate(rows * row_bytes).view(np.complex64).reshape(rows, -1)
            self._rows[: self.filled] = waiting
        return self._rows

    def take(self, count: int) -> np.ndarray:
        """The first rows, which are never written again."""
        taken, self._rows = self._rows[:count], self._rows[count:]
        self.filled -= count
        return taken
