"""The frame that a home-built ADC board sends. docs/instruments.md gives its layout."""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from drivers.errors import CaptureError
from drivers.source import MAX_CHANNELS

SYNC = b"\xa5\x5aWH"
VERSION = 1
MAX_PAYLOAD_BYTES = 4096
COUNTER_MODULUS = 1 << 32
_HEADER = struct.Struct("<4sBBHIfB3x")  # sync, version, channels, bytes, counter, rate, type
_CRC = struct.Struct("<I")
_TYPES = dict(enumerate(map(np.dtype, ("i1", "u1", "<i2", "<u2", "<i4", "<f4")), start=1))


@dataclass(frozen=True, eq=False)
class Frame:
    first_sample: int
    """The board's count of samples a channel, which wraps at COUNTER_MODULUS."""
    samples: np.ndarray
    sample_rate_hz: float | None = None


def encode_frame(frame: Frame) -> bytes:
    """What a board sends for these (time, channels) samples."""
    codes = {dtype: code for code, dtype in _TYPES.items()}
    payload = frame.samples.tobytes()
    if frame.samples.dtype not in codes or not 0 < len(payload) <= MAX_PAYLOAD_BYTES:
        raise ValueError(
            f"a frame holds 1 to {MAX_PAYLOAD_BYTES} bytes of {', '.join(map(str, codes))}"
        )
    body = _HEADER.pack(
        SYNC,
        VERSION,
        frame.samples.shape[1],
        len(payload),
        frame.first_sample % COUNTER_MODULUS,
        frame.sample_rate_hz or 0.0,
        codes[frame.samples.dtype],
    )
    return body + payload + _CRC.pack(zlib.crc32(body + payload))


class FrameParser:
    """Finds frames in bytes that may be cut anywhere, and passes over all else."""

    def __init__(self) -> None:
        self.skipped_bytes = 0
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Frame]:
        self._buffer += data
        frames = []
        while self._seek_sync() and len(self._buffer) >= _HEADER.size:
            payload_bytes = _HEADER.unpack_from(self._buffer)[3]
            end = _HEADER.size + payload_bytes
            if payload_bytes > MAX_PAYLOAD_BYTES:
                self._skip(1)
            elif len(self._buffer) < end + _CRC.size:
                break
            elif _CRC.unpack_from(self._buffer, end)[0] != zlib.crc32(self._buffer[:end]):
                self._skip(1)  # not the whole length: that may be the very field that is wrong
            else:
                frames.append(_decode(bytes(self._buffer[:end])))
                del self._buffer[: end + _CRC.size]
        return frames

    def flush(self) -> list[Frame]:
        """When no more is coming: the frames that a damaged header's length was holding back."""
        frames = []
        while self._buffer:
            self._skip(1)
            frames += self.feed(b"")
        return frames

    def _seek_sync(self) -> bool:
        start = self._buffer.find(SYNC)
        self._skip(start if start >= 0 else max(0, len(self._buffer) - len(SYNC) + 1))
        return start >= 0

    def _skip(self, count: int) -> None:
        self.skipped_bytes += count
        del self._buffer[:count]


def _decode(body: bytes) -> Frame:
    """The CRC has held, so whatever is wrong here is as the board meant it."""
    _, version, channels, size, first_sample, rate_hz, code = _HEADER.unpack_from(body)
    if version != VERSION:
        raise CaptureError(
            f"the board sends frames of version {version}; this whrx reads version {VERSION}"
        )
    if (
        code not in _TYPES
        or not 1 <= channels <= MAX_CHANNELS
        or not 0 <= rate_hz < math.inf
        or size == 0
        or size % (channels * _TYPES[code].itemsize)
    ):
        raise CaptureError(
            f"the board sends frames that make no sense ({channels} channels, type {code}, "
            f"{size} bytes, {rate_hz:g} Hz): check its firmware against docs/instruments.md"
        )
    samples = np.frombuffer(body, _TYPES[code], offset=_HEADER.size).reshape(-1, channels)
    return Frame(first_sample, samples, rate_hz or None)
