"""Each arm's delay, from how the phase of shared noise slopes with frequency."""

import itertools
import math

import numpy as np

from calibration.gains import Estimate
from calibration.spectra import BINS_A_SAMPLE, CrossSpectra
from calibration.theory import correlation_of, reference_channels

_FEWEST_BINS = 8
_DETECTION_SIGMAS = 6


def measure_skews_s(spectra: CrossSpectra, signal_channels: int) -> list[Estimate | None]:
    """How much later than the first channel each one is, over the band of `spectra`.

    None for a channel that shares no noise with the first, not even by way of others.
    """
    count = spectra.channel_count
    references = reference_channels(count, signal_channels)
    coherence = correlation_of(spectra.densities)
    steps = {}
    for one, other in itertools.combinations(range(count), 2):
        # Between signal channels, the atoms' own response would pass for skew.
        usable = other in references or not references
        if usable and (lag := _lag(coherence[:, one, other], spectra)):
            steps[one, other], steps[other, one] = lag, Estimate(-lag.value, lag.error)
    # From the first channel outwards, each time by the step that adds up to the least error.
    skews = {0: Estimate(0.0, 0.0)}
    while routes := [
        (math.hypot(skews[start].error, lag.error), skews[start].value + lag.value, end)
        for (start, end), lag in steps.items()
        if start in skews and end not in skews
    ]:
        error, value, end = min(routes)
        skews[end] = Estimate(value, error)
    return [skews.get(channel) for channel in range(count)]


def _lag(coherence: np.ndarray, spectra: CrossSpectra) -> Estimate | None:
    count = len(coherence)
    if count < _FEWEST_BINS:
        return None
    peaks = np.abs(np.fft.fft(coherence, 16 * count))
    if peaks.max() < _DETECTION_SIGMAS * math.sqrt(count * BINS_A_SAMPLE / spectra.frames):
        return None
    lag_s = np.fft.fftfreq(len(peaks), spectra.bin_hz)[peaks.argmax()]
    turn = 2 * np.pi * (spectra.frequencies_hz - spectra.frequencies_hz.mean())
    for _ in range(3):
        aligned = coherence * np.exp(-1j * turn * lag_s)
        phase_rad = (aligned / aligned.mean()).imag
        lag_s += turn @ phase_rad / (turn @ turn)
    variance = np.mean(phase_rad**2) * BINS_A_SAMPLE * count / (count - 2 * BINS_A_SAMPLE)
    return Estimate(float(lag_s), math.sqrt(variance / (turn @ turn)))
