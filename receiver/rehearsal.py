"""Decodes a tiny made-up signal, so that the kernels are ready before a real one comes."""

import numpy as np

from receiver.blocking import BlockCutter
from receiver.settings import Settings
from receiver.sync.link import Link
from receiver.sync.synchroniser import Synchroniser

_SYMBOLS = 512


def rehearse(modulation: str) -> None:
    """Kernels take every link's numbers as arguments, so this link serves for all."""
    settings = Settings(sample_rate_hz=1, symbol_rate_hz=1, modulation=modulation, taps=1)
    link, random = Link(settings, settings.roles(1), decimation=1), np.random.default_rng(0)
    sent = random.choice(link.modulation.points, _SYMBOLS)
    samples = np.zeros((_SYMBOLS, link.width), np.complex64)
    samples[:, 0] = sent + random.normal(0, 0.05, _SYMBOLS)
    synchroniser = Synchroniser(link, prior=None, pattern=None)
    synchroniser.process(samples)
    cutter = BlockCutter(link)
    for found in synchroniser.flush():
        cutter.process(found)
    cutter.flush()
