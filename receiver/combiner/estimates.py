"""What a model's sums say about the bench: its gains, its noise, and the generator's flaws."""

import math

import numpy as np

from receiver.combiner.model import Model
from receiver.combiner.result import Prior
from receiver.kernels.jit import brief_kernel
from receiver.kernels.simd import COMPLEX_LANES

_LEAST_IMAGE = 10**-4.5
_POWER_MARGIN = 1.1
"""The power of a thousand random symbols is within this ratio of its mean."""


def prior_of(model: Model, power: float, staggered_power: float = 0.0) -> Prior:
    """What the model has learnt, from a constellation of the given mean power."""
    if staggered_power and model.conjugate:
        h, covariance = centre_tap_bench(model, staggered_power)
        return Prior(h * math.sqrt(power), covariance)
    entries = model.entries
    covariance = noise_covariance(model, entries)
    return Prior(model.gains[entries] * math.sqrt(power), covariance, taps=model.taps)


def centre_tap_bench(model: Model, staggered_power: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The gains and the noise covariance at the centre tap, with the generator's flaws left out.

    For offset QPSK, `staggered_power` is the mean power of the filtered waveform.
    """
    centre = model.centre_entries
    h, count = model.gains[centre], max(float(model.state["carried_count"][0]), 1.0)
    covariance = noise_covariance(model, centre)
    if model.constant:
        ones = model.carried[:, -1 - COMPLEX_LANES] / count
        leak = ones[centre] - h * ones[-1]
        covariance -= np.outer(leak, leak.conj()) / max(ones[-1 - COMPLEX_LANES].real, 1.0)
    if model.conjugate and h.any():
        own_power = _conjugate_share(model) * model.carried[-1, -1].real / count
        if staggered_power:
            h = h - model.gains[centre + model.linear_size].conj()
            covariance, own_power = model.carried[np.ix_(centre, centre)] / count, staggered_power
        # What is left of the signal lies along h, and adds just its power to the combined noise.
        scale = np.sqrt(covariance.diagonal().real) + 1e-300
        unit = covariance / scale / scale[:, None] + 1e-9 * np.eye(len(h))
        left = 1 / np.vdot(h / scale, np.linalg.solve(unit, h / scale)).real - model.noise_variance
        covariance = covariance - np.clip(left, 0, _POWER_MARGIN * own_power) * np.outer(
            h, h.conj()
        )
    return h, covariance


def image_ratio(model: Model) -> float | None:
    """The power of the I/Q image that the weights cancel, over the signal's. None if negligible.

    The gains would show it too, but only down to the chance likeness of s and s*, near -30 dB.
    """
    if not model.conjugate:
        return None
    gains, weights = (
        each[: 2 * model.linear_size].reshape(2, -1) for each in (model.gains, model.weights)
    )
    main = int(np.abs(np.sum(weights.conj() * gains, axis=1)).argmax())
    signal, image = np.vdot(weights[main], gains[main]), weights[1 - main] @ gains[main]
    power = model.carried[-1, -1].real / max(float(model.state["carried_count"][0]), 1.0)
    if not (signal and power):
        return None
    # Cancelling an image adds noise, so the best weights leave a part of it.
    ratio = min(float(abs(image / signal) * (1 + 2 * model.noise_variance / power)) ** 2, 1.0)
    return ratio if ratio > _LEAST_IMAGE else None


def _conjugate_share(model: Model) -> float:
    """What the sums hold of s in the conjugated channels, over what they hold in the plain ones."""
    size = 2 * model.linear_size
    shares = np.abs(model.gains[:size]) ** 2 / (model.carried.diagonal()[:size].real + 1e-300)
    weaker, stronger = sorted(shares.reshape(2, -1).sum(axis=1))
    return float(weaker / stronger) if weaker > 0 else 0.0


@brief_kernel
def probe_snr(
    sums: np.ndarray, state: np.ndarray, entry: int, gain: complex, noise_variance: float
) -> float:
    """The SNR of the first channel alone, given its entry of y, its gain and its noise."""
    count, energy = state[0].carried_count, sums[-1, -1].real
    if not (noise_variance > 0 and energy > 0):
        return 0.0
    if state[0].reference_share * count < 4 * state[0].unknowns:
        return abs(gain) ** 2 * energy / (count * noise_variance)
    # The model's gain has absorbed a leak, so ask the channel itself, which is noisier.
    signal = abs(sums[entry, -1]) ** 2 / energy
    return signal / max(sums[entry, entry].real - signal, 1e-9 * signal, 1e-300)


def noise_covariance(model: Model, entries: np.ndarray) -> np.ndarray:
    covariance = np.empty((len(entries), len(entries)), complex)
    write_noise_covariance(model.carried, model.gains, model.state, entries, covariance)
    return covariance


@brief_kernel
def write_noise_covariance(
    sums: np.ndarray, h: np.ndarray, state: np.ndarray, entries: np.ndarray, covariance: np.ndarray
) -> None:
    """Σ = R - c hᴴ - h cᴴ + U h hᴴ, between the given entries of y."""
    s = len(h)
    scale = 1 / max(state[0].carried_count, 1.0)
    for row, i in enumerate(entries):
        for column, j in enumerate(entries):
            explained = (sums[i, s] - sums[s, s] * h[i]) * np.conj(h[j]) + h[i] * sums[s, j]
            covariance[row, column] = (sums[i, j] - explained) * scale
