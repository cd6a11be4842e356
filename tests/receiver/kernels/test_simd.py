"""The vector operations that move lanes about, against NumPy."""

import numba
import numpy as np
import pytest

from receiver.kernels import codes, simd

VALUES = np.random.default_rng(0).integers(-99, 100, 64).astype(np.float32)
A, B, _, _ = VALUES.reshape(4, 16)
reverse = simd.reordering(lambda lane: 15 - lane)


@numba.njit
def rearranged(values, integers):
    a, b = simd.load_wide(values, 0), simd.load_wide(values, 16)
    rows = np.zeros((9, 16), np.float32)
    simd.store(rows, 0, simd.narrowed(a))
    simd.store(rows, 16, simd.neighbour_sums(a, b))
    simd.store_halves(rows, 40, 32, reverse(a))
    simd.store(rows, 48, simd.fold_to_complex(a, b))
    simd.store(rows, 64, simd.broadcast_two(values, 3))
    simd.store(rows, 80, simd.load_wide_halves(integers, 5, 40))
    simd.store(rows, 96, a + simd.load(values, 16))
    simd.store(rows, 112, simd.choose(a, b, 7))
    simd.store(
        rows, 128, simd.complex_sums(a, b, simd.load_wide(values, 32), simd.load_wide(values, 48))
    )
    return rows, simd.lane_sum(a), simd.lane_product(b)


def test_wide_vectors_match_their_plain_twins():
    rows, total, product = rearranged(VALUES, VALUES.astype(np.int16))
    expected = [
        A[:8] + A[8:],
        VALUES[:32:2] + VALUES[1:32:2],
        np.roll(A[::-1], 8),
        np.c_[A[:8] + A[8:], B[:8] + B[8:]].ravel(),
        np.tile(VALUES[3:5], 8),
        np.r_[VALUES[5:13], VALUES[40:48]],
        A + np.tile(B[:8], 2),
        np.where(A < 0, B, 7),
        VALUES.view(np.complex64).reshape(8, 4).sum(axis=1).view(np.float32),
    ]
    for row, values in zip(rows, expected, strict=True):
        np.testing.assert_array_equal(row[: len(values)], values)
    assert (total, product) == pytest.approx((A.sum(), B.prod(dtype=float)))


@numba.njit
def of_codes(values):
    a, b = simd.load_wide(values, 0), simd.load_wide(values, 16)
    rows = np.zeros((4, 16), np.float32)
    simd.store(rows, 0, codes.to_floats(codes.add_products(a, b, codes.add_products(b, b, 0))))
    simd.store(rows, 16, codes.minimum(a, b))
    simd.store(rows, 32, codes.maximum(a, b))
    simd.store(rows, 48, codes.pair_rows(a))
    return rows


def test_vectors_of_codes_match_their_plain_twins():
    both = np.random.default_rng(0).integers(-1000, 1000, (2, 32), np.int16)
    rows, (a, b) = of_codes(both.view(np.float32)), both.astype(int)
    np.testing.assert_array_equal(rows[0], (a * b + b * b).reshape(16, 2).sum(axis=1))
    expected = np.minimum(a, b), np.maximum(a, b), a.reshape(4, 2, 4).swapaxes(1, 2).ravel()
    np.testing.assert_array_equal(rows[1:].view(np.int16), expected)
