"""The tones, delays and flaws of the generator that were found, with their cures."""

from collections.abc import Iterator

import numpy as np

from receiver.bench import formatting
from receiver.bench.sections.common import (
    Section,
    Summary,
)
from receiver.link.text import with_prefix

_DELAY_SIGMAS, _NOTABLE_DELAY_SYMBOLS = 4, 0.01
_HARMLESS_DB = -50
_FLAWS = {
    "carrier_leak_db": "The generator leaks its carrier at {:.1f} dB: trim its I/Q offsets.",
    "image_db": "The generator has an I/Q image at {:.1f} dB: trim its I/Q gain and phase.",
    "compression_db": "The outermost points are compressed by {:.1f} dB: turn the generator down.",
}


def tones_and_flaws(summary: Summary) -> Section:
    lines = [*(_link_flaws(summary) if summary["mode"] == "signal" else ()), *_delays(summary)]
    if not summary["tones"]:
        return Section("Tones and flaws", lines, [])
    return Section("Tones and flaws", [*lines, *_about_tones(summary)], _tone_rows(summary))


def _link_flaws(summary: Summary) -> Iterator[str]:
    for key, text in _FLAWS.items():
        if (summary[key] or -np.inf) > _HARMLESS_DB:
            yield text.format(summary[key])
    if peaks := ", ".join(formatting.hertz(each, 4) for each in summary["resonances_hz"]):
        yield f"The noise has a resonance at {peaks}, which may come from a laser's servo."


def _delays(summary: Summary) -> Iterator[str]:
    first = summary["channels"][0]["number"]
    for channel, delay_s, error_s in zip(
        summary["channels"], summary["skew_s"], summary["skew_error_s"], strict=True
    ):
        symbols = abs(delay_s or 0) * (summary.get("symbol_rate_hz") or summary["band_hz"])
        if symbols > _NOTABLE_DELAY_SYMBOLS and abs(delay_s) > _DELAY_SIGMAS * error_s:
            delay = with_prefix(abs(delay_s), "s", 3)
            if summary["mode"] == "signal":
                delay += f" ({symbols:.2f} symbols)"
            sense = "later" if delay_s > 0 else "earlier"
            yield f"Channel {channel['number']} is {delay} {sense} than channel {first}."


def _about_tones(summary: Summary) -> Iterator[str]:
    if summary["mode"] == "signal":
        yield (
            "The receiver removed these tones, so they are not in the figures. To find where they"
            " come from, look for ground loops and switching supplies."
        )
    elif summary["mode"] == "tone":
        yield "These tones stand out of the noise."
    else:
        yield (
            "These tones stand out of the noise. If you know the field of one, --field gives the"
            " sensitivity."
        )
        references = {each["number"] for each in summary["channels"] if each["role"] == "reference"}
        places = (set(tone["channels"]) for tone in summary["tones"])
        if any(channels and channels <= references for channels in places):
            yield "One is on a reference alone. If it is your RF tone, the cables are swapped."


def _tone_rows(summary: Summary) -> list[list[str]]:
    is_link = summary["mode"] == "signal"
    rows = [["tone", "against the signal" if is_link else "RMS", "channels"]]
    for tone in summary["tones"]:
        if is_link:
            level = "-" if tone["level_db"] is None else f"{tone['level_db']:+z.1f} dB"
        else:
            level = formatting.level(tone["volts_rms"] or None, summary["unit"])
        channels = ",".join(map(str, tone["channels"])) or "-"
        rows.append([formatting.hertz(tone["frequency_hz"], 6), level, channels])
    return rows
