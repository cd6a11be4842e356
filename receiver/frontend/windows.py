"""The front end of the lock-in, which integrates at the input's own rate and so needs no filter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from receiver.frontend.baseband import Notice
from receiver.frontend.convert import LARGEST_VALUE
from receiver.frontend.front_end import rails_of
from receiver.frontend.position import InputPosition
from receiver.link.fault import Fault, FaultKind

_FIRST_SAMPLES = 64


class Window(NamedTuple):
    samples: np.ndarray
    """(time, channels in use), as `window_dtype`. Only a segment's last window may be short."""
    scales: np.ndarray
    """What turns each channel into volts."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Those that the latest input completed."""

    windows: list[Window]
    segment_start: int
    ends_segment: bool
    notices: list[Notice | Fault]


class WindowCutter(InputPosition):
    """It has the methods of `FrontEnd`, and cuts windows at fixed places in each segment.

    `length_for` is told whether the samples are complex, and gives the length of a window.
    """

    def __init__(self, columns: Sequence[int], length_for: Callable[[bool], int]) -> None:
        super().__init__()
        self._columns, self._length_for = list(columns), length_for
        self._parts: list[np.ndarray] = []
        self._filled = self._length = 0
        self._is_complex = False
        self._scales, self._rails = np.ones(len(columns)), (-np.inf, np.inf)

    def process(
        self,
        samples: np.ndarray,
        *,
        volts_per_code: Sequence[float] | None = None,
        clip_codes: tuple[float, float] | None = None,
    ) -> Windows:
        """The samples are not copied if that can be avoided, so they must not change later."""
        windows = []
        if len(samples):
            self._check_kind(samples.dtype.kind == "c")
            self._set_scales(volts_per_code)
            self._rails = clip_codes or rails_of(samples.dtype)
            samples = self._converted(samples)
        while len(samples):
            part, samples = samples[: (room := self._length - self._filled)], samples[room:]
            self._parts.append(part)
            self._filled, self._position = self._filled + len(part), self._position + len(part)
            if self._filled == self._length:
                windows.append(self._finished())
        return self._output(windows, ends_segment=False)

    def flush(self) -> Windows:
        output = self._output([self._finished()] if self._filled else [], ends_segment=True)
        self._segment_start = self._position
        return output

    def warm_up(self, dtype: object) -> None:
        """It has no kernels."""

    def _check_kind(self, is_complex: bool) -> None:
        if not self._length:
            self._length, self._is_complex = self._length_for(is_complex), is_complex
        elif is_complex != self._is_complex:
            raise ValueError("real and complex samples cannot share a lock-in run")

    def _set_scales(self, volts_per_code: Sequence[float] | None) -> None:
        scales = np.ones(len(self._columns))
        if volts_per_code is not None:
            scales = np.array(volts_per_code)[self._columns]
        if self._parts and not np.array_equal(scales, self._scales):
            ratios = (self._scales / scales).astype(np.float32)
            self._parts = [part * ratios for part in self._parts]
        self._scales = scales

    def _converted(self, samples: np.ndarray) -> np.ndarray:
        if self._columns != list(range(samples.shape[1])):
            samples = samples[:, self._columns]
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(samples, window_dtype(samples.dtype))

    def _finished(self) -> Window:
        parts, self._parts, self._filled = self._parts, [], 0
        window, faults = _checked(np.concatenate(parts) if parts[1:] else parts[0], self._rails)
        self._notices += [
            Fault(self._columns[channel] + 1, kind, self._position - len(window), self._position)
            for channel, kind in faults
        ]
        return Window(window, self._scales)

    def _output(self, windows: list[Window], ends_segment: bool) -> Windows:
        notices, self._notices = self._notices, []
        return Windows(windows, self._segment_start, ends_segment, notices)


def window_dtype(dtype: np.dtype) -> type[np.number]:
    if dtype.kind == "c":
        return np.complex64
    return np.int16 if np.can_cast(dtype, np.int16) else np.float32


def _checked(
    window: np.ndarray, rails: tuple[float, float]
) -> tuple[np.ndarray, list[tuple[Any, FaultKind]]]:
    """The window with each channel's level in place of invalid samples, and its faults."""
    parts = window.view(window.real.dtype)
    faults: list[tuple[Any, FaultKind]] = []
    low, high = float(parts.min()), float(parts.max())
    if not max(-low, high) <= LARGEST_VALUE:
        is_bad = ~(np.abs(window) <= LARGEST_VALUE)
        window = window.copy()
        parts = window.view(np.float32)
        for channel in np.flatnonzero(is_bad.any(axis=0)):
            good = window[~is_bad[:, channel], channel]
            window[is_bad[:, channel], channel] = good.mean() if len(good) else 0
            faults.append((channel, FaultKind.NON_FINITE))
    if not (rails[0] < low and high < rails[1]):
        at_rail = ((parts <= rails[0]) | (parts >= rails[1])).reshape(*window.shape, -1)
        faults += [(each, FaultKind.CLIPPING) for each in np.flatnonzero(at_rail.any(axis=(0, 2)))]
    for channel in np.flatnonzero(np.all(window[:_FIRST_SAMPLES] == window[0], axis=0)):
        if len(window) > _FIRST_SAMPLES and np.all(window[:, channel] == window[0, channel]):
            faults.append((channel, FaultKind.DEAD))
    return window, faults
