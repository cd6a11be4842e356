"""The tones, delays and generator's flaws that the receiver undid, gathered from block headers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.link.block import Block

_STEADY_SHARE = 0.25
"""Of the blocks. What fewer report was a passing event."""
_SAME_TONE_SYMBOL_RATES, _SAME_RESONANCE_SYMBOL_RATES = 2e-3, 0.03
_LISTED_SHARE = 0.05
"""Of a tone's power on its strongest channel."""
_GENERATOR_KEYS = "carrier_leak_db", "image_db", "compression_db"


def impairments(
    blocks: Sequence[Block], numbers: list[int], symbol_rate_hz: float
) -> dict[str, Any]:
    """Medians over the blocks, under the headers' own keys. `numbers` are the channels'."""
    fewest = _STEADY_SHARE * len(blocks)

    def typical(values: Sequence[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return float(np.median(known)) if len(known) >= fewest else None

    def groups(frequencies_hz: list[float], reach: float) -> list[np.ndarray]:
        order = np.argsort(frequencies_hz)
        breaks = np.flatnonzero(np.diff(np.sort(frequencies_hz)) > reach * symbol_rate_hz) + 1
        return [group for group in np.split(order, breaks) if len(group) >= fewest]

    seen = [tone for block in blocks for tone in block.tones]
    tones = [
        {key: typical([seen[at][key] for at in group]) for key in ("frequency_hz", "level_db")}
        | tone_channels(np.mean([seen[at]["shares"] for at in group], axis=0), numbers)
        for group in groups([tone["frequency_hz"] for tone in seen], _SAME_TONE_SYMBOL_RATES)
    ]
    peaks_hz = [each for block in blocks for each in block.resonances_hz]
    delays_s = [block.delays_s for block in blocks if block.delays_s]
    return {
        "tones": tones,
        "resonances_hz": [
            typical([peaks_hz[at] for at in group])
            for group in groups(peaks_hz, _SAME_RESONANCE_SYMBOL_RATES)
        ],
        "delays_s": [typical(each) for each in zip(*delays_s, strict=True)]
        if len(delays_s) >= fewest
        else None,
        **{key: typical([getattr(block, key) for block in blocks]) for key in _GENERATOR_KEYS},
    }


def tone_channels(powers: np.ndarray, numbers: list[int]) -> dict[str, Any]:
    """Each channel's share of a tone's power, and the channels that have much of it."""
    strong = np.flatnonzero(powers > _LISTED_SHARE * powers.max())
    shares = (powers / (powers.sum() or 1)).round(4).tolist()
    return {"shares": shares, "channels": sorted(numbers[at] for at in strong)}
