"""Things that go wrong for a while."""

import math
from dataclasses import KW_ONLY, dataclass

UPSET_KINDS = ("silence", "unlock", "dead", "clip", "copy", "zeros", "nan", "inf")


@dataclass(frozen=True)
class Upset:
    """One fault, timed from the first sample.

    silence: no signal. unlock: no signal, and three times the noise. dead: no light, only a trace
    of noise. clip: the DC sits one noise RMS under the ADC's rail. copy: the samples of channel
    `source`. zeros, nan, inf: the samples have that value.
    """

    kind: str
    start_s: float = 0.0
    duration_s: float = math.inf
    channel: int | None = None
    """From 1. None means all."""
    _: KW_ONLY
    source: int = 1

    def __post_init__(self) -> None:
        if self.kind not in UPSET_KINDS:
            raise ValueError(f"unknown upset {self.kind!r}: choose from {', '.join(UPSET_KINDS)}")
        if not (0 <= self.start_s < math.inf and self.duration_s > 0):
            raise ValueError("an upset starts at 0 s or later, and lasts longer than 0 s")

    def check_channels(self, channel_count: int) -> None:
        for number in self.channel, self.source:
            if number is not None and not 1 <= number <= channel_count:
                raise ValueError(f"an upset names channel {number}; there are 1 to {channel_count}")

    def region(self, first: int, count: int, sample_rate_hz: float) -> tuple[slice, slice]:
        """Its part of a (channels, time) array of `count` samples from sample `first` on."""
        start, end = (
            round(min(max(time_s * sample_rate_hz - first, 0), count))
            for time_s in (self.start_s, self.start_s + self.duration_s)
        )
        rows = slice(None) if self.channel is None else slice(self.channel - 1, self.channel)
        return rows, slice(start, end)
