"""Reused buffers for chunks: fresh pages cost more than the copy into them."""

import weakref

import numpy as np

CHUNK_BYTES = 63 << 16
"""Few calls, yet still in the cache when it is read. It leaves a buffer room for what follows."""
BACKLOG_BYTES, DECIMATED_BACKLOG_BYTES = 56 << 20, 72 << 20
"""What may wait from a source that cannot. With all else, either keeps a run under 400 MB."""
FAST_BYTES_PER_S = 250e6
"""From this rate on, a backlog grows faster than the system provides fresh pages."""

_BUFFER_BYTES = 1 << 23
"""The largest that is reused."""
_WORKING_BUFFERS, _MOST_FREE = 3, 2
_PAGE_BYTES = 4096
_KEPT_BLOCK_BYTES = 6 << 20


class BufferPool:
    """Page-aligned buffers of one size, which come back once no array refers to them."""

    def __init__(self, size: int) -> None:
        self._size, self._most_free = size, _MOST_FREE
        self._free: list[memoryview] = []

    def reserve(self, count: int) -> None:
        """Keep that many, and have the system provide their pages now. 0 undoes it."""
        self._most_free = max(count, _MOST_FREE)
        del self._free[self._most_free :]
        while len(self._free) < count:
            buffer = _page_aligned_bytes(self._size)
            buffer[::_PAGE_BYTES] = 0
            self._free.append(buffer.data)

    def take(self, count: int) -> np.ndarray:
        """Thread-safe."""
        try:
            memory = self._free.pop()
        except IndexError:
            memory = _page_aligned_bytes(self._size).data
        buffer = np.frombuffer(memory, np.uint8, count)
        weakref.finalize(buffer, self._recycle, memory)
        return buffer

    def _recycle(self, memory: memoryview) -> None:
        if len(self._free) < self._most_free:
            self._free.append(memory)


_pools = {bits: BufferPool(1 << bits) for bits in range(18, _BUFFER_BYTES.bit_length())}
"""From 256 KiB to 8 MiB. Other sizes are left to the allocator."""


def recycled_bytes(count: int) -> np.ndarray:
    pool = _pools.get((count - 1).bit_length())
    return pool.take(count) if pool else _page_aligned_bytes(count)


def reserve_backlog(owner: object) -> None:
    """Claim the memory that a fast stream will need at its start, for as long as `owner` lives."""
    pool = _pools[_BUFFER_BYTES.bit_length() - 1]
    pool.reserve(DECIMATED_BACKLOG_BYTES // _BUFFER_BYTES + _WORKING_BUFFERS)
    weakref.finalize(owner, pool.reserve, 0)


def keep_freed_memory() -> None:
    """Stop glibc from giving back temporary arrays of a few megabytes, only to fault them in again.

    It keeps twice as much as the largest block that it has seen freed.
    """
    np.empty(_KEPT_BLOCK_BYTES, np.uint8)


def reserve_heap() -> None:
    """Have the system provide those few megabytes now, and not while samples are waiting."""
    keep_freed_memory()
    _ = [np.ones(1 << 20, np.uint8) for _ in range(2 * (_KEPT_BLOCK_BYTES >> 20) - 2)]


def _page_aligned_bytes(count: int) -> np.ndarray:
    """The allocator's own start 16 bytes into a page, where AMD processors copy 4 times slower."""
    buffer = np.empty(count + _PAGE_BYTES, np.uint8)
    return buffer[-buffer.ctypes.data % _PAGE_BYTES :][:count]
