"""Follows the symbol clock with Mueller and Müller's detector, on soft decisions."""

import math

import numpy as np

from receiver import simd
from receiver.combiner.model import Model
from receiver.combiner.posterior import Alphabet
from receiver.jit import inlined
from receiver.simd import LANES, fma, load

PULSE_SLOPE = 1.78
"""The difference between the pulse's slopes a symbol before and after its peak."""
_TIMING_GAIN = 0.25
_PERIOD_GAIN = 0.012
_FULL_GAIN_SYMBOLS = 64
_CENTRING_GAIN = 0.02


@inlined
def timing_error_symbols(soft: np.ndarray, means: np.ndarray, count: int, power: float) -> float:
    """How late the symbols were sampled, times the efficiency of the decisions."""
    total = simd.splat(0)
    for at in range(0, 2 * (count - 1) - LANES + 1, LANES):
        total = fma(load(soft, at), load(means, at + 2), total)
        total -= load(soft, at + 2) * load(means, at)
    return simd.lane_sum(total) / (PULSE_SLOPE * power * count)


@inlined
def _lean(model: Model) -> float:
    """From -1 to 1: how much of the signal is in the taps before the centre, against after it.

    Several taps can make up for any timing, so without a pull the pulse would wander off them.
    """
    if not 0 < model.centre_tap < model.taps - 1:
        return 0.0
    lean = total = 0.0
    for channel in range(model.signal_channels):
        entry = model.centre_tap * model.width + channel
        unit = 1 / (model.carried[entry, entry].real + 1e-300)
        before = abs(model.gains[entry - model.width]) ** 2 * unit
        after = abs(model.gains[entry + model.width]) ** 2 * unit
        lean, total = lean + before - after, total + before + after
    return lean / total if total > 0 else 0.0


@inlined
def advance_clock(
    states: np.ndarray,
    model: Model,
    count: int,
    late_symbols: float,
    information: float,
    alphabet: Alphabet,
) -> float:
    """Move on by `count` symbols, with a correction. Return the samples travelled."""
    state = states[0]
    travelled = count * state.period
    if late_symbols:
        snr = alphabet.power / model.state[0].noise_variance
        caution = min(1.0, snr / 10) * count / _FULL_GAIN_SYMBOLS
        late_symbols += _CENTRING_GAIN * information * _lean(model)
        late = min(max(late_symbols, -0.5), 0.5) * caution * state.period
        travelled -= _TIMING_GAIN * late
        state.period -= _PERIOD_GAIN * information * min(1.0, snr / 10) * late / _FULL_GAIN_SYMBOLS
    state.fraction += travelled
    state.whole += math.floor(state.fraction)
    state.fraction -= math.floor(state.fraction)
    return travelled
