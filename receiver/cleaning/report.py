"""What the cleaning stage removes, in the user's units, for a block's header."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from receiver.cleaning.search import Impairments
from receiver.link.block import Block
from receiver.link.settings import Settings

_SMALLEST_DELAY_SYMBOLS = 0.08
_LEAK_SYMBOL_RATES = 1e-3
"""A line this close to the carrier that is being tracked is the carrier's own leak."""


class FoundTone(NamedTuple):
    frequency_hz: float
    first_power: float
    highest_power: float
    """On the first channel and on any, in the units of the baseband."""
    shares: list[float]


@dataclass(frozen=True)
class Findings:
    tones: tuple[FoundTone, ...] = ()
    resonances_hz: tuple[float, ...] = ()
    delays_s: tuple[float | None, ...] | None = None

    def describe(self, block: Block, settings: Settings, power: float) -> None:
        """Fill in the header. `power` is the constellation's. Without lock, levels are unknown."""
        if self.delays_s:
            block.delays_s = list(self.delays_s)
        block.resonances_hz += self.resonances_hz
        if not self.tones:
            return
        signal_power = 0.0 if block.h is None else float(abs(block.h[0])) ** 2 * power

        def level_db(tone_power: float) -> float | None:
            return (
                10 * math.log10(tone_power / signal_power) if tone_power and signal_power else None
            )

        tones = list(self.tones)
        if block.carrier_offset_hz is not None:
            carrier_hz = settings.carrier_hz + block.carrier_offset_hz
            nearest = min(tones, key=lambda tone: abs(tone.frequency_hz - carrier_hz))
            if (
                abs(nearest.frequency_hz - carrier_hz)
                < _LEAK_SYMBOL_RATES * settings.symbol_rate_hz
            ):
                block.carrier_leak_db = level_db(nearest.first_power)
                tones.remove(nearest)
        block.tones = [
            {"frequency_hz": frequency_hz, "level_db": level_db(highest), "shares": shares.copy()}
            for frequency_hz, _, highest, shares in tones
        ]


def findings_of(known: Impairments, settings: Settings, period: float) -> Findings:
    rate_hz = period * settings.symbol_rate_hz

    def in_input_hz(frequency: float) -> float:
        return settings.carrier_hz + float(frequency) * (-rate_hz if settings.invert else rate_hz)

    tones = []
    for tone in known.tones:
        powers = [] if tone.amplitudes is None else [abs(a) ** 2 for a in tone.amplitudes.tolist()]
        if (total := sum(powers)) and not tone.absent_windows:
            shares = [round(1e4 * each / total) / 1e4 for each in powers]
            tones.append(FoundTone(in_input_hz(tone.frequency), powers[0], max(powers), shares))
    delays, delays_s = known.delays.tolist(), None
    if any(abs(each) > _SMALLEST_DELAY_SYMBOLS * period for each in delays):
        delays_s = tuple(None if math.isnan(each) else each / rate_hz for each in delays)
    centres = known.resonances.centres if known.resonances else ()
    return Findings(tuple(tones), tuple(map(in_input_hz, centres)), delays_s)
