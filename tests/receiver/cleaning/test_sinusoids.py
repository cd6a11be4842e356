"""The kernels against their formulas in plain NumPy."""

import numpy as np
import pytest

from receiver.cleaning.sinusoids import demodulate, subtract, without_others
from tests.receiver.cleaning.synthesis import white

EDGES = np.arange(8) * 1003 // 7
FREQUENCIES = np.array([0.1234, 0.125, -0.31])
PHASORS = np.exp(2j * np.pi * FREQUENCIES[:, None, None] * np.arange(1003)[:, None])


@pytest.fixture(params=[4, 12])
def samples(request):
    return white(np.random.default_rng(0), 1003, request.param).astype(np.complex64)


@pytest.fixture
def levels(samples):
    return samples[: 3 * len(EDGES)].reshape(3, len(EDGES), -1).copy()


def plain_means(samples):
    return np.add.reduceat(samples * PHASORS.conj(), EDGES[:-1], 1) / np.diff(EDGES)[:, None]


def plain_sinusoids(levels):
    envelopes = np.apply_along_axis(
        lambda each: np.interp(np.arange(1003) + 0.5, EDGES, each), 1, levels
    )
    return np.sum(envelopes * PHASORS, axis=0)


def test_demodulate(samples):
    means = demodulate(samples, FREQUENCIES, EDGES)
    np.testing.assert_allclose(means, plain_means(samples), atol=1e-6)


def test_subtract(samples, levels):
    expected = samples - plain_sinusoids(levels)
    subtract(samples, FREQUENCIES, EDGES, levels)
    np.testing.assert_allclose(samples, expected, atol=1e-5)


def test_subtracting_from_the_means_is_the_same_as_from_the_samples(samples, levels):
    means = demodulate(samples, FREQUENCIES, EDGES)[1]
    without_others(means.copy(), FREQUENCIES[1], FREQUENCIES, EDGES, levels, means)
    np.testing.assert_allclose(means, plain_means(samples - plain_sinusoids(levels))[1], atol=1e-6)
