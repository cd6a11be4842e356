"""Measures sinusoids in all channels, and subtracts them.

A window does not fit in the cache, so each interval is taken through all the sinusoids in turn.
A sinusoid's `levels` are its complex amplitudes at the intervals' edges, joined by straight lines.
"""

import cmath
import math

import numpy as np

from receiver.kernels import simd
from receiver.kernels.jit import brief_kernel, inlined, kernel

_Pair = tuple[simd.Vector, simd.Vector]
"""For the phasors' real parts, and for their imaginary parts."""
_CENTRES = np.repeat([0.5, 1.5], simd.LANES).astype(np.float32)
"""Of the two rows that share a wide vector."""
_FETCHED_ROWS = 128


@kernel
def demodulate(samples: np.ndarray, frequencies: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean of samples * exp(-2πj frequency n), as (frequencies, intervals, columns)."""
    step, intervals = 2 * samples.shape[1], len(edges) - 1
    tables, starts = _phasors(frequencies, -1.0, edges)
    means = np.empty((len(frequencies), intervals, samples.shape[1]), np.complex64)
    for interval in range(intervals):
        first, count = edges[interval], edges[interval + 1] - edges[interval]
        for tone in range(len(frequencies)):
            for lane in range(0, step, simd.LANES):
                total = _sum_rows(samples, first * step + lane, count, tables[tone])
                mean = simd.times(total, starts[tone, interval]) / count
                simd.store(means, (tone * intervals + interval) * step + lane, mean)
    return means


@kernel
def subtract(
    samples: np.ndarray, frequencies: np.ndarray, edges: np.ndarray, levels: np.ndarray
) -> None:
    """In place. `levels` is (frequencies, edges, columns)."""
    step = 2 * samples.shape[1]
    tables, starts = _phasors(frequencies, 1.0, edges)
    for interval in range(len(edges) - 1):
        first, count = edges[interval], edges[interval + 1] - edges[interval]
        for tone in range(len(frequencies)):
            for lane in range(0, step, simd.LANES):
                at, start = (tone * len(edges) + interval) * step + lane, -starts[tone, interval]
                level = simd.times(simd.load(levels, at), start)
                slope = (simd.times(simd.load(levels, at + step), start) - level) / count
                _add_rows(samples, first * step + lane, count, tables[tone], level, slope)


@brief_kernel
def without_others(
    means: np.ndarray, frequency: float, others: np.ndarray, edges: np.ndarray, levels: np.ndarray,
    result: np.ndarray,
) -> None:  # fmt: skip
    """What `means` at one frequency would have been after `subtract` of the `others`."""
    step, shortest = 2 * means.shape[1], edges[1] - edges[0]
    for at in range(0, 2 * means.size, simd.LANES):
        simd.store(result, at, simd.load(means, at))
    for other in range(len(others)):
        turn = cmath.exp(2j * math.pi * (others[other] - frequency))
        short, long = _edge_weights(turn, shortest), _edge_weights(turn, shortest + 1)
        start = -1 + 0j
        for interval in range(len(means)):
            early, late, leap = short if edges[interval + 1] - edges[interval] == shortest else long
            for at in range(interval * step, (interval + 1) * step, simd.LANES):
                source = other * len(edges) * step + at
                leak = simd.times(simd.load(levels, source), start * early)
                leak += simd.times(simd.load(levels, source + step), start * late)
                simd.store(result, at, simd.load(result, at) + leak)
            start *= leap


@inlined
def _edge_weights(turn: complex, count: int) -> tuple[complex, complex, complex]:
    """What the levels at its two edges add to an interval's mean, and how far the phase turns."""
    total, moment, phasor = 0j, 0j, 1 + 0j
    for row in range(count):
        total, moment, phasor = total + phasor, moment + phasor * (row + 0.5), phasor * turn
    late = moment * (1 / count**2)
    return total * (1 / count) - late, late, phasor


@inlined
def _sum_rows(samples: np.ndarray, at: int, count: int, table: np.ndarray) -> simd.Vector:
    step, row = 2 * samples.shape[1], 0
    a = b = simd.splat_wide(0.0), simd.splat_wide(0.0)
    while row + 4 <= count:  # two pairs of sums, so that none waits for the last
        simd.prefetch(samples, at + _FETCHED_ROWS * step)
        simd.prefetch(samples, at + (_FETCHED_ROWS + 2) * step)
        a = _add(a, simd.load_wide_halves(samples, at, at + step), table, row)
        b = _add(b, simd.load_wide_halves(samples, at + 2 * step, at + 3 * step), table, row + 2)
        at, row = at + 4 * step, row + 4
    total = simd.narrowed(_second_row_turned(a[0] + b[0] + _times_j(a[1] + b[1]), table[1]))
    for last in range(row, count):
        total += simd.times(simd.load(samples, at + (last - row) * step), table[last])
    return total


@inlined
def _add_rows(
    samples: np.ndarray, at: int, count: int, table: np.ndarray,
    level: simd.Vector, slope: simd.Vector,
) -> None:  # fmt: skip
    step, slopes = 2 * samples.shape[1], _second_row_turned(slope, table[1])
    levels = simd.fma(slopes, simd.load_wide(_CENTRES, 0), _second_row_turned(level, table[1]))
    row, place = 0, simd.splat_wide(0)
    while row < count:
        simd.prefetch(samples, at + _FETCHED_ROWS * step)
        second, now = at + step * (row + 1 < count), simd.fma(slopes, place, levels)
        values = simd.load_wide_halves(samples, at, second)
        values = simd.fma(now, simd.broadcast(table, 2 * row), values)
        values = simd.fma(_times_j(now), simd.broadcast(table, 2 * row + 1), values)
        simd.store_halves(samples, at, second, values)
        at, row, place = at + 2 * step, row + 2, place + 2


@inlined
def _add(sums: _Pair, value: simd.Vector, table: np.ndarray, row: int) -> _Pair:
    real, imaginary = simd.broadcast(table, 2 * row), simd.broadcast(table, 2 * row + 1)
    return simd.fma(value, real, sums[0]), simd.fma(value, imaginary, sums[1])


@inlined
def _phasors(
    frequencies: np.ndarray, sign: float, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each frequency: at each row of an interval, and at the start of each interval."""
    shortest = edges[1] - edges[0]
    tables = np.empty((len(frequencies), shortest + 2), np.complex64)
    starts = np.empty((len(frequencies), len(edges)), np.complex64)
    for tone in range(len(frequencies)):
        turn, phasor = cmath.exp(2j * math.pi * sign * frequencies[tone]), 1 + 0j
        for row in range(shortest + 2):
            tables[tone, row] = phasor
            phasor *= turn
        long, phasor = phasor / turn, 1 + 0j
        short = long / turn
        for edge in range(len(edges) - 1):
            starts[tone, edge] = phasor
            phasor *= short if edges[edge + 1] - edges[edge] == shortest else long
    return tables, starts


@inlined
def _second_row_turned(vector: simd.Vector, turn: complex) -> simd.Vector:
    """Two rows share the first one's phasor, which this makes up for."""
    is_first = simd.load_wide(_CENTRES, 0) - 1
    return simd.choose(is_first, vector, simd.times(vector, turn))


@inlined
def _times_j(vector: simd.Vector) -> simd.Vector:
    return simd.swap_pairs(vector) * simd.pairs(-1.0, 1.0)
