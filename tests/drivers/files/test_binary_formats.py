"""Files written by other tools read back as what those tools were given."""

import json
import struct
import tracemalloc
import wave

import h5py
import nptdms
import numpy as np
import pytest
import scipy.io
import sigmf
from scipy.io import wavfile

from drivers.errors import CaptureError
from drivers.files import FileOptions, capture, open_capture
from tests.drivers.files.reading import random_codes, read

CODES = random_codes()


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(capture, "CHUNK_BYTES", 1000)


def write_sigmf(path, data, captures=(), **header):
    header = {"datatype": "ri16_le", "num_channels": 4, "version": "1.0.0"} | header

    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    meta = {"global": core(header), "captures": list(map(core, captures)), "annotations": []}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    path.with_suffix(".sigmf-data").write_bytes(data)
    return path.with_suffix(".sigmf-meta")


@pytest.mark.parametrize("kind", "rc")
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("i8", "i1"), ("u8", "u1"), ("i16_be", ">i2"), ("u32_le", "<u4"), ("f64_be", ">f8")],
)
def test_sigmf_of_any_datatype(tmp_path, kind, name, dtype):
    expected = CODES.astype(float).view(complex) if kind == "c" else CODES
    data, channels = CODES.astype(dtype).tobytes(), expected.shape[1]
    path = write_sigmf(tmp_path / "x", data, datatype=kind + name, num_channels=channels)
    np.testing.assert_array_equal(read(path).codes, expected)


def test_sigmf_headers_and_trailers_are_skipped(tmp_path):
    data = b"HEAD" + CODES[:100].tobytes() + b"MID" + CODES[100:].tobytes() + b"Z"
    captures = [{"sample_start": 0, "header_bytes": 4}, {"sample_start": 100, "header_bytes": 3}]
    path = write_sigmf(tmp_path / "x", b"", captures, trailing_bytes=1, dataset="x.dat")
    (tmp_path / "x.dat").write_bytes(data)
    np.testing.assert_array_equal(read(path).codes, CODES)


def test_sigmf_global_index_tells_a_gap_from_none(tmp_path):
    starts = [(0, 0), (100, 100), (200, 230)]
    captures = [{"sample_start": start, "global_index": index} for start, index in starts]
    contents = read(write_sigmf(tmp_path / "x", CODES.tobytes(), captures))
    assert (contents.segment_lengths, contents.dropped_samples) == ([200, 300], 30)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_sigmf_archives(tmp_path, suffix):
    path = write_sigmf(tmp_path / "x", CODES.tobytes(), [{"sample_start": 0}], sample_rate=5e6)
    sigmf.fromfile(path).tofile(tmp_path / f"packed{suffix}")
    contents = read(tmp_path / f"packed{suffix}")
    np.testing.assert_array_equal(contents.codes, CODES)
    assert contents.rate_hz == 5e6


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"datatype": "rq7"}, "unknown sample type"),
        ({"num_channels": 10**9}, "the limit is 1 to 32"),
        ({"num_channels": 3}, "middle of a sample"),
        ({"sample_rate": -1}, "sample rate of -1"),
        ({"version": "2.0.0"}, "upgrade"),
        ({"dataset": "../elsewhere.dat"}, "not beside it"),
    ],
)
def test_senseless_sigmf_is_refused(tmp_path, header, cause):
    with pytest.raises(CaptureError, match=cause):
        read(write_sigmf(tmp_path / "x", CODES.tobytes(), **header))


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("dtype", ["int16", ">f4", "int64", "float16", "complex64"])
@pytest.mark.parametrize("lie", [np.asarray, np.asfortranarray, np.transpose, lambda x: x.T.copy()])
def test_numpy_arrays_whichever_way_they_lie(tmp_path, save, dtype, lie):
    with (tmp_path / "x.dat").open("wb") as file:
        save(file, lie(CODES.astype(dtype)))
    contents = read(tmp_path / "x.dat")
    np.testing.assert_array_equal(contents.codes, CODES)
    assert all(chunk.samples.flags.c_contiguous for chunk in contents.chunks)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}, []], object))
    with pytest.raises(CaptureError, match="Python objects"):
        read(tmp_path / "x.npy")


def save_hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as root:
        root.update(arrays)


def save_mat_73(path, arrays):
    transposed = {name: np.atleast_2d(array).T for name, array in arrays.items()}
    save_hdf5(path, transposed, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)


CONTAINERS = {
    "npz": save_npz,
    "mat 4": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "mat 7": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "mat struct": lambda path, arrays: scipy.io.savemat(path, {"run": arrays}),
    "mat 7.3": save_mat_73,
    "hdf5": save_hdf5,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_samples_and_rate_are_found_among_variables(tmp_path, container):
    CONTAINERS[container](tmp_path / "x.dat", {"gains": np.ones(4), "v": CODES, "Fs": 2e6})
    contents = read(tmp_path / "x.dat")
    np.testing.assert_array_equal(contents.codes, CODES)
    assert contents.rate_hz == 2e6


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_time_vector_gives_the_rate_and_the_gaps(tmp_path, container):
    times_us = (np.arange(500) + 10 * (np.arange(500) >= 300)) / 4
    CONTAINERS[container](tmp_path / "x.dat", {"t_us": times_us, "v": CODES})
    contents = read(tmp_path / "x.dat")
    assert (contents.rate_hz, contents.segment_lengths) == (4e6, [300, 200])


@pytest.mark.parametrize("container", CONTAINERS)
def test_of_several_arrays_one_must_be_named(tmp_path, container):
    CONTAINERS[container](tmp_path / "x.dat", {"dark": CODES[::-1], "lit": CODES})
    with pytest.raises(CaptureError, match=r"--variable from .*dark.*lit"):
        read(tmp_path / "x.dat")
    np.testing.assert_array_equal(read(tmp_path / "x.dat", variable="lit").codes, CODES)
    with pytest.raises(CaptureError, match="has no 'dim'"):
        read(tmp_path / "x.dat", variable="dim")


def test_segmented_keysight_hdf5_keeps_its_segments_and_scales_its_codes(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as root:
        root.create_group("Waveforms").attrs["NumWaveforms"] = 1
        channel = root.create_group("Waveforms/Channel 2")
        channel.attrs.update({"XInc": 1e-9, "YInc": 0.5, "YOrg": 3.0})
        for number, codes in enumerate(np.split(CODES[:, 0], 20), start=1):
            channel[f"Channel 2 Seg{number}Data"] = codes
    contents = read(tmp_path / "x.h5")
    np.testing.assert_array_equal(contents.volts, CODES[:, :1] * 0.5 + 3)
    assert (contents.names, contents.segment_lengths) == (("Channel 2",), [25] * 20)


def test_a_tdms_group_is_chosen_by_name(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "x.tdms") as writer:
        for group, codes in (("dark", CODES[::-1]), ("lit", CODES)):
            timing = {"wf_increment": 1e-6}
            columns = enumerate(codes.T.copy())
            writer.write_segment(
                [nptdms.ChannelObject(group, f"ai{n}", c, timing) for n, c in columns]
            )
    with pytest.raises(CaptureError, match="dark, lit"):
        read(tmp_path / "x.tdms")
    contents = read(tmp_path / "x.tdms", variable="lit")
    np.testing.assert_array_equal(contents.codes, CODES)
    assert contents.rate_hz == 1e6


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int32", "float32", "float64"])
def test_wav_of_any_type(tmp_path, dtype):
    wavfile.write(tmp_path / "x.wav", 48000, CODES.astype(dtype))
    contents = read(tmp_path / "x.wav")
    np.testing.assert_array_equal(contents.codes, CODES - 128 * (dtype == "uint8"))
    assert contents.rate_hz == 48000


def test_24_bit_wav_plain_and_extensible(tmp_path):
    codes = (CODES.astype("<i4") - 60) * 70001
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((4, 3, 96000, 0, "NONE", ""))
        file.writeframes(codes.view("u1").reshape(-1, 4)[:, :3].tobytes())
    np.testing.assert_array_equal(read(tmp_path / "x.wav").codes, codes)

    plain = (tmp_path / "x.wav").read_bytes()
    pcm_guid = bytes.fromhex("0100000000001000800000aa00389b71")
    format_section = struct.pack("<IH", 40, 0xFFFE) + plain[22:36] + struct.pack("<HHI", 22, 24, 0)
    odd_section = b"LIST\3\0\0\0abc\0"
    (tmp_path / "x.wav").write_bytes(
        plain[:16] + format_section + pcm_guid + odd_section + plain[36:]
    )
    np.testing.assert_array_equal(read(tmp_path / "x.wav").codes, codes)


def rf64_header(data_bytes):
    sizes = struct.pack("<QQQI", (72 + data_bytes) % 2**64, data_bytes, data_bytes // 8, 0)
    layout = struct.pack("<HHIIHH", 1, 4, 48000, 384000, 8, 16)
    return b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0%bfmt \x10\0\0\0%bdata\xff\xff\xff\xff" % (
        sizes,
        layout,
    )


def test_rf64_reads_as_scipy_reads_it(tmp_path):
    path = tmp_path / "x.wav"
    path.write_bytes(rf64_header(CODES.nbytes) + CODES.tobytes())
    np.testing.assert_array_equal(wavfile.read(path)[1], CODES)
    np.testing.assert_array_equal(read(path).codes, CODES)

    path.write_bytes(rf64_header(2**64 - 1) + CODES.tobytes())
    assert "states no length" in read(path).warnings
    path.write_bytes(rf64_header(2**33) + CODES.tobytes())
    with pytest.raises(CaptureError, match="of the 1,073,741,824 samples"):
        read(path)


def test_a_wav_is_read_past_a_stale_length_but_not_into_its_tags(tmp_path):
    path = tmp_path / "x.wav"
    wavfile.write(path, 48000, CODES[:100])
    start = path.read_bytes()
    path.write_bytes(start + CODES[100:].tobytes())
    np.testing.assert_array_equal(read(path).codes, CODES)
    assert "more than its stated 100 samples" in read(path).warnings

    path.write_bytes(start + b"LIST" + struct.pack("<I", 400) + bytes(400))
    np.testing.assert_array_equal(read(path).codes, CODES[:100])


def test_a_name_that_is_in_two_groups_must_be_given_in_full(tmp_path):
    scipy.io.savemat(
        tmp_path / "x.mat", {"dark": {"probe": CODES[:, 0]}, "lit": {"probe": CODES[:, 1]}}
    )
    with pytest.raises(CaptureError, match=r"more than one 'probe'.* dark/probe, lit/probe"):
        read(tmp_path / "x.mat", variable="probe")


@pytest.mark.parametrize(
    ("variable", "rate_hz"), [("a", 1e3), ("b", 2e3), ("c/v", 4e3), ("d/v", None)]
)
def test_each_group_has_its_own_rate_and_times(tmp_path, variable, rate_hz):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for group in "abcd":
            file[f"{group}/v"] = CODES
        file["a/fs"] = 1e3
        file["b/t"], file["c/t"] = np.arange(len(CODES)) / [[2e3], [4e3]]
    contents = read(tmp_path / "x.h5", variable=variable)
    np.testing.assert_array_equal(contents.codes, CODES)
    assert contents.rate_hz == rate_hz


def test_a_group_of_settings_speaks_for_the_samples(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"settings": {"fs": 5.0}, "data": {"v": CODES}})
    assert read(tmp_path / "x.mat").rate_hz == 5


def test_rates_that_disagree_are_mentioned(tmp_path):
    np.savez(tmp_path / "x.npz", v=CODES, rate=9600, sample_rate=48000)
    contents = read(tmp_path / "x.npz")
    assert contents.rate_hz is None
    assert "rate, sample_rate give different rates" in contents.warnings
    np.savez(tmp_path / "x.npz", v=CODES, fs=10, t=np.arange(len(CODES)) / 50)
    assert "states 10 S/s but its times give 50" in read(tmp_path / "x.npz").warnings


def test_raw_files_need_their_layout(tmp_path):
    (CODES - 60).astype(">i2").tofile(tmp_path / "x.bin")
    np.testing.assert_array_equal(
        read(tmp_path / "x.bin", channels=4, dtype=">i2").codes, CODES - 60
    )
    with pytest.raises(CaptureError, match="give --channels, --dtype"):
        read(tmp_path / "x.bin")
    with pytest.raises(CaptureError, match="middle of a sample"):
        read(tmp_path / "x.bin", channels=3, dtype="int16")


SAVERS = {
    name: lambda path, save=save: save(path, {"v": CODES}) for name, save in CONTAINERS.items()
}
SAVERS["wav"] = lambda path: wavfile.write(path, 8000, CODES)
SAVERS["npy"] = lambda path: np.save(path, CODES)


@pytest.mark.parametrize("share", [0.005, 0.5, 0.99])
@pytest.mark.parametrize("name", SAVERS)
def test_a_cut_off_file_is_refused(tmp_path, name, share):
    path = tmp_path / "x.npy"
    SAVERS[name](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(CaptureError, match=r"x\.npy: .*cut off"):
        read(path)


@pytest.mark.parametrize("name", ["time first", "channels first", "npz", "hdf5", "text"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr(capture, "CHUNK_BYTES", 1 << 16)
    monkeypatch.setattr("drivers.files.text.lines.BLOCK_BYTES", 1 << 13)
    path, codes = tmp_path / "x.npy", np.zeros((1 << 20, 4), "int16")
    if name == "text":
        path.write_bytes(b"0.1234567890123456,0.2234567890123456\n" * 220_000)
    elif name in CONTAINERS:
        CONTAINERS[name](path, {"v": codes.T.copy()})
    else:
        np.save(path, codes if name == "time first" else codes.T.copy())
    with open_capture(path, FileOptions()) as source:
        tracemalloc.start()
        count = sum(len(chunk.samples) for chunk in source)
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert count >= 220_000
    assert peak_bytes < path.stat().st_size / 4
