"""One channel's samples as a scope gives them, and the checks that make several a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.live_options import MAX_RECORD_LENGTH
from drivers.scopes.port import ScopeError
from drivers.source import Chunk

_MAX_VOLTS = 1e6


@dataclass(frozen=True)
class Preamble:
    """How many codes a channel has and what they mean. Refuses what no scope could mean."""

    length: int
    interval_s: float
    volts_per_code: float
    offset_volts: float

    def __post_init__(self) -> None:
        limits = (
            ("length", self.length, 2, MAX_RECORD_LENGTH),
            ("sample interval", self.interval_s, 1e-13, 100.0),
            ("step in volts", self.volts_per_code, 1e-13, 1e3),
            ("offset in volts", self.offset_volts, -_MAX_VOLTS, _MAX_VOLTS),
        )
        for name, value, low, high in limits:
            if not low <= value <= high:
                raise ScopeError(
                    f"senseless preamble: the {name} is {value:g}, outside {low:g} to {high:g}"
                )


@dataclass(frozen=True)
class Trace:
    preamble: Preamble
    codes: np.ndarray
    warnings: tuple[str, ...] = ()
    trigger_stamp: bytes = b""
    """The scope's own mark of the acquisition, where it gives one."""


def join_traces(traces: Sequence[Trace], clip_codes: tuple[float, float]) -> Chunk:
    """A record, as a segment by itself, if the traces can be of one acquisition."""
    lengths = [len(trace.codes) for trace in traces]
    intervals_s = [trace.preamble.interval_s for trace in traces]
    if len(set(lengths)) > 1:
        raise ScopeError(f"the channels differ in length: {lengths}")
    if not math.isclose(min(intervals_s), max(intervals_s), rel_tol=1e-6):
        raise ScopeError(f"the channels differ in sample interval: {intervals_s}")
    if len({trace.trigger_stamp for trace in traces}) > 1:
        raise ScopeError("the channels come from different triggers")
    samples = np.empty((lengths[0], len(traces)), traces[0].codes.dtype.newbyteorder("="))
    for column, trace in enumerate(traces):
        samples[:, column] = trace.codes
    return Chunk(
        samples,
        sample_rate_hz=float(f"{1 / intervals_s[0]:.12g}"),
        starts_segment=True,
        ends_segment=True,
        volts_per_code=tuple(trace.preamble.volts_per_code for trace in traces),
        offset_volts=tuple(trace.preamble.offset_volts for trace in traces),
        clip_codes=clip_codes,
        warnings=tuple(text for trace in traces for text in trace.warnings),
    )
