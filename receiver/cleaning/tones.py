"""Follows each tone from window to window, and subtracts it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver.cleaning.envelope import (
    INTERVALS,
    Envelope,
    Powers,
    basis_for,
    fit_envelope,
    new_envelope,
)
from receiver.cleaning.sinusoids import demodulate, subtract, without_others

_MEMORY_WINDOWS = 16
_SEARCH_BINS = 12
_CLEAR_POWER = 20.0
_ABSENT_POWER, _ABSENT_WINDOWS = 3.0, 3
_UNKNOWN = np.empty(0, complex)


@dataclass
class Tone:
    frequency: float
    amplitudes: np.ndarray | None = None
    """On each channel. Their ratios last from window to window, but their common phase does not."""
    windows: int = 0
    """How many windows the frequency and the amplitudes are averaged over."""
    power: float = math.inf
    """Over the noise of one coefficient, in the last window."""
    absent_windows: int = 0
    is_steady: bool = True
    """It lasted through the whole of the last window."""

    @property
    def has_ended(self) -> bool:
        return self.absent_windows >= _ABSENT_WINDOWS


def cancel_tones(samples: np.ndarray, tones: list[Tone], channels: int) -> list[Tone]:
    """Subtract `tones` in place, the strongest first. Returns what is now known of them."""
    window = _Window(samples, tones, channels)
    fits = [window.fit(index, others=index) for index in range(len(tones))]
    # A tone was fitted with the later ones still there. If they leaked into it, fit it again.
    leaks = [
        sum(
            fit.power / (math.pi * bins + 1e-9) ** 2
            for fit, bins in zip(fits[k:], row[k:], strict=True)
        )
        for k, row in enumerate(window.distances)
    ]
    if max(leaks) > 0.3 * min(fit.noise for fit in fits):
        fits = [window.fit(index, others=len(tones)) for index in range(len(tones))]
    subtract(samples, window.frequencies, window.basis.edges, window.levels)
    return sorted((fit.tone for fit in fits), key=lambda tone: -tone.power)


class _Fit(NamedTuple):
    tone: Tone
    power: float
    """Of its levels."""
    noise: float
    """The least variance that a level can have, in any mix of the channels."""


class _Window:
    """The samples are read once. Each fit then works on their means, less what the others add."""

    def __init__(self, samples: np.ndarray, tones: list[Tone], channels: int) -> None:
        self._samples, self._tones, self.basis = samples, tones, basis_for(len(samples))
        self.distances = [
            [
                abs(a.frequency - b.frequency) * len(samples) if a is not b else math.inf
                for b in tones
            ]
            for a in tones
        ]
        """In bins."""
        self.frequencies = np.array([tone.frequency for tone in tones])
        self.levels = np.zeros((len(tones), INTERVALS + 1, samples.shape[1]), np.complex64)
        self._means = demodulate(samples, self.frequencies, self.basis.edges)
        self._left, self._envelope = np.empty_like(self._means[0]), new_envelope(channels)

    def fit(self, index: int, others: int) -> _Fit:
        """Fill in a tone's frequency and levels, with the first `others` taken out."""
        tone, fit, length = self._tones[index], self._envelope, len(self._samples)
        frequency, windows = tone.frequency, tone.windows
        means, edges = self._means[index], self.basis.edges
        room = min(self.distances[index]) / 2  # beyond this it would be taken for a neighbour
        known = _UNKNOWN if tone.amplitudes is None else tone.amplitudes
        self.levels[index] = 0
        for attempt in range(3):
            without_others(
                means, frequency, self.frequencies[:others], edges, self.levels, self._left
            )
            powers = fit_envelope(self._left, self.basis, known, fit)
            constant, linear = fit.along[:2].tolist()
            error_bins = _frequency_error_bins(constant, linear)
            has_moved = abs(linear) ** 2 > _CLEAR_POWER / 2 or not (windows or attempt)
            if not attempt and (far_bins := _far_move_bins(self._left, fit, powers, room)):
                error_bins, has_moved = far_bins, True
            if not has_moved or attempt == 2 or abs(error_bins) < 1e-3:
                break
            frequency, windows = frequency + error_bins / length, 0
            [means] = demodulate(self._samples, np.array([frequency]), edges)
        self.frequencies[index], self.levels[index] = frequency, fit.levels

        windows = 1 if powers.kept_across else min(windows + 1, _MEMORY_WINDOWS)
        fit.sizes.sort()
        updated = Tone(
            frequency=frequency + (powers.kept > _CLEAR_POWER) * error_bins / windows / length,
            amplitudes=known + (fit.amplitudes - known) / windows
            if len(known)
            else fit.amplitudes.copy(),
            windows=windows,
            power=powers.kept,
            absent_windows=tone.absent_windows + 1 if powers.kept < _ABSENT_POWER else 0,
            is_steady=bool(fit.sizes[INTERVALS // 4] > 0.3 * fit.sizes[-1]),
        )
        power = float(np.vdot(fit.levels, fit.levels).real) / len(fit.levels)
        return _Fit(updated, power, max(fit.factor.diagonal().real.tolist()) ** 2 / INTERVALS)


def _frequency_error_bins(constant: complex, linear: complex) -> float:
    """A small error in frequency shows as a linear term in quadrature with the constant one."""
    ratio = (linear * constant.conjugate()).imag / (abs(constant) ** 2 or 1)
    return min(max(ratio * math.sqrt(3) / math.pi, -0.4), 0.4)


def _far_move_bins(means: np.ndarray, fit: Envelope, powers: Powers, room: float) -> float:
    """Where the tone is, if it has left its bin, as it may between two scope records."""
    if powers.constant > max(0.5 * powers.total, 4 * _CLEAR_POWER):
        return 0.0
    channels, bins = len(fit.amplitudes), np.fft.fftfreq(4 * INTERVALS, 1 / INTERVALS)
    white = np.linalg.solve(fit.factor[:channels, :channels], means[:, :channels].T)
    power = np.sum(np.abs(np.fft.fft(white, len(bins))) ** 2, axis=0) / INTERVALS
    peak = np.argmax(power * (np.abs(bins) <= min(room, _SEARCH_BINS)))
    is_clear = power[peak] > 2 * powers.constant + _CLEAR_POWER + 2 * channels
    return float(bins[peak]) if is_clear else 0.0
