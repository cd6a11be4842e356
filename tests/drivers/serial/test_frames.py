import struct
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import CaptureError
from drivers.serial.frames import SYNC, Frame, FrameParser, encode_frame

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
garbage = st.lists(st.binary(max_size=20) | st.sampled_from([SYNC, SYNC[:3]]), max_size=4)


@st.composite
def frames(draw):
    dtype = np.dtype(draw(st.sampled_from(["i1", "u1", "<i2", "<u2", "<i4", "<f4"])))
    rows, channels = draw(st.integers(1, 4)), draw(st.integers(1, 5))
    size = rows * channels * dtype.itemsize
    payload = draw(st.binary(min_size=size, max_size=size) | st.just((SYNC * size)[:size]))
    return Frame(draw(st.integers(0, 2**32 - 1)), np.frombuffer(payload, dtype).reshape(rows, -1))


def parse(data, cuts=()):
    parser = FrameParser()
    edges = [0, *sorted(cuts), len(data)]
    found = [frame for start, end in pairwise(edges) for frame in parser.feed(data[start:end])]
    return [encode_frame(frame) for frame in found + parser.flush()], parser.skipped_bytes


def as_documented(version=1, channels=2, rate_hz=1000.0, code=3, payload=b"\x01\x00\xfe\xff"):
    fields = struct.pack("<BBHIfB3x", version, channels, len(payload), 7, rate_hz, code)
    body = bytes.fromhex("a55a5748") + fields + payload
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_documented_layout_is_read():
    (frame,) = FrameParser().feed(as_documented())
    assert (frame.first_sample, frame.sample_rate_hz) == (7, 1000.0)
    assert frame.samples.tolist() == [[1, -2]]


@seeded
@given(st.lists(st.tuples(garbage, frames()), max_size=5), st.lists(st.integers(0, 600)))
def test_every_frame_is_found_among_garbage_however_the_bytes_are_cut(parts, cuts):
    data = b"".join(b"".join(junk) + encode_frame(frame) for junk, frame in parts)
    found, skipped = parse(data, cuts)
    assert found == [encode_frame(frame) for _, frame in parts]
    assert skipped == len(data) - sum(map(len, found))


@seeded
@given(frames(), frames(), frames(), st.data())
def test_a_flipped_or_lost_byte_costs_only_its_own_frame(before, hit, after, data):
    damaged = bytearray(encode_frame(hit))
    at, flip = data.draw(st.integers(0, len(damaged) - 2)), data.draw(st.integers(0, 255))
    damaged[at : at + 1] = [damaged[at] ^ flip] if flip else []
    whole = [encode_frame(before), encode_frame(after)]
    assert parse(whole[0] + damaged + whole[1])[0] == whole


def test_endless_garbage_is_not_kept():
    parser, rng = FrameParser(), np.random.default_rng(1)
    for _ in range(100):
        assert parser.feed(SYNC + rng.bytes(9996)) == []
    assert parser.skipped_bytes > 1_000_000 - 4200


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"channels": 0}, "0 channels"),
        ({"channels": 3}, "no sense"),
        ({"code": 9}, "type 9"),
        ({"rate_hz": float("nan")}, "nan Hz"),
        ({"payload": b""}, "0 bytes"),
    ],
)
def test_a_sound_frame_that_cannot_be_read_is_refused_with_its_cause(fields, cause):
    with pytest.raises(CaptureError, match=cause):
        FrameParser().feed(as_documented(**fields))
