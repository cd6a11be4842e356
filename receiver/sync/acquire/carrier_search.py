"""Finds the carrier as the line that is left when the data is taken off the symbols."""

from typing import NamedTuple

import numpy as np

_PADDING = 4
_BEND_STEP_RAD = 1.2
"""Between trial chirps, at the ends of the window."""


class Line(NamedTuple):
    phases_rad: np.ndarray
    strength: float
    """Its power over what chance would give: above 1, it is no accident."""


def find_line(tones: np.ndarray, limit_turns: float, bends: int = 0) -> Line:
    """The strongest line in the columns of `tones`, within ±`limit_turns` a symbol.

    A carrier may drift, so `bends` chirps each way are tried too. The phase is the first column's.
    """
    count = len(tones)
    tones = tones.reshape(count, -1)
    times = np.arange(count) - count // 2
    bends_rad = _BEND_STEP_RAD * np.arange(-bends, bends + 1)[:, None] * (2 * times / count) ** 2
    size = _PADDING << (count - 1).bit_length()
    straightened = np.exp(-1j * bends_rad.astype(np.float32))[:, None] * tones.T
    spectra = np.fft.fft(straightened.astype(np.complex64), size)
    frequencies = np.fft.fftfreq(size)
    powers = np.sum(spectra.real**2 + spectra.imag**2, axis=1) * (abs(frequencies) <= limit_turns)
    powers[bends] *= 1.05  # a steady carrier is the likelier
    bend, peak = np.unravel_index(np.argmax(powers), powers.shape)
    phases_rad = bends_rad[bend] + 2 * np.pi * frequencies[peak] * np.arange(count)
    by_chance = np.log(count * (2 * bends + 1)) + 6
    return Line(
        phases_rad + np.angle(spectra[bend, 0, peak]),
        float(powers[bend, peak] / (by_chance * np.vdot(tones, tones).real + 1e-30)),
    )
