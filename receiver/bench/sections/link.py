"""What a modulated signal showed."""

import numpy as np

from receiver.bench import formatting
from receiver.bench.sections.common import (
    MOST_LISTED_CHANNELS,
    Section,
    Summary,
    channels_of,
    dark_line,
    rounding_lines,
    without_columns,
)
from receiver.link.text import with_prefix
from receiver.transport.calibration_file import from_pairs


def architectures(summary: Summary) -> Section:
    gain_db, best, taps = summary["gain_db"], summary["architecture"], summary["taps"]
    lines = [
        f"Use WH-{best}: it gains {gain_db[best]:z.1f} dB over the probe alone."
        if best != "A"
        else "The probe alone (WH-A) is enough: the other channels add less than 0.2 dB."
    ]
    if winner := summary["b_or_c"]:
        lead_db = abs(gain_db["B"] - gain_db["C"])
        lines.append(
            "WH-B and WH-C gain the same, within their uncertainty."
            if winner == "tie"
            else f"WH-{winner} gains {lead_db:.1f} dB more than WH-{'C' if winner == 'B' else 'B'}."
        )
    lines.append(
        "The least SER is the lowest symbol error rate that any receiver can reach at that SNR."
    )
    rows = [["", "channels", "gain (dB)", "with one tap", "SNR (dB)", "least SER"]]
    for name, channels in channels_of(summary).items():
        rows.append(
            [
                f"WH-{name}",
                channels,
                formatting.decibels(gain_db[name], summary["gain_error_db"][name]),
                f"{summary['one_tap_gain_db'][name]:z.2f}",
                formatting.decibels(summary["snr_db"][name], summary["snr_error_db"][name]),
                formatting.error_rate(summary["bound_ser"][name]),
            ]
        )
    if (balanced_db := summary["balanced_gain_db"]) is not None:
        gain = formatting.decibels(balanced_db, summary["balanced_error_db"])
        channels = channels_of(summary)["B"].replace(",", " − ")
        lines.append(
            'The row "balanced" subtracts the first reference from the probe with no weighting, as'
            " a balanced detector does."
        )
        rows.append(["balanced", channels, gain, "", "", ""])
    if taps == 1:
        rows = without_columns(rows, "with one tap")
    return Section("Architectures", lines, rows)


def limits(summary: Summary) -> Section:
    lines = []
    if summary["taps"] > 1:
        one_tap_db = summary["one_tap_snr_db"]["D"]
        lines.append(
            f"The receiver filters each channel with {summary['taps']} weights (taps), to undo"
            " delays or an uneven response. With one weight for each channel, the SNR would be"
            f" {one_tap_db:.1f} dB, not {summary['snr_db']['D']:.1f} dB."
        )
    return Section("Limits", [*lines, *rounding_lines(summary), dark_line(summary)], [])


def link_settings(summary: Summary) -> Section:
    values = {
        "carrier_hz": ("carrier", formatting.hertz(summary["carrier_hz"], 7)),
        "symbol_rate_hz": ("symbol rate", with_prefix(summary["symbol_rate_hz"], "Bd", 7)),
        "rolloff": ("roll-off", f"{summary['rolloff']:g}"),
        "pulse": ("pulse", summary["pulse"]),
        "modulation": ("modulation", summary["modulation"]),
    }
    del values["rolloff" if summary["pulse"] == "rect" else "pulse"]
    rows = [["", "value", "from"]]
    for key, (name, value) in values.items():
        given = "given, then refined" if key.endswith("_hz") else "given"
        rows.append([name, value, "found" if key in summary["found"] else given])
    return Section("Link", [f"The figures come from {summary['symbols']:,} decoded symbols."], rows)


def correlations(summary: Summary) -> Section:
    correlation = from_pairs(summary["correlation"])
    numbers = [str(channel["number"]) for channel in summary["channels"]]
    if len(numbers) == 1:
        return Section("Noise correlations", [], [])
    if len(numbers) > MOST_LISTED_CHANNELS:
        return Section("Noise correlations", ["The whole matrix is in summary.json."], [])
    rows = [["r", *numbers[:-1]]]
    for at in range(1, len(numbers)):
        cells = [
            f"{abs(r):.4f} at {round(np.degrees(np.angle(r))):4}°" for r in correlation[:at, at]
        ]
        rows.append([numbers[at], *cells, *[""] * (len(numbers) - 1 - at)])
    return Section(
        "Noise correlations",
        [
            "Each entry is the size and the phase of the correlation r between two channels' noise."
            " A size of 1 means that they have the same noise, and 0 that they share none."
        ],
        rows,
    )
