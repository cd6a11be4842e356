"""Turns samples of any type and layout into float32 or int16 rows, four channels to a group.

A lane is one real number of a row: a real channel, or one part of a complex channel.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from receiver.kernels import simd
from receiver.kernels.jit import inlined

LARGEST_VALUE = 1e15
"""No instrument gives more, and float32 could not hold the square of much more."""

_KERNEL_TYPES = frozenset(map(np.dtype, ("i1", "u1", "i2", "u2", "i4", "f4", "f8", "c8", "c16")))


class Raw(NamedTuple):
    """Lane i of row t is scalars[t * row_step + lane_offsets[i]], whatever the array's layout."""

    scalars: np.ndarray
    rows: int
    row_step: int
    lane_offsets: np.ndarray


def as_raw(samples: np.ndarray, columns: tuple[int, ...]) -> Raw:
    """A flat read-only view, so that kernels are compiled once for a type."""
    if samples.dtype not in _KERNEL_TYPES:
        samples = samples.astype(_kernel_type(samples.dtype))
    parts = 2 if samples.dtype.kind == "c" else 1
    size = samples.itemsize // parts
    if not samples.flags.aligned or any(step < 0 or step % size for step in samples.strides):
        samples = samples.copy()
    row_step, column_step = (step // size for step in samples.strides)
    if samples.flags.c_contiguous:
        scalars = samples.reshape(-1).view(samples.real.dtype)
    else:
        span = (len(samples) - 1) * row_step + (samples.shape[1] - 1) * column_step + parts
        scalars = as_strided(samples.real, (span,), (size,))
    scalars.flags.writeable = False
    offsets = [column * column_step + part for column in columns for part in range(parts)]
    return Raw(scalars, len(samples), row_step, np.array(offsets, np.int64))


def _kernel_type(dtype: np.dtype) -> np.dtype:
    if dtype.kind not in "iufc":
        raise ValueError(f"samples must be integers, floats or complex numbers, not {dtype}")
    native = dtype.newbyteorder("=")
    return native if native in _KERNEL_TYPES else np.dtype("c16" if dtype.kind == "c" else "f8")


@inlined
def convert(
    raw: Raw, first: int, count: int, lanes: np.ndarray, width: int, rows: np.ndarray, at: int
) -> None:
    """Write `count` rows less their offsets to rows[group, at:], `width` lanes to a row."""
    for group in range(len(rows)):
        low, high = group * width, min((group + 1) * width, len(lanes))
        done = 0
        if high - low == width and _loads_whole(raw, low, high):
            done = _convert_vectors(raw, first, count, lanes, low, width, rows[group], at)
        for index in range(low, high):
            source = first * raw.row_step + raw.lane_offsets[index]
            target, offset = at + index - low, lanes[index].offset
            for row in range(done, count):
                value = raw.scalars[np.uint64(source + row * raw.row_step)]
                rows[group, np.uint64(target + row * width)] = value - offset


@inlined
def copy_codes(raw: Raw, first: int, count: int, rows: np.ndarray, at: int) -> None:
    """The same into rows of four int16 codes, which have no offsets."""
    scalars, width, place = raw.scalars, simd.COMPLEX_LANES, np.uint64
    for group in range(len(rows)):
        low, high = group * width, min((group + 1) * width, len(raw.lane_offsets))
        target, source = rows[group], first * raw.row_step + raw.lane_offsets[low]
        if high - low < width or not _loads_whole(raw, low, high):
            for index in range(low, high):
                source = first * raw.row_step + raw.lane_offsets[index]
                for row in range(count):
                    value = scalars[place(source + row * raw.row_step)]
                    target[place(at + index - low + row * width)] = value
        elif raw.row_step == width:
            for k in range(count * width):
                target[place(at + k)] = scalars[place(source + k)]
        else:
            for to in range(at, at + count * width, width):
                a, b = scalars[place(source)], scalars[place(source + 1)]
                c, d = scalars[place(source + 2)], scalars[place(source + 3)]
                target[place(to)], target[place(to + 1)] = a, b
                target[place(to + 2)], target[place(to + 3)] = c, d
                source += raw.row_step


@inlined
def _loads_whole(raw: Raw, low: int, high: int) -> bool:
    """Whether the lanes lie side by side, in a type that float32 holds exactly."""
    side_by_side = True
    for index in range(low + 1, high):
        side_by_side &= raw.lane_offsets[index] == raw.lane_offsets[index - 1] + 1
    holds_fractions = raw.scalars.dtype.type(0.5) != 0
    return side_by_side and raw.scalars.itemsize <= (4 if holds_fractions else 2)


@inlined
def _convert_vectors(
    raw: Raw, first: int, count: int, lanes: np.ndarray, low: int, width: int,
    rows: np.ndarray, at: int,
) -> int:  # fmt: skip
    """Returns how many rows made whole vectors: one complex row or two real rows each."""
    for lane in range(simd.LANES):  # the first vector's place serves to gather the offsets
        rows[at + lane] = lanes[low + (lane & (width - 1))].offset
    offsets = simd.load(rows, at)
    rows_a_vector = 1 if width == simd.LANES else 2
    second_half = simd.LANES // 2 if width == simd.LANES else raw.row_step
    source = first * raw.row_step + raw.lane_offsets[low]
    vectors, done = count * width // simd.LANES, 0
    if raw.row_step == width:  # the rows follow one another without a gap
        done = vectors * simd.LANES // simd.WIDE_LANES * simd.WIDE_LANES
        for k in range(0, done, simd.WIDE_LANES):
            simd.store(rows, at + k, simd.load_wide(raw.scalars, source + k) - offsets)
        source += done
    for k in range(done, vectors * simd.LANES, simd.LANES):
        values = simd.load_halves(raw.scalars, source, source + second_half)
        simd.store(rows, at + k, values - offsets)
        source += rows_a_vector * raw.row_step
    return vectors * rows_a_vector
