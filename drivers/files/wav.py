"""WAV files: integer or float, plain or extensible, RIFF, RIFX or RF64. Codes are left unscaled.

The standard library refuses floats, and SciPy loads a 24-bit file whole, hence this reader.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.errors import CaptureError
from drivers.files.binary import interleaved, read_bytes
from drivers.files.capture import Capture, OpenFile, Read, cut_off, one_segment
from drivers.layout import SampleType, numbered_channels

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES_NEVER_FILLED_IN = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)  # written to a pipe


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(file: OpenFile) -> Capture:
    order = ">" if file.bytes_at(0, 4) == b"RIFX" else "<"
    sections = dict(_sections(file, order))
    if b"fmt " not in sections:
        raise CaptureError("is a WAV file with no format section")
    format_offset, _ = sections[b"fmt "]
    coding, channels, rate_hz, _, frame_bytes = struct.unpack(
        order + "HHIIH", file.bytes_at(format_offset, 14)
    )
    if coding == _EXTENSIBLE:
        (coding,) = struct.unpack(order + "I", file.bytes_at(format_offset + 24, 4))
    names = numbered_channels(channels)
    width = frame_bytes // channels
    if width * channels != frame_bytes or width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(
        coding, ()
    ):
        raise CaptureError(f"is a compressed WAV (coding {coding}); convert it to PCM or float")

    offset, size_bytes = sections[b"data"]
    if b"ds64" in sections:
        (size_bytes,) = struct.unpack("<Q", file.bytes_at(sections[b"ds64"][0] + 8, 8))
    held_bytes = file.size_bytes - offset
    warnings: tuple[str, ...] = ()
    if size_bytes in _SIZES_NEVER_FILLED_IN and not 0 < size_bytes <= held_bytes:
        size_bytes, warnings = held_bytes, ("its header states no length; reading to its end",)
    if size_bytes > held_bytes:
        raise cut_off(held_bytes // frame_bytes, size_bytes // frame_bytes)

    read = _reader(file, offset, order, coding, width, channels)
    clip_codes = (-(2.0**23), 2.0**23 - 1) if width == 3 else None
    count = size_bytes // frame_bytes
    capture = one_segment("WAV", names, float(rate_hz) or None, read, count, clip_codes=clip_codes)
    return replace(capture, warnings=warnings)


def _sections(file: OpenFile, order: str) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """Name, offset and size of each section, up to the samples."""
    offset, name = 12, b""
    while name != b"data":
        name, size_bytes = struct.unpack(order + "4sI", file.bytes_at(offset, 8))
        if not name.strip(b"\0"):
            raise CaptureError("is a WAV file with a damaged header")
        yield name, (offset + 8, size_bytes)
        offset += 8 + size_bytes + size_bytes % 2


def _reader(
    file: OpenFile, offset: int, order: str, coding: int, width: int, channels: int
) -> Read:
    def read_24_bit(start: int, count: int) -> np.ndarray:
        packed = read_bytes(file.stream, offset + 3 * channels * start, 3 * channels * count)
        widened = np.zeros((channels * count, 4), np.uint8)
        widened[:, 1:] = packed.reshape(-1, 3)[:, :: 1 if order == "<" else -1]
        return (widened.view("<i4") >> 8).reshape(count, channels)

    if width == 3:
        return read_24_bit
    part = np.dtype(f"{order}{'f' if coding == _FLOAT else 'i'}{width}")
    read = interleaved(file.stream, offset, SampleType(part), channels)
    if width == 1:  # stored unsigned, with silence at 128
        return lambda start, count: read(start, count) ^ np.int8(-128)
    return read
