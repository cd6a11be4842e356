"""Gathers bytes for the end of a file, and writes long stretches of them past the system's cache.

Filling the cache with fresh pages can cost more processor time than the decoding itself.
"""

import mmap
import os
import time
from collections import deque
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

_BUFFER_BYTES = 1 << 22
_LEAST_DIRECT_BYTES = 1 << 20
_LEAST_DIRECT_BYTES_PER_S, _MOST_LATE_S = 5e8, 0.1
"""A disk that falls this far behind that rate is better served by the cache."""


class Stretch(NamedTuple):
    """`buffer[offset % PAGESIZE :]` up to its position, so that its pages match the file's."""

    buffer: mmap.mmap
    offset: int


class Spool:
    """One thread may `add` and `take`, while another writes what was taken."""

    def __init__(self, path: Path, offset: int) -> None:
        self._free: deque[mmap.mmap] = deque()
        self._stretch = self._new_stretch(offset, 0)
        self._late_s = 0.0
        self._direct: int | None = None
        with suppress(OSError, AttributeError):  # not every system or file system has it
            self._direct = os.open(path, os.O_WRONLY | os.O_DIRECT)

    @property
    def waiting_bytes(self) -> int:
        return self._stretch.buffer.tell() - self._stretch.offset % mmap.PAGESIZE

    def add(self, values: np.ndarray) -> None:
        old, offset = self._stretch
        if old.tell() + values.nbytes > len(old):
            self._stretch = self._new_stretch(offset, 2 * (old.tell() + values.nbytes))
            self._stretch.buffer.write(old[offset % mmap.PAGESIZE : old.tell()])
        self._stretch.buffer.write(values.data)

    def take(self) -> Stretch:
        taken = self._stretch
        self._stretch = self._new_stretch(taken.offset + self.waiting_bytes, 0)
        return taken

    def write(self, file: FileIO, stretch: Stretch) -> None:
        """Whole pages go straight to the disk if it can take them, and the rest through `file`."""
        buffer, offset = stretch
        data = memoryview(buffer)[offset % mmap.PAGESIZE : buffer.tell()]
        if self._direct is not None and len(data) >= _LEAST_DIRECT_BYTES:
            head = -offset % mmap.PAGESIZE
            write_at(file, offset, data[:head])
            pages = data[head : len(data) - buffer.tell() % mmap.PAGESIZE]
            done = head + self._write_directly(self._direct, offset + head, pages)
            offset, data = offset + done, data[done:]
        write_at(file, offset, data)
        self._free.append(buffer)

    def close(self) -> None:
        if self._direct is not None:
            os.close(self._direct)
            self._direct = None

    def _new_stretch(self, offset: int, size: int) -> Stretch:
        size = max(size, _BUFFER_BYTES)
        is_reused = self._free and size <= len(self._free[-1])
        buffer = self._free.pop() if is_reused else mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
        buffer.seek(offset % mmap.PAGESIZE)
        return Stretch(buffer, offset)

    def _write_directly(self, descriptor: int, offset: int, pages: memoryview) -> int:
        """Returns the bytes written. A real failure shows when the rest is tried the usual way."""
        started_s, count = time.monotonic(), 0
        with suppress(OSError):
            count = os.pwrite(descriptor, pages, offset)
        over_s = time.monotonic() - started_s - count / _LEAST_DIRECT_BYTES_PER_S
        self._late_s = max(self._late_s + over_s, 0.0)
        if count < len(pages) or self._late_s > _MOST_LATE_S:
            self.close()
        return count


def write_at(file: FileIO, offset: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        if hasattr(os, "pwrite"):  # one wait for the GIL, and not two
            count = os.pwrite(file.fileno(), rest, offset)
        else:
            file.seek(offset)
            count = file.write(rest)
        offset, rest = offset + count, rest[count:]
