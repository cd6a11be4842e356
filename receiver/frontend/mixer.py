"""Moves the decimated band down to 0 Hz, and scales it to volts."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from receiver.kernels import simd
from receiver.kernels.jit import lean_kernel
from receiver.link.settings import Settings

_TURN = 1 << 64
"""Phase is a whole number that wraps, so it is as exact after days as at the start."""
RUN = 256
"""Samples that share one sine and cosine, and take the rest of their phase from a table."""


class Mixer(NamedTuple):
    step: np.uint64
    table: np.ndarray
    imaginary_sign: float
    gains: np.ndarray
    """Two float32 a column."""
    phasors: np.ndarray
    """Scratch space."""


def new_mixer(settings: Settings, decimation: int, columns: int) -> Mixer:
    turns = Fraction(float(settings.carrier_hz)) / Fraction(float(settings.sample_rate_hz))
    step = np.uint64(round(-turns * decimation * _TURN) % _TURN)
    phases = np.arange(RUN, dtype=np.uint64) * step
    table = np.exp(2j * np.pi * (phases / float(_TURN))).astype(np.complex64)
    gains = np.zeros(2 * columns, np.float32)
    return Mixer(step, table, -1.0 if settings.invert else 1.0, gains, simd.aligned_zeros(RUN))


@lean_kernel
def mix(mixer: Mixer, samples: np.ndarray, first: int) -> None:
    """In place, on the flat float32 parts of the segment's outputs from the `first` on."""
    row_step, phasors = len(mixer.gains), mixer.phasors
    rows = len(samples) // row_step
    for run_start in range(-(first % RUN), rows, RUN):
        angle = np.uint64(first + run_start) * mixer.step * (2 * math.pi / 2.0**64)
        run_phasor = np.complex64(complex(math.cos(angle), math.sin(angle)))
        for at in range(0, 2 * RUN, simd.WIDE_LANES):
            simd.store(phasors, at, simd.times(simd.load_wide(mixer.table, at), run_phasor))
        for lane in range(0, row_step, simd.LANES):
            gain = simd.load(mixer.gains, lane) * simd.pairs(1.0, mixer.imaginary_sign)
            for row in range(max(run_start, 0), min(run_start + RUN, rows)):
                at, place = row * row_step + lane, 2 * (row - run_start)
                value = simd.load(samples, at)
                crossed = simd.swap_pairs(value) * simd.broadcast(phasors, place + 1)
                turned = simd.fma(
                    crossed, simd.pairs(-1.0, 1.0), value * simd.broadcast(phasors, place)
                )
                simd.store(samples, at, turned * gain)
