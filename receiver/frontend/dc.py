"""Removes the DC that the decimators let through, before mixing moves it.

Whatever is decided on one channel is done to all, so the noise that they share stays shared.
Both removers work in place on whole frames; only a segment's last may be short.
"""

import math

import numpy as np

from receiver import simd

FRAME = 64
"""Samples; about 25 symbols."""

_CORNER_SHARE = 0.0025
"""The notch's half-width over its distance from the carrier. It distorts by under -50 dB."""
_MEMORY_FRAMES = (1, 8, 64, 512, 4096, 32768)
_FIRST_LOOK_SYMBOLS = 1024


class Notch:
    """For DC beside the band: a one-pole high-pass that starts afresh after a step."""

    first_look = FRAME

    def __init__(self, columns: int, distance_symbol_rates: float, samples_per_symbol: float):
        corner = _CORNER_SHARE * distance_symbol_rates / samples_per_symbol
        self._gain = 2 * math.pi * corner
        self._level = np.full(columns, np.nan, np.complex64)
        self._moments = np.zeros((2, columns), np.complex64)

    def remove(self, samples: np.ndarray) -> None:
        _notch(samples, self._level, self._gain, self._moments)


class Offset:
    """For DC inside the band, where any filter would take signal with it.

    Means are kept over memories from short to long. The longest that agrees with all the shorter
    ones is subtracted, and nothing at all while that agrees with zero.
    """

    def __init__(self, columns: int, samples_per_symbol: float) -> None:
        self.first_look = FRAME * math.ceil(_FIRST_LOOK_SYMBOLS * samples_per_symbol / FRAME)
        self._frame_symbols = FRAME / samples_per_symbol
        self._means = np.zeros((len(_MEMORY_FRAMES), columns), np.complex128)
        self._frames = np.zeros(len(_MEMORY_FRAMES))
        self._power = np.zeros(columns)
        self._moments = np.zeros((2, columns), np.complex64)

    def remove(self, samples: np.ndarray) -> None:
        state = self._means, self._frames, self._power, self._moments, self._frame_symbols
        if len(samples) and not self._frames[0]:
            _subtract_offset(samples[: self.first_look], self.first_look, *state)
            samples = samples[self.first_look :]
        _subtract_offset(samples, FRAME, *state)


@simd.inlined
def _measure(frame: np.ndarray, tapered: bool, moments: np.ndarray) -> None:
    """Each channel's mean, then the variances of its real and imaginary parts."""
    count, step = len(frame), 2 * frame.shape[1]
    for lane in range(0, step, simd.LANES):
        origin = simd.load(frame, lane)  # keeps the variance precise under a large mean
        total = squares = simd.splat(0.0)
        weights = 0.0
        for row in range(count):
            weight = np.float32(((row + 1) * (count - row)) ** 2 if tapered else 1)
            value = simd.load(frame, row * step + lane) - origin
            total = simd.fma(value, weight, total)
            squares = simd.fma(value * value, weight, squares)
            weights += weight
        mean = total / weights
        simd.store(moments, lane, origin + mean)
        simd.store(moments, step + lane, squares / weights - mean * mean)


@simd.inlined
def _variance(moments: np.ndarray, channel: int) -> float:
    return moments[1, channel].real + moments[1, channel].imag


@simd.inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@simd.kernel
def _notch(samples: np.ndarray, level: np.ndarray, gain: float, moments: np.ndarray) -> None:
    step = 2 * samples.shape[1]
    for first in range(0, len(samples), FRAME):
        frame = samples[first : first + FRAME]
        _measure(frame, True, moments)  # the taper keeps the signal out of the mean
        steady = True
        for channel in range(len(level)):
            steady &= _power(moments[0, channel] - level[channel]) <= _variance(moments, channel)
        if not steady and (len(frame) == FRAME or np.isnan(level[0].real)):
            for channel in range(len(level)):
                level[channel] = moments[0, channel]
        for lane in range(0, step, simd.LANES):
            dc = simd.load(level, lane)
            for at in range(lane, len(frame) * step, step):
                value = simd.load(frame, at)
                simd.store(frame, at, (value - dc) * (1 - gain / 2))
                dc = simd.fma(dc, 1 - gain, value * gain)
            simd.store(level, lane, dc)


@simd.kernel
def _subtract_offset(
    samples: np.ndarray, frame_length: int, means: np.ndarray, frames: np.ndarray,
    power: np.ndarray, moments: np.ndarray, frame_symbols: float,
) -> None:  # fmt: skip
    step = 2 * samples.shape[1]
    for first in range(0, len(samples), frame_length):
        frame = samples[first : first + frame_length]
        _measure(frame, False, moments)
        _update_means(len(frame) / FRAME, moments, means, frames, power)
        for memory in range(1, len(means)):
            symbols = frames[memory - 1] * frame_symbols
            if _differ(means[memory - 1], means[memory], 1.0, symbols, power, moments):
                frames[memory] = frames[memory - 1]
                for channel in range(len(power)):
                    means[memory, channel] = means[memory - 1, channel]
        if _differ(means[-1], means[-1], 0.0, frames[-1] * frame_symbols, power, moments):
            for channel in range(len(power)):
                moments[0, channel] = (
                    means[-1, channel] if _variance(moments, channel) else frame[0, channel]
                )
            for lane in range(0, step, simd.LANES):
                dc = simd.load(moments, lane)
                for at in range(lane, len(frame) * step, step):
                    simd.store(frame, at, simd.load(frame, at) - dc)


@simd.inlined
def _update_means(
    weight: float, moments: np.ndarray, means: np.ndarray, frames: np.ndarray, power: np.ndarray
) -> None:
    for memory in range(len(means)):
        frames[memory] = max(min(frames[memory] + weight, _MEMORY_FRAMES[memory]), weight)
        share = weight / frames[memory]
        for channel in range(len(power)):
            means[memory, channel] += (moments[0, channel] - means[memory, channel]) * share
    for channel in range(len(power)):
        variance, before = _variance(moments, channel), power[channel]
        # The rise is limited so that a spike is soon forgotten.
        smoothed = before + (min(variance, 16 * before) - before) / 8
        power[channel] = smoothed if before and variance else variance


@simd.inlined
def _differ(
    means: np.ndarray, others: np.ndarray, scale: float, symbols: float,
    power: np.ndarray, moments: np.ndarray,
) -> bool:  # fmt: skip
    """Whether means over `symbols` symbols are further from scale * others than data puts them."""
    # Random data strays by 1 / symbols; the second term allows for runs in real data.
    chance = (12 + 400 / math.sqrt(symbols)) / symbols
    for channel in range(len(means)):
        variance = _variance(moments, channel)
        distance = _power(means[channel] - scale * others[channel])
        if variance and distance > chance * max(power[channel], variance):
            return True
    return False
