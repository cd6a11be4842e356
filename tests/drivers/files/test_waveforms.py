"""Generator files hold the bytes that their makers describe, and read back."""

import numpy as np
import pytest
import sigmf

from drivers.files.waveforms import WAVEFORM_FORMATS, write_waveform
from tests.drivers.files.reading import read

TONE = 0.9 * np.exp(2j * np.pi * 7 * np.arange(200) / 200)


@pytest.mark.parametrize("samples", [TONE, TONE.real])
@pytest.mark.parametrize("suffix", WAVEFORM_FORMATS.values())
def test_what_is_written_reads_back(tmp_path, suffix, samples):
    contents = read(write_waveform(tmp_path / f"tone{suffix}", samples, 1e7 / 3))
    is_keysight = suffix == ".arb"
    np.testing.assert_allclose(
        contents.volts[:, 0] / (32767 if is_keysight else 1), samples, atol=3e-5
    )
    assert contents.rate_hz == (None if is_keysight else pytest.approx(1e7 / 3, rel=1e-11))
    assert (len(contents.names), contents.warnings) == (1, "")


def test_wv_has_its_tags_and_little_endian_codes(tmp_path):
    data = write_waveform(tmp_path / "x.wv", np.array([0.5 + 0.25j, -1j]), 1e7).read_bytes()
    assert data.startswith(b"{TYPE:SMU-WV}")
    rms_db = -10 * np.log10((0.3125 + 1) / 2)
    assert f"{{LEVEL OFFS:{rms_db:.6f},0.000000}}{{CLOCK:10000000.0}}{{SAMPLES:2}}".encode() in data
    assert data.endswith(b"{WAVEFORM-9:#" + bytes.fromhex("0040 0020 0000 0080") + b"}")


@pytest.mark.parametrize(("count", "written"), [(60, 60), (61, 122), (7, 70), (20, 60)])
def test_keysight_is_big_endian_whole_periods_even_and_at_least_60(tmp_path, count, written):
    path = write_waveform(tmp_path / "x.bin", np.full(count, 1j), 1e6)
    assert path.read_bytes() == bytes.fromhex("0000 7fff") * written
    assert read(path, dtype="ci16_be").segment_lengths == [written]


def test_other_tools_read_the_sigmf_and_the_csv(tmp_path):
    theirs = sigmf.fromfile(write_waveform(tmp_path / "x", TONE, 1e6))
    theirs.validate()
    np.testing.assert_allclose(theirs.read_samples(), TONE, atol=1e-6)
    table = np.loadtxt(write_waveform(tmp_path / "x.csv", TONE, 1e6), delimiter=",")
    np.testing.assert_allclose(table @ [1, 1j], TONE, atol=1e-6)


@pytest.mark.parametrize("suffix", WAVEFORM_FORMATS.values())
def test_nothing_is_overwritten_or_clipped(tmp_path, suffix):
    path = write_waveform(tmp_path / f"x{suffix}", TONE, 1e6)
    before = path.read_bytes()
    with pytest.raises(FileExistsError):
        write_waveform(path, TONE / 2, 2e6)
    with pytest.raises(ValueError, match="would clip"):
        write_waveform(path, TONE * 2, 2e6, overwrite=True)
    assert path.read_bytes() == before
