"""Converts, checks and decimates one segment, a frame at a time while it is in the cache.

Frames are counted from the start of the segment, so how the input is cut changes no bit.
"""

import math

import numpy as np

from receiver import simd
from receiver.frontend.cascade import BATCH, Cascade, new_cascade, run_stages, settle
from receiver.frontend.convert import Raw, convert, take_anchors
from receiver.frontend.design import Stage
from receiver.frontend.health import FAULT_TEXTS, Health, Log, check_frame, new_health
from receiver.settings import Settings

_FRAME_SYMBOLS = 32
_FRAME_ROWS_RANGE = (64, 1024)
_DEAD_SYMBOLS = 64
_DEAD_ROWS = 256

Fault = tuple[int, int, int, str]
"""First sample and end sample in the segment, channel, text."""


class Decimator:
    def __init__(
        self, settings: Settings, stages: tuple[Stage, ...], channels: int, is_complex: bool
    ) -> None:
        samples_per_symbol = settings.samples_per_symbol
        shortest, longest = _FRAME_ROWS_RANGE
        self._frame_rows = min(max(round(samples_per_symbol) * _FRAME_SYMBOLS, shortest), longest)
        dead_rows = max(_DEAD_SYMBOLS * samples_per_symbol, _DEAD_ROWS)
        parts = 2 if is_complex else 1
        self._columns = simd.padded(channels)
        self._health = new_health(
            channels,
            parts,
            math.ceil(dead_rows / self._frame_rows),
            uses_anchors=not settings.takes_symbol_vectors,
        )
        groups, width = self._columns // simd.COMPLEX_LANES, parts * simd.COMPLEX_LANES
        self._cascade = new_cascade(stages, groups, width, self._frame_rows)
        self._decimation = math.prod(stage.factor for stage in stages)
        # No more outputs than this can be waiting inside the stages.
        self._slack = self._frame_rows // self._decimation + sum(
            len(taps) // factor + BATCH + 2 for factor, taps in stages
        )
        self._log = Log(-np.inf, np.inf, np.empty((0, 4), np.int64), np.zeros(1, np.int64))
        self._taken = self._made = 0

    def process(
        self, raw: Raw, clip_codes: tuple[float, float], held: np.ndarray
    ) -> tuple[np.ndarray, list[Fault]]:
        """A new array of `held` and the outputs that `raw` completes, and the faults found."""
        output = self._prepare(raw.rows, held)
        self._log = Log(*clip_codes, *self._log[2:])
        made = _take(
            raw, self._taken, self._frame_rows, self._cascade, self._health, self._log,
            _scalars(output), len(held),
        )  # fmt: skip
        self._taken += raw.rows
        self._made += made - len(held)
        return output[:made], self._faults()

    def flush(self, held: np.ndarray) -> tuple[np.ndarray, list[Fault]]:
        """The same for the segment's last outputs, as if only DC followed."""
        output = self._prepare(self._slack * self._decimation, held)
        wanted = len(held) - (-self._taken // self._decimation) - self._made
        _drain(
            self._taken, self._frame_rows, self._cascade, self._health, self._log,
            _scalars(output), len(held), wanted,
        )  # fmt: skip
        return output[:wanted], self._faults()

    def _prepare(self, rows: int, held: np.ndarray) -> np.ndarray:
        most_faults = (rows // self._frame_rows + 1) * self._health.notices.size
        if len(self._log.entries) < most_faults:
            self._log = self._log._replace(entries=np.empty((most_faults, 4), np.int64))
        self._log.count[0] = 0
        length = len(held) + rows // self._decimation + self._slack
        output = np.empty((length, self._columns), np.complex64)
        output[: len(held)] = held
        return output

    def _faults(self) -> list[Fault]:
        return [
            (first * self._frame_rows, end * self._frame_rows, channel, FAULT_TEXTS[fault])
            for first, end, channel, fault in self._log.entries[: self._log.count[0]].tolist()
        ]


def _scalars(output: np.ndarray) -> np.ndarray:
    return output.reshape(-1).view(np.float32)


@simd.kernel
def _take(
    raw: Raw, taken: int, frame_rows: int, cascade: Cascade, health: Health, log: Log,
    output: np.ndarray, made: int,
) -> int:  # fmt: skip
    stage = cascade.stages[0]
    frame, waiting = divmod(taken, frame_rows)
    first = 0
    while first < raw.rows:
        count = min(raw.rows - first, frame_rows - waiting)
        at = (stage.filled + waiting) * stage.width
        take_anchors(raw, first, count, health.lanes)
        convert(raw, first, count, health.lanes, stage.width, cascade.rows, at)
        first += count
        if waiting + count == frame_rows:
            made = _close_frame(frame, frame_rows, frame_rows, cascade, health, log, output, made)
            frame, waiting = frame + 1, 0
    return made


@simd.kernel
def _drain(
    taken: int, frame_rows: int, cascade: Cascade, health: Health, log: Log,
    output: np.ndarray, made: int, wanted: int,
) -> None:  # fmt: skip
    frame, waiting = divmod(taken, frame_rows)
    while made < wanted or waiting:
        made = _close_frame(frame, waiting, frame_rows, cascade, health, log, output, made)
        waiting = 0


@simd.kernel
def _close_frame(
    frame: int, count: int, frame_rows: int, cascade: Cascade, health: Health, log: Log,
    output: np.ndarray, made: int,
) -> int:  # fmt: skip
    """Check the `count` rows that wait, make up the frame with DC, and filter it."""
    stage = cascade.stages[0]
    if count:
        at = stage.filled * stage.width
        check_frame(health, log, frame, cascade.rows, at, count, stage.width)
        if frame == 0:
            _fill_with_dc(cascade, health.lanes, 0, stage.filled)
            settle(cascade)
    if count < frame_rows:
        _fill_with_dc(cascade, health.lanes, stage.filled + count, stage.filled + frame_rows)
    stage.filled += frame_rows
    return run_stages(cascade, output, made)


@simd.inlined
def _fill_with_dc(cascade: Cascade, lanes: np.ndarray, first: int, end: int) -> None:
    width = cascade.stages[0].width
    for index in range(len(lanes)):
        group, place = divmod(index, width)
        for row in range(first, end):
            cascade.rows[group, row * width + place] = lanes[index].mean
