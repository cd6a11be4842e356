"""What is recorded comes back exactly, and opens however the recording ended."""

import errno
import json
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import sigmf

from drivers.errors import CaptureError
from drivers.files import Recording
from drivers.files.sigmf import metadata_file, recording
from drivers.source import Chunk
from tests.drivers.files.reading import random_codes, read

NAMES = ("probe", "coupling", "probe ref", "µ ref")


def record(path, chunks, **options):
    with Recording(path, NAMES, **options) as written:
        for chunk in chunks:
            written.write(chunk)
    return written


def scope_record(number):
    return Chunk(
        random_codes(100) + number,
        1e7,
        starts_segment=True,
        ends_segment=True,
        volts_per_code=(0.1 / 3, 0.2, 0.3, 0.4 + number // 2),
        offset_volts=(1.0, -2.0, 1e-9, 0.0),
        clip_codes=(-32512.0, 32512.0),
        unix_time_s=1.7e9 + number / 4,
    )


def assert_same(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        for field in fields(Chunk):
            np.testing.assert_equal(
                getattr(one, field.name), getattr(other, field.name), field.name
            )


def test_chunks_come_back_with_every_mark(tmp_path):
    chunks = [scope_record(number) for number in range(6)]
    chunks[1] = replace(chunks[1], dropped_samples=250, warnings=("a record was discarded",))
    chunks[2] = replace(chunks[2], ends_segment=False)
    chunks[3] = replace(chunks[3], starts_segment=False, volts_per_code=None, clip_codes=None)
    chunks[4] = replace(chunks[4], sample_rate_hz=2e7)
    written = record(tmp_path / "run", chunks, identity="ACME,Scope,1,2")
    contents = read(tmp_path / "run")
    assert_same(contents.chunks, chunks)
    assert (contents.names, contents.identity) == (NAMES, "ACME,Scope,1,2")
    assert (written.samples, written.segments) == (600, 5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "int16", ">i2", "int32", "float32", "float64", "complex64"]
)
def test_the_sigmf_package_validates_and_reads_it(tmp_path, dtype):
    chunks = [replace(scope_record(n), samples=random_codes(100, 4, dtype)) for n in range(3)]
    record(tmp_path / "run.sigmf-meta", chunks)
    theirs = sigmf.fromfile(tmp_path / "run", autoscale=False)
    theirs.validate()
    assert len(theirs.get_captures()) == 3
    np.testing.assert_array_equal(theirs.read_samples_in_capture(1), chunks[1].samples)


def test_a_gapless_stream_is_one_capture(tmp_path):
    chunks = [Chunk(random_codes(), 1e6, starts_segment=n == 0, unix_time_s=n) for n in range(9)]
    written = record(tmp_path / "run", chunks)
    assert len(json.loads(written.meta_path.read_bytes())["captures"]) == 1
    assert read(written.data_path).segment_lengths == [4500]


def test_samples_dropped_after_the_last_chunk_are_kept_count_of(tmp_path):
    last = Chunk(random_codes(0), 1e7, starts_segment=True, dropped_samples=77)
    record(tmp_path / "run", [scope_record(0), last])
    assert read(tmp_path / "run").dropped_samples == 77


def test_bytes_written_for_a_segment_do_not_grow_with_their_number(tmp_path, monkeypatch):
    sizes, write_all = [], metadata_file.write_all
    monkeypatch.setattr(
        metadata_file,
        "write_all",
        lambda file, data: (sizes.append(len(data)), write_all(file, data)),
    )
    record(tmp_path / "run", [scope_record(0)] * 2000)
    assert 2000 < sum(sizes) < 2000 * 200


def test_nothing_is_overwritten_unless_told(tmp_path):
    record(tmp_path / "run", [scope_record(0)])
    with pytest.raises(FileExistsError, match="--overwrite"):
        Recording(tmp_path / "run.sigmf-data", NAMES)
    record(tmp_path / "run", [], overwrite=True)
    assert read(tmp_path / "run").segment_lengths == [100]
    record(tmp_path / "run", [scope_record(1)] * 2, overwrite=True)
    assert read(tmp_path / "run").segment_lengths == [100, 100]


def test_a_killed_recording_opens_with_a_warning(tmp_path):
    script = (
        "import sys, numpy; from drivers.files import Recording; from drivers.source import Chunk\n"
        "out = Recording(sys.argv[1], ('a', 'b'))\n"
        "for n in range(50):\n"
        "    out.write(Chunk(numpy.full((10, 2), n, 'i2'), 1e6, starts_segment=True))\n"
        "print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", script, tmp_path / "run"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    contents = read(tmp_path / "run")
    assert contents.segment_lengths == [10] * 50
    assert "not finished" in contents.warnings
    sigmf.fromfile(tmp_path / "run").validate()


@pytest.mark.parametrize("free_bytes", range(2000, 4400, 67))
def test_a_full_disk_leaves_a_valid_recording(tmp_path, monkeypatch, free_bytes):
    class SmallDisk(recording.FileIO):
        def write(self, data):
            used = sum(path.stat().st_size for path in tmp_path.iterdir())
            room = free_bytes - used + (self.name.stat().st_size - self.tell())
            if room <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:room])

    for module in recording, metadata_file:
        monkeypatch.setattr(module, "FileIO", SmallDisk)
    chunks = [scope_record(number) for number in range(9)]
    with pytest.raises(OSError, match=r"No space.*keeps its first \d+00 samples"):
        record(tmp_path / "run", chunks)
    contents = read(tmp_path / "run")
    kept = np.concatenate([chunk.volts() for chunk in chunks])[: len(contents.volts)]
    np.testing.assert_array_equal(contents.volts, kept)
    assert json.loads((tmp_path / "run.sigmf-meta").read_bytes())["captures"]


@pytest.mark.parametrize("lost_bytes", [1, 2, 3, 4, 30])
def test_metadata_torn_in_mid_write_still_opens(tmp_path, lost_bytes):
    written = Recording(tmp_path / "run", NAMES)
    for number in range(3):
        written.write(scope_record(number))
    torn = written.meta_path.read_bytes()[:-lost_bytes]
    written.close()
    written.meta_path.write_bytes(torn)
    written.data_path.write_bytes(written.data_path.read_bytes()[:1600])
    assert read(tmp_path / "run").segment_lengths == [100, 100]


def test_a_finished_recording_that_lost_its_end_is_refused(tmp_path):
    written = record(tmp_path / "run", [scope_record(0)])
    written.data_path.write_bytes(written.data_path.read_bytes()[:400])
    with pytest.raises(CaptureError, match="cut off: it holds 50 of the 100"):
        read(tmp_path / "run")


def test_a_newer_format_is_refused(tmp_path):
    path = record(tmp_path / "run", [scope_record(0)]).meta_path
    path.write_bytes(path.read_bytes().replace(b'"1.0.0"', b'"2.0.0"'))
    with pytest.raises(CaptureError, match="upgrade whrx"):
        read(path)


def test_a_change_of_sample_type_is_refused(tmp_path):
    with pytest.raises(ValueError, match="int16 to int8"):
        record(tmp_path / "run", [scope_record(0), Chunk(random_codes(dtype="int8"), 1e7)])
