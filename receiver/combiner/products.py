"""The products over a block of symbol vectors that the EM is made of.

Vectors are complex64 rows, padded to whole SIMD vectors. Float32 sums are kept short and added up
in double precision: the noise that is left is a small difference between large moments.
"""

import numpy as np

from receiver.kernels import simd
from receiver.kernels.jit import inlined, lean_kernel
from receiver.kernels.simd import (
    COMPLEX_LANES,
    LANES,
    Vector,
    broadcast,
    fma,
    load,
    store,
    swap_pairs,
)

_STRETCH = 128


@lean_kernel
def combine(rows: np.ndarray, hop: int, count: int, weights: np.ndarray, soft: np.ndarray) -> None:
    """soft[k] = wᴴy, where y starts at row k * hop and runs on for as long as the weights.

    It writes whole wide vectors, so `soft` must have the room of a `point_buffer`.
    """
    step = 2 * hop * rows.shape[1]
    whole, last = count // LANES * LANES, int(LANES - 1)
    for k in range(0, whole, LANES):
        store(soft, 2 * k, _eight_points(rows, k * step, step, last, weights))
    if whole < count:
        store(soft, 2 * whole, _eight_points(rows, whole * step, step, count - whole - 1, weights))


@inlined
def _eight_points(
    rows: np.ndarray, first: int, step: int, last: int, weights: np.ndarray
) -> Vector:
    """Those after point `last` repeat it."""
    a = b = c = d = simd.splat_wide(0)
    at = 0
    while at < 2 * len(weights):
        w = conjugate_factors(load(weights, at))
        a = add_product(a, _two_rows(rows, first + at, step, 0, last), w)
        b = add_product(b, _two_rows(rows, first + at, step, 2, last), w)
        c = add_product(c, _two_rows(rows, first + at, step, 4, last), w)
        d = add_product(d, _two_rows(rows, first + at, step, 6, last), w)
        at += LANES
    return simd.complex_sums(a, b, c, d)


@inlined
def _two_rows(rows: np.ndarray, at: int, step: int, row: int, last: int) -> Vector:
    return simd.load_wide_halves(rows, at + min(row, last) * step, at + min(row + 1, last) * step)


@inlined
def conjugate_factors(w: Vector) -> tuple[Vector, Vector]:
    """The conjugates of four complex numbers, as `add_product` takes them."""
    return simd.pairs(w, swap_pairs(w)), simd.pairs(swap_pairs(w), 0 - w)


@inlined
def add_product(total: Vector, y: Vector, factors: tuple[Vector, Vector]) -> Vector:
    return fma(swap_pairs(y), factors[1], fma(y, factors[0], total))


@inlined
def _correlate(vectors: np.ndarray, row: int, means: np.ndarray, start: int, stop: int) -> Vector:
    """Σ y ŝ* for the four entries of y from `row` on."""
    by_real = by_imaginary = simd.splat(0)
    for k in range(start, stop):
        y = load(vectors, 2 * (k * vectors.shape[1] + row))
        by_real = fma(y, broadcast(means, 2 * k), by_real)
        by_imaginary = fma(y, broadcast(means, 2 * k + 1), by_imaginary)
    return _joined(by_real, by_imaginary)


@inlined
def _joined(by_real: Vector, by_imaginary: Vector) -> Vector:
    """y x*, from y Re(x) and y Im(x)."""
    return fma(swap_pairs(by_imaginary), simd.pairs(1, -1), by_real)


@lean_kernel
def sum_cross(
    vectors: np.ndarray, count: int, means: np.ndarray, sums: np.ndarray, tile: np.ndarray
) -> None:
    """Write Σ y ŝ* into the last column of `sums`, and its conjugate into the last row."""
    size = vectors.shape[1]
    for row in range(size):
        sums[row, size] = 0
    for start in range(0, count, _STRETCH):
        stop = min(start + _STRETCH, count)
        for row in range(0, size, COMPLEX_LANES):
            store(tile, 0, _correlate(vectors, row, means, start, stop))
            for lane in range(COMPLEX_LANES):
                sums[row + lane, size] += tile[0, lane]
    for row in range(size):
        sums[size, row] = np.conj(sums[row, size])


@inlined
def _outer_tile(
    vectors: np.ndarray, row: int, column: int, start: int, stop: int, tile: np.ndarray
) -> None:
    """tile[j, i] = Σ y[row + i] y[column + j]*, in eight registers."""
    width = 2 * vectors.shape[1]
    a = b = c = d = e = f = g = h = simd.splat(0)
    for k in range(start, stop):
        y, x = load(vectors, k * width + 2 * row), k * width + 2 * column
        a, b = fma(y, broadcast(vectors, x), a), fma(y, broadcast(vectors, x + 1), b)
        c, d = fma(y, broadcast(vectors, x + 2), c), fma(y, broadcast(vectors, x + 3), d)
        e, f = fma(y, broadcast(vectors, x + 4), e), fma(y, broadcast(vectors, x + 5), f)
        g, h = fma(y, broadcast(vectors, x + 6), g), fma(y, broadcast(vectors, x + 7), h)
    store(tile, 0, _joined(a, b))
    store(tile, LANES, _joined(c, d))
    store(tile, 2 * LANES, _joined(e, f))
    store(tile, 3 * LANES, _joined(g, h))


@lean_kernel
def sum_outer(vectors: np.ndarray, count: int, sums: np.ndarray, tile: np.ndarray) -> None:
    """Write Σ y yᴴ into the top left of `sums`."""
    size = vectors.shape[1]
    for row in range(size):
        for column in range(size):
            sums[row, column] = 0
    for start in range(0, count, _STRETCH):
        for row in range(0, size, COMPLEX_LANES):
            for column in range(0, row + 1, COMPLEX_LANES):
                _outer_tile(vectors, row, column, start, min(start + _STRETCH, count), tile)
                for j in range(COMPLEX_LANES):
                    for i in range(COMPLEX_LANES):
                        sums[column + j, row + i] += np.conj(tile[j, i])
    for row in range(size):
        for column in range(row):
            sums[row, column] = np.conj(sums[column, row])
