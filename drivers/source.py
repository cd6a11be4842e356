"""The one shape in which every scope, stream and file delivers its samples."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

MAX_CHANNELS = 32


@dataclass(frozen=True, eq=False)
class Chunk:
    """All channels of one stretch of time, in the ADC's own type.

    The samples are never overwritten afterwards, so a chunk may cross threads.
    """

    samples: np.ndarray
    """Shaped (time, channels)."""
    sample_rate_hz: float | None
    _: KW_ONLY
    starts_segment: bool = False
    """True for a source's first chunk, and for the first after any gap."""
    ends_segment: bool = False
    """True when a gap is known to follow, as after a scope record, so decoding need not wait."""
    volts_per_code: tuple[float, ...] | None = None
    """One a channel: volts = code * volts_per_code + offset_volts. None leaves codes as is."""
    offset_volts: tuple[float, ...] | None = None
    clip_codes: tuple[float, float] | None = None
    """Codes at or beyond (low, high) are clipped. None means the rails of an integer type."""
    dropped_samples: int = 0
    """Samples a channel known to be lost just before this chunk."""
    unix_time_s: float | None = None
    """When the first sample was taken, where that is known."""
    warnings: tuple[str, ...] = ()

    @property
    def rails(self) -> tuple[float, float]:
        """`clip_codes`, or else the ends of the sample type."""
        if self.clip_codes is None and self.samples.dtype.kind in "iu":
            return np.iinfo(self.samples.dtype).min, np.iinfo(self.samples.dtype).max
        return self.clip_codes or (-np.inf, np.inf)

    def volts(self) -> np.ndarray:
        """The samples, scaled, in double precision."""
        volts = self.samples.astype(np.result_type(self.samples, np.float64))
        if self.volts_per_code is not None:
            volts *= self.volts_per_code
        if self.offset_volts is not None:
            volts += self.offset_volts
        return volts


class Source(ABC):
    """An open scope, stream or file. Iterate over it once for its chunks, then close it."""

    channel_names: tuple[str, ...]
    sample_rate_hz: float | None = None
    """None when the source does not say."""
    total_samples: int | None = None
    """Samples a channel, exact or estimated, for progress bars. None when there is no telling."""
    identity: str = ""
    """The instrument's answer to *IDN?, or the file's format."""
    can_wait: bool = True
    """False when samples are lost unless they are taken in time."""

    @abstractmethod
    def __iter__(self) -> Iterator[Chunk]: ...

    def summary(self) -> dict[str, float]:
        """Counts that no single chunk tells, such as discarded records. Cheap, from any thread."""
        return {}

    def close(self) -> None:  # noqa: B027 - many sources hold nothing
        """Release whatever the source holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
