"""Checks each frame of converted input, repairs what cannot be filtered, and logs the faults."""

from typing import Any, NamedTuple

import numpy as np

from receiver.frontend.clipping import is_clipping
from receiver.frontend.coarse_dc import review_offset
from receiver.frontend.convert import LARGEST_VALUE
from receiver.kernels import codes, simd
from receiver.kernels.jit import inlined
from receiver.kernels.simd import WIDE_LANES
from receiver.link.fault import FaultKind

FAULT_KINDS = FaultKind.NON_FINITE, FaultKind.CLIPPING, FaultKind.DEAD
_FAULT_NUMBERS: Any = np.arange(3)  # not literals, for each of which numba compiles anew
_NON_FINITE, _CLIPPING, _DEAD = _FAULT_NUMBERS

_LONGEST_NOTICE_FRAMES = 16
_FIRST_CODE, _SECOND_CODE, _BOTH_CODES = 0, 1, 2
_CODE_PICKERS = np.array([1, 0, 0, 1, 1, 1], np.int16).view(np.float32)

_LANE = np.dtype(
    [
        *((name, "f8") for name in ("offset", "mean", "swing", "record_low", "record_high")),
        *((name, "i8") for name in ("constant_frames", "stale_frames")),
        ("needs_offset", "?"),
    ],
    align=True,
)
_NOTICE = np.dtype([("end_frame", "i8"), ("frames", "i8")])


class Health(NamedTuple):
    """The checks' limits and their memory, for one segment."""

    lanes: np.ndarray
    notices: np.ndarray
    """The last one given, by channel and fault."""
    scratch: np.ndarray
    dead_frames: int
    removes_dc: bool


class Log(NamedTuple):
    """What one call is told, and what it finds."""

    rails: tuple[float, float]
    """Codes at or beyond these have clipped. Both are infinite where they are not known."""
    entries: np.ndarray
    """Rows of first frame, end frame, channel, fault."""
    length: np.ndarray


def new_health(channels: int, parts: int, dead_frames: int, removes_dc: bool) -> Health:
    lanes = np.zeros(channels * parts, _LANE)
    lanes["needs_offset"] = removes_dc
    notices = np.zeros((channels, len(FAULT_KINDS)), _NOTICE)
    scratch = simd.aligned_zeros(3, WIDE_LANES, dtype=np.float32)
    return Health(lanes, notices, scratch, dead_frames, removes_dc)


@inlined
def check_frame(
    health: Health, log: Log, frame: int, rows: np.ndarray, as_floats: np.ndarray,
    at: int, count: int, width: int,
) -> None:  # fmt: skip
    """Check the `count` rows at rows[group, at:], which are the segment's `frame`th frame.

    `as_floats` is the same memory, for vectors to be loaded from.
    """
    lanes, parts, end = health.lanes, width // simd.COMPLEX_LANES, at + count * width
    for group in range(len(rows)):
        if rows.itemsize == 2:
            vectors_end = 2 * _sweep_codes(as_floats[group], at // 2, end // 2, health.scratch)
        else:
            vectors_end = _sweep(as_floats[group], at, end, health.scratch)
        for index in range(group * width, min((group + 1) * width, len(lanes))):
            lane, place = lanes[index], index - group * width
            values = rows[group, at + place : end : width]
            low, high, total = _gather(health.scratch, place, width)
            repaired = False
            if vectors_end < end or not abs(total) + (high - low) <= LARGEST_VALUE:
                low, high, total, repaired = _sweep_and_repair(values, lane)
            if repaired:
                _report(health, log, frame, index // parts, _NON_FINITE)
            lane.constant_frames = lane.constant_frames + 1 if low == high and not repaired else 0
            lane.mean, lane.swing = total / count, high - low
            if is_clipping(values, lane, low, high, log.rails, frame):
                _report(health, log, frame, index // parts, _CLIPPING)
            if health.removes_dc:
                review_offset(values, lane, frame, health.dead_frames)
    _check_for_dead(health, log, frame, parts)


@inlined
def _sweep(values: np.ndarray, at: int, end: int, results: np.ndarray) -> int:
    """Each lane's least, greatest and sum; NaN shows in the sum. Returns where it stopped."""
    low, high, total = simd.splat_wide(np.inf), simd.splat_wide(-np.inf), simd.splat_wide(0.0)
    while at + 2 * WIDE_LANES <= end:
        a, b = simd.load_wide(values, at), simd.load_wide(values, at + WIDE_LANES)
        low, high = simd.minimum(low, simd.minimum(a, b)), simd.maximum(high, simd.maximum(a, b))
        total += a + b
        at += 2 * WIDE_LANES
    simd.store(results, 0, low)
    simd.store(results, WIDE_LANES, high)
    simd.store(results, 2 * WIDE_LANES, total)
    return at


@inlined
def _sweep_codes(values: np.ndarray, at: int, end: int, results: np.ndarray) -> int:
    """The same for rows of four codes."""
    low = high = simd.load_wide(values, at)
    total, ones = simd.splat_wide(0), simd.broadcast(_CODE_PICKERS, _BOTH_CODES)
    other_total = total  # so that no sum waits for the last
    while at + 2 * WIDE_LANES <= end:
        a, b = simd.load_wide(values, at), simd.load_wide(values, at + WIDE_LANES)
        low, high = (
            codes.minimum(low, codes.minimum(a, b)),
            codes.maximum(high, codes.maximum(a, b)),
        )
        total = codes.add_products(codes.pair_rows(a), ones, total)
        other_total = codes.add_products(codes.pair_rows(b), ones, other_total)
        at += 2 * WIDE_LANES
    simd.store(results, 0, simd.minimum(_rows(low, _FIRST_CODE), _rows(low, _SECOND_CODE)))
    simd.store(
        results, WIDE_LANES, simd.maximum(_rows(high, _FIRST_CODE), _rows(high, _SECOND_CODE))
    )
    simd.store(results, 2 * WIDE_LANES, codes.to_floats(total) + codes.to_floats(other_total))
    return at


@inlined
def _rows(rows: simd.Vector, which: int) -> simd.Vector:
    """Every second row of codes, as floats."""
    picker = simd.broadcast(_CODE_PICKERS, which)
    return codes.to_floats(codes.add_products(codes.pair_rows(rows), picker, 0))


@inlined
def _gather(results: np.ndarray, place: int, width: int) -> tuple[float, float, float]:
    """One lane's share of a sweep, whose vectors each held several rows."""
    low, high, total = results[0, place], results[1, place], np.float64(results[2, place])
    for at in range(place + width, WIDE_LANES, width):
        low, high = min(low, results[0, at]), max(high, results[1, at])
        total += results[2, at]
    return np.float64(low), np.float64(high), total


@inlined
def _sweep_and_repair(values: np.ndarray, lane: Any) -> tuple[float, float, float, bool]:
    """The same sweep one value at a time, putting the DC level in place of invalid values."""
    low, high, total, valid = np.inf, -np.inf, 0.0, 0
    for value in values:
        if abs(value + lane.offset) <= LARGEST_VALUE:
            low, high, total, valid = min(low, value), max(high, value), total + value, valid + 1
    level: Any = np.float32(total / valid if valid else lane.mean)
    for row in range(len(values)):
        if not abs(values[row] + lane.offset) <= LARGEST_VALUE:
            values[row] = level
    return min(low, level), max(high, level), np.float64(level) * len(values), valid < len(values)


@inlined
def _check_for_dead(health: Health, log: Log, frame: int, parts: int) -> None:
    for channel in range(len(health.notices)):
        first, last = health.lanes[channel * parts], health.lanes[(channel + 1) * parts - 1]
        if min(first.constant_frames, last.constant_frames) >= health.dead_frames:
            _report(health, log, frame, channel, _DEAD)
            for lane in first, last:  # less its own level, it is exactly zero
                lane.needs_offset |= health.removes_dc and lane.mean != 0


@inlined
def _report(health: Health, log: Log, frame: int, channel: int, fault: int) -> None:
    """Log a fault unless a notice covers it. A lasting fault gets ever longer notices."""
    notice = health.notices[channel, fault]
    if frame < notice.end_frame:
        return
    lasts = frame < notice.end_frame + notice.frames
    notice.frames = min(2 * notice.frames, _LONGEST_NOTICE_FRAMES) if lasts else 1
    notice.end_frame = frame + notice.frames
    entry = log.entries[log.length[0]]
    entry[0], entry[1], entry[2], entry[3] = frame, notice.end_frame, channel, fault
    log.length[0] += 1
