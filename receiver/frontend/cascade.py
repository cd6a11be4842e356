"""The band-pass decimators: their memory, and the kernel in which the front end spends its time."""

from typing import Any, NamedTuple

import numpy as np

from receiver.frontend.design import Stage
from receiver.kernels import codes, simd
from receiver.kernels.jit import inlined
from receiver.kernels.simd import NATIVE_LANES, load_native

BATCH = 6
"""Outputs made at once. Twelve sums keep both multiply-add units busy, and fit in registers."""
_FETCHED_OUTPUTS = 64
"""The output's memory is fetched this far ahead, as the decoder's core may have had it last."""

_Pair = tuple[simd.Vector, simd.Vector]
"""For the taps' real parts, and for their imaginary parts."""

_STAGE = np.dtype(
    [
        *((name, "i8") for name in ("factor", "length", "width", "taps_at", "rows_at", "filled")),
        ("leading", "i8"),
        ("tap_unit", "f4"),
    ],
    align=True,
)
CODES_WIDTH = simd.COMPLEX_LANES // 2
"""The width of a first stage that keeps its four channels as int16 codes, two to a lane."""


class Cascade(NamedTuple):
    """Every stage in flat arrays, so that one compiled loop runs any number of them."""

    stages: np.ndarray
    taps: np.ndarray
    """For each vector of input, a vector of real parts and a vector of imaginary parts."""
    rows: np.ndarray
    """(groups of four channels, scalars): the input that each stage has yet to use."""


def new_cascade(stages: tuple[Stage, ...], groups: int, width: int, frame_rows: int) -> Cascade:
    """Empty stages for rows of `width` lanes, which arrive `frame_rows` at a time."""
    table = np.zeros(len(stages), _STAGE)
    tap_vectors = []
    taps_at = rows_at = 0
    for index, (factor, taps, tap_unit) in enumerate(stages):
        # Zeros in front make each frame begin on a whole vector.
        vector_rows = NATIVE_LANES // width
        leading = -(len(taps) // 2) % vector_rows
        padded = np.pad(taps, (leading, -(leading + len(taps)) % vector_rows))
        tap_vectors.append(_tap_vectors(padded, width, tap_unit))
        filled = leading + len(taps) // 2
        table[index] = factor, len(padded), width, taps_at, rows_at, filled, leading, tap_unit
        taps_at += len(tap_vectors[-1])
        capacity = len(padded) + BATCH * factor + frame_rows
        rows_at += (capacity * width // 16 + 2) * 16
        width, frame_rows = simd.LANES, capacity // factor + 1
    all_taps = simd.aligned_zeros(taps_at, dtype=np.float32)
    all_taps[:] = np.concatenate(tap_vectors)
    return Cascade(table, all_taps, simd.aligned_zeros(groups, rows_at, dtype=np.float32))


def _tap_vectors(taps: np.ndarray, width: int, unit: float) -> np.ndarray:
    parts = np.stack([taps.real, taps.imag])
    if width == CODES_WIDTH:
        parts, width = np.rint(parts / unit).astype(np.int16).view(np.float32), simd.COMPLEX_LANES
    lanes = np.repeat(parts.astype(np.float32), width, axis=1)
    return lanes.reshape(2, -1, NATIVE_LANES).swapaxes(0, 1).ravel()


def copy_as_floats(source: Cascade, target: Cascade, waiting_rows: int) -> None:
    """Move a cascade that keeps codes to one that does not. The waiting rows are not yet paired."""
    old, new, groups = source.stages, target.stages, len(source.rows)
    filled, held = old[0]["filled"], source.rows.view(np.int16)
    paired = held[:, : 4 * filled].reshape(groups, -1, 4, 2).swapaxes(2, 3).reshape(groups, -1)
    rows = np.hstack([paired, held[:, 4 * filled : 4 * (filled + waiting_rows)]])
    extra = old["leading"] - new["leading"]  # rows that only met zeros in front of the taps
    new["filled"], rows = old["filled"] - extra, rows[:, 4 * extra[0] :]
    target.rows[:, : rows.shape[1]] = rows
    if len(old) > 1:
        target.rows[:, new[1]["rows_at"] :] = source.rows[:, old[1]["rows_at"] :]


@inlined
def pair_rows(cascade: Cascade, first: int, end: int) -> None:
    """Arrange these rows of a first stage of codes as its filter takes them."""
    for group in range(len(cascade.rows)):
        rows = cascade.rows[group]
        for at in range(first * CODES_WIDTH, end * CODES_WIDTH, NATIVE_LANES):
            simd.store(rows, at, codes.pair_rows(load_native(rows, at)))


@inlined
def settle(cascade: Cascade) -> None:
    """Fill the later stages' memory as if the first stage's first row had always been there."""
    for group in range(len(cascade.rows)):
        rows = cascade.rows[group]
        for index in range(1, len(cascade.stages)):
            stage, following = cascade.stages[index - 1], cascade.stages[index]
            level = simd.load(rows, stage.rows_at)
            sums = simd.splat_native(0.0), simd.splat_native(0.0)
            for k in range(stage.taps_at, following.taps_at, 2 * NATIVE_LANES):
                sums = _add(sums, level, _pair_at(cascade.taps, k), np.False_)
            level = _joined(sums, stage, np.False_)
            for row in range(following.filled):
                simd.store(rows, following.rows_at + row * simd.LANES, level)


@inlined
def run_stages(
    cascade: Cascade, output: np.ndarray, made: int, upcoming: np.ndarray, has_codes: bool
) -> int:
    """Filter what the stages hold into output[made:]. Returns the new count of outputs.

    Meanwhile `upcoming`, the input that is needed next, is fetched from memory.
    """
    stages, rows = cascade.stages, cascade.rows
    for index in range(len(stages)):
        stage = stages[index]
        count = (stage.filled - stage.length + stage.factor) // (stage.factor * BATCH) * BATCH
        if count <= 0:
            break
        used, kept = count * stage.factor, stage.filled - count * stage.factor
        for group in range(len(rows)):
            if index + 1 < len(stages):
                following = stages[index + 1]
                target, step = rows[group], simd.LANES
                at = following.rows_at + following.filled * step
            else:
                target, step = output, len(rows) * simd.LANES
                at = made * step + group * simd.LANES
            work = rows[group], cascade.taps, stage, count, target, at, step, upcoming
            if has_codes and index == 0:  # each gets its own machine code
                _decimate(*work, np.True_)
            else:
                _decimate(*work, np.False_)
            upcoming = upcoming[:0]
            for place in range(stage.rows_at, stage.rows_at + kept * stage.width, NATIVE_LANES):
                simd.store(rows[group], place, load_native(rows[group], place + used * stage.width))
        stage.filled = kept
        if index + 1 < len(stages):
            stages[index + 1].filled += count
        else:
            made += count
    return made


@inlined
def _decimate(
    rows: np.ndarray, taps: np.ndarray, stage: Any, count: int,
    target: np.ndarray, at: int, step: int, upcoming: np.ndarray, has_codes: Any,
) -> None:  # fmt: skip
    """Write `count` outputs to target[at::step], a vector each."""
    hop, span, taps_at = stage.factor * stage.width, stage.length * stage.width, stage.taps_at
    share = -(-len(upcoming) * BATCH // count)
    for start in range(stage.rows_at, stage.rows_at + count * hop, BATCH * hop):
        for index in range(0, min(share, len(upcoming)), simd.LINE_BYTES // upcoming.itemsize):
            simd.prefetch(upcoming, index)
        upcoming = upcoming[share:]
        for output in range(_FETCHED_OUTPUTS, _FETCHED_OUTPUTS + BATCH, 2):
            simd.prefetch_to_write(target, at + output * step)
        a = b = c = d = e = f = simd.splat_native(0.0), simd.splat_native(0.0)
        for k in range(0, span, NATIVE_LANES):
            tap = _pair_at(taps, taps_at + 2 * k)
            a = _add(a, load_native(rows, start + k), tap, has_codes)
            b = _add(b, load_native(rows, start + k + hop), tap, has_codes)
            c = _add(c, load_native(rows, start + k + 2 * hop), tap, has_codes)
            d = _add(d, load_native(rows, start + k + 3 * hop), tap, has_codes)
            e = _add(e, load_native(rows, start + k + 4 * hop), tap, has_codes)
            f = _add(f, load_native(rows, start + k + 5 * hop), tap, has_codes)
        simd.store(target, at, _joined(a, stage, has_codes))
        simd.store(target, at + step, _joined(b, stage, has_codes))
        simd.store(target, at + 2 * step, _joined(c, stage, has_codes))
        simd.store(target, at + 3 * step, _joined(d, stage, has_codes))
        simd.store(target, at + 4 * step, _joined(e, stage, has_codes))
        simd.store(target, at + 5 * step, _joined(f, stage, has_codes))
        at += BATCH * step


@inlined
def _pair_at(taps: np.ndarray, at: int) -> _Pair:
    return load_native(taps, at), load_native(taps, at + NATIVE_LANES)


@inlined
def _add(sums: _Pair, values: simd.Vector, tap: _Pair, has_codes: Any) -> _Pair:
    if has_codes:
        return (
            codes.add_products(values, tap[0], sums[0]),
            codes.add_products(values, tap[1], sums[1]),
        )
    return simd.fma(values, tap[0], sums[0]), simd.fma(values, tap[1], sums[1])


@inlined
def _joined(sums: _Pair, stage: Any, has_codes: Any) -> simd.Vector:
    """The first sum plus j times the second."""
    if has_codes:
        folded = simd.fold_to_complex(codes.to_floats(sums[0]), codes.to_floats(sums[1]))
        return simd.narrowed(folded) * stage.tap_unit
    if stage.width < simd.LANES:
        return simd.narrowed(simd.fold_to_complex(sums[0], sums[1]))
    return simd.narrowed(simd.fma(simd.swap_pairs(sums[1]), simd.pairs(-1.0, 1.0), sums[0]))
