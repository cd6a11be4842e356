"""Fits a tone's complex amplitude within a window by a polynomial in time.

Every coefficient takes one symbol's worth of signal with it, so only those that stand out of the
noise are used. A steady tone then needs one, and a strong or wandering tone gets as many as it
needs. The channels are whitened first, and split into the tone's known mix of them and the rest.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from receiver.combiner.products import sum_outer
from receiver.kernels import simd
from receiver.kernels.jit import brief_kernel, inlined, lean_kernel

INTERVALS = 128
TERMS = 20
"""Enough for a tone that moves by six bins within a window."""
_TERM_PENALTY = 4.0
"""Noise gives a coefficient a power of 1, and more than this once in 55 times."""


class Basis(NamedTuple):
    """Polynomials that are orthonormal over the intervals of a window."""

    edges: np.ndarray
    at_centres: np.ndarray
    at_edges: np.ndarray


class Envelope(NamedTuple):
    """What `fit_envelope` fills in."""

    levels: np.ndarray
    """The amplitude in each column at each edge."""
    factor: np.ndarray
    """The Cholesky factor of the means' noise covariance."""
    along: np.ndarray
    """The whitened coefficients in the tone's own mix of the channels, before any is dropped."""
    amplitudes: np.ndarray
    """In each channel, less their common phase."""
    sizes: np.ndarray
    """Of the fit in the tone's own mix, in each interval."""
    white: np.ndarray
    terms: np.ndarray
    tile: np.ndarray
    """These three are scratch space."""


class Powers(NamedTuple):
    """Over the noise of one coefficient."""

    constant: float
    total: float
    kept: float
    kept_across: float
    """Outside the tone's known mix of the channels."""


@lru_cache(maxsize=8)
def basis_for(length: int) -> Basis:
    edges = np.arange(INTERVALS + 1) * length // INTERVALS
    times = 2 * edges / length - 1
    at_centres, triangle = np.linalg.qr(legvander((times[:-1] + times[1:]) / 2, TERMS - 1))
    signs = np.sign(np.diag(triangle))
    at_edges = legvander(times, TERMS - 1) @ np.linalg.inv(triangle)
    return Basis(
        edges, *(np.array(each * signs, "f4", order="C") for each in (at_centres, at_edges))
    )


def new_envelope(channels: int) -> Envelope:
    columns = simd.padded(channels)
    return Envelope(
        levels=np.empty((INTERVALS + 1, columns), np.complex64),
        factor=np.empty((columns, columns), complex),
        along=np.empty(TERMS, complex),
        amplitudes=np.empty(channels, complex),
        sizes=np.empty(INTERVALS),
        white=np.empty((TERMS + 1, channels), complex),
        terms=np.empty((TERMS, columns), np.complex64),
        tile=np.empty((simd.COMPLEX_LANES, simd.COMPLEX_LANES), np.complex64),
    )


@brief_kernel
def fit_envelope(means: np.ndarray, basis: Basis, known: np.ndarray, fit: Envelope) -> Powers:
    """`means` are those of each interval, and `known` the tone's amplitudes so far, or none."""
    terms, white, along, channels = fit.terms, fit.white, fit.along, len(fit.amplitudes)
    _multiply(basis.at_centres, 1, TERMS, means, terms)
    residuals = fit.levels[:INTERVALS]
    _multiply(basis.at_centres, TERMS, 1, terms, residuals)
    for at in range(0, 2 * means.size, simd.LANES):
        simd.store(residuals, at, simd.load(means, at) - simd.load(residuals, at))
    sum_outer(residuals, INTERVALS, fit.factor, fit.tile)
    _factorise(fit.factor, channels, 1 / (INTERVALS - TERMS))

    direction = white[TERMS]
    for channel in range(channels):
        for term in range(TERMS):
            white[term, channel] = terms[term, channel]
        direction[channel] = known[channel] if len(known) else terms[0, channel]
    for row in range(TERMS + 1):
        _whiten(white[row], fit.factor)
    scale = 1 / (math.sqrt(_dot(direction, direction).real) or 1.0)
    for channel in range(channels):
        direction[channel] *= scale

    # The count of terms to keep is that at which their power most exceeds their penalties.
    total = gain = gain_across = best = best_across = 0.0
    count, count_across = 1, 0
    for term in range(TERMS):
        along[term] = _dot(white[term], direction)
        power, own = _dot(white[term], white[term]).real, abs(along[term]) ** 2
        total, gain = total + power, gain + own - _TERM_PENALTY
        gain_across += power - own - 2 * channels - _TERM_PENALTY
        if gain > best:
            best, count = gain, term + 1
        if gain_across > best_across:
            best_across, count_across = gain_across, term + 1
    kept_across = best_across + count_across * (2 * channels + _TERM_PENALTY)
    kept_along = _dot(along[:count], along[:count]).real
    constant = _dot(white[0], white[0]).real
    _describe(fit, basis, count, 1 / (math.sqrt(kept_along * INTERVALS) or 1.0))
    _keep_terms(fit, count, count_across)
    _multiply(basis.at_edges, TERMS, 1, terms[: max(count, count_across)], fit.levels)
    return Powers(constant, total, kept_along + kept_across, kept_across)


@inlined
def _describe(fit: Envelope, basis: Basis, count: int, scale: float) -> None:
    """The terms that are kept weigh the measured ones, which also takes out their common phase."""
    for channel in range(len(fit.amplitudes)):
        total = 0j
        for term in range(count):
            total += fit.terms[term, channel] * np.conj(fit.along[term])
        fit.amplitudes[channel] = total * scale
    for interval in range(INTERVALS):
        total = 0j
        for term in range(count):
            total += basis.at_centres[interval, term] * fit.along[term]
        fit.sizes[interval] = math.sqrt(total.real**2 + total.imag**2)


@inlined
def _keep_terms(fit: Envelope, count: int, count_across: int) -> None:
    for channel in range(len(fit.amplitudes)):
        gain = 0j
        for k in range(channel + 1):
            gain += fit.factor[channel, k] * fit.white[TERMS, k]
        for term in range(TERMS):
            own = fit.along[term] * gain
            across = fit.terms[term, channel] - own
            fit.terms[term, channel] = own * (term < count) + across * (term < count_across)


@lean_kernel
def _multiply(
    matrix: np.ndarray, row_step: int, column_step: int, rows: np.ndarray, product: np.ndarray
) -> None:
    """A real matrix, whose entries lie those steps apart, times complex rows."""
    step = 2 * rows.shape[1]
    for row in range(len(product)):
        for lane in range(0, step, simd.LANES):
            total = simd.splat(0)
            for k in range(len(rows)):
                entry = simd.broadcast(matrix, row * row_step + k * column_step)
                total = simd.fma(simd.load(rows, k * step + lane), entry, total)
            simd.store(product, row * step + lane, total)


@inlined
def _factorise(sums: np.ndarray, size: int, scale: float) -> None:
    """In place, of `scale` times the sums, loaded so that a dead or copied channel does no harm."""
    largest = 0.0
    for i in range(size):
        largest = max(largest, scale * sums[i, i].real)
    for i in range(size):
        for j in range(i + 1):
            value = scale * sums[i, j] - _dot(sums[i, :j], sums[j, :j])
            if j < i:
                sums[i, j], sums[j, i] = value * (1 / sums[j, j].real), 0
            else:
                loading = 1e-5 * scale * sums[i, i].real + 1e-12 * largest + 1e-24
                sums[i, i] = math.sqrt(max(value.real, 0.0) + loading)


@inlined
def _whiten(values: np.ndarray, factor: np.ndarray) -> None:
    for i in range(len(values)):
        for k in range(i):
            values[i] -= factor[i, k] * values[k]
        values[i] *= 1 / factor[i, i].real


@inlined
def _dot(a: np.ndarray, b: np.ndarray) -> complex:
    """The sum of a times the conjugate of b."""
    total = 0j
    for k in range(len(a)):
        total += a[k] * np.conj(b[k])
    return total
