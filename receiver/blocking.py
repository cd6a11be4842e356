"""Cuts the synchroniser's runs into blocks, and writes their headers."""

import math

import numpy as np

from receiver.block import Block
from receiver.combiner.model import DEAD, HEALTHY
from receiver.combiner.posterior import decide
from receiver.frontend import Notice
from receiver.sync.link import Link
from receiver.sync.run import Gap, Reading, Run

_IDLE_SHARE = 0.05
_LEAK = "the references carry much of the signal: check the roles and the wiring"
_LEAKED_SHARE = 0.25
_FADED_SHARE = 0.01
"""A channel whose noise has fallen to this share of what it was has lost its light."""


class BlockCutter:
    """Blocks have `block` symbols each, but for the last of a lock."""

    def __init__(self, link: Link) -> None:
        self.notices: list[Notice] = []
        """Each becomes a warning in the blocks that it touches."""
        self.segment_start = 0
        self._link = link
        self._numbers = [column + 1 for column in link.roles.columns]
        self._usual_noise = [0.0] * len(self._numbers)
        self._waiting: list[Run] = []
        self._waiting_symbols = 0
        self._seq = self._segment = 0
        self._continues = self._segment_has_blocks = False

    def process(self, found: Run | Gap) -> list[Block]:
        if isinstance(found, Gap):
            return [*self._end_lock(), self._block(*found)]
        self._waiting.append(found)
        self._waiting_symbols += len(found)
        size = self._link.settings.block_symbols
        return [self._cut(size) for _ in range(self._waiting_symbols // size)]

    def flush(self) -> list[Block]:
        """End the segment."""
        blocks = self._end_lock()
        if self._segment_has_blocks:
            self._segment += 1
            self.notices = []
        self._segment_has_blocks = False
        return blocks

    def _end_lock(self) -> list[Block]:
        blocks = [self._cut(self._waiting_symbols)] if self._waiting_symbols else []
        self._waiting, self._continues = [], False
        return blocks

    def _take(self, count: int) -> list[Run]:
        runs = []
        self._waiting_symbols -= count
        while count:
            run = self._waiting.pop(0)
            if len(run) > count:
                self._waiting.insert(0, run.part(count))
                run = run.part(0, count)
            runs.append(run)
            count -= len(run)
        return runs

    def _cut(self, count: int) -> Block:
        runs = self._take(count)
        block = self._block(runs[0].position, runs[-1].end)
        block.locked, block.continues, self._continues = True, self._continues, True
        block.soft = _joined([run.soft for run in runs])
        block.symbols = decide(self._link.modulation, block.soft)
        if all(run.vectors is not None for run in runs):
            block.vectors = _joined([run.vectors for run in runs])
        if runs[0].trained is not None:
            block.trained = _joined([run.trained for run in runs])
            block.pattern_place, block.phase_resolved = runs[0].pattern_place, True
        block.warnings += dict.fromkeys(text for run in runs for text in run.warnings)
        self._describe(block, runs[-1].reading)
        noise_variance = sum(run.noise_variance * len(run) for run in runs) / count
        measure(block, self._link.modulation.power, noise_variance)
        if (probe_snr := runs[-1].reading.probe_snr) > 0:
            block.gain_db = 10 * math.log10(
                self._link.modulation.power / noise_variance / probe_snr
            )
        return block

    def _block(self, position: float, end: float) -> Block:
        first_sample, end_sample = (
            self.segment_start + round(each * self._link.decimation) for each in (position, end)
        )
        block = Block(
            seq=self._seq,
            segment=self._segment,
            first_sample=first_sample,
            sample_count=end_sample - first_sample,
            modulation=self._link.modulation.name,
        )
        if self.notices:
            due = (notice.text for notice in self.notices if notice.first_sample < end_sample)
            block.warnings = list(dict.fromkeys(due))
            self.notices = [notice for notice in self.notices if notice.end_sample > end_sample]
        self._seq += 1
        self._segment_has_blocks = True
        return block

    def _describe(self, block: Block, reading: Reading) -> None:
        link, settings = self._link, self._link.settings
        block.h, block.weights, block.covariance = reading.h, reading.weights, reading.covariance
        block.taps, block.iterations = reading.taps, reading.iterations
        rate_hz = settings.sample_rate_hz / link.decimation * (-1 if settings.invert else 1)
        block.carrier_offset_hz = reading.carrier_step_rad / (2 * math.pi) * rate_hz
        block.clock_ppm = (link.period / reading.period - 1) * 1e6
        block.warnings += [text for text in self._faults(reading) if text not in block.warnings]

    def _faults(self, reading: Reading) -> list[str]:
        texts = [_LEAK] if reading.reference_share > _LEAKED_SHARE else []
        noises = reading.covariance.diagonal().real.tolist()
        faint = _FADED_SHARE * sorted(noises)[len(noises) // 2]
        for channel, noise in enumerate(noises):
            fault, usual = reading.faults[channel], self._usual_noise[channel]
            faded = noise < _FADED_SHARE * usual or (noise < faint and _is_idle(reading, channel))
            if fault == DEAD or faded:
                texts.append(f"channel {self._numbers[channel]} is dead")
            elif fault != HEALTHY:
                texts.append(
                    f"channel {self._numbers[channel]} is a copy of channel {self._numbers[fault]}"
                )
            else:  # slow to rise, so that a burst of noise does not become the usual
                self._usual_noise[channel] = min(noise, 1.02 * usual) if usual else noise
        return texts


def _is_idle(reading: Reading, channel: int) -> bool:
    """Whether a channel has neither signal nor any noise in common with another."""
    noises = reading.covariance.diagonal().real
    shared = np.abs(reading.covariance[channel]) ** 2 > _IDLE_SHARE * noises * noises[channel]
    has_signal = abs(reading.h[channel]) ** 2 > _IDLE_SHARE**2 * noises[channel]
    return np.count_nonzero(shared) <= 1 and not has_signal


def measure(block: Block, power: float, noise_variance: float) -> None:
    """Fill in a block's SNR and EVM."""
    misses = block.soft - block.symbols
    block.evm = math.sqrt(float(np.vdot(misses, misses).real) / (block.count * power))
    block.snr_db = 10 * math.log10(power / noise_variance)


def _joined(arrays: list) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
