"""The spectrum of a stretch of input, with the references cancelled at each frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from receiver.diagnosis.tone_removal import without_tones
from receiver.link.channels import Roles
from receiver.link.spectral import fast_length

# A strong tone or 1/f noise would leak everywhere from a sharp edge.
_TAPERED_SHARE = 0.03
_BINS_A_REFERENCE = 32
_BANDS_AT_ONCE = 512
_TONE_CELL_BINS = 128
_TONE_OVER_MEDIAN = 60
_STEP_SAMPLES = 1 << 14
_MAX_VALUES = 1 << 24
_DELAY_CELL_BINS, _DELAY_OVER_MEAN = 8, 25


@dataclass(frozen=True)
class Spectrum:
    """One transform of the whole stretch, by rising frequency; one-sided for real input."""

    bins: np.ndarray
    first_hz: float
    bin_hz: float
    samples: int
    rounding_power: float
    """What the ADC's rounding alone puts in a bin."""

    def frequency_hz(self, index: float) -> float:
        return self.first_hz + index * self.bin_hz

    def band(self, start: int, stop: int) -> np.ndarray:
        """Bins `start` to `stop`, with zeros beyond either end."""
        inside = self.bins[max(start, 0) : max(stop, 0)].astype(complex)
        before = min(max(-start, 0), stop - start)
        return np.pad(inside, (before, stop - start - before - len(inside)))

    def without(self, references: Sequence["Spectrum"]) -> "Spectrum":
        """What is left after a least-squares fit of the references in each narrow band."""
        if not references:
            return self
        width = _BINS_A_REFERENCE * max(2, len(references))
        aligned = [_aligned(each.bins, self.bins) for each in references]
        left = np.empty_like(self.bins)
        for first in range(0, len(left), _BANDS_AT_ONCE * width):
            span = slice(first, first + _BANDS_AT_ONCE * width)
            basis = np.stack([_in_rows(each[span], width) for each in aligned], axis=-1)
            rows = _unexplained(_in_rows(self.bins[span], width)[..., None], basis)
            left[span] = rows.ravel()[: len(left[span])]
        return replace(self, bins=left)

    def strongest_tone_hz(self) -> float | None:
        """The strongest line that stands clear of the noise around it, DC aside."""
        power = _in_rows(np.abs(self.bins) ** 2, _TONE_CELL_BINS)
        clear = power > _TONE_OVER_MEDIAN * np.median(power, axis=1, keepdims=True)
        lines = (power * clear).ravel()[: len(self.bins)]
        # Drift and 1/f noise pile up in the lowest bins.
        dc = round(-self.first_hz / self.bin_hz)
        lines[max(dc - 16, 0) : dc + 17] = 0
        return self.frequency_hz(int(lines.argmax())) if lines.any() else None


RoleSpectra = tuple[list[Spectrum], list[Spectrum]]
"""Of the signals and of the references."""


def role_spectra(samples: np.ndarray, sample_rate_hz: float, roles: Roles) -> RoleSpectra:
    """From as much of `samples`, (time, channels), as fits in memory."""
    channels = _channels_of(samples, roles)
    return _spectra_of(channels, list(map(_least_step, channels)), sample_rate_hz, roles)


def spectra_to_search(
    samples: np.ndarray, sample_rate_hz: float, roles: Roles, segment_starts: Sequence[int]
) -> Iterator[RoleSpectra]:
    """First without the tones, if there are any. Then whole, since a short pattern is all lines."""
    channels = _channels_of(samples, roles)
    starts = [0, *(start for start in segment_starts if 0 < start < len(channels[0]))]
    steps = [_least_step(channel[: (*starts, None)[1]]) for channel in channels]
    if (notched := without_tones(channels, starts)) is not None:
        yield _spectra_of(notched, steps, sample_rate_hz, roles)
        del notched
    yield _spectra_of(channels, steps, sample_rate_hz, roles)


def _channels_of(samples: np.ndarray, roles: Roles) -> list[np.ndarray]:
    count = fast_length(min(len(samples), _MAX_VALUES // max(4, len(roles.columns))))
    return [_normalised(samples[:count, column]) for column in roles.columns]


def _spectra_of(
    channels: list[np.ndarray], steps: list[float], sample_rate_hz: float, roles: Roles
) -> RoleSpectra:
    spectra = [_spectrum_of(*each, sample_rate_hz) for each in zip(channels, steps, strict=True)]
    return spectra[: len(roles.signal)], spectra[len(roles.signal) :]


def _spectrum_of(values: np.ndarray, step: float, sample_rate_hz: float) -> Spectrum:
    """It overwrites `values`."""
    count, bin_hz, is_complex = len(values), sample_rate_hz / len(values), np.iscomplexobj(values)
    rounding_power = count * step**2 / 12 * (2 if is_complex else 1)
    edge = np.sin(np.linspace(0, np.pi / 2, int(count * _TAPERED_SHARE))) ** 2
    values[: len(edge)] *= edge
    values[count - len(edge) :] *= edge[::-1]
    transform = fft.fft if is_complex else fft.rfft
    bins = transform(values, overwrite_x=True).astype(np.complex64, copy=False)
    if is_complex:
        return Spectrum(fft.fftshift(bins), -(count // 2) * bin_hz, bin_hz, count, rounding_power)
    return Spectrum(bins, 0.0, bin_hz, count, rounding_power)


def _normalised(channel: np.ndarray) -> np.ndarray:
    """A copy with no mean and unit energy. Samples that are not finite count as silence."""
    values = channel.astype(np.result_type(channel, np.float32))
    finite = np.isfinite(values)
    values[~finite] = 0
    values /= max(np.abs(values.real).max(), np.abs(values.imag).max()) or 1
    values -= values.sum() / max(finite.sum(), 1)
    values[~finite] = 0
    values /= np.sqrt(np.vdot(values, values).real) or 1
    return values


def _least_step(values: np.ndarray) -> float:
    """The ADC's step; next to nothing if the values are on no grid."""
    levels = np.unique(values.real[:: len(values) // _STEP_SAMPLES + 1])
    return float(np.diff(levels).min()) if len(levels) > 1 else 0.0


def _aligned(bins: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Less any delay against `target`, which would turn the phase within one band of the fit."""
    cells = _in_rows(np.sign(target * bins.conj()), _DELAY_CELL_BINS).sum(axis=1)
    correlation = np.abs(fft.fft(cells, fast_length(2 * len(cells)))) ** 2
    turns = fft.fftfreq(len(correlation))[correlation.argmax()] / _DELAY_CELL_BINS
    is_late = abs(turns) * _BINS_A_REFERENCE > 1e-3
    if not (is_late and correlation.max() > _DELAY_OVER_MEAN * correlation.mean()):
        return bins
    return bins * np.exp(2j * np.pi * turns * np.arange(len(bins))).astype(np.complex64)


def _unexplained(target: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Both are (bands, bins, columns)."""
    basis = basis / (np.linalg.norm(basis, axis=1, keepdims=True) + 1e-30)
    # A stray tone must not decide the weights of the bins around it.
    power = np.sum(np.abs(basis) ** 2, axis=-1, keepdims=True) + 1e-30
    weights = np.minimum(1, 4 * np.median(power, axis=1, keepdims=True) / power)
    adjoint = (basis * weights).conj().swapaxes(1, 2)
    gram = (adjoint @ basis).astype(complex)
    loading = 1e-6 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-20
    fit = np.linalg.solve(gram + loading * np.eye(basis.shape[2]), adjoint @ target)
    return target - basis @ fit.astype(np.complex64)


def _in_rows(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, (0, -len(values) % width), mode="symmetric").reshape(-1, width)
