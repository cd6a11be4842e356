"""Adds terms to a fit: more taps, conjugate taps and a constant, and keeps those that pay."""

from dataclasses import replace

import numpy as np

from receiver.combiner import cold_start
from receiver.combiner.model import Structure
from receiver.kernels.simd import COMPLEX_LANES
from receiver.sync import residuals
from receiver.sync.acquire.fit import Fit
from receiver.sync.structure import best_structure
from receiver.sync.thresholds import NATS

_OFF_CENTRE_POWER = 2.0
"""A tap with this many times the signal power of the centre tap is where the pulse peaks."""


def centred(fit: Fit) -> Fit:
    """Taps can make up for any timing, but the gains and the SNR of a channel are read at one."""
    model, link = fit.model, fit.link
    if model.taps == 1 or link.is_staggered or not link.has_clock:
        return fit
    signals = model.entries.reshape(model.taps, -1)[:, : model.signal_channels]
    powers = np.sum(
        np.abs(model.gains[signals]) ** 2 / (model.fresh.real[signals, signals] + 1e-300), axis=1
    )
    if not powers.max() > _OFF_CENTRE_POWER * powers[model.centre_tap]:
        return fit
    offset = int(powers.argmax()) - model.centre_tap
    shift = offset * fit.period / link.hop(model.taps)
    moved = replace(
        fit,
        model=model.shifted(offset),
        position=fit.position + shift,
        phases_rad=fit.phases_rad + shift * fit.carrier_step_rad,
    ).refine()
    return moved if moved.score > fit.score - NATS else fit


def with_best_structure(start: Fit) -> Fit:
    """Fit more terms than seem needed, keep those that pay, and go on while that changes them."""
    link, tried = start.link, {start.link.least_structure}
    while True:
        present, wide = start.model.structure, start
        if (suggested := residuals.suggested_structure(link, present, *start.points)) != present:
            wide = with_terms(start, suggested).refine()
        widest = suggested._replace(taps=wide.most_taps(link.taps_to_try(present.taps)))
        if widest in tried and suggested == present:
            return start
        tried.add(widest)
        wide = wide.with_model(wide.model.with_structure(widest)).refine()
        fit = wide.with_model(best_structure(link, wide.model, wide.information)).refine()
        if fit.score <= start.score:
            return start
        if fit.model.structure == present:
            return fit
        start = fit


def start_from_linear(fit: Fit) -> Fit:
    """Scale linear weights that show the signal, and add the terms that the modulation needs."""
    link, least = fit.link, fit.link.least_structure._replace(taps=fit.model.taps)
    fit = _staggered(fit) if least.conjugate else fit
    fit = with_terms(fit, least._replace(conjugate=fit.model.conjugate)) if least.constant else fit
    factor, variance = cold_start.guess_scale(fit.soft(), link.modulation)
    fit.model.start_from(fit.model.weights * factor, variance)
    return fit


def _staggered(fit: Fit) -> Fit:
    """Take Q from the linear filter's output, and I from the same half a symbol earlier."""
    late, model = fit.model.weights, fit.model.with_structure(Structure(fit.model.taps, True))
    early = np.roll(late, -model.width)
    model.weights[:] = np.concatenate([early + late, np.conj(early - late)]) / 2
    # A quarter turn exchanges the two, and only where they peak are they far from Gaussian.
    trials = [replace(fit, model=model, phases_rad=fit.phases_rad + k * np.pi / 2) for k in (0, 1)]
    return min(trials, key=lambda trial: cold_start.kurtosis(trial.soft()))


def with_terms(start: Fit, structure: Structure) -> Fit:
    """New terms start from the mean and the mean square of z, where those are significant.

    From zero, the EM would take hundreds of iterations to undo a strong image or leak.
    """
    z, old = start.soft(), start.model
    model, size = old.with_structure(structure), old.linear_size
    chance = np.sqrt(NATS / len(z))
    if model.constant and not old.constant and abs(z.mean()) > chance * z.std():
        model.weights[-COMPLEX_LANES] = -z.mean().conj()
    z = z - z.mean()
    impropriety = np.mean(z**2) / np.mean(np.abs(z) ** 2)
    if model.conjugate and not old.conjugate and 2 * chance < abs(impropriety) < 1:
        image = impropriety / (1 + np.sqrt(1 - abs(impropriety) ** 2))
        model.weights[size : 2 * size] = -np.conj(image * model.weights[:size])
    return start.with_model(model)
