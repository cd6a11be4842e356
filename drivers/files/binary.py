"""Samples that lie in a file as plain numbers, read a piece at a time.

Plain reads, not a memory map: mapped pages would pile up in the resident set.
"""

from collections.abc import Sequence
from typing import IO

import numpy as np

from drivers.errors import CaptureError
from drivers.files.capture import Read
from drivers.layout import SampleType
from drivers.memory import recycled_bytes


def read_bytes(stream: IO[bytes], offset: int, count: int) -> np.ndarray:
    data = recycled_bytes(count)
    stream.seek(offset)
    if stream.readinto(data) != count:  # type: ignore[attr-defined]
        raise CaptureError("ends before its last sample: it is cut off, or changed while read")
    return data


def interleaved(stream: IO[bytes], offset: int, sample_type: SampleType, channels: int) -> Read:
    """All channels of one instant lie together."""
    frame_bytes = sample_type.size_bytes * channels

    def read(start: int, count: int) -> np.ndarray:
        data = read_bytes(stream, offset + start * frame_bytes, count * frame_bytes)
        return sample_type.decode(data, channels)

    return read


def side_by_side(reads: Sequence[Read]) -> Read:
    """Channels that are stored one after another."""
    if len(reads) == 1:
        return reads[0]
    return lambda start, count: np.column_stack([read(start, count) for read in reads])
