"""The outcome of measuring a bench, and the part of its summary that every kind of it has."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.findings import WIRING_KINDS
from drivers.source import Source
from receiver.bench.reading import Meter
from receiver.combiner.result import Prior
from receiver.link.settings import Settings
from receiver.session.examination import Examined

SUMMARY_VERSION = 1


@dataclass(eq=False)
class Measurement:
    summary: dict[str, Any]
    """Every number, as plain JSON values."""
    settings: Settings | None = None
    prior: Prior | None = None
    points: dict[str, np.ndarray] = field(default_factory=dict)
    """Some of each architecture's combined symbols."""


def input_summary(mode: str, source: Source, meter: Meter, examined: Examined) -> dict[str, Any]:
    findings, roles = examined.findings, examined.roles
    channels = [
        {
            "number": column + 1,
            "name": source.channel_names[column],
            "role": "signal" if column in roles.signal else "reference",
            **meter.levels(column),
        }
        for column in roles.columns
    ]
    return {
        "version": SUMMARY_VERSION,
        "mode": mode,
        "identity": source.identity,
        "sample_rate_hz": source.sample_rate_hz,
        "unit": meter.unit,
        "samples": meter.samples,
        "segments": meter.segments,
        "channels": channels,
        "findings": [finding.as_dict() for finding in findings],
        "reliable": not any(finding.biases_figures for finding in findings),
        "wiring": [finding.text for finding in findings if finding.kind in WIRING_KINDS],
        "wiring_unverified": examined.unverified,
        "silent_channels": list(examined.silent),
        "rounding_share": examined.rounding_share,
    }
