"""The files that `whrx calibrate` writes."""

import itertools
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from drivers.extras import MissingExtra, require
from receiver.bench.measurement import Measurement
from receiver.bench.report import report_page
from receiver.transport.calibration_file import (
    FieldScale,
    calibration_document,
    field_scale_document,
    from_pairs,
)
from receiver.transport.results import require_writable
from receiver.transport.strict_json import to_json

DEFAULT_NAME = "whrx-calibration"
FILE_NAMES = "bench.toml", "calibration.json", "report.html", "summary.json", "spectra.csv"


def choose_folder(wanted: Path | None, *, overwrite: bool) -> Path:
    """Checked before anything is measured. The default is numbered on, if it is taken."""
    folder = wanted or Path(DEFAULT_NAME)
    if wanted is None and not overwrite:
        numbered = (Path(f"{DEFAULT_NAME}-{number}") for number in itertools.count(2))
        folder = next(each for each in itertools.chain([folder], numbered) if not each.exists())
    require_writable(folder)
    taken = [name for name in FILE_NAMES if (folder / name).exists()]
    if taken and not overwrite:
        raise ValueError(f"{folder / taken[0]} exists: choose another --out, or add --overwrite")
    return folder


def write_folder(
    folder: Path,
    measurement: Measurement,
    channel_names: tuple[str, ...],
    further_settings: Mapping[str, Any],
    warn: Callable[[str], None],
) -> list[Path]:
    """`further_settings` go into bench.toml as they are."""
    figures = _figures(measurement, warn)
    contents = {}
    if measurement.settings and measurement.prior:
        document = calibration_document(measurement.prior, measurement.settings, channel_names)
        contents["calibration.json"] = to_json(document).decode()
        contents["bench.toml"] = _bench_toml(measurement.summary, further_settings)
    elif "volts_per_v_m" in measurement.summary and _is_distorted(measurement.summary):
        warn("no calibration.json is written, since the ADC may have changed the tone's amplitude")
    elif "volts_per_v_m" in measurement.summary:
        document = field_scale_document(_field_scale(measurement.summary), channel_names)
        contents["calibration.json"] = to_json(document).decode()
    contents["report.html"] = report_page(measurement, figures)
    contents["summary.json"] = to_json(measurement.summary).decode()
    contents["spectra.csv"] = _spectra_csv(measurement.summary)
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {name: folder / f"{name}.part" for name in contents}
    try:
        # All are written before any is replaced, so that a full disk leaves the old ones whole.
        for name, draft in drafts.items():
            draft.write_text(contents[name], "utf-8", "replace")
        return [draft.replace(folder / name) for name, draft in drafts.items()]
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _figures(measurement: Measurement, warn: Callable[[str], None]) -> dict[str, Any]:
    try:
        require("matplotlib", "plots")
    except MissingExtra as error:
        warn(f"the report has no figures, since {error}")
        return {}
    from receiver.bench.figures import render_figures

    return render_figures(measurement)


def _is_distorted(summary: dict[str, Any]) -> bool:
    """Clipping and very coarse steps change the tone, and a later run would not know it."""
    kinds = {each["kind"] for each in summary["findings"] if each["biases_figures"]}
    return "clipping" in kinds or ("rounding" in kinds and summary["rounding_share"] > 0.5)


def _numbers(summary: dict[str, Any], role: str) -> list[int]:
    return [channel["number"] for channel in summary["channels"] if channel["role"] == role]


def _field_scale(summary: dict[str, Any]) -> FieldScale:
    return FieldScale(
        volts_per_v_m=summary["volts_per_v_m"],
        tone_hz=summary["tone_hz"],
        tone_h=from_pairs(summary["tone_h"]),
        signal=_numbers(summary, "signal"),
        reference=_numbers(summary, "reference"),
    )


def _bench_toml(summary: dict[str, Any], further_settings: Mapping[str, Any]) -> str:
    settings = {
        "version": 1,
        "carrier": summary["carrier_hz"],
        "symbol_rate": summary["symbol_rate_hz"],
        **{key: summary[key] for key in ("rolloff", "pulse", "modulation", "invert")},
        "signal": _numbers(summary, "signal"),
        "reference": _numbers(summary, "reference"),
        "calibration": "calibration.json",
        **further_settings,
    }
    # These values are spelled alike in JSON and in TOML, but for DEL.
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    heading = f"# Measured by whrx calibrate, {summary['created']}. Give it to --config."
    return "\n".join([heading, *lines, ""]).replace("\x7f", "\\u007f")


def _spectra_csv(summary: dict[str, Any]) -> str:
    spectra, numbers = summary["spectra"], [channel["number"] for channel in summary["channels"]]
    columns = {"frequency_hz": spectra["frequency_hz"]}
    for number, density in zip(numbers, spectra["channels"], strict=True):
        columns[f"channel_{number}_v2_hz"] = density
    for key in "with_first_reference", "with_all_references", "dark":
        if spectra[key] is not None:
            columns[f"{key}_v2_hz"] = spectra[key]
    for number, coherence in zip(numbers[1:], spectra["coherence"][1:], strict=True):
        columns[f"coherence_{numbers[0]}_{number}"] = coherence
    rows = (
        ",".join(f"{value:.9g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([",".join(columns), *rows, ""])
