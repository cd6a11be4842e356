"""From a window that seems to hold a signal to a lock: try several starts, keep the likeliest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from receiver.combiner import cold_start, em
from receiver.combiner.model import Model
from receiver.combiner.scalar import posterior_means
from receiver.link.points import Points
from receiver.sync.acquire import false_lock
from receiver.sync.acquire.ambiguity import (
    Recogniser,
    half_symbol_later,
    with_on_positive,
    with_sent_pairing,
)
from receiver.sync.acquire.carrier_search import Line, find_line
from receiver.sync.acquire.fit import Fit
from receiver.sync.acquire.terms import centred, start_from_linear, with_best_structure
from receiver.sync.pilots import Pilots, find_place

_CARRIER_RANGE = 0.12
"""Of the symbol rate, either way. At 1/8 the fourth power of QAM would alias."""
_OPEN_EYE = 0.6
"""With this much information in a decision, no other start would end anywhere better."""
_WEAK_EVIDENCE = 0.1
"""A symbol. Below it a blind lock may slip, so known symbols are used if there are any."""
_SHORT_PATTERN = 256
"""A shorter one has so few lines in its spectrum that a wrong one may pass for the carrier."""
_STALE_EVIDENCE = 0.1
"""A symbol. A warm start that is this much worse than a cold one, about 0.4 dB, is stale."""
_VARIANT_MARGIN = 1.05
"""A pattern may be its own mirror, so a later variant must be this much stronger."""
_WARM_LINE_STRENGTH = 0.5
"""Known weights make a signal likely, so half of the usual carrier line is enough to try."""
_CHIRPS, _BURST_CHIRPS, _BURST_SYMBOLS = 2, 12, 1024
"""Trial chirp rates each way. BPSK and QPSK show their carrier well enough to afford more."""
_TRAINED_TAPS = 5
"""Enough to cancel skewed references while the pattern is looked for."""
_COLD_STARTS = (1, 1), (1, 5), (5, 5), (1, 9), (9, 9), (1, 0)
"""Taps on the signals and on the references. Fewer fit less noise; skew and slow cells need more.

With none, the references count as signals, since cancelling them would cancel a leak as well.
"""


class Acquired(NamedTuple):
    fit: Fit
    started_cold: bool = False
    """Whether it did far better without what had been learnt."""


class Refusal(NamedTuple):
    """Why a window gave no lock, in words for the user."""

    reason: str


TOO_POOR = Refusal("there is a signal at this symbol rate, but it is too weak or too distorted")


class Acquirer:
    """`learnt` is the bench as the last lock left it."""

    def __init__(
        self,
        learnt: Model | None,
        ambiguities: Sequence[Points],
        recognise: Recogniser | None = None,
    ) -> None:
        self.learnt = learnt
        self._ambiguities, self._recognise = ambiguities, recognise

    def acquire(self, window: Fit) -> Acquired | Refusal:
        """`window` gives the symbols' times and a rough carrier; its model is not used."""
        if not self._ambiguities:
            return self._blind(window)
        if window.link.settings.train:
            return _trained(window, self._ambiguities) or self._blind(window)
        blind = self._blind(window)
        if isinstance(blind, Refusal) or blind.fit.evidence < _WEAK_EVIDENCE * blind.fit.count:
            return _trained(window, self._ambiguities) or blind
        is_short = len(self._ambiguities[0]) < _SHORT_PATTERN
        if is_short and (trained := _trained(window, self._ambiguities)):
            apart_rad = abs(trained.fit.carrier_step_rad - blind.fit.carrier_step_rad)
            return blind if apart_rad * window.period * blind.fit.count < np.pi else trained
        return blind

    def _blind(self, window: Fit) -> Acquired | Refusal:
        best = warm = self._warm(window)
        refusal = TOO_POOR
        for start in _cold_starts(window):
            if reason := false_lock.in_references(start.settle()):
                refusal = Refusal(reason)
            else:
                fit = with_best_structure(centred(start))
                best = best if best and best.score >= fit.score else fit
            if best and best.information > _OPEN_EYE:
                break
        if not (best and best.is_significant):
            return refusal
        if reason := false_lock.in_references(best) or false_lock.other_signal(best):
            return Refusal(reason)
        started_cold = not warm or warm.score < best.score - _STALE_EVIDENCE * best.count
        if self._recognise and best.model.conjugate:
            best = with_sent_pairing(best, self._recognise)
        return Acquired(with_on_positive(best) if window.link.is_on_off else best, started_cold)

    def _warm(self, window: Fit) -> Fit | None:
        if self.learnt is None:
            return None
        fit, least = window.with_model(self.learnt.copy()), window.link.least_structure
        model, size = fit.model, fit.model.linear_size
        weights = model.weights[:size]
        if least.conjugate and model.conjugate:  # the filter whose imaginary part is Q
            weights = weights - model.weights[size : 2 * size].conj()
        if not _find_carrier(fit, fit.vectors()[:, :size] @ weights.conj(), _WARM_LINE_STRENGTH):
            return None
        if least.conjugate > model.conjugate or least.constant > model.constant:  # a calibration
            taps = model.taps + (least.conjugate and model.taps % 2)
            return start_from_linear(fit.with_model(model.with_taps(taps))).settle()
        fit.forgetting = em.forgetting_factor(model)
        return _best_rotation(fit).settle()


def _best_rotation(fit: Fit) -> Fit:
    """An image or a leak tells apart the rotations that leave the constellation unchanged."""
    if not (fit.model.conjugate or fit.model.constant):
        return fit
    symmetry, terms = fit.link.modulation.symmetry, (fit.link.alphabet, fit.model.noise_variance)
    trials = [
        replace(fit, phases_rad=fit.phases_rad + 2 * np.pi * k / symmetry) for k in range(symmetry)
    ]
    return max(trials, key=lambda trial: posterior_means(*terms, trial.soft())[2])


def _cold_starts(window: Fit) -> Iterator[Fit]:
    """Fits that start from the moments, where those show a carrier."""
    link, tried, near = window.link, set(), None
    for wanted in _COLD_STARTS:
        taps = window.most_taps(wanted[1])
        signal_taps, reference_taps = (min(each, taps - link.is_staggered) for each in wanted)
        used = signal_taps, reference_taps * bool(link.roles.reference)
        if used in tried:
            continue
        tried.add(used)
        fit = window.with_model(link.new_model(taps))
        white, whitening = _whitened(fit, signal_taps, reference_taps)
        if not white.size:
            continue
        mix = cold_start.least_kurtosis(white, near if wanted[0] > 1 else None)
        near = white @ mix.conj()
        if _find_carrier(fit, near, least_strength=1.0):
            fit.model.weights[:] = whitening @ mix
            yield start_from_linear(fit)


def _trained(window: Fit, ambiguities: Sequence[Points]) -> Acquired | None:
    windows = [window, half_symbol_later(window)] if window.link.is_staggered else [window]
    fits = [fit for each in windows if (fit := _trained_fit(each, ambiguities))]
    return Acquired(max(fits, key=lambda fit: fit.score)) if fits else None


def _trained_fit(window: Fit, ambiguities: Sequence[Points]) -> Fit | None:
    """A PRBS is partly like its other ambiguities, so all are tried wherever any of them shows."""
    fit = window.with_model(window.link.new_model(window.most_taps(_TRAINED_TAPS)))
    white, _ = _whitened(fit, 1, fit.model.taps)
    if not white.size:
        return None
    if fit.link.is_on_off:
        white = _without_carrier(white)
    places = {place for variant in ambiguities if (place := find_place(white, variant)) is not None}
    line = Line(fit.phases_rad, strength=1 / _VARIANT_MARGIN)
    for variant, place in product(ambiguities, sorted(places)):
        pilots = Pilots(variant, place)
        other = find_line(white * pilots.points(0, fit.count).conj()[:, None], _CARRIER_RANGE)
        if other.strength > _VARIANT_MARGIN * line.strength:
            line, fit.pilots = other, pilots
    if fit.pilots is None:
        return None
    fit.rotate(line.phases_rad)
    fit.model = fit.model.with_structure(fit.link.least_structure._replace(taps=fit.model.taps))
    fit = with_best_structure(fit.refine())
    return fit if fit.is_significant else None


def _without_carrier(white: np.ndarray) -> np.ndarray:
    carrier = np.exp(1j * find_line(white, _CARRIER_RANGE).phases_rad)[:, None]
    return white - carrier * np.mean(white * carrier.conj(), axis=0)


def _whitened(fit: Fit, signal_taps: int, reference_taps: int) -> tuple[np.ndarray, np.ndarray]:
    """The window's white mixes of the signal channels, and the weights that give them."""
    vectors = fit.vectors()
    em.observe(fit.model, vectors, fit.count)
    whitening = cold_start.observed_whitener(fit.model, signal_taps, reference_taps)
    return vectors @ whitening.conj().astype(np.complex64), whitening


def _find_carrier(fit: Fit, z: np.ndarray, least_strength: float) -> bool:
    modulation = fit.link.modulation
    if not z.any():
        return False
    line = find_line(
        cold_start.symmetric_power(z, modulation),
        _CARRIER_RANGE * modulation.symmetry,
        _BURST_CHIRPS
        if modulation.bits_per_symbol <= 2 and fit.count <= _BURST_SYMBOLS
        else _CHIRPS,
    )
    fit.rotate(line.phases_rad / modulation.symmetry)
    return line.strength > least_strength
