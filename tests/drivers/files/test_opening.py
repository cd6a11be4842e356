"""Several files, the user's options, and files that are not there."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.io import wavfile

from drivers.errors import CaptureError
from drivers.files import Recording, capture, companions
from drivers.source import Chunk
from tests.drivers.files.reading import random_codes, read

CODES = random_codes()


def wav(path, codes, rate_hz=8000):
    wavfile.write(path, rate_hz, codes)
    return path


def recorded(path, *segments, **marks):
    names = tuple("abcd"[: segments[0].shape[1]])
    with Recording(path, names) as recording:
        for codes in segments:
            recording.write(Chunk(codes, 8000.0, starts_segment=True, **marks))
    return recording.meta_path


def test_several_files_are_successive_segments(tmp_path):
    contents = read([wav(tmp_path / "a", CODES[:200]), recorded(tmp_path / "b", CODES[200:])])
    np.testing.assert_array_equal(contents.codes, CODES)
    assert (contents.segment_lengths, contents.total_samples) == ([200, 300], 500)


def test_as_channels_sets_files_side_by_side_each_with_its_scale(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "CHUNK_BYTES", 500)
    scaled = recorded(tmp_path / "b", CODES[:, 1:], volts_per_code=(2, 3, 4))
    contents = read([wav(tmp_path / "a", CODES[:, 0]), scaled], as_channels=True)
    np.testing.assert_array_equal(contents.volts, CODES * [1, 2, 3, 4])
    assert (contents.names, contents.segment_lengths) == (("CH1", "a", "b", "c"), [500])


@pytest.mark.parametrize(
    ("codes", "rate_hz", "as_channels", "cause"),
    [
        (CODES, 9000, False, "8000 S/s but .* 9000 S/s"),
        (CODES[:, :2], 8000, False, "4 channels but .* 2"),
        (CODES, 9000, True, "8000 S/s but .* 9000 S/s"),
        (CODES[1:], 8000, True, "b is shorter"),
    ],
)
def test_files_that_do_not_match_are_refused(tmp_path, codes, rate_hz, as_channels, cause):
    paths = [wav(tmp_path / "a", CODES), wav(tmp_path / "b", codes, rate_hz)]
    with pytest.raises(CaptureError, match=cause):
        read(paths, as_channels=as_channels)


def test_channels_with_different_gaps_or_ends_are_refused(tmp_path):
    paths = [wav(tmp_path / "a", CODES), recorded(tmp_path / "b", CODES[:9], CODES[9:])]
    with pytest.raises(CaptureError, match="has a gap"):
        read(paths, as_channels=True)
    np.savetxt(tmp_path / "long", CODES)
    np.savetxt(tmp_path / "short", CODES[1:])
    with pytest.raises(CaptureError, match="short is shorter"):
        read([tmp_path / "long", tmp_path / "short"], as_channels=True)


def test_channels_whose_gaps_differ_in_length_are_refused(tmp_path):
    for name, lost in (("a", 1), ("b", 50)):
        steps = np.arange(500) + lost * (np.arange(500) >= 200)
        np.savetxt(tmp_path / name, np.column_stack([steps * 1e-6, CODES[:, 0]]), header="Time p")
    with pytest.raises(CaptureError, match="b has a gap"):
        read([tmp_path / "a", tmp_path / "b"], as_channels=True)


def test_a_warning_at_the_end_of_one_channel_does_not_make_it_longer(tmp_path):
    np.savetxt(tmp_path / "a", CODES[:, 0], header="p")
    np.savetxt(tmp_path / "b", CODES[:, 1], header="r", footer="End of data", comments="")
    contents = read([tmp_path / "a", tmp_path / "b"], as_channels=True)
    np.testing.assert_array_equal(contents.volts, CODES[:, :2])
    assert "b: its last 1 row" in contents.warnings


def test_pairs_of_codes_keep_their_rails(tmp_path):
    assert read(wav(tmp_path / "a", CODES), iq=True).chunks[0].rails == (-32768, 32767)


def test_channels_from_different_triggers_are_noticed(tmp_path):
    for name, start in (("a", 0), ("b", 40)):
        table = np.column_stack([(start + np.arange(500)) * 1e-6, CODES[:, 0]])
        np.savetxt(tmp_path / name, table, header="Time Ampl")
    with pytest.raises(CaptureError, match="starts 40 samples after"):
        read([tmp_path / "a", tmp_path / "b"], as_channels=True)


def test_a_wildcard_that_catches_both_files_of_a_recording_reads_it_once(tmp_path):
    recorded(tmp_path / "run", CODES)
    assert read(sorted(tmp_path.iterdir())).segment_lengths == [500]
    assert set(companions(tmp_path / "run")) == set(tmp_path.iterdir())


def test_a_given_rate_fills_in_but_may_not_contradict(tmp_path):
    np.save(tmp_path / "a.npy", CODES)
    assert read(tmp_path / "a.npy", sample_rate_hz=5.0).chunks[0].sample_rate_hz == 5
    assert read(wav(tmp_path / "b", CODES), sample_rate_hz=8001).rate_hz == 8000
    with pytest.raises(CaptureError, match="8000 S/s, but --sample-rate says 9000"):
        read(tmp_path / "b", sample_rate_hz=9000)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.csv", None, "no such file"),
        ("x.csv", b"", "is empty"),
        ("x.sigmf-data", b"\0" * 64, r"x\.sigmf-meta, is missing"),
        ("x.sigmf-meta", b'{"global": {"core:da', "cut off or is not JSON"),
        ("x.png", b"\x89PNG\r\n\x1a\n" + bytes(99), "a picture"),
    ],
)
def test_a_file_with_no_samples_is_refused_with_the_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(CaptureError, match=cause):
        read(tmp_path / name)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "x.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(ValueError, match=r'pip install "\.\[files\]"'):
        read(tmp_path / "x.h5")


def test_names_from_a_file_carry_no_terminal_codes(tmp_path):
    np.savetxt(tmp_path / "x.csv", CODES[:, :2], delimiter=",", header="\x1b[2Jp,r")
    assert all(name.isprintable() for name in read(tmp_path / "x.csv").names)


def test_importing_the_package_loads_no_heavy_library():
    script = "import sys, drivers.files; print({'scipy', 'h5py', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_segments_with_other_channel_names_get_a_hint(tmp_path):
    for name in ("CH1", "CH2"):
        np.savetxt(tmp_path / name, CODES[:, 0], header=name)
    assert "--as-channels" in read([tmp_path / "CH1", tmp_path / "CH2"]).warnings


def test_quiet_raw_samples_that_look_like_text_are_raw_when_declared(tmp_path):
    codes = 0x0A30 + CODES % 10  # as bytes: a digit and a line feed
    codes.tofile(tmp_path / "x.dat")
    np.testing.assert_array_equal(read(tmp_path / "x.dat", channels=4, dtype="int16").codes, codes)


def test_a_variable_that_chooses_nothing_is_mentioned(tmp_path):
    np.save(tmp_path / "a.npy", CODES)
    for path in tmp_path / "a.npy", recorded(tmp_path / "b", CODES):
        assert "--variable has no effect" in read(path, variable="b,a").warnings


@pytest.mark.parametrize("folder", [".", ".."])
def test_a_recording_needs_a_name(folder):
    with pytest.raises(ValueError, match="is a folder; give a name"):
        Recording(folder, ("CH1",))
