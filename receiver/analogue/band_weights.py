"""Learns the weights for a whole band: cancel the references, then combine the signal channels."""

from typing import NamedTuple

import numpy as np

from receiver.analogue.canceller import fit_canceller, has_changed, no_canceller
from receiver.analogue.combining import best_weights, power_after, ratio_in
from receiver.analogue.spectra import Spectra
from receiver.link.spectral import chance_ratio, ratio_db

_MEMORY_FRAMES = 4096
_CELL_BINS = 8
_CLEAR_SNR = 6.0
_FEWEST_VALUES = 2000
"""Independent values times the SNR: the ratio is then known to about 2 %."""
_SHARED_SNR = 0.02
"""A line that the other signal channels hardly see may be pick-up on the first."""


class BandWeights(NamedTuple):
    responses: np.ndarray
    """What each channel is multiplied by in each bin, (bins, channels)."""
    ratio_from: str | None
    gain_db: float | None


class WeightLearner:
    """`gains` are the signal channels' from a calibration, if there is one.

    With `has_carrier` the strongest line is known to be the signal's own.
    """

    def __init__(
        self,
        signals: int,
        references: int,
        gains: np.ndarray | None,
        has_carrier: bool,
        aligns: bool,
    ) -> None:
        self.canceller = no_canceller(signals, references)
        self._signals, self._gains = signals, gains
        self._has_carrier, self._aligns = has_carrier, aligns
        self._spectra: Spectra | None = None

    @property
    def frames(self) -> float:
        return self._spectra.frames if self._spectra else 0.0

    def forget(self) -> None:
        self._spectra = None

    def learn(self, fresh: Spectra) -> None:
        if self._spectra is None or has_changed(fresh, self.canceller):
            self._spectra = fresh
        else:
            self._spectra = self._spectra.joined(fresh, _MEMORY_FRAMES)

    def weights(self, in_band: np.ndarray) -> BandWeights:
        """For the bins of the spectra. `in_band` marks those that the user asked for."""
        spectra = self._spectra
        assert spectra is not None
        self.canceller = fit_canceller(spectra, self.canceller, self._aligns)
        bins = len(spectra.matrices)
        cell = min(_CELL_BINS, bins)
        cells = _cell_means(self.canceller.residuals(spectra), cell)
        values = spectra.independent * cell
        # The quietest cells hold only noise. They may lie just outside the band.
        first = cells[:, 0, 0].real
        is_quiet = first <= np.quantile(first, 0.04) * chance_ratio(values + 1, 4)
        noise = cells[is_quiet].mean(axis=0)
        ratio_from, gains = self._ratio(spectra, cells, noise, _cell_means(in_band, cell) > 0)
        alone = np.eye(self._signals)[0]
        weights = np.tile(alone + 0j, (len(cells), 1))
        if gains is not None:
            best = best_weights(noise, np.broadcast_to(gains, weights.shape))
            # Both pass the signal as it is, so whichever gives less power has less noise.
            is_better = power_after(best, cells) < first * chance_ratio(values + 1, 3)
            weights[is_better] = best[is_better]
        raw = _cell_means(spectra.matrices[:, 0, 0].real, cell)
        gain_db = ratio_db(raw[is_quiet].sum(), power_after(weights, cells)[is_quiet].sum())
        by_bin = weights[np.minimum(np.arange(bins) // cell, len(cells) - 1)]
        cancelling = self.canceller.matrices(np.linspace(-1, 1, bins))
        return BandWeights(np.einsum("fs,fsc->fc", by_bin.conj(), cancelling), ratio_from, gain_db)

    def _ratio(
        self, spectra: Spectra, cells: np.ndarray, noise: np.ndarray, in_band: np.ndarray
    ) -> tuple[str | None, np.ndarray | None]:
        """The signal channels' gains in each cell, and where they come from."""
        if self._signals == 1:
            return None, None
        if self._gains is not None:
            return "calibration", self._gains
        cell, found = len(spectra.matrices) // len(cells), {}
        references = _cell_means(
            np.abs(np.einsum("fcc->fc", spectra.matrices))[:, self._signals :], cell
        )
        stands_out = in_band & (cells[:, 0, 0].real > 2 * noise[0, 0].real)
        for group in _groups(stands_out):
            ratio = ratio_in(cells[group].mean(axis=0), noise)
            values = spectra.independent * cell * len(group)
            is_clear = ratio.snr > _CLEAR_SNR and values * ratio.first_snr > _FEWEST_VALUES
            is_stray = np.any(references[group].mean(axis=0) > 3 * np.median(references, axis=0))
            second_snr = (
                np.abs(ratio.gains[1:]) ** 2
                * noise[0, 0].real
                / (noise.diagonal()[1:].real + 1e-100)
            )
            if is_clear and not is_stray and (self._has_carrier or second_snr.max() > _SHARED_SNR):
                found[group.mean()] = ratio
        if not found:
            return None, None
        if self._has_carrier:
            return "data", max(found.values(), key=lambda ratio: ratio.snr).gains
        by_channel = np.array([ratio.gains for ratio in found.values()]).T
        places = np.arange(len(cells))
        return "data", np.array([np.interp(places, list(found), each) for each in by_channel]).T


def _cell_means(values: np.ndarray, cell: int) -> np.ndarray:
    count = len(values) // cell
    return values[: count * cell].reshape(count, cell, *values.shape[1:]).mean(axis=1)


def _groups(flags: np.ndarray) -> list[np.ndarray]:
    """Runs of neighbouring cells, cut short enough that the ratio is the same over each."""
    places = np.flatnonzero(flags)
    runs = np.split(places, 1 + np.flatnonzero(np.diff(places) > 1))
    return [part for run in runs if len(run) for part in np.array_split(run, -(-len(run) // 6))]
