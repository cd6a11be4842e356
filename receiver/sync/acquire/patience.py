"""Fitting is slow, so a signal that will not lock is tried less and less often."""

import numpy as np

_FREE_FAILURES = 3
_CHANGED = 1.3
_WARY_STRENGTH = 1.3
"""Noise passes a strength of 1 in one batch of twenty, and this in one of thousands."""


class Patience:
    """Counts batches. It starts afresh whenever the input looks different."""

    def __init__(self, most_skips: int) -> None:
        self._most_skips = most_skips
        self._failures = self._skips = self._wary_batches = 0
        self._looks = np.ones(2)

    @property
    def least_strength(self) -> float:
        """Of a line that is worth a try. After a failure the faintest are not, for a while."""
        return _WARY_STRENGTH if self._wary_batches else 1.0

    def next_batch(self) -> None:
        self._wary_batches = max(self._wary_batches - 1, 0)

    def allows(self, looks: np.ndarray) -> bool:
        """Whether to try this batch. `looks` is any few positive numbers that describe it."""
        if np.any(np.maximum(looks, self._looks) > _CHANGED * np.minimum(looks, self._looks)):
            self._failures = min(self._failures, _FREE_FAILURES + 2)
            self._skips = min(self._skips, 3)  # as far as a lock can reach back
        if self._skips:
            self._skips -= 1
            return False
        self._looks = looks
        return True

    def failed(self) -> None:
        self._failures += 1
        self._wary_batches = self._most_skips
        self._skips = min(int(2.0 ** min(self._failures - _FREE_FAILURES, 10)), self._most_skips)

    def saw_nothing(self) -> None:
        self._failures = self._skips = 0
