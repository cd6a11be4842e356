"""Decides when the baseband is searched again, from how well the receiver is doing.

A search costs as much as decoding 100,000 symbols. The error of the decided symbols shows a tone or
a resonance far more cheaply, so a bench whose error is white and steady is hardly ever searched.
"""

import math
from collections import deque

import numpy as np

from receiver.combiner.posterior import decide
from receiver.link.modulation import Modulation
from receiver.link.spectral import fft

_ERROR_SYMBOLS = 1024
_LINE_OVER_MEAN = 20
"""White noise passes this in one of 500,000 spectra."""
_CELL_BINS, _CELL_OVER_MEAN = 32, 2.3
_WORSENING = 1.15
_FIRST_CHECKS = 4
_WHITENESS_CHECKS, _WHITENESS_S = (8, 64), 0.5
"""While the noise does not rise, the error's spectrum is seen this often, within these limits."""
_CALM_WINDOWS, _MOST_WINDOWS, _LONGEST_CHECK_S = 64, 4, 0.1
"""After this many windows of steady white error, several go by between checks, within that time."""
_MOST_CHECKS = {"unlocked": 32, "idle": 1024, "coloured": 512, "white": 2048}
_LONGEST_WAIT_S = {"unlocked": 1.0, "idle": 10.0, "coloured": 10.0, "white": 120.0}


class SearchSchedule:
    """`is_due` is asked after `windows` windows. While trouble lasts, the waits double."""

    def __init__(self, modulation: Modulation, window_s: float) -> None:
        self._modulation = modulation
        self._longest_waits = {
            state: max(1, min(most, int(_LONGEST_WAIT_S[state] / window_s)))
            for state, most in _MOST_CHECKS.items()
        }
        self._whiteness_checks = int(np.clip(_WHITENESS_S / window_s, *_WHITENESS_CHECKS))
        self._most_windows = int(np.clip(_LONGEST_CHECK_S / window_s, 1, _MOST_WINDOWS))
        self.windows = 1
        self._calm = 0
        self._soft: deque[np.ndarray] = deque()
        self._symbols = self._checks = self._waited = 0
        self._noise = 0.0
        self._accepted_noise = math.inf
        self._state, self._wait = "white", 1
        self.is_idle = False
        """Set by the decoder while the input is noise that does not change."""

    @property
    def is_routine(self) -> bool:
        """Whether nothing points to any trouble, so that a short search will do."""
        return self._state in ("white", "idle")

    def observe(self, soft: np.ndarray, noise_variance: float) -> None:
        """Take a run of combined symbols."""
        self._noise += noise_variance * len(soft)
        self._symbols += len(soft)
        self._soft.append(soft)
        if len(soft) >= _ERROR_SYMBOLS:
            self._soft = deque([soft])

    def observe_gap(self) -> None:
        self._calm = 0

    def is_due(self, has_filter: bool) -> bool:
        """A filter that is in use is always checked again, since it hides what it was made for."""
        windows = self.windows
        self._checks += windows
        self._waited += windows
        state, noise = "idle" if self.is_idle else "unlocked", self._accepted_noise
        if self._symbols:
            noise = self._noise / self._symbols
            margin = _WORSENING + 5 / math.sqrt(self._symbols)
            has_worsened = noise > margin * self._accepted_noise
            state = self._state
            is_time = (
                self._checks <= _FIRST_CHECKS or self._checks % self._whiteness_checks < windows
            )
            if is_time or has_worsened or state in ("unlocked", "idle"):
                state = "white" if not has_filter and self._error_is_white() else "coloured"
            if has_worsened or self._accepted_noise == math.inf or self._waited % 64 < windows:
                self._accepted_noise = noise
            if has_worsened and state == "white":  # as when a reference's cable is changed
                state = "coloured"
        self._soft.clear()
        self._noise, self._symbols = 0.0, 0
        self._calm = self._calm + windows if state == "white" else 0
        self.windows = self._most_windows if self._calm >= _CALM_WINDOWS else 1
        if state != self._state:
            wait = 1 if self._state == "idle" else min(self._wait, 1 + self._checks // 256)
            self._state, self._wait = state, wait
        longest = self._longest_waits[state]
        if self._waited < (longest if self.is_routine else min(self._wait, longest)):
            return False
        self._waited, self._wait = 0, 2 * self._wait
        return True

    def found_something(self) -> None:
        """Weaker trouble may have been hidden by it."""
        self._wait, self._accepted_noise = 1, math.inf
        self._calm, self.windows = 0, 1

    def _error_is_white(self) -> bool:
        soft = np.concatenate(self._soft)[-_ERROR_SYMBOLS:]
        soft = soft[len(soft) % _CELL_BINS :]
        if not len(soft):
            return True
        power = np.abs(fft(soft - decide(self._modulation, soft))) ** 2
        cells = power.reshape(-1, _CELL_BINS).mean(axis=1)
        mean = cells.mean()
        return bool(power.max() <= _LINE_OVER_MEAN * mean and cells.max() <= _CELL_OVER_MEAN * mean)
