"""What the user may have to say about a file."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """Everything is optional: most files describe themselves."""

    sample_rate_hz: float | None = None
    """For files that do not say. One that contradicts the file is refused."""
    channels: int | None = None
    """Channels in a raw interleaved file."""
    dtype: str | None = None
    """Sample type of a raw interleaved file, such as int16."""
    variable: str | None = None
    """Arrays of an NPZ, MAT, HDF5 or TDMS file, or columns of a table: NAME or NAME,NAME,..."""
    iq: bool = False
    """Take each pair of real channels as I and Q of one complex channel."""
    as_channels: bool = False
    """Several files are one capture's channels, not successive segments."""

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None and not 0 < self.sample_rate_hz < math.inf:
            raise ValueError(f"--sample-rate must be above zero, not {self.sample_rate_hz:g}")
