"""The array files among the results. Each header has a fixed size, so it can be written again."""

import errno
import struct
from collections.abc import Callable
from typing import NamedTuple

from receiver.link.modes import AUDIO_RATE_HZ

_NPY_HEADER_BYTES, _WAV_HEADER_BYTES = 128, 58
_IEEE_FLOAT = 3


class ArrayFile(NamedTuple):
    attribute: str
    """Of a block."""
    dtype: str
    header_bytes: int
    header: Callable[[tuple[int, ...]], bytes]
    """For an array of this shape."""


def _npy_header(shape: tuple[int, ...]) -> bytes:
    layout = f"{{'descr': '<c8', 'fortran_order': False, 'shape': {shape}, }}"
    length = _NPY_HEADER_BYTES - 10
    return (
        b"\x93NUMPY\x01\x00" + length.to_bytes(2, "little") + f"{layout:<{length - 1}}\n".encode()
    )


def _wav_header(shape: tuple[int, ...]) -> bytes:
    size = 4 * shape[0]
    if size + _WAV_HEADER_BYTES >= 1 << 32:
        raise OSError(errno.EFBIG, "a WAV file holds at most six hours")
    riff = struct.pack("<4sI4s", b"RIFF", _WAV_HEADER_BYTES - 8 + size, b"WAVE")
    layout = _IEEE_FLOAT, 1, AUDIO_RATE_HZ, 4 * AUDIO_RATE_HZ, 4, 32, 0
    return riff + struct.pack(
        "<4sIHHIIHHH4sII4sI", b"fmt ", 18, *layout, b"fact", 4, shape[0], b"data", size
    )


def _npy(attribute: str) -> ArrayFile:
    return ArrayFile(attribute, "<c8", _NPY_HEADER_BYTES, _npy_header)


_AUDIO = {"audio.wav": ArrayFile("samples", "<f4", _WAV_HEADER_BYTES, _wav_header)}
ARRAY_FILES = {
    "symbols": {"symbols.npy": _npy("symbols"), "soft.npy": _npy("soft")},
    "baseband": {"baseband.sigmf-data": ArrayFile("samples", "<c8", 0, lambda _shape: b"")},
    "lockin": {"lockin.npy": _npy("samples")},
    "am": _AUDIO,
    "fm": _AUDIO,
}
"""By mode, and then by name."""
