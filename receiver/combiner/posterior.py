"""The E-step: what each combined point z says about the point that was sent.

The posterior of point a is proportional to exp(-|z - a|² / v). Square QAM splits into two real
axes, and only the few levels near z count, so the cost does not grow with the order. Any other
constellation is summed over all of its points.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from receiver.kernels import simd
from receiver.kernels.jit import brief_kernel, inlined, lean_kernel
from receiver.kernels.simd import (
    LANES,
    WIDE_LANES,
    Vector,
    fma,
    keep_if_less,
    load,
    pairs,
    store,
    swap_pairs,
)
from receiver.link.modulation import Modulation, modulation_named

_LANE_NUMBERS = np.arange(WIDE_LANES, dtype=np.float32)
_TABLE_SNR_DB = np.arange(-15, 41)
_LEAST_EXPONENT = -20.0  # smaller weights change nothing, and their products would be denormal


class Alphabet(NamedTuple):
    """A modulation, as the kernels need it."""

    top_real: float
    top_imaginary: float
    separable: bool
    size: int
    power: float
    fourth_moment: float
    """The mean of Re(a⁴), where it is large enough to show the carrier's phase; otherwise 0."""
    dimensions: int
    """Of the noise: 1 if the samples are real and have no carrier, and otherwise 2."""
    coordinates: np.ndarray
    """For each two points, a vector of their real parts, then a vector of their imaginary parts."""
    efficiencies: np.ndarray


class NoiseTerms(NamedTuple):
    """What the posterior needs of one noise variance, worked out once."""

    precision: float
    reach: int
    decay: float
    gaussian_precision: float
    evidence_offset: float


@cache
def alphabet_of(name: str) -> Alphabet:
    modulation = modulation_named(name)
    top = float(modulation.top_level)
    fourth_moment = float(np.mean(modulation.points**4).real)
    by_twos = modulation.points.view(np.float32).reshape(-1, 2, 2).transpose(0, 2, 1)
    alphabet = Alphabet(
        top_real=top,
        top_imaginary=0.0 if modulation.is_real else top,
        separable=modulation.separable,
        size=len(modulation.points),
        power=modulation.power,
        fourth_moment=fourth_moment * (abs(fourth_moment) > modulation.power**2 / 2),
        dimensions=2,
        coordinates=np.tile(by_twos, simd.COMPLEX_LANES).ravel(),
        efficiencies=np.ones(len(_TABLE_SNR_DB)),
    )
    alphabet.efficiencies[:] = _tabulate_efficiency(alphabet, modulation)
    return alphabet


def _tabulate_efficiency(alphabet: Alphabet, modulation: Modulation) -> list[float]:
    count = 2048
    sent = np.resize(modulation.points, count)
    noise = np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)
    noise /= np.std(noise)
    means = point_buffer(count)
    table = []
    for snr_db in _TABLE_SNR_DB:
        variance = modulation.power * 10 ** (-float(snr_db) / 10)
        soft = sent + noise * variance**0.5
        expect(alphabet, variance, soft, count, means)
        score = (soft * means[:count].conj()).imag
        table.append(min(1.0, 2 * float(score @ score) / (count * modulation.power * variance)))
    return table


def point_buffer(count: int) -> np.ndarray:
    """Room for `count` points, and for the whole vectors that kernels write at the end."""
    return simd.aligned_zeros(count + LANES)


@lean_kernel
def efficiency(alphabet: Alphabet, variance: float) -> float:
    """The share of what known symbols would tell about phase or timing that blind ones do."""
    table = alphabet.efficiencies
    place = 10 * math.log10(alphabet.power / variance * alphabet.dimensions / 2) - _TABLE_SNR_DB[0]
    place = min(place, len(table) - 1.001) if place > 0 else 0.0
    below = int(place)
    return max(1e-3, table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def noise_terms(alphabet: Alphabet, variance: float) -> NoiseTerms:
    total_power, stretch = alphabet.power + variance, 2 / alphabet.dimensions
    offset = math.log(total_power / variance) / stretch - math.log(alphabet.size)
    variance *= stretch  # real noise is all on the one axis that counts
    return NoiseTerms(
        1 / variance,
        # Levels further out than this weigh under 1e-4 of the nearest.
        int(min(alphabet.top_real, (1 + math.sqrt(1 + 9.2 * variance)) / 2)),
        math.exp(max(-8 / variance, _LEAST_EXPONENT)),
        1 / (stretch * total_power),
        offset,
    )


@inlined
def _exp(exponent: Vector) -> Vector:
    """Good to 1e-5, for exponents up to 0."""
    octaves = simd.clamp(exponent, _LEAST_EXPONENT, 0) * math.log2(math.e)
    whole = simd.floor(octaves)
    x = octaves - whole
    high = fma(fma(x, 0.0134266, 0.0522427), x, 0.2412802)
    return fma(high, x * x, fma(x, 0.6930449, 1)) * simd.power_of_two(whole)


@inlined
def _nearest_level(z: Vector, top: Vector) -> Vector:
    return simd.clamp(fma(simd.floor(z * 0.5), 2, 1), 0 - top, top)


@inlined
def _separable_posterior(
    z: Vector, top: Vector, noise: NoiseTerms
) -> tuple[Vector, Vector, Vector, Vector]:
    """Mean, second moment, squared distance to the nearest level, and total weight beside it."""
    nearest = _nearest_level(z, top)
    miss = z - nearest
    slope = 4 * noise.precision
    ratio_up, ratio_down = _exp(fma(miss, slope, -slope)), _exp(fma(miss, -slope, -slope))
    up = down = total = simd.splat_like(z, 1)
    first = second = simd.splat_like(z, 0)
    for step in range(2, 2 * noise.reach + 1, 2):
        up = keep_if_less(up * ratio_up, nearest + (step - 1), top)
        down = keep_if_less(down * ratio_down, (step - 1) - nearest, top)
        total += up + down
        first = fma(up - down, step, first)
        second = fma(up + down, step * step, second)
        ratio_up, ratio_down = ratio_up * noise.decay, ratio_down * noise.decay
    share = 1 / total
    mean = fma(first, share, nearest)
    return mean, fma(nearest, mean + mean - nearest, second * share), miss * miss, total


@inlined
def _general_posterior(
    z: Vector, coordinates: np.ndarray, noise: NoiseTerms
) -> tuple[Vector, Vector, Vector, Vector]:
    """The same for any points. The two lanes of each z take one point each, and then add up."""
    x, y = pairs(z, swap_pairs(z)), pairs(swap_pairs(z), z)
    least = simd.splat_like(z, np.inf)
    for at in range(0, len(coordinates), 2 * LANES):
        dx, dy = x - load(coordinates, at), y - load(coordinates, at + LANES)
        least = simd.minimum(least, fma(dx, dx, dy * dy))
    least = simd.minimum(least, swap_pairs(least))
    total = real = imaginary = energy = simd.splat_like(z, 0)
    for at in range(0, len(coordinates), 2 * LANES):
        a, b = load(coordinates, at), load(coordinates, at + LANES)
        weight = _exp((least - fma(x - a, x - a, (y - b) * (y - b))) * noise.precision)
        total, energy = total + weight, fma(weight, fma(a, a, b * b), energy)
        real, imaginary = fma(weight, a, real), fma(weight, b, imaginary)
    total += swap_pairs(total)
    mean = pairs(real + swap_pairs(real), imaginary + swap_pairs(imaginary))
    return mean / total, energy / total, least * 0.5, pairs(total, 1)


@inlined
def posterior(
    z: Vector, alphabet: Alphabet, noise: NoiseTerms
) -> tuple[Vector, Vector, Vector, Vector]:
    """Of a vector of points: means, second moments, and the two parts of `evidence_of`."""
    if alphabet.separable:
        top = pairs(alphabet.top_real, alphabet.top_imaginary)
        mean, energy, miss, total = _separable_posterior(z, top, noise)
    else:
        mean, energy, miss, total = _general_posterior(z, alphabet.coordinates, noise)
    exponent = (
        fma(z * z, noise.gaussian_precision, noise.evidence_offset / 2) - miss * noise.precision
    )
    return mean, energy, exponent, total


@inlined
def evidence_of(exponents: Vector, totals: Vector) -> float:
    """Log-likelihood ratio of the constellation against Gaussian noise of the same power."""
    return simd.lane_sum(exponents) + math.log(simd.lane_product(totals))


@lean_kernel
def expect(
    alphabet: Alphabet, variance: float, soft: np.ndarray, count: int, means: np.ndarray
) -> tuple[float, float]:
    """Write the posterior means. Return the summed second moments, and the evidence in nats."""
    noise = noise_terms(alphabet, variance)
    lane_numbers = simd.load_wide(_LANE_NUMBERS, 0)
    energy = evidence = 0.0
    # Short stretches keep the float32 sums exact enough and the product of totals in range.
    for start in range(0, 2 * count, 8 * WIDE_LANES):
        energies = exponents = simd.splat_wide(0)
        totals = simd.splat_wide(1)
        for at in range(start, min(start + 8 * WIDE_LANES, 2 * count), WIDE_LANES):
            mean, moment, exponent, total = posterior(simd.load_wide(soft, at), alphabet, noise)
            store(means, at, mean)
            left = 2 * count - at
            energies += keep_if_less(moment, lane_numbers, left)
            exponents += keep_if_less(exponent, lane_numbers, left)
            totals *= simd.maximum(keep_if_less(total, lane_numbers, left), 1)
        energy += simd.lane_sum(energies)
        evidence += evidence_of(exponents, totals)
    return energy, evidence


def decide(modulation: Modulation, soft: np.ndarray) -> np.ndarray:
    """The points nearest to `soft`, which are also the likeliest."""
    if not modulation.separable:
        return modulation.nearest_points(soft)
    alphabet = alphabet_of(modulation.name)
    points = np.empty(len(soft), np.complex64)
    _slice_axes(soft.view(np.float32), alphabet.top_real, points.view(np.float32))
    if not alphabet.top_imaginary:
        points.imag = 0
    return points


@brief_kernel
def _slice_axes(values: np.ndarray, top: float, levels: np.ndarray) -> None:
    limit, one, half = np.float32(top), np.float32(1), np.float32(0.5)
    for at in range(len(values)):
        pair = np.floor(values[at] * half)
        levels[at] = min(max(pair + pair + one, -limit), limit)
