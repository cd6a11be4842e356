"""The receiver's second half: from baseband to blocks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from receiver.chain.block_cutter import BlockCutter
from receiver.chain.warm_up import warm_up
from receiver.cleaning import Cleaner
from receiver.combiner.baselines import make_baseline
from receiver.combiner.em import model_from
from receiver.combiner.estimates import prior_of
from receiver.combiner.model import Model
from receiver.combiner.posterior import decide
from receiver.combiner.result import Prior
from receiver.data import reader_for
from receiver.data.pattern import pattern_named
from receiver.frontend import Baseband
from receiver.frontend.design import decimation_factors
from receiver.kernels.output_buffer import Allocate, new_bytes
from receiver.link.block import Block
from receiver.link.settings import Settings
from receiver.sync.link import Link
from receiver.sync.run import Gap, Run
from receiver.sync.synchroniser import Synchroniser


class Decoder:
    """Cleans, synchronises, combines, cuts into blocks, and reads patterns or frames."""

    def __init__(
        self,
        settings: Settings,
        channel_count: int,
        allocate: Allocate = new_bytes,
        *,
        prior: Prior | None = None,
    ) -> None:
        self.keep_vectors = False
        """Whether blocks get their `vectors`."""
        roles = settings.roles(channel_count)
        pattern = pattern_named(settings.pattern, settings.modulation) if settings.pattern else None
        pattern = pattern and replace(pattern, modulation=pattern.modulation.zero_mean)
        decimation = math.prod(decimation_factors(settings))
        link = Link(settings, roles, decimation, len(pattern) if pattern else np.inf)
        signals, references = len(roles.signal), len(roles.reference)
        power = link.modulation.power
        self._cleaner = Cleaner(settings, roles, link.period, allocate) if settings.clean else None
        self._ambiguities = pattern.ambiguities() if pattern else ()
        self._reader = reader_for(settings, pattern)
        self._start(
            link, model_from(prior, signals, signals + references, power) if prior else None
        )
        self._baseline = None
        if settings.combiner != "em":
            if link.is_staggered or link.is_on_off:
                raise ValueError(f"{settings.modulation} is decoded only by --combiner em")
            self._baseline = make_baseline(
                settings.combiner, signals, references, settings.modulation
            )

    def _start(self, link: Link, model: Model | None) -> None:
        recognise = self._reader.recognise if self._reader else None
        self._link, self._cutter = link, BlockCutter(link)
        self._synchroniser = Synchroniser(link, model, self._ambiguities, recognise)

    @property
    def prior(self) -> Prior | None:
        model = self._synchroniser.model
        return model and prior_of(model, self._link.modulation.power, self._link.staggered_power)

    @property
    def hint(self) -> str | None:
        """Why the last signal that was seen gave no lock."""
        refusal = self._synchroniser.refusal
        return refusal.reason if refusal else None

    def data_summary(self) -> dict[str, Any]:
        return self._reader.summary() if self._reader else {}

    def warm_up(self) -> None:
        """Compile or load every kernel, so that none holds up a live source."""
        warm_up()
        _ = self._link.matched_filter, self._link.edge_filter  # each is designed on first use
        if self._cleaner:
            self._cleaner.warm_up()

    def work_ahead(self) -> None:
        """While no input waits, this shortens the delay of the next block. It changes no result."""
        self._synchroniser.work_ahead()

    def process(self, baseband: Baseband) -> list[Block]:
        if baseband.is_real and not self._link.is_real:  # the settings cannot tell
            self._start(replace(self._link, is_real=True), self._synchroniser.model)
        synchroniser, cleaner = self._synchroniser, self._cleaner
        synchroniser.keep_vectors = self.keep_vectors or self._baseline is not None
        self._cutter.notices += baseband.notices
        samples, blocks = baseband.samples, []
        for piece in cleaner.process(samples, baseband.ends_segment) if cleaner else [samples]:
            blocks += self._blocks_of(synchroniser.process(piece), baseband)
        if baseband.ends_segment:
            blocks += self._blocks_of(synchroniser.flush(), baseband, ends_segment=True)
            if cleaner:
                cleaner.end_segment()
        if self._baseline:
            for block in blocks:
                self._recombine(block)
        if self._reader:
            blocks = [done for block in blocks for done in self._reader.process(block)]
            if baseband.ends_segment:
                blocks += self._reader.flush()
        if self._link.is_on_off:
            for block in blocks:
                _to_on_off(block, self._link.settings.modulation)
        return blocks

    def _blocks_of(
        self, found: list[Run | Gap], baseband: Baseband, ends_segment: bool = False
    ) -> list[Block]:
        cutter, cleaner = self._cutter, self._cleaner
        skipped = cleaner.skipped if cleaner else 0
        cutter.segment_start = baseband.segment_start + skipped * baseband.decimation
        blocks = [block for each in found for block in cutter.process(each)]
        if ends_segment:
            blocks += cutter.flush()
        if cleaner:
            cleaner.schedule.is_idle = self._synchroniser.sees_steady_noise
            for run in found:
                if isinstance(run, Run):
                    cleaner.schedule.observe(run.soft, run.noise_variance)
                else:
                    cleaner.schedule.observe_gap()
            for block in blocks:
                cleaner.findings.describe(block, self._link.settings, self._link.modulation.power)
        return blocks

    def _recombine(self, block: Block) -> None:
        """Put another combiner's result in place of the EM's, on the same synchronised vectors."""
        assert self._baseline
        if block.vectors is None:
            return
        if not block.continues:
            self._baseline.reset()
        combined = self._baseline.process(block.vectors)
        # Both are blind, so each has its own rotation of the constellation; the lock's must hold.
        rotation_rad = self._link.modulation.nearest_rotation_rad(
            np.vdot(combined.soft, block.soft)
        )
        rotation = np.complex64(np.exp(1j * rotation_rad))
        block.soft, block.weights = (
            combined.soft * rotation,
            combined.weights * rotation.conjugate(),
        )
        block.iterations = combined.iterations
        em_snr_db = block.snr_db
        modulation = self._link.modulation
        block.symbols, block.snr_steps = decide(modulation, block.soft), None
        block.evm = math.sqrt(np.mean(np.abs(block.soft - block.symbols) ** 2) / modulation.power)
        block.snr_db = 10 * math.log10(modulation.power / combined.noise_variance)
        if block.gain_db is not None and block.snr_db is not None and em_snr_db is not None:
            block.gain_db += block.snr_db - em_snr_db
        if not self.keep_vectors:
            block.vectors = None


def _to_on_off(block: Block, name: str) -> None:
    """Restate a block of BPSK for the points 0 and 1, half of whose power is in the carrier."""
    block.modulation, carrier_db = name, 10 * math.log10(2)
    if block.snr_db is None or block.evm is None or block.h is None or block.weights is None:
        return
    block.soft, block.symbols = (block.soft + 1) / 2, (block.symbols + 1) / 2
    block.h, block.weights = block.h * 2, block.weights / 2
    block.snr_db, block.evm = block.snr_db + carrier_db, block.evm / math.sqrt(2)
    for step in block.snr_steps or ():
        step[1] += carrier_db
