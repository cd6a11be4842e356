"""Whether each channel does what its role says, by its signal and by whose noise it shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.theory import correlation_of

_FAINTEST_SIGNAL = 0.01
"""Of the strongest channel's SNR. A reference with less is leaking, not misplaced."""
_HARMLESS_LEAK_DB = -35
_UNRELATED, _SAME_LASER, _COPY = 0.1, 0.5, 1 - 1e-6


@dataclass(frozen=True)
class Wiring:
    signal: tuple[int, ...]
    reference: tuple[int, ...]
    """Channel numbers: the roles that the channels really have."""
    faults: tuple[str, ...]
    """What is wrong, each with its cure."""


def judge_wiring(
    snr: np.ndarray, covariance: np.ndarray, signal: Sequence[int], reference: Sequence[int]
) -> Wiring:
    """`snr` is each channel's own, zero where it shows no signal. Both are signals first."""
    numbers, signals = [*signal, *reference], len(signal)
    shared = np.abs(correlation_of(covariance)) * (1 - np.eye(len(numbers)))
    order, count = _true_roles(snr, shared, signals)
    if (order, count) != (list(range(len(numbers))), signals):
        named = tuple(numbers[each] for each in order)
        fault = _misplaced(named[:count], named[count:], signal, reference)
        return Wiring(named[:count], named[count:], (fault,))
    faults = [
        *_useless(covariance, shared, numbers, signals),
        *_out_of_order(snr, shared, numbers, signals),
        *_leaks(snr, covariance, numbers, signals),
    ]
    return Wiring(tuple(signal), tuple(reference), tuple(faults))


def _true_roles(snr: np.ndarray, shared: np.ndarray, signals: int) -> tuple[list[int], int]:
    """The channels with the signals first, and how many those are.

    Of two photodiodes on one laser, the one with more of the signal is behind the cell.
    """
    channels, partner = range(len(snr)), shared.argmax(axis=1)
    behind_cell = (snr > _FAINTEST_SIGNAL * snr.max()) & (snr > 2 * snr[partner])
    if snr.max() > 2 * snr[:signals].max():
        behind_cell[snr.argmax()] = True
    if not behind_cell[signals:].any() and (snr[0] > 0 or not snr.any()):
        return list(channels), signals
    before_cell = ~behind_cell & behind_cell[partner] & (shared.max(axis=1) > _SAME_LASER)
    is_signal = behind_cell | ((np.arange(len(snr)) < signals) & ~before_cell)
    is_signal[snr.argmax()] = True
    first = sorted((each for each in channels if is_signal[each]), key=lambda each: -snr[each])
    rest = sorted(
        (each for each in channels if not is_signal[each]), key=lambda each: -shared[first[0], each]
    )
    return first + rest, len(first)


def _misplaced(
    signal: Sequence[int],
    reference: Sequence[int],
    said: Sequence[int],
    said_reference: Sequence[int],
) -> str:
    facts = []
    if moved := [number for number in signal if number in said_reference]:
        facts.append(f"the signal is on {_channels(moved)}, named as reference")
    if moved := [number for number in reference if number in said]:
        facts.append(f"there is only laser noise on {_channels(moved)}, named as signal")
    flags = f"--signal {_listed(signal)} --reference {_listed(reference) or 'none'}"
    if not facts:
        return f"channel {said[0]} has no signal: check its light. These results use {flags}"
    return (
        f"the channels are swapped: {'; '.join(facts)}."
        f" Swap the cables or use {flags}, as these results do"
    )


def _useless(
    covariance: np.ndarray, shared: np.ndarray, numbers: list[int], signals: int
) -> list[str]:
    faults = []
    for channel, number in enumerate(numbers):
        if not covariance[channel, channel].real > 0:
            faults.append(f"channel {number} is dead: check its light and its cable")
        elif shared[channel, :channel].max(initial=0) > _COPY:
            source = numbers[shared[channel, :channel].argmax()]
            faults.append(f"channel {number} is a copy of channel {source}, and adds nothing")
        elif channel >= signals and shared[channel].max() < _UNRELATED:
            faults.append(
                f"channel {number} shares no noise with any other, so it cancels nothing:"
                " check its light and its cable"
            )
    return faults


def _out_of_order(
    snr: np.ndarray, shared: np.ndarray, numbers: list[int], signals: int
) -> list[str]:
    """WH-A and WH-B go by the first of each role. WH-D does not care."""
    strongest = int(snr[:signals].argmax())
    # A detector that no reference serves, such as one of fluorescence, may outshine the probe.
    is_beam = signals == len(numbers) or shared[strongest, signals:].max() > _SAME_LASER
    if is_beam and snr[strongest] > 2 * snr[0]:
        return [
            f"channel {numbers[strongest]} has more of the signal than channel {numbers[0]}, which"
            " WH-A and WH-B take for the probe: swap them, or list it first in --signal"
        ]
    with_probe = shared[0, signals:]
    if len(with_probe) and with_probe.max() > max(with_probe[0] + 0.2, _SAME_LASER):
        return [
            f"channel {numbers[signals + with_probe.argmax()]}, not {numbers[signals]}, shares the"
            f" noise of channel {numbers[0]}, so WH-B uses the wrong reference: swap them, or list"
            " it first in --reference"
        ]
    return []


def _leaks(snr: np.ndarray, covariance: np.ndarray, numbers: list[int], signals: int) -> list[str]:
    power = snr * covariance.diagonal().real
    leaks_db = {
        numbers[channel]: 10 * math.log10(power[channel] / power[0])
        for channel in range(signals, len(numbers))
        if power[channel] > 0 and power[0] > 0
    }
    return [
        f"signal leaks into reference channel {number}, at {leak_db:.1f} dB against channel"
        f" {numbers[0]}: look for stray light or RF pickup"
        for number, leak_db in leaks_db.items()
        if leak_db > _HARMLESS_LEAK_DB
    ]


def _channels(numbers: Sequence[int]) -> str:
    return f"channel{'s' * (len(numbers) > 1)} {_listed(numbers)}"


def _listed(numbers: Sequence[int]) -> str:
    return ",".join(map(str, numbers))
