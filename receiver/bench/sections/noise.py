"""What the noise showed, alone or beside a tone of known field."""

from receiver.bench import formatting
from receiver.bench.sections.common import (
    Section,
    Summary,
    channels_of,
    dark_line,
    has_references,
    rounding_lines,
    without_columns,
)
from receiver.link.text import with_prefix


def noise_floor(summary: Summary) -> Section:
    width = formatting.hertz(summary["band_hz"], 3)
    quietest = formatting.hertz(summary["quietest"]["frequency_hz"], 3)
    lines = [
        f"For a link that is {width} wide, the noise is lowest at a carrier of {quietest}. This"
        " does not allow for the atoms' response, which falls with frequency."
    ]
    for band in summary["quietest"], summary["at_carrier"]:
        if band and has_references(summary):
            carrier = formatting.hertz(band["frequency_hz"], 3)
            lines.append(f"At {carrier} the references cancel {band['cancellation_db']:z.1f} dB.")
    if summary["mode"] == "noise":
        lines.insert(
            0,
            f"These figures assume that the RF is off, and that all {summary['samples']:,} samples"
            " are noise.",
        )
        lines += [*rounding_lines(summary), dark_line(summary)]
    rows = [["frequency", "probe alone", "cancelled", "cancellation (dB)", "dark share"]]
    for band in summary["bands"]:
        rows.append(
            [
                formatting.hertz(band["frequency_hz"], 3),
                formatting.density(band["alone_v_root_hz"], summary["unit"]),
                formatting.density(band["cancelled_v_root_hz"], summary["unit"]),
                formatting.decibels(band["cancellation_db"], band["cancellation_error_db"]),
                formatting.percent(band["dark_share"]),
            ]
        )
    if not has_references(summary):
        rows = without_columns(rows, "cancelled", "cancellation (dB)")
    if "dark_share" not in summary:
        rows = without_columns(rows, "dark share")
    return Section("Noise", lines, rows)


def sensitivity(summary: Summary) -> Section:
    error = formatting.percent(summary["sensitivity_relative_error"])
    accuracy = (
        f" It is good to {error} (one standard deviation), and any error in the field that you"
        " gave adds to that."
    )
    lines = [
        f"A field of amplitude {with_prefix(summary['field_v_m'], 'V/m')} gives"
        f" {formatting.level(summary['tone_volts_rms'], summary['unit'])} RMS"
        f" at {formatting.hertz(summary['tone_hz'], 6)}.",
        "The sensitivity is the field whose tone has the same power as the noise in a bandwidth of"
        " 1 Hz. It is listed for the field's amplitude and for its RMS value."
        + (accuracy if summary["reliable"] else ""),
        *rounding_lines(summary),
        dark_line(summary),
    ]
    rows = [["nV/cm/√Hz", "channels", "amplitude", "RMS", "gain (dB)"]]
    for name, channels in channels_of(summary).items():
        amplitude = formatting.three_figures(summary["sensitivity_nv_cm_root_hz"][name])
        rms = formatting.three_figures(summary["rms_sensitivity_nv_cm_root_hz"][name])
        rows.append([f"WH-{name}", channels, amplitude, rms, f"{summary['gain_db'][name]:z.2f}"])
    return Section("Sensitivity", lines, rows)
