"""Combines the cancelled signal channels, once the ratio between their signals is known."""

from typing import NamedTuple

import numpy as np

from receiver.analogue.spectra import loaded

FIRST_ALONE = (
    "the ratio between the signal channels does not show in the data, so only the first is used:"
    " --calibration can supply it"
)


class Ratio(NamedTuple):
    gains: np.ndarray
    """Of the signal on each signal channel. The first is 1."""
    snr: float
    """That the best combination has."""
    first_snr: float


def best_weights(noise: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The least noisy w for which wᴴ gains = 1. `gains` may have a row for each frequency."""
    weights = gains @ np.linalg.inv(loaded(noise)).T
    return weights / np.sum(gains.conj() * weights, axis=-1, keepdims=True)


def power_after(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.abs(np.einsum("...i,...ij,...j->...", weights.conj(), matrices, weights))


def ratio_in(total: np.ndarray, noise: np.ndarray) -> Ratio:
    """The mix of channels in which `total` stands furthest above `noise`."""
    factor = np.linalg.cholesky(loaded(noise))
    whitening = np.linalg.inv(factor)
    values, vectors = np.linalg.eigh(whitening @ total @ whitening.conj().T)
    snr, gains = max(values[-1] - 1, 0.0), factor @ vectors[:, -1]
    return Ratio(gains / (gains[0] or 1), snr, snr * abs(vectors[0, -1]) ** 2)
