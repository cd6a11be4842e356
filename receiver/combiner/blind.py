"""The EM combiner by itself, on symbol vectors that are already synchronised."""

import math
from typing import Literal

import numpy as np

from receiver.combiner import cold_start, em
from receiver.combiner.estimates import noise_covariance, prior_of
from receiver.combiner.model import Model, new_model
from receiver.combiner.posterior import alphabet_of, decide, expect, point_buffer
from receiver.combiner.products import combine
from receiver.combiner.result import Combined, Prior, checked_vectors
from receiver.link.channels import MAX_CHANNELS
from receiver.link.modulation import modulation_named

_MOST_ITERATIONS = 100
_SURE_START_SYMBOLS = 512
"""Under this many symbols moments can mislead, so several phases are tried."""
_TRIAL_PHASES = 4
_MISFIT_NATS = -12.0
"""The right model gives less evidence than this in under one block of e¹²."""


class EMCombiner:
    """Learns the channels' gains and noise covariance blindly, and combines them.

    Channels are ordered signals first. The result is right up to a rotation that leaves the
    constellation unchanged; with `warm_start` that rotation holds from block to block.

    `calibrate` is the paper's last step: it rescales the posterior means to the constellation's
    power, which changes `h` and the "nearest" decisions, never `soft`. `detection` is "posterior"
    for the likeliest point, or "nearest" for the point nearest to the posterior mean.
    """

    def __init__(
        self,
        signal_channels: int,
        reference_channels: int,
        *,
        modulation: str = "16qam",
        warm_start: bool = True,
        calibrate: bool = False,
        detection: Literal["posterior", "nearest"] = "posterior",
        prior: Prior | None = None,
    ) -> None:
        channels = signal_channels + reference_channels
        if signal_channels < 1 or reference_channels < 0 or channels > MAX_CHANNELS:
            raise ValueError(
                f"{signal_channels} signal and {reference_channels} reference channels will not do:"
                f" at least one is a signal, and there are at most {MAX_CHANNELS} in all"
            )
        if detection not in ("posterior", "nearest"):
            raise ValueError(f"unknown detection {detection!r}: choose posterior or nearest")
        if prior is not None and prior.taps != 1:
            raise ValueError(f"symbol vectors have one tap, and this prior has {prior.taps}")
        self._signal_channels, self._channels = int(signal_channels), int(channels)
        self._modulation, self._alphabet = modulation_named(modulation), alphabet_of(modulation)
        self._warm_start, self._calibrate, self._detection = warm_start, calibrate, detection
        self._entries = np.arange(channels)
        self.reset()
        if prior is not None:
            power = self._modulation.power
            self._model = em.model_from(prior, self._signal_channels, self._channels, power)
            self._settled = self._phase_lost = True

    def reset(self) -> None:
        """Forget the bench, so that the next block starts cold."""
        self._model = new_model(self._signal_channels, self._channels)
        self._gathered = np.empty((0, self._model.width), np.complex64)
        self._settled = self._phase_lost = False

    @property
    def prior(self) -> Prior | None:
        """What has been learnt so far, to start another combiner from."""
        return prior_of(self._model, self._modulation.power) if self._model.gains.any() else None

    def process(self, vectors: np.ndarray, *, after_gap: bool = False) -> Combined:
        """Combine a block shaped (time, channels).

        `after_gap` says that the carrier's phase has been lost, though the bench is the same.
        """
        rows = self._padded(checked_vectors(vectors, self._channels))
        if not self._warm_start:
            self.reset()
        self._phase_lost |= after_gap
        soft, means = point_buffer(len(rows)), point_buffer(len(rows))
        iterations = self._learn(rows, soft, means) if len(rows) else 0
        combine(rows, 1, len(rows), self._model.weights, soft)
        return self._result(soft[: len(rows)], means, iterations)

    def _padded(self, vectors: np.ndarray) -> np.ndarray:
        rows = np.require(vectors, np.complex64, ["C", "W"])
        if not math.isfinite(np.vdot(rows, rows).real):
            raise ValueError("the symbol vectors hold NaN, infinite or absurdly large values")
        spare = self._model.width - self._channels
        return np.pad(rows, ((0, 0), (0, spare))) if spare else rows

    def _learn(self, rows: np.ndarray, soft: np.ndarray, means: np.ndarray) -> int:
        if self._settled and not self._phase_lost and self._fits(rows, soft, means):
            return em.update(self._model, self._alphabet, rows, len(rows), soft, means, False)
        if not rows[:, : self._signal_channels].any():
            return 0
        if self._settled:
            self._recover_phase(rows)
            if self._fits(rows, soft, means):
                return em.update(self._model, self._alphabet, rows, len(rows), soft, means, False)
        return self._start_cold(rows)

    def _fits(self, rows: np.ndarray, soft: np.ndarray, means: np.ndarray) -> bool:
        """Whether the block's first symbols look like the constellation under the old weights."""
        count = min(len(rows), 256)
        combine(rows, 1, count, self._model.weights, soft)
        # A little slack, so that a clean signal is not given up over a drift that EM can follow.
        variance = max(self._model.noise_variance, self._modulation.spacing**2 / 16)
        return expect(self._alphabet, variance, soft, count, means)[1] > _MISFIT_NATS

    def _recover_phase(self, rows: np.ndarray) -> None:
        model = self._model
        phase_rad = cold_start.guess_phase_rad(rows @ model.weights.conj(), self._modulation)
        model.rotate(phase_rad)
        self._phase_lost = False

    def _start_cold(self, rows: np.ndarray) -> int:
        """Short blocks are gathered, and fitted afresh together, until there are enough."""
        if self._settled or self._phase_lost:
            self.reset()
        previous = self._model.weights
        rows = np.concatenate([self._gathered, rows]) if len(self._gathered) else rows
        self._model, iterations = self._likeliest_fit(rows)
        em.accumulate(self._model, 0.0)
        overlap = np.vdot(self._model.weights, self._model.carried[:-1, :-1] @ previous)
        self._model.rotate(self._modulation.nearest_rotation_rad(overlap))
        self._settled = len(rows) >= max(_SURE_START_SYMBOLS, 16 * self._channels)
        self._gathered = rows[: 0 if self._settled else None].copy()
        return iterations

    def _likeliest_fit(self, rows: np.ndarray) -> tuple[Model, int]:
        model = new_model(self._signal_channels, self._channels)
        em.observe(model, rows, len(rows))
        whitening = cold_start.observed_whitener(model)
        if not whitening.size:  # no more symbols than references, which then explain everything
            whitening = cold_start.observed_whitener(model, reference_taps=0)
        weights = whitening @ cold_start.least_kurtosis(rows @ whitening.conj())
        z = rows @ weights.conj()
        factor, variance = cold_start.guess_scale(z, self._modulation)
        phase_rad = cold_start.guess_phase_rad(z, self._modulation)
        trials = 1 if len(rows) >= _SURE_START_SYMBOLS else _TRIAL_PHASES
        offsets_rad = 2 * np.pi / self._modulation.symmetry * np.arange(trials) / trials
        block = self._alphabet, rows, point_buffer(len(rows)), point_buffer(len(rows))
        fits = []
        for offset_rad in offsets_rad:
            model.start_from(weights * factor * np.exp(1j * (phase_rad + offset_rad)), variance)
            iterations = em.converge(model, *block, 0.0, _MOST_ITERATIONS)
            fits.append((em.e_step(model, *block), model.copy(), iterations))
        return max(fits, key=lambda fit: fit[0])[1:]

    def _result(self, soft: np.ndarray, means: np.ndarray, iterations: int) -> Combined:
        model = self._model
        h, estimates = model.gains[: self._channels].copy(), soft
        if self._calibrate or self._detection == "nearest":
            expect(self._alphabet, model.noise_variance, soft, len(soft), means)
            means = means[: len(soft)]
            if self._calibrate and means.any():
                stretch = math.sqrt(
                    self._modulation.power * len(means) / np.vdot(means, means).real
                )
                means *= stretch
                h /= stretch
            if self._detection == "nearest":
                estimates = means
        return Combined(
            symbols=decide(self._modulation, estimates),
            soft=soft,
            h=h,
            weights=model.weights[: self._channels].copy(),
            covariance=noise_covariance(model, self._entries),
            noise_variance=model.noise_variance,
            iterations=iterations,
        )
