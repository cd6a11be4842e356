"""A lock-in amplifier on all channels, whose outputs are combined to cancel the noise."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from receiver.analogue.integrator import Integrator
from receiver.analogue.schedule import LearningSchedule
from receiver.analogue.spectra import Spectra, spectra_of
from receiver.analogue.tone_weights import ToneLearner, ToneWeights
from receiver.link.sample_block import SampleBlock
from receiver.link.spectral import fast_length, ratio_db

_FRAME_S, _FRAME_RANGE, _LONGEST_FRAME = 0.05, (256, 1 << 16), 1 << 20
_BINS_BELOW_A_TONE = 40
_NOISE_BINS, _TONE_BINS = 96, 3
"""To either side of a tone: those in which the noise is measured, and those left out for it."""
_FEWEST_BINS = 8
_FIRST_WINDOWS, _LEAST_WAIT_LIMIT = 32, 24
_BLOCK_S, _FIRST_BLOCK_S, _MOST_BLOCK_ROWS = 0.1, 0.25, 1 << 16
"""The weights for a block are learnt from it too, and the first has nothing earlier to go on."""
_NV_CM_PER_V_M = 1e7


class ToneCalibration(NamedTuple):
    gains: np.ndarray | None = None
    """Of the signal channels, relative to the first."""
    volts_per_v_m: float | None = None


def window_length(tones_hz: Sequence[float], rate_hz: float, is_complex: bool) -> int:
    """Long enough to show the noise beside each tone, and between the lowest tone and DC."""
    window = np.clip(_FRAME_S * rate_hz, *_FRAME_RANGE)
    if not is_complex:
        window = max(window, min(_BINS_BELOW_A_TONE * rate_hz / min(tones_hz), _LONGEST_FRAME))
    return 1 << math.ceil(math.log2(window))


class LockIn:
    """Takes the samples a window at a time. A segment's last window is shorter."""

    def __init__(
        self,
        tones_hz: Sequence[float],
        calibrations: Sequence[ToneCalibration],
        integration_s: float,
        rate_hz: float,
        signals: int,
        references: int,
        is_complex: bool,
    ) -> None:
        self._tones_hz, self._calibrations, self._rate_hz = tones_hz, calibrations, rate_hz
        self._signals, self._is_complex, self._length = signals, is_complex, integration_s * rate_hz
        self._frequencies = np.array(tones_hz) / rate_hz
        self._integrator = Integrator(
            self._frequencies.tolist(), self._length, is_complex, references > 0
        )
        window = window_length(tones_hz, rate_hz, is_complex)
        self._schedule = LearningSchedule(window / rate_hz, _FIRST_WINDOWS, _LEAST_WAIT_LIMIT)
        self._learners: list[ToneLearner] = []
        self._bins: list[np.ndarray] = []
        self._references = references
        self._frame = self._waited = 0
        self._block_samples = _FIRST_BLOCK_S * rate_hz

    def process(self, samples: np.ndarray, scales: np.ndarray) -> SampleBlock | None:
        """`scales` turn each channel into volts. A block's place counts within its segment."""
        self._learn(samples, scales)
        column_scales = np.repeat(scales, 2 if self._is_complex else 1)
        self._integrator.add(_in_groups(samples), _in_groups(column_scales[None])[:, 0])
        self._waited += len(samples)
        count = self._integrator.rows - self._integrator.taken_rows
        is_due = self._waited >= self._block_samples or count >= _MOST_BLOCK_ROWS
        return self._next_block() if is_due else None

    def end_segment(self) -> SampleBlock | None:
        block = self._next_block()
        self._integrator.start_segment()
        self._waited = 0
        return block

    def _next_block(self) -> SampleBlock | None:
        if (first_row := self._integrator.taken_rows) == self._integrator.rows:
            return None
        peaks = self._integrator.take()[..., : self._signals + self._references]
        block = self._block(peaks / (1 if self._is_complex else math.sqrt(2)), first_row)
        self._waited = 0
        self._block_samples = _BLOCK_S * self._rate_hz
        return block

    def _learn(self, samples: np.ndarray, scales: np.ndarray) -> None:
        if (frame := fast_length(len(samples))) >= 2 * self._frame:  # records may be short
            self._start_learning(frame)
        if self._schedule.is_due() and len(samples) >= self._frame and all(map(len, self._bins)):
            spectra = spectra_of(samples, self._frame, np.concatenate(self._bins), 1)
            parts = np.split(
                spectra.matrices * np.outer(scales, scales),
                np.cumsum([len(each) for each in self._bins]),
            )
            for learner, matrices in zip(self._learners, parts, strict=False):
                if learner.learn(Spectra(matrices, spectra.frames)):
                    self._schedule.restart()

    def _start_learning(self, frame: int) -> None:
        self._schedule.restart()
        self._frame, self._learners, self._bins = frame, [], []
        centres = self._frequencies * frame
        # The signal may vary as fast as the rows follow it, so that much around it is no noise.
        guard = max(_TONE_BINS, min(1.5 * frame / self._length, _NOISE_BINS / 2))
        for centre, calibration in zip(centres, self._calibrations, strict=True):
            lowest = -frame // 2 if self._is_complex else 2
            reach = (
                _NOISE_BINS
                if self._is_complex
                else min(_NOISE_BINS, max(centre - lowest, _NOISE_BINS / 3))
            )
            bins = np.arange(
                max(round(centre - reach), lowest), min(round(centre + reach) + 1, frame // 2)
            )
            is_noise = (np.abs(bins[:, None] - centres).min(axis=1) > guard) & (np.abs(bins) > 1)
            has_room = np.count_nonzero(is_noise) >= _FEWEST_BINS
            place = 2 * (centre - bins[0]) / (len(bins) - 1) - 1 if has_room else 0.0
            self._bins.append(bins if has_room else bins[:0])
            self._learners.append(
                ToneLearner(
                    self._signals,
                    self._references,
                    calibration.gains,
                    place,
                    is_noise,
                )
            )

    def _block(self, rows: np.ndarray, first_row: int) -> SampleBlock:
        sides = 1 if self._is_complex else 2
        found = [
            learner.weights(rows[:, tone], self._length / sides)
            for tone, learner in enumerate(self._learners)
        ]
        weights = np.array([each.weights for each in found])
        samples = np.einsum("rtc,tc->rt", rows, weights.conj()).astype(np.complex64)
        first, end = self._integrator.edges(first_row, len(rows))[[0, -1]].tolist()
        powers = np.mean(np.abs(samples).astype(float) ** 2, axis=0)
        gains = [10 ** (-each.gain_db / 10) for each in found if each.gain_db is not None]
        sources = {each.ratio_from for each in found}
        return SampleBlock(
            samples=samples,
            first_sample=first,
            sample_count=end - first,
            rate_hz=self._rate_hz / self._length,
            weights=weights,
            gain_db=ratio_db(len(gains), sum(gains)),
            ratio_from=None if None in sources else max(map(str, sources)),
            lockin=list(
                map(self._reading, self._tones_hz, powers.tolist(), found, self._calibrations)
            ),
        )

    def _reading(
        self, tone_hz: float, power: float, found: ToneWeights, calibration: ToneCalibration
    ) -> dict[str, Any]:
        """`power` is the rows' mean. Their noise is part of it, and is taken out."""
        density = math.sqrt(found.noise * (1 if self._is_complex else 2) / self._rate_hz)
        amplitude = math.sqrt(max(power - density**2 * self._rate_hz / self._length, 0))
        scale = calibration.volts_per_v_m
        return {
            "frequency_hz": tone_hz,
            "amplitude_rms": amplitude,
            "noise_density": density or None,
            "gain_db": found.gain_db,
            "field_v_m": scale and amplitude / scale,
            "sensitivity_nv_cm_root_hz": (scale and _NV_CM_PER_V_M * density / scale) or None,
        }


def _in_groups(samples: np.ndarray) -> np.ndarray:
    columns = samples.view(samples.real.dtype)
    if spare := -columns.shape[1] % 4:
        columns = np.pad(columns, ((0, 0), (0, spare)))
    return np.ascontiguousarray(columns.reshape(len(columns), -1, 4).swapaxes(0, 1))
