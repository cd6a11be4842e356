"""What was wrong with the input, and the level of each channel."""

import numpy as np

from calibration.findings import WIRING_KINDS, Kind
from receiver.bench import formatting
from receiver.bench.sections.common import Section, Summary, has_references
from receiver.transport.calibration_file import from_pairs


def caution(summary: Summary) -> Section:
    lines = [each["text"] for each in summary["findings"] if each["kind"] not in WIRING_KINDS]
    if not summary["reliable"]:
        lines.append(
            "Until that is mended, the figures below may be further from the bench's true values"
            " than their uncertainties say. Do not quote them."
        )
    return Section("Caution", lines, [], is_bad=True)


def wiring(summary: Summary) -> Section:
    faults = [each for each in summary["findings"] if each["kind"] in WIRING_KINDS]
    lines = [fault["text"] for fault in faults]
    if any(fault["kind"] == Kind.SWAPPED for fault in faults):
        lines.append("The figures below were measured with those corrected roles.")
    if not has_references(summary):
        lines.append("No channel is a reference, so there is no wiring to check.")
    elif reason := summary["wiring_unverified"]:
        lines.append(f"The {'roles are' if faults else 'wiring is'} not verified: {reason}.")
    elif not faults:
        lines.append(
            "The wiring is right: the references share the signal channels' noise, and not their"
            " signal."
        )
        lines += [
            f"Channel {number} shows no signal of its own, so it is not verified that it, and not"
            " its reference, is the one behind the cell. To check that, block its beam at the cell."
            for number in summary["silent_channels"]
        ]
    rows = _symbol_levels(summary) if summary["mode"] == "signal" else _raw_levels(summary)
    return Section("Wiring", lines, rows, is_bad=bool(faults))


def _symbol_levels(summary: Summary) -> list[list[str]]:
    rows = [["channel", "role", "signal |h|", "phase", "noise σ", "delay", "ADC range", "clipped"]]
    h, covariance = from_pairs(summary["h"]), from_pairs(summary["covariance"])
    for at, channel in enumerate(summary["channels"]):
        rows.append(
            [
                formatting.channel_name(channel),
                channel["role"],
                formatting.level(abs(h[at]), summary["unit"]) if h[at] else "none",
                f"{round(np.degrees(np.angle(h[at])))}°" if h[at] else "-",
                formatting.level(max(covariance[at, at].real, 0) ** 0.5, summary["unit"]),
                formatting.skew(summary["skew_s"][at], summary["skew_error_s"][at]),
                formatting.percent(channel["range_used"]),
                formatting.percent(channel["clipped_fraction"]),
            ]
        )
    return rows


def _raw_levels(summary: Summary) -> list[list[str]]:
    rows = [["channel", "role", "mean", "AC RMS", "ADC step", "ADC range", "clipped"]]
    for channel in summary["channels"]:
        volts = [
            formatting.level(channel[key], summary["unit"])
            for key in ("mean", "ac_rms", "adc_step")
        ]
        shares = [formatting.percent(channel[key]) for key in ("range_used", "clipped_fraction")]
        rows.append([formatting.channel_name(channel), channel["role"], *volts, *shares])
    return rows
