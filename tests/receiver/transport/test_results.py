import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from receiver.transport.results import ResultFolder
from receiver.transport.strict_json import to_json
from tests.receiver.transport.blocks import block, frame


def write(folder, *blocks):
    folder.write(blocks, [to_json(each.header()) for each in blocks])


def assert_holds(path, blocks):
    for name in "symbols", "soft":
        stored = np.load(path / f"{name}.npy")
        assert stored.dtype == np.complex64
        np.testing.assert_array_equal(stored, np.concatenate([getattr(b, name) for b in blocks]))
    lines = (path / "blocks.jsonl").read_text().splitlines()
    assert list(map(json.loads, lines)) == [each.header() for each in blocks]


def test_the_files_are_whole_after_every_write_without_being_closed(tmp_path):
    blocks = [block(0, count=0), block(1), block(2, count=5)]
    with closing(ResultFolder(tmp_path / "new" / "out")) as folder:
        for count, each in enumerate(blocks, 1):
            write(folder, each)
            assert_holds(tmp_path / "new" / "out", blocks[:count])


@pytest.mark.parametrize("count", [8, 1000], ids=["in the headers", "in the symbols"])
def test_a_full_disk_leaves_whole_blocks(tmp_path, count):
    resource = pytest.importorskip("resource")
    limits, written = resource.getrlimit(resource.RLIMIT_FSIZE), []
    with closing(ResultFolder(tmp_path)) as folder, pytest.raises(OSError, match="so far is whole"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
        try:
            for seq in range(100):
                write(folder, block(seq, count))
                written.append(block(seq, count))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_holds(tmp_path, written)


@pytest.fixture
def long_blocks(monkeypatch):
    """Enough to be gathered, however slowly the test runs."""
    monkeypatch.setattr("receiver.transport.results._LONGEST_LAG_S", 60)
    return [block(seq, 50_001) for seq in range(30)]


def test_fast_results_lag_by_whole_blocks_and_keep_what_the_caller_changes(tmp_path, long_blocks):
    with closing(ResultFolder(tmp_path, may_lag=True)) as folder:
        for each in long_blocks:
            write(folder, given := replace(each, soft=each.soft.copy()))
            given.soft[:] = 0
        lagging = len(np.load(tmp_path / "soft.npy"))
        assert 0 < lagging < 30 * 50_001 and lagging % 50_001 == 0
        folder.finish({})
    assert_holds(tmp_path, long_blocks)


def test_a_pause_brings_the_files_up_to_date(tmp_path, long_blocks, monkeypatch):
    with closing(ResultFolder(tmp_path, may_lag=True)) as folder:
        for each in long_blocks:
            write(folder, each)
        monkeypatch.setattr("time.monotonic", lambda: float("inf"))
        write(folder)
        assert_holds(tmp_path, long_blocks)


def test_a_disk_that_fills_behind_the_caller_is_reported_and_leaves_whole_blocks(
    tmp_path, long_blocks
):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(ResultFolder(tmp_path, may_lag=True)) as folder:
        resource.setrlimit(resource.RLIMIT_FSIZE, (6_000_000, limits[1]))
        try:
            with pytest.raises(OSError, match="so far is whole"):
                for each in long_blocks:
                    write(folder, each)
                folder.flush()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        folder.finish({})
    assert folder.written_rows > 500_000
    assert_holds(tmp_path, long_blocks[: folder.written_rows // 50_001])


def test_frames_go_to_their_places_and_holes_are_zeros(tmp_path):
    with closing(ResultFolder(tmp_path, framed=True)) as folder:
        write(folder, block(frames=[frame(2, b"ef", 8)]), block(frames=[frame(0, b"ab", 8)]))
    assert (tmp_path / "payload.bin").read_bytes() == b"ab\0\0ef\0\0"


def test_earlier_results_stay_until_told_and_until_there_are_new_ones(tmp_path):
    (tmp_path / "payload.bin").write_text("earlier")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="--overwrite"):
        ResultFolder(tmp_path)
    with closing(ResultFolder(tmp_path, overwrite=True)) as folder:
        assert (tmp_path / "payload.bin").exists()
        write(folder, block())
    assert not (tmp_path / "payload.bin").exists()
    assert (tmp_path / "notes.txt").exists()


def test_a_file_in_the_way_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="not a folder"):
        ResultFolder(tmp_path / "file" / "out")


def test_a_name_that_is_no_unicode_still_gives_json():
    assert json.loads(to_json({"warnings": ["caf\udce9.csv"]})) == {"warnings": ["caf?.csv"]}
