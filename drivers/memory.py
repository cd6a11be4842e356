"""Room for chunks, used again and again: fresh pages cost more than the copy into them."""

import weakref

import numpy as np

_PAGE_BYTES = 4096
_MOST_SPARES = 8
_spares: dict[int, list[memoryview]] = {1 << bits: [] for bits in range(18, 23)}
"""By size, from 256 KiB to 4 MiB. Other sizes are left to the allocator."""


def recycled_bytes(count: int) -> np.ndarray:
    """Page-aligned bytes, which come back here once no array refers to them. Thread-safe."""
    size = 1 << (count - 1).bit_length()
    if (spares := _spares.get(size)) is None:
        return _page_aligned_bytes(count)
    try:
        memory = spares.pop()
    except IndexError:
        memory = _page_aligned_bytes(size).data
    room = np.frombuffer(memory, np.uint8, count)
    weakref.finalize(room, _take_back, memory)
    return room


def _take_back(memory: memoryview) -> None:
    if len(spares := _spares[len(memory)]) < _MOST_SPARES:
        spares.append(memory)


def _page_aligned_bytes(count: int) -> np.ndarray:
    """The allocator's own start 16 bytes into a page, where AMD processors copy 4 times slower."""
    room = np.empty(count + _PAGE_BYTES, np.uint8)
    return room[-room.ctypes.data % _PAGE_BYTES :][:count]
