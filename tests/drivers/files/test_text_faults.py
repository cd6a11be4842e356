"""Gaps are reported, and whatever cannot be read is refused by line and cause."""

import numpy as np
import pytest

from drivers.errors import CaptureError
from drivers.files.text import lines as text_lines
from tests.drivers.files.reading import read

VOLTS = np.random.default_rng(4).normal(size=(2000, 2)).round(5)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that faults fall beyond the first rows too, and on the seams between blocks."""
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 4099)


def table(timed=True):
    """Row n is on line n + 2."""
    rows = [f"{n * 1e-6:.6f}," * timed + f"{a:.5f},{b:.5f}" for n, (a, b) in enumerate(VOLTS)]
    return ["Time (s)," * timed + "p,r", *rows]


def read_lines(tmp_path, lines, end="\n", **options):
    (tmp_path / "t.csv").write_text("\n".join(lines) + end, encoding="utf-8")
    return read(tmp_path / "t.csv", **options)


@pytest.mark.parametrize("row", [1, 2, 100, 1500])
@pytest.mark.parametrize("cell", ["", " ", "NaN", "#N/A", "-∞", "9.9E37"])
@pytest.mark.parametrize("timed", [True, False])
def test_a_missing_value_is_a_reported_gap(tmp_path, row, cell, timed):
    lines = table(timed)
    lines[row + 1] = f"{lines[row + 1].rpartition(',')[0]},{cell}"
    contents = read_lines(tmp_path, lines)
    assert contents.segment_lengths == [row, 1999 - row]
    assert contents.dropped_samples == 1
    assert f"gap at line {row + 2}:" in contents.warnings
    np.testing.assert_array_equal(contents.volts, np.delete(VOLTS, row, axis=0))


@pytest.mark.parametrize(("row", "count"), [(1, 1), (700, 1), (1500, 1), (700, 400), (1999 - 3, 3)])
def test_missing_rows_are_a_gap_and_leave_the_rate_exact(tmp_path, row, count):
    lines = table()
    del lines[row + 1 : row + 1 + count]
    contents = read_lines(tmp_path, lines)
    assert contents.segment_lengths == [row, 2000 - row - count]
    assert (contents.rate_hz, contents.dropped_samples) == (1e6, count)
    assert f"gap at line {row + 2}:" in contents.warnings


def test_a_gap_shows_in_an_index_column_too(tmp_path):
    lines = ["index,p", *(f"{n},{a}" for n, a in enumerate(VOLTS[:, 0]) if n != 40)]
    assert read_lines(tmp_path, lines).segment_lengths == [40, 1959]


def test_two_exports_in_one_file_are_two_segments(tmp_path):
    contents = read_lines(tmp_path, table()[:101] + table()[:101])
    assert contents.segment_lengths == [100, 100]
    assert "the time goes back" in contents.warnings


@pytest.mark.parametrize("filler", ["", "  ", ",,", "# laser relocked"])
def test_blank_rows_and_comments_change_nothing(tmp_path, filler):
    lines = table()
    for place in (1900, 50, 2, 1):
        lines.insert(place, filler)
    contents = read_lines(tmp_path, [*lines, filler])
    np.testing.assert_array_equal(contents.volts, VOLTS)
    assert (contents.segment_lengths, contents.warnings) == ([2000], "")


def test_a_blank_row_that_might_be_a_lost_sample_is_mentioned(tmp_path):
    lines = ["p", *map(str, VOLTS[:, 0])]
    lines[30] = ""
    assert "line 31 is blank" in read_lines(tmp_path, lines).warnings


def test_a_footer_is_skipped_with_a_warning(tmp_path):
    contents = read_lines(tmp_path, [*table(), "Mean,0.01,0.02", "End of data"])
    np.testing.assert_array_equal(contents.volts, VOLTS)
    assert "line 2002 is text" in contents.warnings


@pytest.mark.parametrize("row", [0, 1, 1500])
@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("0.1,oops", "column 3: 'oops' is not a number"),
        ("0.1,1+2", "column 3: '1.2' is not a number"),
        ("0.1,true", "column 3"),
        ("0.1,0.2,0.3", "more numbers"),
    ],
)
def test_a_damaged_row_is_refused_by_line(tmp_path, row, tail, cause):
    lines = table()
    lines[row + 1] = f"{row * 1e-6:.6f},{tail}"
    with pytest.raises(CaptureError, match=rf"t\.csv: line {row + 2}\b.*{cause}"):
        read_lines(tmp_path, lines)


@pytest.mark.parametrize("cell", ["", "about 0.0"])
def test_a_first_row_without_its_time_is_not_the_header(tmp_path, cell):
    lines = table()
    lines[:2] = "Time (ms),p,r", f"{cell},0.5,0.25"
    contents = read_lines(tmp_path, lines)
    assert (contents.names, contents.rate_hz) == (("p", "r"), 1e9)
    np.testing.assert_array_equal(contents.volts, VOLTS[1:])


@pytest.mark.parametrize("lost_letters", [2, 9, 12])
def test_a_file_cut_in_its_last_row_is_refused(tmp_path, lost_letters):
    lines = table()
    lines[-1] = lines[-1][:-lost_letters]
    with pytest.raises(CaptureError, match="cut off in the middle of line 2001"):
        read_lines(tmp_path, lines, end="")


def test_a_whole_last_row_needs_no_line_end(tmp_path):
    np.testing.assert_array_equal(read_lines(tmp_path, table(), end="").volts, VOLTS)


def test_fewer_rows_than_stated_are_mentioned(tmp_path):
    warnings = read_lines(tmp_path, ["Record Length,5000", *table()]).warnings
    assert "2,000 rows but states 5,000" in warnings


def test_a_change_of_rate_is_refused(tmp_path):
    times = np.cumsum(np.where(np.arange(2000) < 1800, 1e-6, 2e-6))
    lines = ["Time (s),p", *(f"{t:.7f},{a}" for t, a in zip(times, VOLTS[:, 0], strict=True))]
    with pytest.raises(CaptureError, match="line 1802: the time step changes"):
        read_lines(tmp_path, lines)


def test_uneven_times_are_refused_unless_the_rate_is_given(tmp_path):
    times = np.cumsum(np.random.default_rng(0).exponential(size=2000))
    lines = ["Time (s),p", *(f"{t},{a}" for t, a in zip(times, VOLTS[:, 0], strict=True))]
    with pytest.raises(CaptureError, match="not evenly spaced"):
        read_lines(tmp_path, lines)
    assert read_lines(tmp_path, lines, sample_rate_hz=5.0).segment_lengths == [2000]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Dear Ada,", "the laser is fixed."], "no table of numbers"),
        (["Time (s),CH1"], "no table of numbers"),
        (["", " "], "no table of numbers"),
        (["1.5," * 33 + "2.5"] * 9, "34 channels"),
        (["1.5," * 999 + "2.5"] * 4, "1,000 columns"),
        (["1.5," * 20000], "line 1 is longer than the limit"),
        (["12,34", "7,15", "9,88"], "two whole numbers or one"),
        (["0,012,1,5", "0,013,1,75", "0,014,1,25"], "commas both in and between"),
        (["Frequency (Hz),dBm", *(f"{n}000,-{n % 7}.5" for n in range(1, 30))], "a spectrum"),
        (["freq_hz,dBm", *(f"{n},-{n % 7}.5" for n in range(30))], "a spectrum"),
        (["(1.5+2j)"] * 9, r"not plain real numbers, like '\(1.5\+2j\)'"),
        (["0.5,(1.5+2j),2.5"] * 9, "column 2: .* not plain real numbers"),
        (["[0.5, 1.5, 2.5, 3.5]"] * 9, "line 1 on, column 1: .* not plain real numbers"),
        (["0.5 1.5 2.5;"] * 9, "column 3: .* not plain real numbers"),
        (["Channel,Value", *["CH1,0.5", "CH2,1.5"] * 9], "one under another"),
    ],
)
def test_what_is_no_capture_is_refused_with_the_cause(tmp_path, monkeypatch, lines, cause):
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 1 << 16)
    with pytest.raises(CaptureError, match=cause):
        read_lines(tmp_path, lines)
