"""Runs the whole receiver on a simulated capture."""

import numpy as np

from calibration.theory import loss_db
from receiver import Receiver


def decode(taken, record_symbols=None, samples=None, **options):
    """The blocks of the whole capture, or of its records, each a segment."""
    samples = taken.samples if samples is None else samples
    ratio = taken.settings.samples_per_symbol
    size = round(record_symbols * ratio) if record_symbols else len(samples)
    receiver, blocks = Receiver(taken.settings, **options), []
    for first in range(0, len(samples), size):
        blocks += receiver.process(samples[first : first + size]) + receiver.flush()
    return blocks


def loss_of(taken, blocks):
    return loss_db(taken.settings.modulation, taken.score(blocks).ser, taken.bench.snr_db)


def snr_db_of(blocks):
    locked = [block for block in blocks if block.locked]
    noises = [10 ** (-block.snr_db / 10) for block in locked]
    return -10 * np.log10(np.average(noises, weights=[block.count for block in locked]))


def locks_in(taken, blocks):
    """Where each lock starts and ends, in symbols."""
    spans = []
    for block in blocks:
        if block.locked and not block.continues:
            spans.append([block.first_sample, None])
        if block.locked:
            spans[-1][1] = block.first_sample + block.sample_count
    return np.array(spans).reshape(-1, 2) / taken.settings.samples_per_symbol


def warnings_in(blocks):
    return {text for block in blocks for text in block.warnings}
