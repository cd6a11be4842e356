"""Exports of real instruments, against the values that other readers gave."""

import json
import shutil

import numpy as np
import pytest

from drivers.errors import CaptureError
from tests.conftest import SHARED
from tests.drivers.files.reading import read

INDEX = SHARED / "captures" / "expected.json"
EXPECTED = json.loads(INDEX.read_text()) if INDEX.is_file() else {}
NAMES = [name for name in EXPECTED if name.startswith("scopes/")] or ["absent"]


@pytest.fixture
def scopes(shared):
    return shared / "captures" / "scopes"


@pytest.mark.parametrize("name", NAMES)
def test_export_reads_rightly_whatever_it_is_called(shared, tmp_path, name):
    expected, path = EXPECTED[name], shared / "captures" / name
    if name != "scopes/rs_rtp_2ch.bin":  # the two files of this pair find each other by name
        path = shutil.copyfile(path, tmp_path / "capture.dat")
    contents = read(path)
    segments = expected.get("segments", 1)
    assert contents.segment_lengths == [expected["samples"] // segments] * segments
    rate_tolerance = 1e-4 if expected["samples"] < 20 else 1e-5
    assert contents.rate_hz == pytest.approx(expected["sample_rate"], rel=rate_tolerance)
    if "twin" not in expected.get("note", ""):
        assert list(contents.names) == expected["channels"]
    for volts, truth in zip(contents.volts.T, expected["data"].values(), strict=True):
        found = [*volts[:3], volts.min(), volts.max()]
        wanted = [*truth["first"], truth["min"], truth["max"]]
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6 * np.abs(volts).max())
    assert ("scale" in contents.warnings) == (expected.get("volts_trusted") is False)


@pytest.mark.parametrize("name", [name for name in NAMES if not name.lower().endswith(".csv")])
def test_a_cut_off_binary_is_refused(shared, tmp_path, name):
    data = (shared / "captures" / name).read_bytes()
    (tmp_path / "cut.dat").write_bytes(data[: len(data) * 2 // 5])
    with pytest.raises(CaptureError, match=r"cut off|settings only"):
        read(tmp_path / "cut.dat")


def test_either_file_of_an_rs_pair_opens_it(scopes, tmp_path):
    twin = read(scopes / "rs_rtp_2ch.Wfm.csv").volts
    np.testing.assert_allclose(read(scopes / "rs_rtp_2ch.Wfm.bin").volts, twin, rtol=1e-5)
    shutil.copyfile(scopes / "rs_rtp_2ch.bin", tmp_path / "x.bin")
    (tmp_path / "x.Wfm.bin").write_bytes((scopes / "rs_rtp_2ch.Wfm.bin").read_bytes()[:32008])
    with pytest.raises(CaptureError, match="cut off"):
        read(tmp_path / "x.bin")


def test_one_file_a_channel_makes_one_capture(scopes):
    contents = read(sorted((scopes / "tek_tds2022c").iterdir()), as_channels=True)
    assert (contents.names, contents.segment_lengths) == (("CH1", "CH2"), [2500])


def test_the_bits_of_a_rydberg_receiver_are_in_its_text_files(shared):
    paths = sorted((shared / "captures" / "signals" / "rydberg_fdm_psk").iterdir())
    contents = read(paths, variable="Main in")
    assert (contents.rate_hz, contents.segment_lengths) == (1e6, [1000] * 32)
    spectra = np.fft.fft(contents.volts.reshape(32, 1000))[:, [6, 4, 2]]
    assert (spectra.real > 0).tolist() == [[bit == "1" for bit in p.name[:3]] for p in paths]
