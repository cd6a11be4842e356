import numpy as np
import pytest

from drivers.source import Chunk
from tests.receiver.cli.rig import save, summary_of, whrx


def test_levels_are_in_volts_over_all_segments(tmp_path):
    codes = np.random.default_rng(0).integers(-100, 100, (3000, 2)).astype(np.int8)
    codes[:30, 1] = 127
    chunks = [
        Chunk(part, 1e3, starts_segment=True, volts_per_code=(0.01, -scale), offset_volts=(1e3, 0))
        for part, scale in zip(np.split(codes, 2), (0.5, 2), strict=True)
    ]
    found = summary_of("inspect", save(tmp_path / "two", *chunks, names=("probe", "ref")))
    assert (found["sample_rate"], found["samples"], found["segments"]) == (1e3, 3000, 2)
    volts = np.vstack([chunk.volts() for chunk in chunks])
    for channel, column in zip(found["channels"], volts.T, strict=True):
        expected = [column.min(), column.max(), column.mean(), column.std()]
        assert [channel[key] for key in ("min", "max", "mean", "ac_rms")] == pytest.approx(expected)
    assert [channel["clipped_fraction"] for channel in found["channels"]] == [0, 0.01]
    assert found["warnings"] == ["channel 2 is clipping"]


def test_what_a_file_does_not_say_is_null_and_nan_is_counted(tmp_path):
    samples = np.full((100, 2), np.nan, np.complex64)
    samples[1:, 0] = 2 - 3j
    samples[:, 1] = complex(np.nan, np.inf)
    np.save(tmp_path / "iq.npy", samples)
    found = summary_of("inspect", tmp_path / "iq.npy")
    assert found["sample_rate"] is None
    levels = [(each["min"], each["max"], each["non_finite"]) for each in found["channels"]]
    assert levels == [(-3, 2, 1), (None, None, 200)]
    assert "--sample-rate" in whrx("inspect", tmp_path / "iq.npy").stdout


def test_names_from_a_file_stay_text(tmp_path):
    path = save(tmp_path / "odd", np.zeros((10, 1)), names=("\x1b[31mred",))
    said = whrx("inspect", path).stdout
    assert "31mred" in said
    assert "\x1b" not in said


def test_with_no_argument_it_lists_what_it_can_see(monkeypatch):
    monkeypatch.setattr("drivers.live.list_resources", lambda **_: ["serial:COM3"])
    assert summary_of("inspect") == {"resources": ["serial:COM3"]}


def test_a_stream_that_gives_nothing_is_an_error():
    result = whrx("inspect", "-", stdin=b"")
    assert result.exit_code == 2
    assert "no samples came from standard input" in result.stderr
