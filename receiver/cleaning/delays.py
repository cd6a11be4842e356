"""Measures each channel's delay from the noise that it shares with others, and undoes it."""

import numpy as np

from receiver.cleaning.periodogram import Periodogram
from receiver.kernels import simd
from receiver.kernels.jit import lean_kernel
from receiver.link.spectral import ifft

LONGEST_DELAY_SYMBOLS = 24
_LAG_RANGE_SYMBOLS = 40
"""Between two channels, of which one may be early and the other late."""
_INTERPOLATION = 8
_SIGMAS = 7.0
_SMALLEST_LAG_SYMBOLS = 1.5
"""Divided by the height of the correlation's peak, this is about five standard errors."""
_COLUMN_OF_LANE = np.arange(simd.LANES) // 2
_FETCHED_ROWS = 256


def measure_delays(periodogram: Periodogram, edge: float, period: float, first: int) -> np.ndarray:
    """In samples, against channel `first`. NaN for a channel that shares no noise with the rest.

    This is generalised cross-correlation with the phase transform, in which a tone is only one bin.
    A channel is measured against whichever of those already placed it has most in common with.
    """
    length, _, channels = periodogram.bins.shape
    cells, centres = periodogram.cells(max(1, int(length / (3 * _LAG_RANGE_SYMBOLS * period))))
    size = _INTERPOLATION * len(cells)
    cells = cells[np.abs(centres) <= edge]
    phases = cells / (np.abs(cells) + np.float32(1e-30))
    cross = (phases.swapaxes(1, 2) @ phases.conj()).transpose(1, 2, 0)
    lag_step = 1 / (size * (centres[1] - centres[0]))
    reach = min(int(_LAG_RANGE_SYMBOLS * period / lag_step), size // 2 - 1)
    correlation = np.abs(np.sqrt(size) * ifft(cross, size))[..., np.arange(-reach, reach + 1)]
    # Under a Hann window, neighbouring bins are only half independent.
    sigmas = correlation[..., 1:-1].max(axis=2) / np.sqrt(2 * cells.shape[0] * cells.shape[1])
    delays = np.full(channels, np.nan)
    delays[first] = 0
    while True:
        links = sigmas * np.outer(np.isnan(delays), ~np.isnan(delays))
        new, placed = np.unravel_index(links.argmax(), links.shape)
        if links[new, placed] < _SIGMAS / np.sqrt(2):
            break
        lag = (_peak_of(correlation[new, placed]) - reach) * lag_step
        is_clear = abs(lag) * links[new, placed] > _SMALLEST_LAG_SYMBOLS * period
        delays[new] = delays[placed] + lag * is_clear
    return np.where(np.abs(delays) <= LONGEST_DELAY_SYMBOLS * period, delays, np.nan)


def aligned(samples: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Column c is advanced by shifts[c]. Only the rows that every column has are returned."""
    output = np.empty((max(len(samples) - np.ptp(shifts), 0), len(shifts)), np.complex64)
    copy_aligned(samples, shifts, int(shifts.min()), output)
    return output


@lean_kernel
def copy_aligned(samples: np.ndarray, shifts: np.ndarray, least: int, output: np.ndarray) -> None:
    step = 2 * len(shifts)
    for lane in range(0, step, simd.LANES):
        a, b, c, d = shifts[lane // 2 : lane // 2 + simd.COMPLEX_LANES]
        a, b, c, d = a - least, b - least, c - least, d - least
        columns = simd.load(_COLUMN_OF_LANE, 0)
        for at in range(lane, len(output) * step, step):
            simd.prefetch(samples, at + _FETCHED_ROWS * step)
            simd.prefetch_to_write(output, at + _FETCHED_ROWS * step)
            row = simd.load(samples, at + a * step)
            row = simd.choose(columns - 0.5, row, simd.load(samples, at + b * step))
            row = simd.choose(columns - 1.5, row, simd.load(samples, at + c * step))
            row = simd.choose(columns - 2.5, row, simd.load(samples, at + d * step))
            simd.store(output, at, row)


def _peak_of(values: np.ndarray) -> float:
    peak = 1 + int(values[1:-1].argmax())
    below, at, above = values[peak - 1 : peak + 2]
    return peak + float(np.clip((above - below) / (2 * (2 * at - below - above) + 1e-30), -1, 1))
