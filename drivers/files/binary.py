"""Samples that lie in a file as plain numbers, read a piece at a time."""

import io
import mmap
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

import numpy as np

from drivers.errors import CaptureError
from drivers.files.capture import Read
from drivers.layout import SampleType

_LEAST_MAPPED_BYTES = 1 << 20
_MADV_POPULATE_READ = 22  # Linux 5.14 and later


def _mapped_bytes(stream: IO[bytes], offset: int, count: int) -> np.ndarray | None:
    """A view of the file, which spares a copy and is let go with the array; None if not to be had.

    Its pages are read in at once, so that a failing disk is an error here and no signal later.
    """
    if sys.platform == "linux" and type(stream) in (io.BufferedReader, io.FileIO):
        with suppress(OSError, ValueError):
            lead = offset % mmap.ALLOCATIONGRANULARITY
            view = mmap.mmap(
                stream.fileno(), lead + count, access=mmap.ACCESS_READ, offset=offset - lead
            )
            view.madvise(_MADV_POPULATE_READ)
            return np.frombuffer(view, np.uint8, count, lead)
    return None


def read_bytes(stream: IO[bytes], offset: int, count: int) -> np.ndarray:
    data = np.empty(count, np.uint8)
    stream.seek(offset)
    if stream.readinto(data) != count:  # type: ignore[attr-defined]
        raise CaptureError("ends before its last sample: it is cut off, or changed while read")
    return data


def interleaved(stream: IO[bytes], offset: int, sample_type: SampleType, channels: int) -> Read:
    """All channels of one instant lie together."""
    frame_bytes = sample_type.size_bytes * channels

    def read(start: int, count: int) -> np.ndarray:
        where = stream, offset + start * frame_bytes, count * frame_bytes
        data = _mapped_bytes(*where) if count * frame_bytes >= _LEAST_MAPPED_BYTES else None
        return sample_type.decode(read_bytes(*where) if data is None else data, channels)

    return read


def side_by_side(reads: Sequence[Read]) -> Read:
    """Channels that are stored one after another."""
    if len(reads) == 1:
        return reads[0]
    return lambda start, count: np.column_stack([read(start, count) for read in reads])
