"""Running cross-spectra around the carrier. They need no lock, so they guide the alignment."""

import math
from typing import Any

import numpy as np

from receiver.link.channels import Roles
from receiver.link.settings import Settings
from receiver.link.spectral import ratio_db
from receiver.monitor.excerpt import Excerpt

SPAN_SYMBOL_RATES = 8
"""How far the spectrum reaches on each side of the carrier, Nyquist permitting."""
BINS_PER_SYMBOL_RATE = 24
FRAME_RANGE = (16, 1 << 16)
LONGEST_FRAME_S = 0.5
FRAMES_PER_UPDATE = 24
KEPT_PER_UPDATE = 0.7
"""At ten updates a second, the average follows a hand on a mirror mount within half a second."""


class Spectra:
    """Welch's estimate, by default with exponential forgetting."""

    def __init__(self, settings: Settings, roles: Roles, *, fades: bool = True) -> None:
        self._fades = fades
        self._centre_hz = settings.carrier_hz
        self._settings = settings
        self._signals = len(roles.signal)
        self._references = len(roles.reference)
        wanted = max(256, BINS_PER_SYMBOL_RATE * settings.samples_per_symbol)
        wanted = min(wanted, LONGEST_FRAME_S * settings.sample_rate_hz)
        self._full_frame = int(np.clip(2 ** math.ceil(math.log2(wanted)), *FRAME_RANGE))
        self.excerpt_length = min(self._full_frame * (FRAMES_PER_UPDATE + 1) // 2, FRAME_RANGE[1])
        self._unused: np.ndarray | None = None
        self._start_over(0)

    def add(self, excerpt: Excerpt) -> None:
        values = excerpt.values
        if excerpt.continues and self._unused is not None:
            values = np.hstack([self._unused, values])
        # Scope records may be shorter than a full frame: take the longest that has been seen.
        frame = min(self._full_frame, 1 << (values.shape[1].bit_length() - 1))
        if frame > self._frame and frame >= FRAME_RANGE[0]:
            self._start_over(frame)
        used = 0
        if 0 < self._frame <= values.shape[1]:
            frames = np.lib.stride_tricks.sliding_window_view(values, self._frame, axis=1)
            frames = frames[:, :: self._frame // 2]
            self._average_in(self._transform(frames))
            used = frames.shape[1] * self._frame // 2
        self._unused = values[:, used:]

    def densities(self) -> dict[str, Any] | None:
        """Each channel's density, and the first signal's less what the references explain."""
        if not self._weight:
            return None
        cross = self._sums / self._weight
        cancelled = self._cancelled(cross)
        half_hz = self._settings.symbol_rate_hz / 2
        return {
            "start_hz": float(self._frequencies_hz[0]),
            "step_hz": self._settings.sample_rate_hz / self._frame,
            "band_hz": [self._centre_hz - half_hz, self._centre_hz + half_hz],
            "cancellation_db": None if cancelled is None else self._drop_db(cross, cancelled),
            "channels_db": _decibels(np.einsum("fcc->cf", cross).real),
            "cancelled_db": None if cancelled is None else _decibels(cancelled),
        }

    def in_band_covariance(self) -> np.ndarray | None:
        """Of signal and noise together, over the band of the link, to an arbitrary scale."""
        return self._sums[self._in_band()].sum(axis=0) if self._weight else None

    def _in_band(self) -> np.ndarray:
        distance_hz = np.abs(self._frequencies_hz - self._centre_hz)
        return distance_hz <= max(self._settings.symbol_rate_hz / 2, distance_hz.min())

    def _drop_db(self, cross: np.ndarray, cancelled: np.ndarray) -> float | None:
        before, after = cross[self._in_band(), 0, 0].real.sum(), cancelled[self._in_band()].sum()
        return ratio_db(before, after)

    def _start_over(self, frame: int) -> None:
        self._frame = frame
        self._window = np.hanning(frame + 1)[:-1]
        self._frequencies_hz: np.ndarray = np.empty(0)
        self._sums = np.zeros(())
        self._weight = self._squared_weight = 0.0

    def _transform(self, frames: np.ndarray) -> np.ndarray:
        """(bins, channels, frames), scaled so that a squared magnitude is a density."""
        rate_hz, is_real = self._settings.sample_rate_hz, np.isrealobj(frames)
        frames = (frames - frames.mean(axis=2, keepdims=True)) * self._window
        step_hz = rate_hz / self._frame
        if is_real:  # a real signal is its own mirror image
            self._centre_hz = abs(self._centre_hz)
        reach = max(SPAN_SYMBOL_RATES * self._settings.symbol_rate_hz / step_hz, 16)
        lowest, end = (1 if is_real else -self._frame // 2), self._frame // 2
        centre = self._centre_hz / step_hz
        bins = np.arange(max(lowest, round(centre - reach)), min(end, round(centre + reach)))
        self._frequencies_hz = bins * step_hz
        transform = (np.fft.rfft if is_real else np.fft.fft)(frames)[..., bins]
        scale = math.sqrt((2 if is_real else 1) / (rate_hz * np.sum(self._window**2)))
        return np.ascontiguousarray(transform.transpose(2, 0, 1)) * scale

    def _average_in(self, transform: np.ndarray) -> None:
        count = transform.shape[2]
        enough = FRAMES_PER_UPDATE + 4 * self._references
        kept = max(KEPT_PER_UPDATE, 1 - count / enough) if self._fades else 1.0
        self._sums = kept * self._sums + transform @ transform.conj().transpose(0, 2, 1)
        self._weight = kept * self._weight + count
        self._squared_weight = kept**2 * self._squared_weight + count

    def _cancelled(self, cross: np.ndarray) -> np.ndarray | None:
        """The Schur complement in each bin."""
        frames = self._weight**2 / self._squared_weight
        if not self._references or frames < 2 * self._references + 2:
            return None
        first = self._signals
        among, with_signal = cross[:, first:, first:], cross[:, first:, :1]
        # The loading keeps dead or duplicated references solvable.
        powers = np.einsum("fcc->fc", among).real
        loading = np.where(powers > 0, 1e-10 * powers, 1)[..., None] * np.eye(self._references)
        explained = np.sum(with_signal.conj() * np.linalg.solve(among + loading, with_signal), 1)
        # Each fitted weight removes one frame's worth of noise that no reference carries.
        return (cross[:, 0, 0] - explained[:, 0]).real * frames / (frames - self._references)


def _decibels(power: np.ndarray) -> np.ndarray:
    """A bin without power is NaN, which goes out as null."""
    return np.ascontiguousarray(10 * np.log10(np.where(power > 0, power, np.nan))).round(1)
