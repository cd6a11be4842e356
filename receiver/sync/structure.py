"""Chooses the taps and the other terms: each is used only where it gains more than it costs."""

import math
from itertools import product

import numpy as np

from receiver.combiner.em import accumulate
from receiver.combiner.maximise import maximise
from receiver.combiner.model import Model, Structure
from receiver.combiner.posterior import efficiency
from receiver.combiner.scalar import posterior_means
from receiver.sync import residuals
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.track.clock_loop import MOST_CLOCK_ERROR
from receiver.sync.track.steady_runs import Limits
from receiver.sync.track.tracker import Tracker

_REVIEW_SYMBOLS = 4096
"""Enough to see a gain of about 0.05 dB."""
_TAP_PENALTY = 0.002
"""The share of the noise that a tap must remove: about 0.01 dB."""
_OVERFIT = 2.5
"""An unknown seems to remove about one symbol's noise, and truly adds as much; with a margin."""
_FIRST_REVIEWS, _REVIEW_INTERVAL = (4096, 16384, 65536), 1 << 23
"""In symbols of a lock. The interval keeps the reviews to under 1 % of the work."""
_WORSENING = 1.2
"""The noise estimate of a steady bench never rises by this ratio, so that prompts a review."""
_LEAST_UNLEARNT = 1024
"""Symbols that the EM was not given prompt a review too, each time that their number doubles."""


def best_structure(
    link: Link, wide: Model, information: float, present: Structure | None = None
) -> Model:
    """The best of the models within `wide`, judged by its fresh and carried sums."""
    count = float(wide.state["fresh_count"][0] + wide.state["carried_count"][0])

    def cost(model: Model) -> float:
        maximise(model, 1.0)
        # Unknowns fit some of the noise by chance; and a change must be worth its while.
        overfit_penalty = _OVERFIT * model.unknowns / (count * information)
        taps = model.taps * (1 + model.conjugate) + model.constant
        penalty = _TAP_PENALTY * (taps - 2 * (model.structure == present))
        return math.log(model.noise_variance) + overfit_penalty + penalty

    least = link.least_structure
    structures = product(
        [taps for taps in link.tap_choices if taps <= wide.taps],
        sorted({least.conjugate, wide.conjugate}),
        sorted({least.constant, wide.constant}),
    )
    return min((wide.with_structure(Structure(*each)) for each in structures), key=cost)


class StructureSelector:
    """Now and then, and when the noise has grown, goes over the latest symbols with more terms."""

    def __init__(self, link: Link, tracker: Tracker) -> None:
        self._link, self._tracker = link, tracker
        self.limits = self._limits_from_now(_FIRST_REVIEWS[0])
        """A review is due at the first, and is brought forward beyond the others."""

    @property
    def symbols_to_keep(self) -> float:
        """How many of the latest symbols the next review will go over."""
        reach = _REVIEW_SYMBOLS * (1 + 3 * MOST_CLOCK_ERROR)
        return max(0, self._tracker.symbols + reach - self.limits.symbols)

    def review_if_due(self, history: History) -> None:
        tracker, symbols, limits = self._tracker, self._tracker.symbols, self.limits
        if (
            tracker.model.noise_variance > limits.noise_variance
            or tracker.unlearnt_symbols > limits.unlearnt_symbols
        ):
            self.limits = limits._replace(
                symbols=min(limits.symbols, symbols + 2 * _REVIEW_SYMBOLS)
            )
        if symbols < self.limits.symbols:
            return
        if tracker.is_confirmed:
            self._review(history)
        later = [review for review in _FIRST_REVIEWS if review > symbols + 2 * _REVIEW_SYMBOLS]
        self.limits = self._limits_from_now(later[0] if later else symbols + _REVIEW_INTERVAL)

    def _limits_from_now(self, due_symbols: int) -> Limits:
        variance, unlearnt = self._tracker.model.noise_variance, self._tracker.unlearnt_symbols
        return Limits(due_symbols, _WORSENING * variance, 2 * unlearnt + _LEAST_UNLEARNT)

    def _review(self, history: History) -> None:
        link, tracker, present = self._link, self._tracker, self._tracker.model.structure
        widest = present._replace(taps=link.taps_to_try(present.taps))
        wide, soft = self._gather(history, widest)
        if len(soft) < _REVIEW_SYMBOLS / 4:
            return
        means = posterior_means(link.alphabet, wide.noise_variance, soft)[0]
        self._review_fading(soft, means)
        if (suggested := residuals.suggested_structure(link, widest, soft, means)) != widest:
            wide, _ = self._gather(history, suggested)
        if wide.state["carried_count"][0] > _REVIEW_SYMBOLS / 4:
            best = best_structure(link, wide, 1.0, present)
            if best.structure != present:
                tracker.use(best)

    def _review_fading(self, soft: np.ndarray, means: np.ndarray) -> None:
        tracker, alphabet = self._tracker, self._link.alphabet
        snr = alphabet.power / tracker.model.noise_variance
        information = efficiency(alphabet, tracker.model.noise_variance)
        if fading := tracker.sync_state.fading:
            if fading.variance * snr < residuals.LEAST_FADING:
                tracker.follow_gain(None)
            return
        errors = residuals.gain_errors(soft, means, alphabet.power)
        if variance := residuals.fading_variance(errors, snr, information):
            tracker.follow_gain(residuals.start_fading(1.0, variance, snr, information))

    def _gather(self, history: History, structure: Structure) -> tuple[Model, np.ndarray]:
        """Sums for every term, and the soft points, with the present weights deciding."""
        wide = self._tracker.model.with_structure(structure).mirrored()
        accumulate(wide, 0.0)
        wide.state["frozen"] = True
        backwards = Tracker(self._link, wide, self._tracker.sync_state, -1)
        soft = backwards.soft_points(history, _REVIEW_SYMBOLS)
        wide.state["frozen"] = False
        return wide.mirrored(), soft
