"""Whether each channel does what its role says, by its signal and by whose noise it shares.

Two photodiodes whose noise is coherent see one laser. The one with the signal is behind the cell.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.findings import Finding, Kind, channels_named, listed
from calibration.gains import DETECTION
from calibration.observation import Observation

_DECISIVE_NATS = 12
"""Two significances differ by the log of the odds that the signal is on the one channel."""
_EXCHANGE_PRIOR_NATS = 2
_FAINTEST_SIGNAL = 0.01
"""Of the strongest channel's SNR. A reference with less is leaking, not misplaced."""
_HARMLESS_LEAK_DB = -35
_UNRELATED, _SAME_LASER, _CLEARLY_MORE = 0.1, 0.5, 0.1


@dataclass(frozen=True)
class Wiring:
    signal: tuple[int, ...]
    reference: tuple[int, ...]
    """Channel numbers: the roles that the channels really have."""
    findings: tuple[Finding, ...] = ()
    unverified: str | None = None
    """What the input cannot show, and why."""
    silent: tuple[int, ...] = ()
    """The signal channels that show no signal, although another does."""


class _Channels:
    """Numbered from 0, with the signals first."""

    def __init__(self, observation: Observation, signals: int) -> None:
        self.signals, self.count = signals, len(observation.significance)
        self.shared = observation.coherence * (1 - np.eye(self.count))
        self.partner = self.shared.argmax(axis=1)
        self.significance = observation.significance
        self.strength = np.where(self.significance > DETECTION, self.significance, 0)
        """In proportion to each one's SNR, and zero where no signal can be told from chance."""
        self.is_faint = self.strength <= _FAINTEST_SIGNAL * self.strength.max()

    def has_more_signal(self, one: int, other: int) -> bool:
        more, less = self.significance[[one, other]]
        return bool(self.strength[one] and more > max(2 * less, less + _DECISIVE_NATS))

    def pairs(self) -> list[tuple[int, int]]:
        """Those that share more noise with each other than with any third."""
        return [
            (one, other)
            for one, other in enumerate(self.partner.tolist())
            if one < other and self.partner[other] == one and self.shared[one, other] > _SAME_LASER
        ]


def judge_wiring(
    observation: Observation, signal: Sequence[int], reference: Sequence[int]
) -> Wiring:
    """The observation's channels are `signal` and then `reference`, which are their numbers."""
    numbers = [*signal, *reference]
    order, signals = _true_roles(_Channels(observation, len(signal)))
    numbers, observation = [numbers[each] for each in order], observation.of_channels(order)
    true_signal, true_reference = tuple(numbers[:signals]), tuple(numbers[signals:])
    channels = _Channels(observation, signals)
    findings = [
        *_swapped(true_signal, true_reference, signal, reference, bool(channels.strength.any())),
        *_misordered(channels, numbers),
        *_unrelated(channels, numbers),
        *_leaks(channels, observation.signal_power, numbers),
    ]
    is_moved = numbers != [*signal, *reference]
    unverified = _unverified(channels, numbers, is_moved)
    silent = [
        numbers[at]
        for at in range(signals)
        if channels.strength.any() and not channels.strength[at]
    ]
    return Wiring(true_signal, true_reference, tuple(findings), unverified, tuple(silent))


def _true_roles(channels: _Channels) -> tuple[list[int], int]:
    """The channels with the signals first, and how many those are."""
    everyone, strength, shared = range(channels.count), channels.strength, channels.shared
    named = np.arange(channels.count) < channels.signals
    is_signal = _roles_by_signal(channels, named)
    _split_pairs(channels, named, is_signal)
    if (is_signal == named).all() and (strength[0] or not strength.any()):
        return list(everyone), channels.signals
    signals = sorted((each for each in everyone if is_signal[each]), key=lambda at: -strength[at])
    references = sorted(
        (each for each in everyone if not is_signal[each]),
        key=lambda at: (shared[signals, at].argmax(), -shared[signals[0], at]),
    )
    return signals + references, len(signals)


def _roles_by_signal(channels: _Channels, named: np.ndarray) -> np.ndarray:
    strength, partner, is_signal = channels.strength, channels.partner, named.copy()
    behind_cell = [
        each
        for each in range(channels.count)
        if channels.has_more_signal(each, partner[each])
        and not (channels.is_faint[each] and strength[partner[each]])
    ]
    is_signal[behind_cell] = True
    if strength.max() > 2 * strength[named].max():
        is_signal[strength.argmax()] = True
    if (is_signal == named).all():
        return is_signal
    for each in behind_cell:
        if channels.shared[each, partner[each]] > _SAME_LASER and partner[each] not in behind_cell:
            is_signal[partner[each]] = False
    # Where one laser's pair is reversed, all signals and references are probably exchanged.
    if any(
        named[one] and is_signal[other] and not is_signal[one] for one, other in channels.pairs()
    ):
        for one, other in channels.pairs():
            lead = channels.significance[one] - channels.significance[other]
            if is_signal[one] and not is_signal[other] and lead < _EXCHANGE_PRIOR_NATS:
                is_signal[[one, other]] = False, True
    return is_signal


def _split_pairs(channels: _Channels, named: np.ndarray, is_signal: np.ndarray) -> None:
    """One laser has two signal channels and another two references: give each laser one of each."""
    significance, pairs = channels.significance, channels.pairs()
    of_signals = [list(pair) for pair in pairs if is_signal[list(pair)].all()]
    of_references = [list(pair) for pair in pairs if not named[list(pair)].any()]
    for signals, references in zip(of_signals, of_references, strict=False):
        between = channels.shared[np.ix_(signals, references)]
        within = min(channels.shared[tuple(pair)] for pair in (signals, references))
        is_two_lasers = between.max() < within - _CLEARLY_MORE and between.min() < within / 2
        if is_two_lasers and channels.is_faint[signals].any():
            is_signal[signals[::-1][significance[signals[::-1]].argmin()]] = False
            lead = significance[references[1]] - significance[references[0]]
            if not is_signal[references].any():
                is_signal[references[int(lead > _EXCHANGE_PRIOR_NATS)]] = True


def _swapped(
    signal: Sequence[int],
    reference: Sequence[int],
    named_signal: Sequence[int],
    named_reference: Sequence[int],
    has_signal: bool,
) -> Iterator[Finding]:
    flags = f"--signal {listed(signal)} --reference {listed(reference) or 'none'}"
    behind = [number for number in signal if number in named_reference]
    before = [number for number in reference if number in named_signal]
    if not (behind or before):
        if signal[0] != named_signal[0]:
            text = f"channel {named_signal[0]} has no signal: check its light, or use {flags}"
            yield Finding(Kind.SWAPPED, (named_signal[0],), text)
        return
    facts = []
    if behind:
        facts.append(f"the signal is on {channels_named(behind)}, named as reference")
    if before:
        facts.append(f"there is only laser noise on {channels_named(before)}, named as signal")
    if not has_signal:
        facts = ["the signal channels share one laser's noise, and the references another's"]
    text = f"the channels are swapped: {'; '.join(facts)}. Swap the cables or use {flags}"
    yield Finding(Kind.SWAPPED, tuple(sorted(behind + before)), text)


def _misordered(channels: _Channels, numbers: list[int]) -> Iterator[Finding]:
    """WH-A and WH-B go by the first of each role. WH-D does not care."""
    signals, strength = channels.signals, channels.strength
    strongest, with_probe = int(strength[:signals].argmax()), channels.shared[0, signals:]
    # A detector that no reference serves, such as one of fluorescence, may outshine the probe.
    is_beam = not len(with_probe) or channels.shared[strongest, signals:].max() > _SAME_LASER
    if is_beam and strength[strongest] > 2 * strength[0]:
        yield Finding(
            Kind.MISORDERED,
            (numbers[0], numbers[strongest]),
            f"channel {numbers[strongest]} has more of the signal than channel {numbers[0]}, which"
            " WH-A and WH-B take for the probe: swap them, or list it first in --signal",
        )
    elif len(with_probe) and with_probe.max() > max(with_probe[0] + _CLEARLY_MORE, _SAME_LASER):
        best = numbers[signals + with_probe.argmax()]
        yield Finding(
            Kind.MISORDERED,
            (numbers[signals], best),
            f"channel {best}, not {numbers[signals]}, shares the noise of channel {numbers[0]}, so"
            " WH-B uses the wrong reference: swap them, or list it first in --reference",
        )


def _unrelated(channels: _Channels, numbers: list[int]) -> Iterator[Finding]:
    is_alone = channels.shared.max(axis=1) < _UNRELATED
    for each in np.flatnonzero(is_alone).tolist():
        if each >= channels.signals:
            fault = "shares no noise with any other, so it cancels nothing"
        elif not (channels.strength[each] or is_alone.all()):
            fault = "shows no signal, and shares no noise with any other"
        else:
            continue
        text = f"channel {numbers[each]} {fault}: check its light and its cable"
        yield Finding(Kind.UNRELATED, (numbers[each],), text)


def _leaks(channels: _Channels, power: np.ndarray, numbers: list[int]) -> Iterator[Finding]:
    for each in range(channels.signals, channels.count):
        if channels.strength[each] and channels.strength[0]:
            leak_db = 10 * math.log10(power[each] / power[0])
            if leak_db > _HARMLESS_LEAK_DB:
                yield Finding(
                    Kind.LEAK,
                    (numbers[each],),
                    f"signal leaks into reference channel {numbers[each]}, at {leak_db:.1f} dB"
                    f" against channel {numbers[0]}: look for stray light or RF pickup",
                )


def _unverified(channels: _Channels, numbers: list[int], is_moved: bool) -> str | None:
    """A signal channel that shows no signal is verified by a reference of its own."""
    signals = channels.signals
    if signals == channels.count:
        return None
    if not channels.strength.any():
        return "no channel shows a signal, so any of them could be the ones behind the cell"
    silent = [each for each in range(signals) if not channels.strength[each]]
    for each in silent:
        partner, (second, first) = channels.partner[each], np.sort(channels.shared[each])[-2:]
        said = f"channel {numbers[each]} shows no signal"
        if partner < signals or first < max(_SAME_LASER, second + _CLEARLY_MORE):
            return f"{said}, and the shared noise does not say which reference belongs to it"
        if (
            is_moved
            and channels.significance[each] < channels.significance[partner] + _DECISIVE_NATS
        ):
            return f"{said}, so channel {numbers[partner]} could be the one behind the cell"
    return None
