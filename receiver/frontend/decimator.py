"""Converts, checks and decimates one segment, a frame at a time while it is in the cache.

Frames are counted from the start of the segment, so how the input is cut changes no bit.
"""

import math
from typing import Any

import numpy as np

from receiver.frontend.cascade import (
    BATCH,
    CODES_WIDTH,
    Cascade,
    copy_as_floats,
    new_cascade,
    pair_rows,
    run_stages,
    settle,
)
from receiver.frontend.coarse_dc import take_offsets
from receiver.frontend.convert import Raw, as_raw, convert, copy_codes
from receiver.frontend.design import Stage
from receiver.frontend.health import FAULT_KINDS, Health, Log, check_frame, new_health
from receiver.frontend.mixer import RUN, Mixer, mix
from receiver.kernels import simd
from receiver.kernels.jit import inlined, lean_kernel
from receiver.kernels.output_buffer import OutputBuffer
from receiver.link.fault import FaultKind
from receiver.link.settings import Settings

_FRAME_SYMBOLS = 32
_FRAME_ROWS_RANGE = (64, 1024)
_DEAD_SYMBOLS = 64
_DEAD_ROWS = 256
_CODE_TYPES = frozenset(map(np.dtype, ("i1", "u1", "i2")))

LoggedFault = tuple[int, int, int, FaultKind]
"""First sample and end sample in the segment, channel, kind."""


class Decimator:
    """A first stage that removes DC needs no offsets, so it can filter integers as they are."""

    def __init__(
        self,
        settings: Settings,
        stages: tuple[Stage, ...],
        channels: int,
        dtype: np.dtype,
        output: OutputBuffer,
        mixer: Mixer,
        *,
        keeps_dc: bool,
        mixes: bool,
    ) -> None:
        """With `mixes` the outputs are mixed at once, while they are in the cache."""
        self._output, self._mixer, self._stages = output, mixer, stages
        self._mixes = mixes
        samples_per_symbol = settings.samples_per_symbol
        shortest, longest = _FRAME_ROWS_RANGE
        self._frame_rows = min(max(round(samples_per_symbol) * _FRAME_SYMBOLS, shortest), longest)
        dead_rows = max(_DEAD_SYMBOLS * samples_per_symbol, _DEAD_ROWS)
        parts = 2 if dtype.kind == "c" else 1
        first = stages[0]
        has_codes = dtype in _CODE_TYPES and first.tap_unit > 0 and first.factor % 2 == 0
        self._health = new_health(
            channels,
            parts,
            math.ceil(dead_rows / self._frame_rows),
            removes_dc=not (has_codes or keeps_dc or settings.takes_symbol_vectors),
        )
        groups, width = simd.padded(channels) // simd.COMPLEX_LANES, parts * simd.COMPLEX_LANES
        self._cascade = new_cascade(
            stages, groups, CODES_WIDTH if has_codes else width, self._frame_rows
        )
        self._frames = self._cascade.rows.view(np.int16 if has_codes else np.float32)
        self._decimation = math.prod(stage.factor for stage in stages)
        # No more outputs than this can be waiting inside the stages.
        self._slack = self._frame_rows // self._decimation + sum(
            int(stage["length"] // stage["factor"]) + BATCH + 2 for stage in self._cascade.stages
        )
        self._log = Log((-np.inf, np.inf), np.empty((0, 4), np.int64), np.zeros(1, np.int64))
        self._taken = self._made = 0

    def process(self, raw: Raw, clip_codes: tuple[float, float]) -> list[LoggedFault]:
        """Add the outputs that `raw` completes to the buffer, and return the faults found."""
        self._type = raw.scalars.dtype
        if self._frames.dtype == np.int16 and raw.scalars.dtype not in _CODE_TYPES:
            self._go_over_to_floats()
        if clip_codes != self._log.rails:
            self._log = self._log._replace(rails=clip_codes)
        return self._run(raw, -1)

    def flush(self) -> list[LoggedFault]:
        """The same for the segment's last outputs, as if only DC followed."""
        total = -(-self._taken // self._decimation)
        # The kernel is compiled for a type of samples, so it is handed none of that type.
        lanes = len(self._health.lanes)
        no_samples = as_raw(np.empty((0, lanes), self._type), tuple(range(lanes)))
        return self._run(no_samples, total - self._made)

    def _go_over_to_floats(self) -> None:
        codes, frame_rows = self._cascade, self._frame_rows
        self._cascade = new_cascade(self._stages, len(codes.rows), simd.COMPLEX_LANES, frame_rows)
        copy_as_floats(codes, self._cascade, self._taken % frame_rows)
        self._frames = self._cascade.rows

    def _run(self, raw: Raw, wanted: int) -> list[LoggedFault]:
        self._clear_log(raw.rows)
        output = self._output
        rows = output.with_room_for(max(raw.rows // self._decimation, wanted) + self._slack)
        free = rows[output.filled :].reshape(-1).view(np.float32)
        made = _decimate_frames(
            raw, self._taken, self._frame_rows, self._frames, self._cascade, self._health,
            self._log, self._mixer, self._made if self._mixes else -1, free, wanted,
        )  # fmt: skip
        self._taken += raw.rows
        self._made += made
        output.filled += made if wanted < 0 else wanted
        return self._faults()

    def _clear_log(self, rows: int) -> None:
        most_faults = (rows // self._frame_rows + 1) * self._health.notices.size
        if len(self._log.entries) < most_faults:
            self._log = self._log._replace(entries=np.empty((most_faults, 4), np.int64))
        self._log.length[0] = 0

    def _faults(self) -> list[LoggedFault]:
        return [
            (first * self._frame_rows, end * self._frame_rows, channel, FAULT_KINDS[fault])
            for first, end, channel, fault in self._log.entries[: self._log.length[0]].tolist()
        ]


@lean_kernel
def _decimate_frames(
    raw: Raw, taken: int, frame_rows: int, frames: np.ndarray, cascade: Cascade, health: Health,
    log: Log, mixer: Mixer, mixed_before: int, outputs: np.ndarray, wanted: int,
) -> int:  # fmt: skip
    """Take all of `raw`; then, unless `wanted` is -1, DC until there are that many outputs.

    `frames` is the cascade's rows, as the type that its first stage keeps. The outputs are mixed
    unless `mixed_before` is -1.
    """
    stage, has_codes = cascade.stages[0], frames.itemsize == 2
    width: Any = np.int64(simd.COMPLEX_LANES) if has_codes else stage.width
    frame, waiting = divmod(taken, frame_rows)
    zero: Any = np.int64(0)  # numba would compile the helpers once more for a literal
    first = made = mixed = zero
    while True:
        count, at = min(raw.rows - first, frame_rows - waiting), stage.filled * width
        if has_codes:
            copy_codes(raw, first, count, frames, at + waiting * width)
        else:
            take_offsets(raw, first, count, health.lanes)
            convert(raw, first, count, health.lanes, width, cascade.rows, at + waiting * width)
        first, waiting = first + count, waiting + count
        is_done = waiting < frame_rows and (wanted < 0 or (waiting == 0 and made >= wanted))
        end = made if is_done else made - (mixed_before + made) % RUN
        if mixed_before >= 0 and end > mixed:
            mix(
                mixer,
                outputs[mixed * len(mixer.gains) : end * len(mixer.gains)],
                mixed_before + mixed,
            )
            mixed = end
        if is_done:
            return made
        if waiting:
            check_frame(health, log, frame, frames, cascade.rows, at, waiting, width)
        if frame == 0:
            _fill_with_dc(frames, health.lanes, width, zero, stage.filled)
        if frame == 0 and not has_codes:
            settle(cascade)
        end = stage.filled + frame_rows
        _fill_with_dc(frames, health.lanes, width, stage.filled + waiting, end)
        if has_codes:
            pair_rows(cascade, stage.filled if frame else zero, end)
        stage.filled = end
        upcoming = raw.scalars[first * raw.row_step : (first + frame_rows) * raw.row_step]
        made = run_stages(cascade, outputs, made, upcoming, has_codes)
        frame, waiting = frame + 1, zero


@inlined
def _fill_with_dc(frames: np.ndarray, lanes: np.ndarray, width: int, first: int, end: int) -> None:
    for index in range(len(lanes) if first < end else 0):
        group, place = divmod(index, width)
        mean = lanes[index].mean
        for row in range(first, end):
            frames[group, row * width + place] = round(mean) if frames.itemsize == 2 else mean
