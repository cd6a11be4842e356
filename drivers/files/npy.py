"""NumPy's NPY and NPZ files, read in pieces whichever way the array lies. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from drivers.errors import CaptureError
from drivers.files.arrays import Array, capture_of, native
from drivers.files.binary import read_bytes, side_by_side
from drivers.files.capture import Capture, OpenFile, Read, cut_off
from drivers.files.naming import VARIABLE_IS_IGNORED

Opener = Callable[[], IO[bytes]]


def read_npy(file: OpenFile) -> Capture:
    arrays = _arrays("", lambda: file.stream, file.size_bytes)
    if not arrays:
        raise CaptureError("holds text or Python objects, not numbers; save a numeric array")
    if file.options.variable and "" in arrays:
        capture = capture_of("NPY", arrays, None)
        return replace(capture, warnings=(VARIABLE_IS_IGNORED, *capture.warnings))
    return capture_of("NPY", arrays, file.options.variable)


def read_npz(archive: zipfile.ZipFile, variable: str | None) -> Capture:
    arrays: dict[str, Array] = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            name = member.filename.removesuffix(".npy")
            arrays |= _arrays(name, partial(archive.open, member), member.file_size)
    return capture_of("NPZ", arrays, variable)


def _arrays(name: str, open_stream: Opener, size_bytes: int) -> dict[str, Array]:
    """The array in one NPY stream; one for each field of a structured one; none if not numeric."""
    stream = open_stream()
    major, _ = np.lib.format.read_magic(stream)
    headers = np.lib.format
    read_header = headers.read_array_header_1_0 if major == 1 else headers.read_array_header_2_0
    shape, fortran_order, dtype = read_header(stream)
    if dtype.hasobject or not (dtype.names or dtype.kind in "iufc"):
        return {}
    offset = stream.tell()
    if (held := (size_bytes - offset) // dtype.itemsize) < math.prod(shape):
        raise cut_off(held, math.prod(shape), "values")
    stored_shape = [length for length in shape[:: -1 if fortran_order else 1] if length != 1]

    def array(field: str | None) -> Array:
        return Array(shape, partial(_reader, open_stream, offset, stored_shape, dtype, field))

    if dtype.names is None:
        return {name: array(None)}
    numeric = [field for field in dtype.names if dtype[field].kind in "iufc"]
    return {f"{name}/{field}".lstrip("/"): array(field) for field in numeric}


def _reader(
    open_stream: Opener, offset: int, stored_shape: list[int], dtype: np.dtype, field: str | None
) -> Read:
    def rows(first_byte: int, width: int) -> Read:
        stream = open_stream()  # one each, since a compressed stream is slow to wind back

        def read(start: int, count: int) -> np.ndarray:
            row_bytes = width * dtype.itemsize
            data = read_bytes(stream, first_byte + start * row_bytes, count * row_bytes)
            values = data.view(dtype).reshape(count, width)
            return native(values if field is None else values[field])

        return read

    slow, fast = [*stored_shape, 1, 1][:2]
    if slow >= fast:
        return rows(offset, fast)
    return side_by_side([rows(offset + row * fast * dtype.itemsize, 1) for row in range(slow)])
