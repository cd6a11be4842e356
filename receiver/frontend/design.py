"""Chooses the decimation stages and their filters. Frequencies here are in symbol rates."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from receiver.link.constellations import CONSTELLATIONS
from receiver.link.pulse import band_edge
from receiver.link.settings import Settings

CARRIER_MARGIN = 0.08
"""The flat band reaches this far past the signal, for a carrier that is off or drifts."""

_LOWEST_RATE = 2.4
_NARROWEST_TRANSITION = 0.85
_LARGEST_LONE_FACTOR = 12
_EARLY_FACTORS = range(1, 33)
_LAST_FACTORS = range(2, 9)
_REJECTION_DB = 64
"""Asked of Kaiser's formulas, which fall a few dB short for short filters."""
_PASS_RIPPLE = 0.003
_STOP_RIPPLE = 0.00095
_LARGEST_CODE = 32767
_EQUIRIPPLE_HALF_WIDTH = 1.35
"""Half the length times the transition's width: a little under what those ripples need."""


class Stage(NamedTuple):
    """Output m is the sum of taps[k] * input[m * factor + k - len(taps) // 2]."""

    factor: int
    taps: np.ndarray
    tap_unit: float = 0.0
    """If not 0, the stage removes DC, and its taps are int16 multiples of this."""


class Design(NamedTuple):
    """Band-pass stages around the carrier. Mixing comes after them, where it is cheap."""

    stages: tuple[Stage, ...]
    dc_distance: float | None
    """From the carrier to DC in the stages' output; None when one of them has removed it."""


def decimation_factors(settings: Settings) -> tuple[int, ...]:
    """Each stage's factor. Early stages have wide transitions, so high ratios cost no more."""
    lowest_rate = max(
        _LOWEST_RATE, 2 * (band_edge(settings) + CARRIER_MARGIN) + _NARROWEST_TRANSITION
    )
    limit = max(1, int(settings.samples_per_symbol / lowest_rate + 1e-9))
    if limit <= _LARGEST_LONE_FACTOR:
        return (limit,)
    cascades = (
        (first, min(first, limit // (first * last)), last)
        for first, last in itertools.product(_EARLY_FACTORS, _LAST_FACTORS)
    )
    # Each step of the first factor saves about as much as half a per cent of the output rate.
    best = max(cascades, key=lambda factors: math.prod(factors) * factors[0] ** 0.05)
    return tuple(factor for factor in best if factor > 1)


def design(settings: Settings) -> Design:
    flat_edge = band_edge(settings) + CARRIER_MARGIN
    carrier = settings.carrier_hz / settings.symbol_rate_hz
    rate = settings.samples_per_symbol
    stages: list[Stage] = []
    dc_remains = True
    factors = decimation_factors(settings)
    for factor in factors:
        stop_edge = rate / factor - flat_edge
        low_pass = _equiripple if len(stages) + 1 == len(factors) else _kaiser
        taps = low_pass(flat_edge / rate, stop_edge / rate) if factor > 1 else np.ones(1)
        delays = np.arange(len(taps)) - len(taps) // 2
        taps = taps * np.exp(-2j * np.pi * carrier / rate * delays)
        if dc_remains and factor > 1 and abs(math.remainder(carrier, rate)) >= stop_edge:
            stages.append(Stage(factor, *_in_whole_units(_with_null_at_dc(taps))))
            dc_remains = False
        else:
            stages.append(Stage(factor, taps))
        rate /= factor
    return Design(tuple(stages), abs(math.remainder(carrier, rate)) if dc_remains else None)


def is_direct(settings: Settings, is_complex: bool) -> bool:
    """Whether real samples hold the signal with no carrier, as directly detected on-off keying."""
    return not (is_complex or settings.carrier_hz) and CONSTELLATIONS[settings.modulation].on_off


def check_real_link(settings: Settings) -> None:
    """Refuse a link that real samples cannot hold."""
    if is_direct(settings, is_complex=False):
        return
    if settings.takes_symbol_vectors:
        raise ValueError(
            "real samples at one sample a symbol are not symbol vectors: give complex samples,"
            " or check --sample-rate and --symbol-rate"
        )
    if settings.carrier_hz < 0:
        raise ValueError(
            f"real samples have no negative carrier: use --carrier {-settings.carrier_hz:g},"
            " with --invert if the spectrum is mirrored"
        )
    if settings.carrier_hz < settings.symbol_rate_hz / 2:
        raise ValueError(
            f"on a carrier of {settings.carrier_hz:g} Hz a real signal overlaps its own image:"
            f" give a --carrier of at least {settings.symbol_rate_hz / 2:g} Hz (half the symbol"
            " rate), or complex samples"
        )


def check_real_band(settings: Settings) -> None:
    """Refuse a band that overlaps its own mirror image, unless it is centred on 0 Hz."""
    half_hz = band_edge(settings) * settings.symbol_rate_hz
    if settings.carrier_hz and settings.carrier_hz < half_hz * (1 - 1e-9):
        raise ValueError(
            f"in real samples the band must lie above 0 Hz, so --carrier must be at least"
            f" {half_hz:g} Hz: raise it, lower --bandwidth, or give --carrier 0"
        )


def folding_warning(settings: Settings, is_complex: bool) -> str | None:
    """Says so when the roll-off of a real signal reaches past 0 Hz or the Nyquist frequency."""
    reach_hz = band_edge(settings) * settings.symbol_rate_hz * (1 - 1e-9)
    if not is_complex and 0 < settings.carrier_hz < reach_hz:
        return "the signal's roll-off folds over 0 Hz, which costs SNR: raise the carrier"
    if not is_complex and settings.carrier_hz + reach_hz > settings.sample_rate_hz / 2:
        return "the signal's roll-off folds over the Nyquist frequency: sample faster"
    return None


@lru_cache(maxsize=8)
def _equiripple(flat_edge: float, stop_edge: float) -> np.ndarray:
    """The last stage's filter: a fifth shorter than Kaiser's, as the pass band ripples more."""
    half = int(_EQUIRIPPLE_HALF_WIDTH / (stop_edge - flat_edge))
    while (cosines := _fit_cosines(half, flat_edge, stop_edge)) is None:
        half += 1
    return np.concatenate([cosines[:0:-1] / 2, cosines[:1], cosines[1:] / 2])


def _fit_cosines(half: int, flat_edge: float, stop_edge: float) -> np.ndarray | None:
    """Lawson's method: least squares, weighted ever more where the error is. None if too short."""
    flat, stop = np.linspace(0, flat_edge, 4 * half), np.linspace(stop_edge, 0.5, 10 * half)
    tolerance = np.repeat([_PASS_RIPPLE, _STOP_RIPPLE], [len(flat), len(stop)])
    target = np.repeat([1, 0], [len(flat), len(stop)]) / tolerance
    basis = np.cos(2 * np.pi * np.outer([*flat, *stop], range(half + 1))) / tolerance[:, None]
    weights = np.ones(len(target))
    for _ in range(20):
        weighted = basis.T * weights
        cosines = np.linalg.solve(weighted @ basis, weighted @ target)
        errors = np.abs(basis @ cosines - target)
        if errors.max() <= 1:
            return cosines
        weights *= errors / (weights @ errors)
    return None


def _kaiser(flat_edge: float, stop_edge: float) -> np.ndarray:
    """An early stage's filter, of odd length. The edges are in cycles a sample."""
    half = math.ceil((_REJECTION_DB - 7.95) / (14.36 * (stop_edge - flat_edge)) / 2)
    taps = np.sinc((flat_edge + stop_edge) * np.arange(-half, half + 1))
    taps *= np.kaiser(len(taps), 0.1102 * (_REJECTION_DB - 8.7))
    return taps / taps.sum()


def _with_null_at_dc(taps: np.ndarray) -> np.ndarray:
    """The stop band alone would let a large DC level alias into the signal as a tone."""
    window = np.kaiser(len(taps), 3)
    return taps - window * (taps.sum() / window.sum())


def _in_whole_units(taps: np.ndarray) -> tuple[np.ndarray, float]:
    """The smallest unit with which int16 samples cannot overflow an int32 sum, and the taps in it.

    Rounding their running sum keeps the null at DC exact. Its error is some 80 dB down.
    """
    parts = np.abs([taps.real, taps.imag])
    unit = max(
        parts.max() / (_LARGEST_CODE - 1), parts.sum(axis=1).max() / (2 * _LARGEST_CODE - len(taps))
    )
    return np.diff(np.round(np.cumsum(taps / unit)), prepend=0) * unit, float(unit)
