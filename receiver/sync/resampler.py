"""Takes the carrier off and filters all channels at any instants, through a polyphase bank."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from receiver.combiner.products import add_product, combine, conjugate_factors
from receiver.kernels import simd
from receiver.kernels.jit import inlined, lean_kernel
from receiver.kernels.simd import (
    COMPLEX_LANES,
    LANES,
    WIDE_LANES,
    broadcast_two,
    fma,
    load_wide,
    narrowed,
    store,
)
from receiver.sync.history import History

_PHASE_BITS = 9
"""Instants are rounded to this many bits of a sample: an error about 70 dB down."""
_PHASES = 1 << _PHASE_BITS
"""The filters in the bank."""
_STEP_BITS = 32
"""Instants are counted in whole numbers, with this many bits below the phase."""
_PIECE_ROWS = 144
"""A stride at half-symbol spacing, with the most taps, fits in one piece."""
_SPACING_MARGIN = 1.1
"""Room in the scratch space for a clock that runs slow."""

_Four = tuple[simd.Vector, ...]
_interleave = simd.reordering(lambda n: n // 2 + n % 2 * LANES)
"""The lanes of a wide vector's two halves, by turns."""
_interleave_swapped = simd.reordering(lambda n: (n // 2 ^ 1) + n % 2 * LANES)
"""The same with real and imaginary parts exchanged."""
_pair_lanes = simd.reordering(lambda n: n - n % 4 + (0, 2, 1, 3)[n % 4])
"""Of each two complex numbers, the real parts and then the imaginary parts."""


class Resampler(NamedTuple):
    taps: int
    bank: np.ndarray
    """One filter for each fraction of a sample. Zeros lead each row, and fill one more."""
    paired_bank: np.ndarray
    """The same with each tap twice, for the two parts of a complex number, in wide vectors."""
    scratch: np.ndarray
    """Four channels of a piece of the input, with the carrier taken off."""
    phasors: np.ndarray

    @property
    def reach(self) -> int:
        """The samples that a row needs on either side."""
        return self.taps // 2 + 1


def new_resampler(
    pulse: Callable[[np.ndarray], np.ndarray], reach: float, longest_spacing: float
) -> Resampler:
    """For a `pulse` of time in samples, cut off at ±`reach` samples."""
    half = max(1, 2 * round(reach / 2))
    times = np.arange(1 - half, half + 1) - np.arange(_PHASES)[:, None] / _PHASES
    length = math.ceil(_PIECE_ROWS * longest_spacing * _SPACING_MARGIN) + 2 * half + 2 * LANES
    filters = pulse(times).astype(np.float32)
    zeros = math.ceil(3 * longest_spacing * _SPACING_MARGIN) + 5
    paired_bank = simd.aligned_zeros(_PHASES, 4 * simd.padded(half), dtype=np.float32)
    paired_bank[:, : 4 * half] = np.repeat(filters, 2, axis=1)
    return Resampler(
        2 * half,
        np.pad(filters, ((0, 1), (zeros, 0))),
        paired_bank,
        simd.aligned_zeros(length, COMPLEX_LANES),
        simd.aligned_zeros(length + LANES),
    )


def resample(
    resampler: Resampler,
    history: History,
    position: float,
    spacing: float,
    count: int,
    carrier_step_rad: float,
    phase_rad: float = 0.0,
) -> np.ndarray:
    """`count` rows from `position` on, less a carrier that has `phase_rad` there."""
    rows = np.empty((count, history.samples.shape[1]), np.complex64)
    whole = math.floor(position)
    where = history.samples, history.origin, 1, whole, float(position - whole)
    resample_into(resampler, *where, float(spacing), float(carrier_step_rad), phase_rad, rows)
    return rows


@lean_kernel
def resample_into(
    resampler: Resampler,
    samples: np.ndarray,
    origin: int,
    direction: int,
    whole: int,
    fraction: float,
    spacing: float,
    carrier_step_rad: float,
    phase_rad: float,
    rows: np.ndarray,
) -> None:
    """Row r is centred on time `whole + fraction + r * spacing`, in samples.

    Time t is `samples[direction * t - origin]`, so a direction of -1 reads backwards. Outside
    `samples` there is silence.
    """
    taps = resampler.taps
    for first_row in range(0, len(rows), _PIECE_ROWS):
        count = min(_PIECE_ROWS, len(rows) - first_row)
        start = fraction + first_row * spacing
        first = math.floor(start) + 1 - taps // 2
        start -= math.floor(start)
        length = int(start + (count - 1) * spacing) + taps + 2
        first_phase_rad = phase_rad + (first - fraction) * carrier_step_rad
        _write_phasors(resampler.phasors, length, -first_phase_rad, -carrier_step_rad)
        for at in range(0, 2 * length, WIDE_LANES):
            store(resampler.phasors, at, _pair_lanes(load_wide(resampler.phasors, at)))
        source = direction * (whole + first) - origin
        for column in range(0, 2 * samples.shape[1], LANES):
            _derotate(resampler, samples, source, direction, column, length)
            _filter(resampler, start, spacing, rows[first_row : first_row + count], column)


@lean_kernel
def resample_combined(
    resampler: Resampler,
    samples: np.ndarray,
    first: int,
    fraction: float,
    spacing: float,
    carrier_step_rad: float,
    phase_rad: float,
    weights: np.ndarray,
    count: int,
    soft: np.ndarray,
) -> bool:
    """`resample_into` and then `combine`, in the other order, which leaves one channel to filter.

    Point r is centred on `samples[first + fraction + r * spacing]`, and `count` is a multiple of
    four. Near an end of `samples` it does nothing, and returns False.
    """
    bank, z, taps = resampler.paired_bank, resampler.scratch, resampler.taps
    start, length = first + 1 - taps // 2, int(fraction + (count - 1) * spacing) + taps + 2
    if start < 0 or start + length > len(samples):
        return False
    combine(samples[start : start + length], 1, length, weights, z)
    first_phase_rad = phase_rad + (1 - taps // 2 - fraction) * carrier_step_rad
    _write_phasors(resampler.phasors, length, first_phase_rad, carrier_step_rad)
    upcoming, width = 2 * samples.shape[1] * (start + length), samples.shape[1]
    for at in range(0, 2 * length, WIDE_LANES):
        undo = conjugate_factors(load_wide(resampler.phasors, at))
        store(z, at, add_product(simd.splat(0), load_wide(z, at), undo))
    size, time, step = bank.shape[1], _in_steps(fraction, 0.5), _in_steps(spacing, 0.0)
    lines = int(COMPLEX_LANES * spacing * width / LANES) + 1
    for row in range(0, count, COMPLEX_LANES):
        z_a, bank_a = _place(time + row * step, 2, size)
        z_b, bank_b = _place(time + (row + 1) * step, 2, size)
        z_c, bank_c = _place(time + (row + 2) * step, 2, size)
        z_d, bank_d = _place(time + (row + 3) * step, 2, size)
        for line in range(lines):
            simd.prefetch(samples, upcoming + z_a * width + line * WIDE_LANES)
        a = b = c = d = simd.splat_wide(0)
        for at in range(0, size, WIDE_LANES):
            a = fma(load_wide(z, z_a + at), load_wide(bank, bank_a + at), a)
            b = fma(load_wide(z, z_b + at), load_wide(bank, bank_b + at), b)
            c = fma(load_wide(z, z_c + at), load_wide(bank, bank_c + at), c)
            d = fma(load_wide(z, z_d + at), load_wide(bank, bank_d + at), d)
        store(soft, 2 * row, simd.complex_sums(narrowed(a), narrowed(b), narrowed(c), narrowed(d)))
    return True


@inlined
def _write_phasors(phasors: np.ndarray, length: int, phase_rad: float, step_rad: float) -> None:
    phasor, step = cmath.rect(1.0, phase_rad), cmath.rect(1.0, step_rad)
    for lane in range(LANES):
        phasors[lane] = phasor
        phasor *= step
    leap = step * step * step * step
    # Each pass doubles what is there, so no multiplication waits for the one before.
    done = WIDE_LANES
    while done < 2 * length:
        leap *= leap
        for at in range(0, min(done, 2 * length - done), WIDE_LANES):
            store(phasors, done + at, simd.times(load_wide(phasors, at), np.complex64(leap)))
        done *= 2


@inlined
def _derotate(
    resampler: Resampler, samples: np.ndarray, first: int, direction: int, column: int, length: int
) -> None:
    """Into the scratch space, with the lanes of each two samples interleaved."""
    scratch, phasors, width = resampler.scratch, resampler.phasors, 2 * samples.shape[1]
    start = min(max(-first if direction > 0 else first - len(samples) + 1, 0), length)
    stop = min(max(len(samples) - first if direction > 0 else first + 1, start), length)
    step, signs = direction * width, _pair_lanes(simd.pairs(simd.splat_wide(-1), 1))
    for n in range(start - start % 2, stop if stop > start else 0, 2):
        at, is_first, is_last = first * width + column + n * step, n < start, n + 1 == stop
        simd.prefetch(samples, at + length * step)  # for the next piece
        x = simd.load_wide_halves(samples, at + is_first * step, at + (not is_last) * step)
        crossed = _interleave_swapped(x) * signs * broadcast_two(phasors, 2 * n + 2)
        store(scratch, n * LANES, fma(_interleave(x), broadcast_two(phasors, 2 * n), crossed))
    _silence(scratch, 0, start)
    _silence(scratch, stop, length)


@inlined
def _silence(scratch: np.ndarray, start: int, stop: int) -> None:
    for n in range(start, stop):
        at, kept = n // 2 * WIDE_LANES, simd.pairs(n % 2, 1 - n % 2)
        store(scratch, at, simd.choose(0 - kept, load_wide(scratch, at), 0))


@inlined
def _in_steps(time: float, rounding: float) -> int:
    return int((time * _PHASES + rounding) * (1 << _STEP_BITS))


@inlined
def _place(steps: int, sample_size: int, filter_size: int) -> tuple[int, int]:
    """Where the first sample of a row is in the scratch, and where its filter is in the bank."""
    phase = steps >> _STEP_BITS
    return (phase >> _PHASE_BITS) * sample_size, (phase & (_PHASES - 1)) * filter_size


@inlined
def _filter(
    resampler: Resampler, start: float, spacing: float, rows: np.ndarray, column: int
) -> None:
    """Four rows at a time, over the samples that any of them needs, so that they share loads."""
    bank, x, width = resampler.bank, resampler.scratch, 2 * rows.shape[1]
    size, zeros = bank.shape[1], bank.shape[1] - resampler.taps
    time, step = _in_steps(start, 0.5), _in_steps(spacing, 0.0)
    at, end = column, len(rows) * width
    while at < end:
        x_a, bank_a = _place(time, 1, size)
        x_b, bank_b = _place(time + step, 1, size)
        x_c, bank_c = _place(time + 2 * step, 1, size)
        x_d, bank_d = _place(time + 3 * step, 1, size)
        taps_at = bank_a - x_a, bank_b - x_b, bank_c - x_c, bank_d - x_d
        zero, n = simd.splat_wide(0), x_a & ~1
        sums = others = zero, zero, zero, zero  # two sets, so that no sum waits for the last
        while n < x_d + resampler.taps:
            sums = _add_two_samples(sums, load_wide(x, n * LANES), bank, taps_at, zeros + n)
            others = _add_two_samples(
                others, load_wide(x, n * LANES + WIDE_LANES), bank, taps_at, zeros + n + 2
            )
            n += 4
        early = simd.neighbour_sums(sums[0] + others[0], sums[1] + others[1])
        late = simd.neighbour_sums(sums[2] + others[2], sums[3] + others[3])
        simd.store_halves(rows, at, at + width * (at + width < end), early)
        if at + 2 * width < end:
            simd.store_halves(rows, at + 2 * width, at + width * (2 + (at + 3 * width < end)), late)
        time, at = time + 4 * step, at + 4 * width


@inlined
def _add_two_samples(
    sums: _Four, two_samples: simd.Vector, bank: np.ndarray, taps_at: tuple[int, ...], n: int
) -> _Four:
    return (
        fma(two_samples, broadcast_two(bank, taps_at[0] + n), sums[0]),
        fma(two_samples, broadcast_two(bank, taps_at[1] + n), sums[1]),
        fma(two_samples, broadcast_two(bank, taps_at[2] + n), sums[2]),
        fma(two_samples, broadcast_two(bank, taps_at[3] + n), sums[3]),
    )
