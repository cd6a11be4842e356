"""Joins a new lock onto the last one, when the bench changed but the signal went on."""

import numpy as np

from receiver.combiner.model import Model
from receiver.sync.anchor import Anchor
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.run import Run
from receiver.sync.track.tracker import Tracker

TAIL_SYMBOLS = 64
_LIKENESS = 0.35
"""How far from a whole turn the correlation of the two readings may lie."""


class Tail:
    """The last symbols of a lock, and how many it has had."""

    def __init__(self) -> None:
        self.symbols = 0
        self._runs: list[Run] = []

    def extend(self, runs: list[Run]) -> None:
        for run in runs:
            self.symbols += len(run.soft)
            enough = len(run.soft) >= TAIL_SYMBOLS
            self._runs = [run] if enough else [*self._runs[-TAIL_SYMBOLS:], run]

    def rejoined(self, link: Link, history: History, model: Model, anchor: Anchor) -> Anchor | None:
        """The anchor, turned to agree with this lock, if it leads back to the same symbols."""
        if self.symbols < TAIL_SYMBOLS or anchor.pilots or self._runs[-1].pilots:
            return None
        earliest = self._runs[-1].end - (TAIL_SYMBOLS + 0.5) * anchor.period
        runs = Tracker(link, model.mirrored(), anchor, -1).finish(history, earliest, False)[::-1]
        if sum(map(len, runs)) < TAIL_SYMBOLS or runs[0].position > earliest + anchor.period:
            return None
        before = np.concatenate([run.soft for run in self._runs])[-TAIL_SYMBOLS:]
        again = np.concatenate([run.soft for run in runs])[:TAIL_SYMBOLS]
        match = np.vdot(before, again) / (np.linalg.norm(before) * np.linalg.norm(again))
        turn_rad = link.modulation.nearest_turn_rad(match)
        if abs(match - np.exp(1j * turn_rad)) < _LIKENESS:
            return anchor._replace(phase_rad=anchor.phase_rad + turn_rad)
        return None
