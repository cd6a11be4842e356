"""Measures how the noise changes within a block, so that the LLRs stay true through a burst.

The noise is taken to switch between three levels: a hidden Markov model, whose levels and switching
rate are learnt by Baum-Welch. It runs only after the decision errors have been seen to vary.
"""

import math

import numpy as np

from receiver.combiner.posterior import Alphabet, evidence_of, noise_terms, posterior
from receiver.kernels import simd
from receiver.kernels.jit import brief_kernel, kernel, lean_kernel
from receiver.kernels.simd import COMPLEX_LANES, LANES, load

_GROUP, _PIECE = 8, 32
_SHORT_PIECES, _LONG_PIECES = 8, 128
_PIECE_RATIO, _SHORT_RATIO = 2.6, 1.55
"""Steady noise strays this far from its mean, over 32 and 256 symbols, about once in 10⁹."""
_ACTIVE_SYMBOLS = 1 << 15
"""The profile is measured for this long after the last change, since bursts come back."""
_GRID_DB = np.arange(-10, 25, 2.0)
"""The likelihood is worked out at these levels around the usual one, and interpolated."""
_START_DB, _START_SHARES, _START_RATE = (0.0, 4.0, 10.0), (0.8, 0.1, 0.1), 0.02
_MEMORY_GROUPS, _PRIOR_GROUPS, _PASSES = 2048, 2, 3
_STEP_DB = 1.5
"""The profile starts a new step where it crosses a multiple of this from the commonest level."""


class NoiseProfile:
    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._errors = np.zeros(3)
        """The mean squared error a piece, over a short and a long time, and how many were seen."""
        self._active_symbols = 0
        self._start(1.0)

    def measure(
        self, soft: np.ndarray, decided: np.ndarray, variance: float
    ) -> tuple[float, list[tuple[int, float]]]:
        """The summed squared error; and, if the noise varies, each step's start and variance.

        `variance` is the combiner's own estimate, which leaves bursts out.
        """
        total, has_changed = _watch_errors(soft, decided, self._errors)
        was_idle = self._active_symbols <= 0
        self._active_symbols = _ACTIVE_SYMBOLS if has_changed else self._active_symbols - len(soft)
        if self._active_symbols <= 0 or len(soft) < _GROUP or not math.isfinite(total):
            return total, []
        if was_idle or abs(10 * math.log10(variance / self._usual) - 5) > 11:
            self._start(variance)
        return total, self._steps(soft, variance)

    def _start(self, variance: float) -> None:
        self._usual, self._levels_db = variance, np.array(_START_DB)
        self._shares = self._state = np.array(_START_SHARES)
        self._switch_rate = _START_RATE
        self._likelihoods, self._counts = np.zeros((3, len(_GRID_DB))), np.zeros(4)

    def _steps(self, soft: np.ndarray, variance: float) -> list[tuple[int, float]]:
        table = np.empty((len(soft) // _GROUP, len(_GRID_DB)))
        _log_likelihoods(self._alphabet, self._usual * 10 ** (_GRID_DB / 10), soft, table)
        kept = math.exp(-len(table) / _MEMORY_GROUPS)
        prior = _PRIOR_GROUPS * np.append(_START_SHARES, _START_RATE)
        pull = -_PRIOR_GROUPS * ((_GRID_DB - np.array(_START_DB)[:, None]) / 10) ** 2
        for _ in range(_PASSES):
            fits = table @ _interpolation(self._levels_db)
            posteriors, switches = _forward_backward(
                fits, self._state, self._shares, self._switch_rate
            )
            likelihoods = kept * self._likelihoods + posteriors.T @ table
            counts = kept * self._counts + np.append(posteriors.sum(axis=0), switches)
            self._levels_db = np.array([_peak_db(row) for row in likelihoods + pull])
            weights = counts + prior
            self._shares, self._switch_rate = (
                weights[:3] / weights[:3].sum(),
                weights[3] / weights[:3].sum(),
            )
        self._likelihoods, self._counts, self._state = likelihoods, counts, posteriors[-1]
        # Where the level is unsure, the mean of the decibels gives the truest LLRs.
        levels_db = posteriors @ self._levels_db
        ratios = 10 ** (levels_db / 10)
        bins = np.rint((levels_db - self._levels_db[self._shares.argmax()]) / _STEP_DB)
        starts = np.flatnonzero(np.diff(bins, prepend=np.nan))
        means = self._usual * np.add.reduceat(ratios, starts) / np.diff(starts, append=len(ratios))
        if np.abs(10 * np.log10(means / variance)).max() < _STEP_DB / 2:
            return []
        return list(zip((starts * _GROUP).tolist(), means.tolist(), strict=True))


def _interpolation(levels_db: np.ndarray) -> np.ndarray:
    """Columns that give the parabola through the three points of the grid nearest to each level."""
    places = (levels_db - _GRID_DB[0]) / (_GRID_DB[1] - _GRID_DB[0])
    middles = np.clip(np.rint(places), 1, len(_GRID_DB) - 2).astype(int)
    x, columns = places - middles, np.zeros((len(_GRID_DB), len(levels_db)))
    for side, weights in (-1, x * (x - 1) / 2), (0, 1 - x * x), (1, x * (x + 1) / 2):
        columns[middles + side, range(len(levels_db))] = weights
    return columns


def _peak_db(likelihoods: np.ndarray) -> float:
    middle = min(max(int(likelihoods.argmax()), 1), len(likelihoods) - 2)
    low, top, high = likelihoods[middle - 1 : middle + 2].tolist()
    shift = (high - low) / (2 * max(2 * top - low - high, 1e-9))
    return _GRID_DB[middle] + min(max(shift, -1), 1) * (_GRID_DB[1] - _GRID_DB[0])


@brief_kernel
def _watch_errors(soft: np.ndarray, decided: np.ndarray, means: np.ndarray) -> tuple[float, bool]:
    """Σ |soft - decided|², and whether it varies more than steady noise would."""
    whole, total, has_changed = len(soft) // _PIECE * _PIECE, 0.0, False
    for start in range(0, 2 * whole, 2 * _PIECE):
        sums = simd.splat(0)
        for at in range(start, start + 2 * _PIECE, LANES):
            difference = load(soft, at) - load(decided, at)
            sums = simd.fma(difference, difference, sums)
        piece = simd.lane_sum(sums)
        total += piece
        if piece < math.inf:
            means[2] += 1
            means[0] += (piece - means[0]) * max(1 / means[2], 1 / _SHORT_PIECES)
            means[1] += (piece - means[1]) * max(1 / means[2], 1 / _LONG_PIECES)
            has_changed |= piece > _PIECE_RATIO * means[1]
            has_changed |= max(means[0], means[1]) > _SHORT_RATIO * min(means[0], means[1])
    for k in range(whole, len(soft)):
        total += abs(soft[k] - decided[k]) ** 2
    return total, has_changed


@lean_kernel
def _log_likelihoods(
    alphabet: Alphabet, variances: np.ndarray, soft: np.ndarray, table: np.ndarray
) -> None:
    """Of each group of points at each noise variance."""
    for level in range(len(variances)):
        noise = noise_terms(alphabet, variances[level])
        offset = _GROUP * math.log(noise.gaussian_precision) * alphabet.dimensions / 2
        for group in range(len(table)):
            exponents, totals = simd.splat(0), simd.splat(1)
            for at in range(group * _GROUP, (group + 1) * _GROUP, COMPLEX_LANES):
                z = load(soft, 2 * at)
                _, _, exponent, total = posterior(z, alphabet, noise)
                exponents += exponent - z * z * noise.gaussian_precision
                totals *= total
            table[group, level] = evidence_of(exponents, totals) + offset


@kernel
def _forward_backward(
    fits: np.ndarray, before: np.ndarray, shares: np.ndarray, rate: float
) -> tuple[np.ndarray, float]:
    """Each group's posterior over the levels, and how often one was drawn from `shares`."""
    count, levels = fits.shape
    likelihoods, forward = np.empty((count, levels)), np.empty((count, levels))
    for group in range(count):
        top, total = fits[group].max(), 0.0
        for k in range(levels):
            likelihoods[group, k] = math.exp(max(fits[group, k] - top, -50.0))
            last = forward[group - 1, k] if group else before[k]
            forward[group, k] = ((1 - rate) * last + rate * shares[k]) * likelihoods[group, k]
            total += forward[group, k]
        for k in range(levels):
            forward[group, k] /= total
    backward, switches = np.ones(levels), 0.0
    for group in range(count - 1, -1, -1):
        total = drawn = stayed = 0.0
        for k in range(levels):
            forward[group, k] *= backward[k]
            total += forward[group, k]
            backward[k] *= likelihoods[group, k]
            drawn += rate * shares[k] * backward[k]
            stayed += (1 - rate) * (forward[group - 1, k] if group else before[k]) * backward[k]
        switches += drawn / (drawn + stayed)
        for k in range(levels):
            forward[group, k] /= total
            backward[k] = ((1 - rate) * backward[k] + drawn) / (drawn + stayed)
    return forward, switches
