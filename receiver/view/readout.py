"""The words and numbers on display, as plain text."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.link.fault import FaultKind
from receiver.link.text import describe_impairments, printable, with_prefix
from receiver.view.theme import channel_colour
from receiver.view.trend import TrendPoint

NOTHING = "–"
LEAST_RATE_SHOWN = 1e-9
_MODE_LABELS = {"baseband": "baseband", "lockin": "lock-in", "am": "AM audio", "fm": "FM audio"}
_TYPESET = str.maketrans("-u", "−µ")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def scene(message: dict[str, Any], figures: TrendPoint, plots: dict[str, Any]) -> dict[str, Any]:
    return {
        "link": _link_text(message),
        "tiles": _tiles(figures, message["spectrum"]) | _output_tiles(message),
        "channels": _channel_rows(message),
        "correlation": _correlation(message),
        "plots": plots,
    }


def status(kind: str, value: str, note: str) -> dict[str, str]:
    return _tile("Receiver", value, note) | {"kind": kind}


def drops(message: dict[str, Any]) -> list[str]:
    count = message["dropped_samples"]
    return [f"samples dropped by the receiver: {count:,}"] if count else []


def impairments(message: dict[str, Any]) -> list[str]:
    """The tones that are being removed, and the bench's other flaws."""
    numbers = [channel["number"] for channel in message["channels"]]
    return describe_impairments(message | {"channel_numbers": numbers})


def running(message: dict[str, Any]) -> tuple[str, str, str] | None:
    """The status in the modes that need no lock."""
    mode = message.get("mode", "symbols")
    return None if mode == "symbols" else ("locked", "LIVE", _MODE_LABELS[mode])


def offsets_text(message: dict[str, Any]) -> str:
    offset_hz, clock_ppm = message["carrier_offset_hz"], message["clock_ppm"]
    if offset_hz is None or clock_ppm is None:
        return ""
    return f"carrier {offset_hz:+z,.0f} Hz · clock {clock_ppm:+z,.0f} ppm".translate(_TYPESET)


def modulation_label(name: str) -> str:
    return name.upper().replace("QAM", "-QAM").replace("8PSK", "8-PSK")


def _link_text(message: dict[str, Any]) -> str:
    modulation = modulation_label(message["modulation"])
    link = f"{modulation} at {with_prefix(message['symbol_rate_hz'], 'Bd')}"
    carrier_hz = message["carrier_hz"]
    return " · ".join(
        [
            _MODE_LABELS.get(message.get("mode", ""), link),
            f"carrier {with_prefix(carrier_hz, 'Hz')}" if carrier_hz else "baseband",
            with_prefix(message["sample_rate_hz"], "S/s"),
        ]
    )


def _tiles(point: TrendPoint, spectrum: dict[str, Any] | None) -> dict[str, dict[str, str]]:
    """The large figures, each with a line of small print."""
    if point.checked_symbols:
        rate = point.symbol_errors / point.checked_symbols
        errors = _rate(rate) if rate else "0"
        basis = f"{point.symbol_errors:,} in {point.checked_symbols:,} known symbols"
    else:
        errors = NOTHING if point.expected_ser is None else _rate(point.expected_ser)
        basis = "expected from the SNR, not counted"
    gain = _tile("Gain", _decibels(point.gain_db), "over the probe alone")
    if point.gain_db is None and spectrum and spectrum["cancellation_db"] is not None:
        # Something to align the bench by, before there is a lock or even a transmitter.
        cancellation = _decibels(spectrum["cancellation_db"])
        gain = _tile("Cancellation", cancellation, "of the probe's power in the band")
    return {
        "snr": _tile("SNR", _decibels(point.snr_db), "after combining"),
        "gain": gain,
        "errors": _tile("Symbol error rate", errors, basis),
    }


def _output_tiles(message: dict[str, Any]) -> dict[str, dict[str, str]]:
    """What stands in the places of SNR and error rate in the other modes than symbols."""
    if not running(message):
        return {}
    trace, unit = message["trace"], "V" if message["in_volts"] else ""
    if trace and trace["lockin"]:
        tone = trace["lockin"][0]
        where = f"at {with_prefix(tone['frequency_hz'], 'Hz', 7)}"
        return {
            "snr": _tile("Amplitude", _level(tone["amplitude_rms"], unit), f"RMS, {where}"),
            "errors": _tile(
                "Noise density", _level(tone["noise_density"], unit), f"per √Hz, {where}"
            ),
        }
    sizes = np.hypot(*np.array(trace["values"][0], float).T) if trace else None
    rms, peak = (None, None) if sizes is None else (np.mean(sizes**2) ** 0.5, sizes.max())
    if message["mode"] != "baseband" and message["carrier_hz"]:
        unit = ""  # audio is a share of full modulation
    return {
        "snr": _tile("Level", _level(rms, unit), "RMS of the latest output"),
        "errors": _tile("Peak", _level(peak, unit), "of the latest output"),
    }


def _channel_rows(message: dict[str, Any]) -> list[dict[str, Any]]:
    channels = message["channels"]
    unit = "V" if message["in_volts"] else ""
    weights = _weights(message["weights"], channels)
    return [
        {
            "name": printable(channel["name"]),
            "role": channel["role"],
            "colour": channel_colour(index),
            "dc": _level(channel["dc"], unit),
            "rms": _level(channel["rms"], unit),
            "span": channel["span"] and np.clip(channel["span"], 0, 1).tolist(),
            "fault": _fault(channel),
            "weight": weights[index],
        }
        for index, channel in enumerate(channels)
    ]


def _correlation(message: dict[str, Any]) -> dict[str, Any]:
    """Without lock the noise cannot be told from the signal."""
    is_noise = message["correlation_of"] == "noise"
    rows = np.array(message["correlation"] or [], float).tolist()
    return {
        "title": "Noise correlation" if is_noise else "Input correlation, in band",
        "rows": rows,
        # The digits that matter are the nines: 0.99 is worth 17 dB, and 0.999 is worth 27.
        "texts": [[f"{r:.3f}" if 0.99 <= r < 1 else f"{r:.2f}" for r in row] for row in rows],
    }


def _tile(title: str, value: str, note: str) -> dict[str, str]:
    return {"title": title, "value": value, "note": note}


def _decibels(value_db: float | None) -> str:
    return NOTHING if value_db is None else f"{value_db:z.1f} dB".translate(_TYPESET)


def _rate(rate: float) -> str:
    if rate >= 0.01:
        return f"{100 * rate:.1f} %"
    digits, exponent = f"{max(rate, LEAST_RATE_SHOWN):.1e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"< {power}" if rate < LEAST_RATE_SHOWN else f"{digits}×{power}"


def _level(value: float | None, unit: str) -> str:
    if value is None:
        return NOTHING
    return (with_prefix(value, unit, 3) if unit else f"{value:.4g}").translate(_TYPESET)


def _fault(channel: dict[str, Any]) -> str:
    if (share := channel["clipped"] or 0) >= 0.01:
        return f"CLIPS {100 * share:.0f} %"
    # The level is from an excerpt, but the receiver's faults cover every sample.
    faults = channel.get("faults", ())
    if share or FaultKind.CLIPPING in faults:
        return "CLIPS"
    return "DEAD" if FaultKind.DEAD in faults else ""


def _weights(pairs: Any, channels: Sequence[dict[str, Any]]) -> list[str]:
    """Summed over the taps, which is the weight at the carrier, against the largest signal's."""
    if pairs is None:
        return [NOTHING] * len(channels)
    weights = np.array(pairs, float).sum(axis=0) @ [1, 1j]
    signals = weights[[channel["role"] == "signal" for channel in channels]]
    weights /= max(signals, key=abs) or 1
    return [
        f"{abs(weight):.2f} ∠ {math.degrees(cmath.phase(weight)):z.0f}°".translate(_TYPESET)
        for weight in weights
    ]
