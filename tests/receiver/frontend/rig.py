"""Signals for the front end's tests, and its plain twin. Rates are in symbol rates."""

import numpy as np
from scipy import signal

from receiver.frontend import FrontEnd
from receiver.frontend.design import design
from receiver.link.settings import Settings

GAINS = np.array([1, 0.5j, -0.3, 0.7 - 0.2j])


def link(ratio=20, carrier=2.5, **more):
    return Settings(sample_rate_hz=ratio, symbol_rate_hz=1, carrier_hz=carrier, **more)


def tone(settings, symbols, offset=0.31, is_complex=False):
    times = np.arange(round(symbols * settings.samples_per_symbol)) / settings.sample_rate_hz
    waves = np.exp(2j * np.pi * (settings.carrier_hz + offset) * times)[:, None] * GAINS
    return waves if is_complex else waves.real


def noise(rows, channels=4, is_complex=False, seed=0):
    values = np.random.default_rng(seed).standard_normal((rows, channels, 2))
    return values.view(complex)[..., 0] if is_complex else values[..., 0].copy()


def in_band(settings, symbols, is_complex=False, seed=0):
    """Unit-power noise that fills the symbol rate around the carrier."""
    ratio = round(settings.samples_per_symbol)
    baseband = signal.resample(noise(symbols, 4, True, seed) / np.sqrt(2), symbols * ratio)
    waves = baseband * np.exp(2j * np.pi * settings.carrier_hz / ratio * _rows(baseband))
    return waves if is_complex else waves.real


def run(settings, samples, cuts=(), **options):
    """One segment's outputs and notices."""
    front_end = FrontEnd(settings, samples.shape[1])
    parts = [front_end.process(part, **options) for part in np.split(samples, list(cuts))]
    parts.append(front_end.flush())
    notices = [notice for part in parts for notice in part.notices]
    return np.vstack([part.samples for part in parts]), notices


def plain_front_end(settings, samples):
    """The same filters and mixing by SciPy, in double precision, with nothing done about DC."""
    outputs, decimation = samples * (1 if np.iscomplexobj(samples) else 2), 1
    for factor, taps, _ in design(settings).stages:
        outputs = signal.fftconvolve(outputs, taps[::-1, None], "same", axes=0)[::factor]
        decimation *= factor
    turns = settings.carrier_hz / settings.sample_rate_hz * decimation * _rows(outputs)
    return outputs * np.exp(-2j * np.pi * turns)


def power_db(values):
    return 10 * np.log10(float(np.mean(np.abs(values) ** 2)) + 1e-300)


def _rows(samples):
    return np.arange(len(samples))[:, None]
