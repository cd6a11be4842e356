"""Notices a receiver that has trained on the pattern the wrong way round.

A PRBS is partly like its own mirror image and its other polarity, so training can lock on either.
The error rate is then high, and the SNR low, whatever the bench.
"""

import numpy as np

from receiver.block import Block
from receiver.data.orientation import Orientation
from receiver.data.pattern import Pattern
from receiver.data.pattern_search import Alignment, PatternSearch

_CHECKED_SYMBOLS = 512


class TrainingCheck:
    """Searches the start of each trained lock for a better match than the one it trained on."""

    _soft: np.ndarray
    """The lock's first symbols."""
    _fault: str | None

    def __init__(self, pattern: Pattern, search: PatternSearch, mirror_cure: str) -> None:
        self._pattern, self._search, self._mirror_cure = pattern, search, mirror_cure
        self._start_lock(0)

    def fault(self, block: Block) -> str | None:
        """Takes every trained block, and says what is known to be wrong with its lock."""
        if not block.continues:
            self._start_lock(block.pattern_place or 0)
        if wanted := _CHECKED_SYMBOLS - len(self._soft):
            self._soft = np.concatenate([self._soft, block.soft[:wanted]])
            if len(self._soft) == _CHECKED_SYMBOLS:
                self._fault = self._look()
        return self._fault

    def _start_lock(self, place: int) -> None:
        self._trained = Alignment(self._pattern, place, Orientation())
        self._soft = np.empty(0, np.complex64)
        self._fault = None

    def _look(self) -> str | None:
        best = self._search.find(self._soft, 0, self._trained) or self._trained
        if best.orientation.mirrored:
            return f"the spectrum is mirrored, which training cannot put right: {self._mirror_cure}"
        if best.pattern.inverted:
            return (
                f"{self._pattern.name} is sent in its other polarity, which cannot train the"
                " receiver: invert the generator's data, or give its points as --pattern FILE.npy"
            )
        return None
