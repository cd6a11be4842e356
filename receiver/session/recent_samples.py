"""Raw input, kept so that a run that never locks can say what it saw."""

from collections import deque

import numpy as np

from receiver.link.settings import Settings

_MAX_BYTES = 32 << 20
_MAX_SAMPLES = 1 << 22
_FEW_SAMPLES, _FEW_SYMBOLS = 1 << 19, 1000


class RecentSamples:
    """The latest samples, with segments joined end to end. Nothing is copied until it is wanted."""

    def __init__(self, settings: Settings, may_drop: bool) -> None:
        """A source that may drop samples needs the memory and the time more, so less is kept."""
        few = max(_FEW_SAMPLES, round(_FEW_SYMBOLS * settings.samples_per_symbol))
        self._most = min(few, _MAX_SAMPLES) if may_drop else _MAX_SAMPLES
        self._pieces: deque[np.ndarray] = deque()
        self._length = 0

    def add(self, samples: np.ndarray) -> None:
        if not len(samples):
            return
        limit = min(self._most, _MAX_BYTES // samples[0].nbytes)
        self._pieces.append(samples[-limit:])
        self._length += len(self._pieces[-1])
        while self._length - len(self._pieces[0]) >= limit:
            self._length -= len(self._pieces.popleft())

    def clear(self) -> None:
        self._pieces.clear()
        self._length = 0

    def samples(self) -> np.ndarray | None:
        """Safe to call from another thread."""
        pieces = list(self._pieces)
        return np.concatenate(pieces)[-self._most :] if pieces else None
