"""Chooses the number of taps: more only where they earn more SNR than they cost."""

import math

from receiver.combiner.em import remember
from receiver.combiner.maximise import maximise
from receiver.combiner.model import Model
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.track.tracker import Tracker

_AUDIT_SYMBOLS = 4096
_TAP_PRICE = 0.002
"""The share of the noise that a tap must remove: about 0.01 dB."""
_FIRST_AUDITS = 4096, 16384, 65536
_AUDIT_INTERVAL = 1 << 21
_WORSENING = 1.2


def best_taps(wide: Model, choices: tuple[int, ...], information: float, present: int = 0) -> Model:
    """The best of the models within `wide`, judged by its fresh and carried sums."""
    count = float(wide.state["fresh_count"][0] + wide.state["carried_count"][0])

    def cost(model: Model) -> float:
        maximise(model, 1.0)
        # Unknowns fit some of the noise by chance; and a change must be worth its while.
        flattery = 2.5 * model.unknowns / (count * information)
        price = _TAP_PRICE * (model.taps - 2 * (model.taps == present))
        return math.log(model.noise_variance) + flattery + price

    return min((wide.with_taps(taps) for taps in choices if taps <= wide.taps), key=cost)


class TapAuditor:
    """Now and then, and when the noise has grown, goes over the latest symbols with all taps."""

    def __init__(self, link: Link, tracker: Tracker) -> None:
        self._link, self._tracker = link, tracker
        self._due_symbols = _FIRST_AUDITS[0]
        self._last_variance = tracker.model.noise_variance

    @property
    def symbols_to_keep(self) -> float:
        """How many of the latest symbols the next audit will go over."""
        return max(0, self._tracker.symbols + 1.05 * _AUDIT_SYMBOLS - self._due_symbols)

    def audit_if_due(self, history: History) -> None:
        tracker, choices = self._tracker, self._link.tap_choices
        symbols = tracker.symbols
        if tracker.model.noise_variance > _WORSENING * self._last_variance:
            self._due_symbols = min(self._due_symbols, symbols + 2 * _AUDIT_SYMBOLS)
        if symbols < self._due_symbols:
            return
        if len(choices) > 1 and tracker.is_sure:
            wide = self._gather(history)
            if wide.state["carried_count"][0] > _AUDIT_SYMBOLS / 4:
                best = best_taps(wide, choices, 1.0, tracker.model.taps)
                if best.taps != tracker.model.taps:
                    tracker.use(best)
        self._last_variance = tracker.model.noise_variance
        later = [audit for audit in _FIRST_AUDITS if audit > symbols + 2 * _AUDIT_SYMBOLS]
        self._due_symbols = later[0] if later else symbols + _AUDIT_INTERVAL

    def _gather(self, history: History) -> Model:
        """Sums for every tap, with the present weights making the decisions."""
        wide = self._tracker.model.with_taps(self._link.tap_choices[-1]).mirrored()
        remember(wide, 0.0)
        wide.state["frozen"] = True
        Tracker(self._link, wide, self._tracker.anchor, -1).advance(history, _AUDIT_SYMBOLS, False)
        wide.state["frozen"] = False
        return wide.mirrored()
