"""Joins the front end's steps, and keeps count of the run's samples and segments."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from receiver.frontend.baseband import Baseband
from receiver.frontend.convert import as_raw
from receiver.frontend.decimator import Decimator, LoggedFault
from receiver.frontend.design import (
    CARRIER_MARGIN,
    check_real_band,
    check_real_link,
    design,
    folding_warning,
    is_direct,
)
from receiver.frontend.mixer import mix, new_mixer
from receiver.frontend.notch import FRAME_SYMBOLS, Notch
from receiver.frontend.offset import MeanRemover
from receiver.frontend.position import InputPosition
from receiver.kernels import simd
from receiver.kernels.output_buffer import Allocate, OutputBuffer, new_bytes
from receiver.link.fault import Fault
from receiver.link.pulse import band_edge
from receiver.link.settings import Settings

_WAVEFORM_NOTCH_S, _LONGEST_NOTCH_SYMBOLS = 0.05, 2000
"""DC is a mean over twice this long, so that directly detected audio keeps its bass."""


class FrontEnd(InputPosition):
    """Picks the channels in use, checks them, removes DC, decimates and mixes down.

    A segment of n samples gives ceil(n / decimation) outputs, the same however it is cut. With
    `is_waveform` the band may hold any signal, so a constant in complex samples is kept.
    """

    def __init__(
        self,
        settings: Settings,
        channel_count: int,
        allocate: Allocate = new_bytes,
        *,
        is_waveform: bool = False,
    ) -> None:
        super().__init__()
        self._is_waveform = is_waveform
        self._settings = settings
        self._channel_count = channel_count
        self._columns = settings.roles(channel_count).columns
        self._design = design(settings)
        self.decimation = math.prod(stage.factor for stage in self._design.stages)
        self._width = simd.padded(len(self._columns))
        self.output_bytes_a_sample = self._width * np.dtype(np.complex64).itemsize / self.decimation
        self._buffer = OutputBuffer(self._width, allocate)
        self._mixer = new_mixer(settings, self.decimation, self._width)
        self._scales: tuple[float, ...] | None = None
        """The volts a code that the gains were worked out from."""
        self._given = 0
        self._decimator: Decimator | None = None
        self._dc: Notch | MeanRemover | None = None
        self._is_complex = self._is_direct = False

    def process(
        self,
        samples: np.ndarray,
        *,
        volts_per_code: Sequence[float] | None = None,
        clip_codes: tuple[float, float] | None = None,
    ) -> Baseband:
        """Take the next (time, channels) samples of the segment, or start a segment with them."""
        samples = self._checked(samples)
        if not len(samples):
            return self._output([], ends_segment=False)
        raw = as_raw(samples, self._columns)
        is_complex = samples.dtype.kind == "c"
        if self._decimator is None:
            self._decimator = self._start_segment(
                samples.dtype if is_complex else raw.scalars.dtype
            )
        elif is_complex != self._is_complex:
            raise ValueError("real and complex samples cannot share a segment: flush between them")
        self._set_gains(volts_per_code)
        low, high = rails_of(samples.dtype) if clip_codes is None else clip_codes
        faults = self._decimator.process(raw, (float(low), float(high)))
        self._position += len(samples)
        return self._output(faults, ends_segment=False)

    def flush(self) -> Baseband:
        """End the segment, and give what was held back."""
        baseband = self._output(
            self._decimator.flush() if self._decimator else [], ends_segment=True
        )
        self._decimator, self._segment_start, self._given = None, self._position, 0
        return baseband

    def skip(self, count: int) -> None:
        if self._decimator is not None:
            raise ValueError("samples can be skipped only between segments: flush first")
        super().skip(count)

    def warm_up(self, dtype: DTypeLike) -> None:
        """Compile or load the kernels for samples of `dtype`. The run is not touched."""
        spare = FrontEnd(self._settings, self._channel_count, is_waveform=self._is_waveform)
        spare.process(np.zeros((1, self._channel_count), dtype))
        spare.flush()

    def _checked(self, samples: np.ndarray) -> np.ndarray:
        samples = np.asarray(samples)
        if samples.ndim == 1 and (self._channel_count == 1 or not len(samples)):
            samples = samples.reshape(-1, self._channel_count)
        if samples.ndim != 2 or samples.shape[1] != self._channel_count:
            raise ValueError(
                f"samples must be shaped (time, {self._channel_count}), not {samples.shape}"
            )
        return samples

    def _start_segment(self, dtype: np.dtype) -> Decimator:
        settings, distance, is_complex = self._settings, self._design.dc_distance, dtype.kind == "c"
        if not is_complex:
            (check_real_band if self._is_waveform else check_real_link)(settings)
        if warning := folding_warning(settings, is_complex):
            self.warn(warning)
        self._is_complex, self._scales = is_complex, None
        self._is_direct = is_direct(settings, is_complex)
        columns, rate = self._width, settings.samples_per_symbol / self.decimation
        is_in_band = distance is not None and distance < band_edge(settings) + CARRIER_MARGIN
        keeps_dc = self._is_waveform and is_complex and is_in_band
        if distance is None or keeps_dc or (settings.takes_symbol_vectors and is_complex):
            self._dc = None
        elif self._is_waveform:
            self._is_direct = not (is_complex or settings.carrier_hz)
            symbols = min(_WAVEFORM_NOTCH_S * settings.symbol_rate_hz, _LONGEST_NOTCH_SYMBOLS)
            self._dc = Notch(columns, rate, max(symbols, FRAME_SYMBOLS))
        elif (is_complex or self._is_direct) and is_in_band:
            self._dc = MeanRemover(columns, rate)
        else:
            self._dc = Notch(columns, rate)
        stages, channels = self._design.stages, len(self._columns)
        return Decimator(
            settings, stages, channels, dtype, self._buffer, self._mixer,
            keeps_dc=keeps_dc, mixes=self._dc is None,
        )  # fmt: skip

    def _set_gains(self, volts_per_code: Sequence[float] | None) -> None:
        scales = (1.0,) * self._channel_count if volts_per_code is None else tuple(volts_per_code)
        if scales == self._scales:
            return
        if len(scales) != self._channel_count:
            raise ValueError(f"{len(scales)} scales were given for {self._channel_count} channels")
        has_image = not (self._is_complex or self._is_direct)
        gain = 2.0 if has_image else 1.0  # half of a real signal on a carrier is in its image
        for index, column in enumerate(self._columns):
            if not math.isfinite(scales[column]):
                raise ValueError(f"channel {column + 1} has a scale of {scales[column]} V a code")
            self._mixer.gains[2 * index : 2 * index + 2] = gain * scales[column]
        self._scales = scales

    def _output(self, faults: list[LoggedFault], ends_segment: bool) -> Baseband:
        ready = self._buffer.filled
        if ready and self._dc is not None:
            ready = self._dc.remove(self._buffer.waiting, ends_segment)
        outputs = self._buffer.take(ready)
        if ready and self._dc is not None:
            mix(self._mixer, outputs.reshape(-1).view(np.float32), self._given)
            self._given += ready
        start = self._segment_start
        notices, self._notices = self._notices, []
        notices += [
            Fault(self._columns[channel] + 1, kind, start + first, start + end)
            for first, end, channel, kind in faults
        ]
        return Baseband(
            outputs, self.decimation, start, ends_segment, notices, self._is_direct, self._position
        )


def rails_of(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind not in "iu":
        return -math.inf, math.inf
    codes = 1 << 8 * dtype.itemsize
    return (0, codes - 1) if dtype.kind == "u" else (-codes // 2, codes // 2 - 1)
