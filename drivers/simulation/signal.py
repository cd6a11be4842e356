"""The waveform's way to the detectors: clock, generator, bursts, atoms, skew and carrier."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from drivers.simulation.bench import Bench
from drivers.simulation.response import signal_response

Waveform = Callable[[float, int, float], np.ndarray]
"""waveform(first_sample, count, step): complex baseband of power 1, at any time, in samples."""


def bare_carrier(first_sample: float, count: int, step: float) -> np.ndarray:
    """The waveform of an unmodulated tone."""
    return np.ones(count, np.complex64)


class Oscillator:
    """exp(2πj f t), a frame at a time."""

    def __init__(self, turns_per_sample: float, frame_samples: int) -> None:
        self._step = turns_per_sample
        self._frame = np.exp(2j * np.pi * self._step * np.arange(frame_samples)).astype(
            np.complex64
        )

    def frame(self, first: int) -> np.ndarray:
        return self._frame * complex(np.exp(2j * np.pi * (first * self._step % 1)))


class Signal:
    """Frames of the analytic signal on each channel, (channels, `frame_samples`), in volts."""

    def __init__(self, bench: Bench, waveform: Waveform, frame_samples: int, seed: int) -> None:
        self._bench, self._waveform, self._frame_samples = bench, waveform, frame_samples
        rate_hz = bench.sample_rate_hz
        self._h = (bench.h * np.exp(1j * bench.carrier_phase_rad)).astype(np.complex64)[:, None]
        self._carrier = Oscillator(
            (bench.carrier_hz + bench.carrier_offset_hz) / rate_hz, frame_samples
        )
        self._random = np.random.default_rng([seed, 0, 1])
        self._phase_rad, self._phase_sample = 0.0, 0
        self._margin = math.ceil(_memory_s(bench) * rate_hz)
        if self._margin:
            size = fft.next_fast_len(frame_samples + 2 * self._margin)
            offsets_hz = fft.fftfreq(size, 1 / rate_hz) + bench.carrier_offset_hz
            self._response = signal_response(bench, offsets_hz).astype(np.complex64)

    def frame(self, first: int) -> np.ndarray:
        carrier = self._carrier.frame(first)
        if self._bench.linewidth_hz:
            carrier *= self._phase_noise(first)
        return self._h * (self._filtered(first) * carrier)

    def _filtered(self, first: int) -> np.ndarray:
        if not self._margin:
            return self._played(first, self._frame_samples)
        spectrum = fft.fft(self._played(first - self._margin, self._response.shape[1]))
        filtered = fft.ifft(spectrum * self._response, overwrite_x=True)
        return filtered[:, self._margin : self._margin + self._frame_samples]

    def _played(self, first: int, count: int) -> np.ndarray:
        bench = self._bench
        step = 1 + bench.clock_ppm * 1e-6
        played = self._waveform(bench.start_s * bench.sample_rate_hz + first * step, count, step)
        if bench.image_db is not None:
            played = played + 10 ** (bench.image_db / 20) * played.conj()
        if bench.carrier_leak_db is not None:
            played = played + 10 ** (bench.carrier_leak_db / 20)
        if bench.compression:
            played = played / np.sqrt(1 + bench.compression * np.abs(played) ** 2)
        if bench.burst_on_s:
            times_s = (first + np.arange(count)) / bench.sample_rate_hz
            played = played * (
                times_s % (bench.burst_on_s + bench.burst_off_s) >= bench.burst_off_s
            )
        return played.conj() if bench.invert else played

    def _phase_noise(self, first: int) -> np.ndarray:
        """A random walk, which also moves on over samples that were skipped."""
        steps = self._random.standard_normal(self._frame_samples)
        steps[0] *= math.sqrt(first - self._phase_sample + 1)
        step_rad = math.sqrt(2 * np.pi * self._bench.linewidth_hz / self._bench.sample_rate_hz)
        phases_rad = self._phase_rad + step_rad * np.cumsum(steps)
        self._phase_rad = phases_rad[-1] % (2 * np.pi)
        self._phase_sample = first + self._frame_samples
        return unit_phasors(phases_rad)


def unit_phasors(phases_rad: np.ndarray) -> np.ndarray:
    """exp(j phase) in single precision, several times faster than the complex exponential."""
    phases = (phases_rad - 2 * np.pi * np.floor(phases_rad[0] / (2 * np.pi))).astype(np.float32)
    return np.cos(phases) + 1j * np.sin(phases)


def _memory_s(bench: Bench) -> float:
    """How far the filters reach in time; 0 when there are none."""
    if bench.skew_s is None and bench.cell_hz is None and bench.response is None:
        return 0
    skew_s = 0 if bench.skew_s is None else np.abs(bench.skew_s).max()
    cell_s = 0 if bench.cell_hz is None else 2 / bench.cell_hz
    return max(16 / bench.bandwidth_hz, 1024 / bench.sample_rate_hz) + skew_s + cell_s
