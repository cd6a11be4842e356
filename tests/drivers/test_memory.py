import numpy as np
import pytest

from drivers.memory import BufferPool, recycled_bytes

MEBIBYTE = 1 << 20


@pytest.mark.parametrize("count", [1, 5000, MEBIBYTE, MEBIBYTE + 1, 5 * MEBIBYTE])
def test_room_of_any_size_starts_on_a_page(count):
    room = recycled_bytes(count)
    assert len(room) == count and room.ctypes.data % 4096 == 0 and room.flags.writeable


def test_memory_comes_back_only_when_its_last_view_has_gone():
    room = recycled_bytes(MEBIBYTE)
    address = room.ctypes.data
    views = [room[8:].view("i2").reshape(-1, 4)[5:], np.frombuffer(room[16:32], "f4")]
    others = []
    del room
    while views:
        others.append(recycled_bytes(MEBIBYTE))
        assert others[-1].ctypes.data != address
        views.pop(0)
    assert recycled_bytes(MEBIBYTE - 100).ctypes.data == address


def test_a_filled_pool_serves_a_whole_backlog_from_the_same_memory_again():
    pool = BufferPool(1 << 16)
    pool.reserve(20)

    def addresses():
        return {each.ctypes.data for each in [pool.take(1000) for _ in range(20)]}

    first = addresses()
    assert len(first) == 20 and addresses() == first
