"""Seeded property tests: however a table is written, it reads as the clean one does."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drivers.errors import CaptureError
from drivers.files.timebase import fit_time_axis
from tests.drivers.files.reading import read

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)
TITLES = ["Bench 3", "Model|XS 2000", "Date|2024-05-01", "", "# gain: 10", "Größe|1|2|3|4|5", "7"]


@seeded
@given(
    channels=st.integers(1, 6),
    count=st.integers(5, 120),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    number=st.sampled_from(["{:.4f}", "{:+.6E}", "{:g}", "{:10.4f}", '"{:.4f}"', "{:09.4f}"]),
    clock=st.sampled_from(["Time (ms)", "Index", None]),
    titles=st.lists(st.sampled_from(TITLES), max_size=4),
    has_units_row=st.booleans(),
    trailing=st.booleans(),
    blank_rows=st.lists(st.integers(0, 120), max_size=3),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
)
def test_any_way_of_writing_a_table_reads_the_same(
    tmp_path, channels, count, marks, number, clock, titles, has_units_row, trailing, blank_rows,
    line_end, encoding,
):  # fmt: skip
    delimiter, decimal = marks
    volts = np.random.default_rng(count).normal(size=(count, channels)).round(4)
    names = [f"arm{n}" for n in range(channels)]
    first = {"Time (ms)": lambda n: [f"{n * 0.0025 - 0.1:.4f}"], "Index": lambda n: [str(n)]}
    first = first.get(clock, lambda n: [])
    header = [[clock] * bool(clock) + names]
    header += [["(-)"] * bool(clock) + ["(V)"] * channels] * (
        has_units_row and clock != "Time (ms)"
    )
    body = [first(n) + [number.format(value) for value in row] for n, row in enumerate(volts)]
    lines = [
        delimiter.join(cells).replace(".", decimal) + delimiter * trailing
        for cells in header + body
    ]
    for place in blank_rows:
        lines.insert(place, "")
    lines = [title.replace("|", delimiter) for title in titles] + lines
    path = tmp_path / "table.txt"
    path.write_bytes((line_end.join(lines) + line_end).encode(encoding))

    contents = read(path)
    np.testing.assert_array_equal(contents.volts, volts)
    assert contents.names == tuple(names)
    assert contents.rate_hz == (4e5 if clock == "Time (ms)" else None)
    assert contents.segment_lengths == [count]


@seeded
@given(st.text('0123456789.,;\t \n\r-+eE"#tTime()sV', min_size=1, max_size=120))
def test_any_text_is_read_or_refused_in_our_own_words(tmp_path, text):
    path = tmp_path / "junk.csv"
    path.write_bytes(text.encode())
    try:
        assert len(read(path).volts) > 0
    except CaptureError as error:
        assert "damaged" not in str(error)  # the words for a failure that was not foreseen


@seeded
@given(
    rate_hz=st.sampled_from([1e6, 1.25e8, 48e3, 1e7 / 3, 51200.0, 39992.3219, 2.5e9]),
    start_steps=st.floats(-3e4, 3e4),
    digits=st.sampled_from(["{:.4e}", "{:.5e}", "{:g}", "{:.9g}", "{!r}", "single"]),
)
def test_rounded_times_give_the_rate_and_no_false_gap(rate_hz, start_steps, digits):
    times = (start_steps + np.arange(5000)) / rate_hz
    if digits == "single":
        stamps = times.astype(np.float32).astype(float)
    else:
        stamps = np.array([float(digits.format(time)) for time in times.tolist()])
    axis = fit_time_axis(stamps)
    assert 1 / axis.step == pytest.approx(rate_hz, rel=1e-5)
    assert not axis.gaps(stamps).any()


@pytest.mark.parametrize("start_s", [0, -1e-3])
@pytest.mark.parametrize(
    ("digits", "rate_hz"), [("{:.2E}", 1e7), ("{:.6f}", 1e7), ("{:.6f}", 9.7e5), ("{:.6f}", 3e5)]
)
def test_times_as_coarse_as_excel_leaves_them_still_give_the_rate(
    tmp_path, digits, rate_hz, start_s
):
    rows = [digits.format(start_s + n / rate_hz) + ",0.5\n" for n in range(20000)]
    (tmp_path / "t.csv").write_text("Time,p\n" + "".join(rows))
    contents = read(tmp_path / "t.csv")
    assert contents.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    assert contents.segment_lengths == [20000]
    assert ("gap would not show" in contents.warnings) == (rate_hz > 5e5)


@seeded
@given(
    rate_hz=st.sampled_from([1e6, 48e3, 1e7 / 3, 39992.3219]),
    place=st.integers(1, 2990),
    late_steps=st.sampled_from([0.5, 1, 2, 1000, -1, -500]),
)
def test_one_uneven_step_is_found_among_rounded_times(rate_hz, place, late_steps):
    steps = np.arange(3000) + late_steps * (np.arange(3000) >= place)
    stamps = (steps / rate_hz).round(8)
    axis = fit_time_axis(stamps)
    assert list(np.flatnonzero(axis.gaps(stamps))) == [place - 1]
    assert 1 / axis.step == pytest.approx(rate_hz, rel=1e-6)
