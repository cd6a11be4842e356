"""Learns the weights for one tone of the lock-in, from the noise on either side of it."""

from typing import NamedTuple

import numpy as np

from receiver.analogue.canceller import fit_canceller, has_changed, no_canceller
from receiver.analogue.combining import best_weights, power_after, ratio_in
from receiver.analogue.spectra import Spectra
from receiver.link.spectral import chance_ratio, ratio_db

_MEMORY_FRAMES = 256
_MEMORY_ROWS = 1 << 16
_GROUP_ROWS = (1, 16, 256)
"""A tone that is too weak in single rows may show in the means of several."""
_LARGEST_VARIANCE, _HARMLESS_VARIANCE = 1e-2, 1e-4
"""Of the ratio between the signal channels, relative to itself."""


class ToneWeights(NamedTuple):
    weights: np.ndarray
    ratio_from: str | None
    noise: float
    """The variance of white noise that is as dense as the output's."""
    gain_db: float | None


class ToneLearner:
    """The tone is at `place`, from -1 to 1 across the bins. `is_noise` marks those with no tone."""

    def __init__(
        self,
        signals: int,
        references: int,
        gains: np.ndarray | None,
        place: float,
        is_noise: np.ndarray,
    ) -> None:
        self._signals, self._gains, self._place, self._is_noise = signals, gains, place, is_noise
        self._canceller = no_canceller(signals, references)
        self._spectra: Spectra | None = None
        self._is_stale = False
        self._noise, self._first_noise, self._noise_values = np.zeros((signals, signals)), 0.0, 0.0
        self._row_sums = np.zeros((len(_GROUP_ROWS), signals, signals), complex)
        self._row_counts = np.zeros(len(_GROUP_ROWS))

    def learn(self, fresh: Spectra) -> bool:
        """Returns whether it had to start afresh."""
        # A tone's own bins would teach the canceller to remove a part of it.
        quiet = fresh.matrices[self._is_noise]
        level = np.median(np.abs(np.einsum("fcc->fc", quiet)), axis=0)
        matrices = fresh.matrices * self._is_noise[:, None, None]
        matrices[~self._is_noise, : self._signals, : self._signals] = np.diag(
            level[: self._signals]
        )
        fresh = Spectra(matrices, fresh.frames)
        if self._spectra is None or (self._noise_values and has_changed(fresh, self._canceller)):
            self._spectra = fresh
        else:
            self._spectra = self._spectra.joined(fresh, _MEMORY_FRAMES)
        self._is_stale = True
        return self._spectra is fresh

    def weights(self, rows: np.ndarray, row_samples: float) -> ToneWeights:
        """`rows` are (rows, channels). In them, white noise is divided by `row_samples`."""
        if self._is_stale:
            self._refit()
        cancelling = self._canceller.matrices(np.array([self._place]))[0]
        ratio_from, gains = None, self._gains
        if self._signals > 1 and self._noise_values:
            ratio_from = "calibration"
            if gains is None:
                gains = self._ratio_in_rows(rows @ cancelling.T, row_samples)
                ratio_from = None if gains is None else "data"
        weights = np.eye(self._signals)[0]
        if ratio_from and gains is not None:
            weights = best_weights(self._noise, gains)
        noise = float(power_after(weights, self._noise))
        return ToneWeights(
            cancelling.conj().T @ weights, ratio_from, noise, ratio_db(self._first_noise, noise)
        )

    def _refit(self) -> None:
        spectra, self._is_stale = self._spectra, False
        assert spectra is not None
        self._canceller = fit_canceller(spectra, self._canceller, finds_delays=True)
        residuals = self._canceller.residuals(spectra)[self._is_noise]
        powers = np.abs(np.einsum("fcc->fc", residuals))
        limit = (
            np.median(powers, axis=0)
            * chance_ratio(spectra.frames, 4)
            / chance_ratio(spectra.frames, 0)
        )
        is_typical = np.all(powers <= limit, axis=1)  # the rest hold tones that nobody named
        self._noise = residuals[is_typical].mean(axis=0)
        self._first_noise = spectra.matrices[self._is_noise][is_typical, 0, 0].real.mean()
        self._noise_values = spectra.independent * np.count_nonzero(is_typical)

    def _ratio_in_rows(self, rows: np.ndarray, row_samples: float) -> np.ndarray | None:
        """None if its error would move the amplitude more than the first channel's noise does."""
        best, least = None, np.inf
        for index, size in enumerate(_GROUP_ROWS):
            means = rows[: len(rows) // size * size].reshape(-1, size, self._signals).mean(axis=1)
            kept = min(1, _MEMORY_ROWS / size / max(self._row_counts[index], 1))
            self._row_sums[index] = kept * self._row_sums[index] + means.T @ means.conj()
            count = self._row_counts[index] = kept * self._row_counts[index] + len(means)
            if count:
                ratio = ratio_in(self._row_sums[index] / count, self._noise / (size * row_samples))
                first_alone = 1 / (count * ratio.first_snr + 1e-30)
                variance = first_alone * (1 + 1 / (ratio.snr + 1e-30))
                variance += 1 / (self._noise_values * ratio.snr * ratio.first_snr + 1e-30)
                limit = max(_HARMLESS_VARIANCE, min(_LARGEST_VARIANCE, 2 * first_alone))
                if variance < min(limit, least):
                    best, least = ratio.gains, variance
        return best
