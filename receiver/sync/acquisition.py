"""From a window that seems to hold a signal to a lock: try several starts, keep the likeliest."""

from collections.abc import Iterator

import numpy as np

from receiver.combiner import cold_start, em
from receiver.combiner.model import Model, new_model
from receiver.combiner.posterior import alphabet_of, expect, point_buffer
from receiver.modulation import modulation_named
from receiver.settings import MODULATIONS
from receiver.sync.carrier_search import find_line
from receiver.sync.fit import Fit
from receiver.sync.lock import LEAST_EVIDENCE, is_tone
from receiver.sync.pilots import Pilots, find_place
from receiver.sync.taps import best_taps
from receiver.transmitter import Points

_CARRIER_RANGE = 0.12
"""Of the symbol rate, either way."""
_OPEN_EYE = 0.6
"""With this much information in a decision, no other start would end anywhere better."""
_WEAK_LOCK = 0.08
_CONVINCING_NATS = 15.0
_SYMBOLS_AN_UNKNOWN = 8
_COLD_STARTS = (1, 1), (1, 5), (5, 5), (1, 9), (9, 9)
"""Taps on the signals and on the references. Fewer fit less noise; skew and slow cells need more."""


class Acquirer:
    """Remembers the bench from one lock to the next, and why the last attempt failed."""

    def __init__(self, learnt: Model | None, pattern: Points | None) -> None:
        self.learnt = learnt
        self.hint: str | None = None
        self.was_stale = False
        """Whether the last lock did far better without what had been learnt."""
        self._pattern = pattern

    def acquire(self, window: Fit) -> Fit | None:
        """`window` gives the symbols' times and a rough carrier; its model is not used."""
        wanted = self._pattern is not None and window.link.settings.train
        fit = self._trained(window) if wanted else None
        fit = fit or self._blind(window)
        weak = fit is None or fit.information < _WEAK_LOCK
        if weak and self._pattern is not None and not wanted:
            fit = self._trained(window) or fit
        return fit

    def _blind(self, window: Fit) -> Fit | None:
        warm = self._warm(window)
        fits = [warm] if warm else []
        for start in _cold_starts(window):
            if start.refine().trim():
                start.refine()
            fits.append(_with_best_taps(start))
            if max(fits, key=lambda fit: fit.score).information > _OPEN_EYE:
                break
        best = max(fits, key=lambda fit: fit.score, default=None)
        if best is None or not _is_convincing(best):
            self.hint = "there is a signal at this symbol rate, but it is too weak or too distorted"
            return None
        if (hint := _impostor(best)) is not None:
            self.hint = hint
            return None
        self.was_stale = warm is None or warm.score < best.score - 0.1 * best.count
        return best

    def _warm(self, window: Fit) -> Fit | None:
        if self.learnt is None:
            return None
        fit = window.with_model(self.learnt.copy())
        fit.keep = em.share_to_keep(fit.model, fit.information)
        if not _find_carrier(fit, fit.soft(), least_strength=0.5):
            return None
        if fit.refine().trim():
            fit.refine()
        return fit

    def _trained(self, window: Fit) -> Fit | None:
        fit = window.with_model(window.link.new_model(_widest(window, 5)))
        vectors = fit.vectors()
        em.observe(fit.model, vectors, fit.count)
        white = vectors @ cold_start.observed_whitener(fit.model, 1, fit.model.taps).conj()
        if not white.size or (place := find_place(white, self._pattern)) is None:
            return None
        fit.pilots = Pilots(self._pattern, place)
        line = find_line(white * fit.pilots.points(0, fit.count).conj()[:, None], _CARRIER_RANGE)
        if line.strength < 1:
            return None
        fit.turn(line.phases_rad)
        fit = _with_best_taps(fit.refine())
        self.was_stale = False
        return fit if _is_convincing(fit) else None


def _widest(window: Fit, most: int) -> int:
    """The most taps, up to `most`, that the window has the symbols to learn."""
    channels, choices = len(window.link.roles.columns), window.link.tap_choices
    affordable = window.count // (_SYMBOLS_AN_UNKNOWN * channels)
    return max([taps for taps in choices if taps <= min(most, affordable)], default=choices[0])


def _cold_starts(window: Fit) -> Iterator[Fit]:
    """Fits that start from the moments, where those show a carrier."""
    modulation, tried, near = window.link.modulation, set(), None
    for signal_taps, reference_taps in _COLD_STARTS:
        taps = _widest(window, reference_taps)
        used = min(signal_taps, taps), min(reference_taps, taps) * bool(window.link.roles.reference)
        if used in tried:
            continue
        tried.add(used)
        fit = window.with_model(window.link.new_model(taps))
        vectors = fit.vectors()
        em.observe(fit.model, vectors, fit.count)
        whitening = cold_start.observed_whitener(fit.model, signal_taps, reference_taps)
        if not whitening.size:
            continue
        white = vectors @ whitening.conj()
        mix = cold_start.least_kurtosis(white, near if signal_taps > 1 else None)
        near = white @ mix.conj()
        if _find_carrier(fit, near, least_strength=1.0):
            fit.model.weights[:] = whitening @ mix
            factor, variance = cold_start.guess_scale(fit.soft(), modulation)
            fit.model.start_from(fit.model.weights * factor, variance)
            yield fit


def _find_carrier(fit: Fit, z: np.ndarray, least_strength: float) -> bool:
    modulation = fit.link.modulation
    if not z.any():
        return False
    line = find_line(
        cold_start.symmetric_power(z, modulation),
        _CARRIER_RANGE * modulation.symmetry,
        bends=12 if len(modulation.points) <= 4 and fit.count <= 1024 else 2,
    )
    fit.turn(line.phases_rad / modulation.symmetry)
    return line.strength > least_strength


def _with_best_taps(fit: Fit) -> Fit:
    choices, widest = fit.link.tap_choices, _widest(fit, fit.link.tap_choices[-1])
    if widest == choices[0]:
        return fit
    wide = fit.with_model(fit.model.with_taps(max(widest, fit.model.taps))).refine()
    model = best_taps(wide.model, choices, wide.information)
    best = wide.with_model(model).refine()
    return best if model.taps != fit.model.taps or best.score > fit.score else fit


def _is_convincing(fit: Fit) -> bool:
    return fit.score > _CONVINCING_NATS + 2 * LEAST_EVIDENCE * fit.count


def _impostor(fit: Fit) -> str | None:
    """What the fitted signal really is, if not what was asked for."""
    z, asked = fit.soft(), fit.link.modulation.name
    means = point_buffer(len(z))
    expect(fit.link.alphabet, fit.model.noise_variance, z, len(z), means)
    if is_tone(means, len(z)):
        return "there is a tone, but it carries no data"
    evidence = {name: _evidence_for(name, z) for name in MODULATIONS if name != asked}
    likeliest = max(evidence, key=lambda name: evidence[name])
    if evidence[likeliest] > fit.evidence + _CONVINCING_NATS + 0.03 * fit.count:
        return f"the signal looks like {likeliest}, not {asked}: try --modulation {likeliest}"
    return None


def _evidence_for(name: str, z: np.ndarray) -> float:
    modulation, alphabet = modulation_named(name), alphabet_of(name)
    factor, variance = cold_start.guess_scale(z, modulation)
    model, vectors = new_model(1, 1), np.pad(z[:, None], ((0, 0), (0, 3)))
    weight = factor * np.exp(1j * cold_start.guess_phase_rad(z, modulation))
    model.start_from(np.array([weight, 0, 0, 0]), variance)
    block = model, alphabet, vectors, point_buffer(len(z)), point_buffer(len(z))
    em.observe(model, vectors, len(z))
    em.converge(*block, 0.0, 10)
    return em.infer(*block)
