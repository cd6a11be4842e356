import errno
import os
from io import FileIO

import numpy as np
import pytest

from receiver.transport.spool import Spool

HEADER = b"header"
SIZES = [(5, 4091), (3 << 20,), (700_001, 700_003, 9 << 20), (1,)]


def spooled(path):
    """Whether every byte arrived."""
    random, expected = np.random.default_rng(0), HEADER
    path.write_bytes(HEADER)
    spool = Spool(path, len(HEADER))
    with FileIO(path, "r+") as file:
        for sizes in SIZES:
            for size in sizes:
                spool.add(values := random.integers(256, size=size, dtype=np.uint8))
                expected += values.tobytes()
            assert spool.waiting_bytes == sum(sizes)
            spool.write(file, spool.take())
    spool.close()
    return path.read_bytes() == expected


@pytest.fixture
def direct_writes(tmp_path, monkeypatch):
    """The sizes of those that were tried. Its `effect` may stand in for the system's call."""
    fcntl = pytest.importorskip("fcntl")
    try:
        os.close(os.open(tmp_path / "probe", os.O_WRONLY | os.O_CREAT | os.O_DIRECT))
    except (OSError, AttributeError):
        pytest.skip("this file system has no direct writes")

    class Tried(list):
        effect = real = staticmethod(os.pwrite)

    def pwrite(descriptor, data, offset):
        if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_DIRECT:
            return tried.real(descriptor, data, offset)
        tried.append(len(data))
        return tried.effect(descriptor, data, offset)

    tried = Tried()
    monkeypatch.setattr(os, "pwrite", pwrite)
    monkeypatch.setattr("receiver.transport.spool._MOST_LATE_S", 60)
    return tried


def test_long_stretches_go_past_the_cache_and_short_ones_through_it(tmp_path, direct_writes):
    assert spooled(tmp_path / "data") and len(direct_writes) == 2


def refuse(*_):
    raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize("fault", ["refuses", "stops short", "is slow"])
def test_a_disk_that_serves_direct_writes_badly_gets_no_more(
    tmp_path, direct_writes, monkeypatch, fault
):
    if fault == "refuses":
        direct_writes.effect = refuse
    elif fault == "stops short":
        direct_writes.effect = lambda file, data, at: direct_writes.real(file, data[:65536], at)
    else:
        monkeypatch.setattr("receiver.transport.spool._MOST_LATE_S", -1)
    assert spooled(tmp_path / "data") and len(direct_writes) == 1


def test_a_system_without_direct_or_positioned_writes(tmp_path, monkeypatch):
    for name in "O_DIRECT", "pwrite":
        monkeypatch.delattr(os, name, raising=False)
    assert spooled(tmp_path / "data")
