"""The band-pass decimators: their memory, and the kernel in which the front end spends its time."""

from typing import Any, NamedTuple

import numpy as np

from receiver import simd
from receiver.frontend.design import Stage
from receiver.jit import inlined

BATCH = 4
"""Outputs made at once. Their eight sums keep both multiply-add units busy."""

_STAGE = np.dtype(
    [(name, "i8") for name in ("factor", "length", "width", "taps_at", "rows_at", "filled")]
)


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
    for index, (factor, taps) in enumerate(stages):
        spare = -len(taps) * width % simd.LANES
        lanes = np.pad(np.repeat(taps, width), (0, spare)).reshape(-1, simd.LANES)
        tap_vectors.append(np.hstack([lanes.real, lanes.imag]).ravel())
        length = lanes.size // width
        table[index] = factor, length, width, taps_at, rows_at, len(taps) // 2
        taps_at += 2 * lanes.size
        capacity = length + BATCH * factor + frame_rows
        rows_at += (capacity * width // 16 + 2) * 16
        width, frame_rows = simd.LANES, capacity // factor + 1
    all_taps = simd.aligned_zeros(taps_at, dtype=np.float32)
    all_taps[:] = np.concatenate(tap_vectors)
    return Cascade(table, all_taps, simd.aligned_zeros(groups, rows_at, dtype=np.float32))


@inlined
def settle(cascade: Cascade) -> None:
    """Fill the later stages' memory as if the first stage's first row had always been there."""
    for group in range(len(cascade.rows)):
        rows = cascade.rows[group]
        for index in range(1, len(cascade.stages)):
            stage, following = cascade.stages[index - 1], cascade.stages[index]
            level = simd.load(rows, stage.rows_at)
            re = im = simd.splat(0.0)
            for k in range(stage.taps_at, following.taps_at, 2 * simd.LANES):
                re = simd.fma(level, simd.load(cascade.taps, k), re)
                im = simd.fma(level, simd.load(cascade.taps, k + simd.LANES), im)
            level = _joined(re, im, stage.width < simd.LANES)
            for row in range(following.filled):
                simd.store(rows, following.rows_at + row * simd.LANES, level)


@inlined
def run_stages(cascade: Cascade, output: np.ndarray, made: int) -> int:
    """Filter what the stages hold into output[made:]. Returns the new count of outputs."""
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
            _decimate(rows[group], cascade.taps, stage, count, target, at, step)
            for place in range(stage.rows_at, stage.rows_at + kept * stage.width, simd.LANES):
                simd.store(rows[group], place, simd.load(rows[group], place + used * stage.width))
        stage.filled = kept
        if index + 1 < len(stages):
            stages[index + 1].filled += count
        else:
            made += count
    return made


@inlined
def _decimate(
    rows: np.ndarray, taps: np.ndarray, stage: Any, count: int,
    target: np.ndarray, at: int, step: int,
) -> None:  # fmt: skip
    """Write `count` outputs to target[at::step], a vector each."""
    hop, span, taps_at = stage.factor * stage.width, stage.length * stage.width, stage.taps_at
    is_real = stage.width < simd.LANES
    start = stage.rows_at
    for _ in range(count // BATCH):
        re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = simd.splat(0.0)
        for k in range(0, span, simd.LANES):
            re, im = simd.load(taps, taps_at + 2 * k), simd.load(taps, taps_at + 2 * k + 8)
            x0, x1 = simd.load(rows, start + k), simd.load(rows, start + hop + k)
            x2, x3 = simd.load(rows, start + 2 * hop + k), simd.load(rows, start + 3 * hop + k)
            re0, im0 = simd.fma(x0, re, re0), simd.fma(x0, im, im0)
            re1, im1 = simd.fma(x1, re, re1), simd.fma(x1, im, im1)
            re2, im2 = simd.fma(x2, re, re2), simd.fma(x2, im, im2)
            re3, im3 = simd.fma(x3, re, re3), simd.fma(x3, im, im3)
        simd.store(target, at, _joined(re0, im0, is_real))
        simd.store(target, at + step, _joined(re1, im1, is_real))
        simd.store(target, at + 2 * step, _joined(re2, im2, is_real))
        simd.store(target, at + 3 * step, _joined(re3, im3, is_real))
        start += BATCH * hop
        at += BATCH * step


@inlined
def _joined(re: simd.Vector, im: simd.Vector, is_real: bool) -> simd.Vector:
    """re + j im, from the sums over the taps' real and imaginary parts."""
    if is_real:
        return simd.fold_to_complex(re, im)
    return simd.fma(simd.swap_pairs(im), simd.pairs(-1.0, 1.0), re)
