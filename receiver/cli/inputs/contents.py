"""What `inspect` counts and measures in a source's chunks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from drivers.levels import Levels
from drivers.source import Source
from receiver.cli.display.terminal import warn
from receiver.cli.running.tally import Warnings


def contents_of(source: Source, progress: Callable[[int], None]) -> dict[str, Any]:
    """The `inspect --json` object."""
    levels = Levels(len(source.channel_names))
    warnings = Warnings(warn)
    samples = segments = dropped = 0
    dtype, in_segment = None, False
    for chunk in source:
        for text in chunk.warnings:
            warnings.add(text)
        dropped += chunk.dropped_samples
        in_segment &= not (chunk.starts_segment or chunk.dropped_samples)
        if len(chunk.samples):
            segments += not in_segment
            samples += len(chunk.samples)
            dtype, in_segment = chunk.samples.dtype.name, True
            with np.errstate(all="ignore"):
                levels.add(chunk)
        in_segment &= not chunk.ends_segment
        progress(samples)
    channels = [{"name": name, **levels.of(at)} for at, name in enumerate(source.channel_names)]
    for number, channel in enumerate(channels, 1):
        if channel["clipped_fraction"]:
            warnings.add(f"channel {number} is clipping")
        if channel["non_finite"]:
            warnings.add(f"channel {number} has {channel['non_finite']:,} NaN or infinite values")
    return {
        "identity": source.identity,
        "sample_rate": source.sample_rate_hz,
        "samples": samples,
        "segments": segments,
        "dropped_samples": dropped,
        "dtype": dtype,
        "channels": channels,
        "warnings": warnings.texts,
    }
