import numpy as np
import pytest

from receiver.session.sources.arrays import ArraySource


@pytest.mark.parametrize("shape", [(50, 4), (50,)])
def test_plain_lists_of_numbers_are_one_array(shape):
    samples = np.random.default_rng(0).standard_normal(shape)
    (chunk,) = ArraySource(samples.tolist(), 1e6)
    np.testing.assert_array_equal(chunk.samples, samples.reshape(50, -1))
