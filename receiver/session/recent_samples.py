"""Raw input, kept so that a run that never locks can say what it saw."""

from collections import deque

import numpy as np

_MAX_BYTES = 32 << 20
_MAX_SAMPLES = 1 << 22


class RecentSamples:
    """The latest samples, with segments joined end to end. Nothing is copied until it is wanted."""

    def __init__(self) -> None:
        self._pieces: deque[np.ndarray] = deque()
        self._length = 0

    def add(self, samples: np.ndarray) -> None:
        if not len(samples):
            return
        limit = min(_MAX_SAMPLES, _MAX_BYTES // samples[0].nbytes)
        self._pieces.append(samples[-limit:])
        self._length += len(self._pieces[-1])
        while self._length - len(self._pieces[0]) >= limit:
            self._length -= len(self._pieces.popleft())

    def clear(self) -> None:
        self._pieces.clear()
        self._length = 0

    def samples(self, most: float) -> np.ndarray | None:
        """Safe to call from another thread."""
        pieces: list[np.ndarray] = []
        for piece in reversed(list(self._pieces)):
            if most > 0:
                pieces.append(piece[-int(min(most, len(piece))) :])
            most -= len(piece)
        return np.concatenate(pieces[::-1]) if pieces else None
