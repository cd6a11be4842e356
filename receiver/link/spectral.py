"""Helpers for transforms and powers. SciPy has the like, but takes too long to import."""

import math
from functools import lru_cache

import numpy as np


@lru_cache(maxsize=8)
def hann(length: int) -> np.ndarray:
    """The window, in single precision. It is shared, so it must not be changed."""
    return np.sin((np.arange(length, dtype=np.float32) + 0.5) * (np.pi / length)) ** 2


def fft(values: np.ndarray, size: int | None = None, axis: int = -1) -> np.ndarray:
    """Unitary. NumPy works in single precision, several times faster, only if it has to scale."""
    return np.fft.fft(values, size, axis, "ortho")


def ifft(values: np.ndarray, size: int | None = None, axis: int = -1) -> np.ndarray:
    return np.fft.ifft(values, size, axis, "ortho")


@lru_cache(maxsize=64)
def fast_length(limit: int) -> int:
    """The longest transform up to `limit` that has only small factors."""
    odd_parts = (3**threes * 5**fives for threes in range(6) for fives in range(4))
    return max(odd << ((limit // odd).bit_length() - 1) for odd in odd_parts if odd <= limit)


def chance_ratio(frames: float, sigmas: float) -> float:
    """How far above its mean a power that is averaged over `frames` goes by chance.

    This is Wilson and Hilferty's approximation.
    """
    return (1 - 1 / (9 * frames) + sigmas / (3 * math.sqrt(frames))) ** 3


def ratio_db(above: float, below: float) -> float | None:
    """Of two powers. None unless both are above zero."""
    return 10 * math.log10(above / below) if above > 0 and below > 0 else None
