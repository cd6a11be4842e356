"""Runs the receiver over a stored stretch of baseband, for the sums that calibration needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.gains import Moments, tap_benefits_db
from drivers.source import Chunk
from receiver.block import Block
from receiver.combiner.posterior import alphabet_of, expect, point_buffer
from receiver.combiner.result import Prior
from receiver.decoder import Decoder
from receiver.frontend import Baseband, FrontEnd
from receiver.settings import MODULATIONS, Settings

FEWEST_SYMBOLS = 256
_BLOCK_SYMBOLS = 512
_STEP_SYMBOLS = 4096
_TRIAL_SYMBOLS = 8192
_BATCH_SYMBOLS, _FEWEST_BATCHES, _MOST_BATCHES = 1024, 4, 32
_MOST_ITERATIONS = 300
_CLEAR_NATS = 8


@dataclass(eq=False)
class Decoded:
    settings: Settings
    blocks: list[Block] = field(default_factory=list)
    """The locked ones, with their vectors."""
    prior: Prior | None = None
    """As it stood at the last lock."""
    tap_benefits_db: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def symbols(self) -> int:
        return sum(block.count for block in self.blocks)

    def batches(self) -> list[Moments]:
        """Stretches that each stand on their own decisions, so their errors are independent."""
        count = int(np.clip(self.symbols // _BATCH_SYMBOLS, _FEWEST_BATCHES, _MOST_BATCHES))
        longest = min(_BLOCK_SYMBOLS, self.symbols // (2 * count))
        pieces = [
            (block, slice(first, first + longest))
            for block in self.blocks
            for first in range(0, block.count, longest)
        ]
        ends = np.cumsum([len(block.soft[span]) for block, span in pieces])
        owners = (ends - 1) * count // self.symbols
        return [
            _moments([pieces[at] for at in np.flatnonzero(owners == owner)], self.settings)
            for owner in np.unique(owners)
        ]


class Stored:
    """Input that has been through the front end once, and can be decoded in several ways."""

    def __init__(self, settings: Settings, channel_count: int, pieces: Iterable[Chunk]) -> None:
        self._settings, self._channel_count = settings, channel_count
        self._basebands: list[Baseband] = []
        front_end = FrontEnd(settings, channel_count)
        step = round(_STEP_SYMBOLS * settings.samples_per_symbol)
        for piece in pieces:
            if piece.starts_segment and self._basebands:
                self._basebands.append(front_end.flush())
            self._basebands += [
                front_end.process(
                    piece.samples[first : first + step],
                    volts_per_code=piece.volts_per_code,
                    clip_codes=piece.clip_codes,
                )
                for first in range(0, len(piece.samples), step)
            ]
        self._basebands.append(front_end.flush())

    def decode(self, settings: Settings) -> Decoded:
        """`settings` may differ from the front end's in modulation, pattern and roles."""
        return self._decode_each([settings], np.inf)[0]

    def likeliest_modulation(self, settings: Settings) -> tuple[str, str | None] | None:
        """The name, and a rival that fits about as well. None when nothing locks."""
        candidates = [replace(settings, modulation=name) for name in MODULATIONS]
        evidence = {
            trial.settings.modulation: _evidence(trial)
            for trial in self._decode_each(candidates, _TRIAL_SYMBOLS)
            if trial.blocks
        }
        close = [name for name in evidence if evidence[name] > max(evidence.values()) - _CLEAR_NATS]
        return (close[0], close[1] if len(close) > 1 else None) if close else None

    def _decode_each(self, candidates: Sequence[Settings], enough: float) -> list[Decoded]:
        """All in step, until one has `enough` symbols."""
        results = [Decoded(settings) for settings in candidates]
        decoders = [
            Decoder(replace(settings, block=_BLOCK_SYMBOLS), self._channel_count)
            for settings in candidates
        ]
        stored = self._settings.roles(self._channel_count).columns
        roles = candidates[0].roles(self._channel_count)
        order = [stored.index(column) for column in roles.columns]
        for baseband in self._basebands:
            is_last = enough < np.inf and max(result.symbols for result in results) >= enough
            samples = baseband.samples.copy()
            samples[:, : len(order)] = samples[:, order]
            step = replace(baseband, samples=samples, ends_segment=baseband.ends_segment or is_last)
            for decoder, result in zip(decoders, results, strict=True):
                decoder.keep_vectors = True
                _keep(result, decoder.process(step), decoder, len(roles.signal))
            if is_last:
                break
        return results


def _keep(result: Decoded, blocks: list[Block], decoder: Decoder, signal_channels: int) -> None:
    for block in blocks:
        result.warnings += [text for text in block.warnings if text not in result.warnings]
    locked = [block for block in blocks if block.vectors is not None and block.count]
    result.blocks += locked
    if locked and (prior := decoder.prior) is not None:
        result.prior = prior
        if prior.taps > 1:
            result.tap_benefits_db.append(
                tap_benefits_db(prior.h, prior.covariance, prior.taps, signal_channels)
            )


def _moments(pieces: Sequence[tuple[Block, slice]], settings: Settings) -> Moments:
    alphabet = alphabet_of(settings.modulation)
    gain, variance, _ = _fit(np.concatenate([b.soft[span] for b, span in pieces]), settings)
    parts = []
    for block, span in pieces:
        assert block.vectors is not None
        means, energy, _ = _posterior(block.soft[span] / gain, variance, settings)
        unit = alphabet.power**-0.5
        parts.append(Moments.of(block.vectors[span], means * unit, energy * unit**2))
    return Moments.joined(parts)


def _evidence(decoded: Decoded) -> float:
    """For the constellation against Gaussian noise, in nats."""
    return _fit(np.concatenate([block.soft for block in decoded.blocks]), decoded.settings)[2]


def _fit(soft: np.ndarray, settings: Settings) -> tuple[float, float, float]:
    """The gain and noise variance of `soft` that are likeliest, by EM, and their evidence."""
    power = np.vdot(soft, soft.astype(complex)).real / len(soft)
    floor = 1e-7 * alphabet_of(settings.modulation).power
    gain, variance = 1.0, max(power - alphabet_of(settings.modulation).power, 1e4 * floor)
    for _ in range(_MOST_ITERATIONS):
        means, energy, evidence = _posterior(soft / gain, variance, settings)
        gain, before = np.vdot(means, soft.astype(complex)).real / energy, variance
        variance = max(power / gain**2 - energy / len(soft), floor)
        if abs(variance / before - 1) < 3e-5:
            break
    return gain, variance, evidence


def _posterior(
    soft: np.ndarray, variance: float, settings: Settings
) -> tuple[np.ndarray, float, float]:
    points, means = point_buffer(len(soft)), point_buffer(len(soft))
    points[: len(soft)] = soft
    energy, evidence = expect(alphabet_of(settings.modulation), variance, points, len(soft), means)
    return means[: len(soft)], energy, evidence
