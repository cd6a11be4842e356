"""Decodes a tiny synthetic signal, so that the kernels are ready before a real one comes."""

from functools import cache

import numpy as np

from receiver.chain.block_cutter import BlockCutter
from receiver.kernels.simd import LANES
from receiver.link.pulse import root_raised_cosine
from receiver.link.settings import Settings
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.state import SyncState
from receiver.sync.synchroniser import Synchroniser
from receiver.sync.track.steady_runs import Limits
from receiver.sync.track.tracker import Tracker

_SYMBOLS, _PERIOD = 400, 3
_BURST = slice(1000, 1100)
"""Of noise, which brings in the kernels that only a burst uses."""


@cache
def warm_up() -> None:
    """Kernels take every link's numbers as arguments, so this link serves for all."""
    settings = Settings(
        sample_rate_hz=_PERIOD, symbol_rate_hz=1, modulation="qpsk", signal=[1], reference=[2]
    )
    link, random = Link(settings, settings.roles(2), decimation=1), np.random.default_rng(0)
    impulses = np.kron(random.choice(link.modulation.points, _SYMBOLS), np.eye(_PERIOD)[0])
    pulse = root_raised_cosine(np.arange(-15, 16) / _PERIOD, settings.rolloff)
    samples = np.zeros((len(impulses), link.width), np.complex64)
    samples[:, :2] = random.normal(0, 0.1, (len(impulses), 2))
    samples[_BURST, 0] *= 6
    samples[:, 0] += np.convolve(impulses, pulse, "same")
    synchroniser, cutter = Synchroniser(link, prior=None, ambiguities=()), BlockCutter(link)
    for _start in "cold", "warm":
        for found in synchroniser.process(samples) + synchroniser.flush():
            cutter.process(found)
        cutter.flush()
    # So short a lock never becomes steady, so that kernel is called with nothing to do.
    tracker = Tracker(link, link.new_model(), SyncState(0, _PERIOD, 0, 0, np.zeros(LANES), 0, 0))
    tracker.run_steadily(History(link.width), _SYMBOLS, 0, Limits(0, 0.0, 0))
