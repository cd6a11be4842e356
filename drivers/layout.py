"""How raw interleaved samples lie in bytes, in a file or a stream alike."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from drivers.errors import CaptureError
from drivers.source import MAX_CHANNELS

_PARTS = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_NAME = re.compile(r"(?P<prefix>[<>]?)(?P<base>[a-z]+\d+)[_-]?(?P<suffix>le|be)?")


@dataclass(frozen=True)
class SampleType:
    """One channel's sample: a real number, or an I and a Q."""

    part: np.dtype
    """The stored type of the number, or of each of I and Q, with its byte order."""
    is_complex: bool = False

    @property
    def size_bytes(self) -> int:
        return self.part.itemsize * (2 if self.is_complex else 1)

    @property
    def clip_codes(self) -> tuple[float, float] | None:
        """The rails of an integer type, which complex samples no longer show once decoded."""
        if self.part.kind == "f":
            return None
        limits = np.iinfo(self.part)
        return float(limits.min), float(limits.max)

    def decode(
        self, data: bytes | bytearray | memoryview | np.ndarray, channels: int
    ) -> np.ndarray:
        """Whole samples as a native (time, channels) array: a view of `data` where that can be.

        NumPy has no complex integers, so those become complex floats of the same codes.
        """
        parts = np.frombuffer(data, self.part)
        if not self.is_complex:
            return parts.astype(self.part.newbyteorder("="), copy=False).reshape(-1, channels)
        floats = parts.astype(np.result_type(self.part, np.float32), copy=False)
        return floats.view(np.result_type(floats, np.complex64)).reshape(-1, channels)


def _spellings() -> Iterator[tuple[str, SampleType]]:
    for part in map(np.dtype, _PARTS):
        real, pair = SampleType(part), SampleType(part, is_complex=True)
        bits = 8 * part.itemsize
        letters = "is" if part.kind == "i" else part.kind
        yield from ((part.name, real), (f"c{part.name}", pair))
        yield f"{part.kind}{part.itemsize}", real  # NumPy counts bytes: i2, f4
        for letter, prefix in product(letters, ("", "r")):
            yield f"{prefix}{letter}{bits}", real  # SigMF and radio tools count bits
        for letter in letters:
            yield from ((f"c{letter}{bits}", pair), (f"{letter}c{bits}", pair))
        if part.kind == "f":
            yield from ((f"complex{2 * bits}", pair), (f"c{2 * part.itemsize}", pair))


_TYPES = dict(_spellings())


def parse_sample_type(name: str) -> SampleType:
    """Read NumPy's names (int16, >i2, complex64), SigMF's (ci16_le) and radio tools' (cs16).

    Little-endian unless the name starts with > or ends in be.
    """
    match = _NAME.fullmatch(name.strip().lower())
    if (
        match is None
        or match["base"] not in _TYPES
        or (match["prefix"] and (match["suffix"] or match["base"] in ("i8", "u8")))  # <i8: 64 bits
    ):
        raise CaptureError(
            f"unknown sample type {name!r}: give --dtype as one of {', '.join(_PARTS)}, complex64, "
            "complex128, or cint8, cuint8, cint16 for I/Q pairs; add _be for big-endian"
        )
    found = _TYPES[match["base"]]
    big_endian = match["prefix"] == ">" or match["suffix"] == "be"
    return SampleType(found.part.newbyteorder(">" if big_endian else "<"), found.is_complex)


def numbered_channels(count: int) -> tuple[str, ...]:
    """Names for channels that have none. Refuses a count past the limit."""
    if not 1 <= count <= MAX_CHANNELS:
        raise CaptureError(f"{count} channels cannot be read: the limit is 1 to {MAX_CHANNELS}")
    return tuple(f"CH{number}" for number in range(1, count + 1))
