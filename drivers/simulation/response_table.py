"""Reads a table of the atomic response: freq_hz, probe_re, probe_im, and so on for more beams."""

import math
import re
from pathlib import Path

import numpy as np

from drivers.errors import CaptureError
from drivers.files.text.cells import SPACES, Dialect
from drivers.files.text.lines import read_blocks

MAX_TABLE_BYTES = 1 << 22

_FREQUENCY = re.compile(r"(?:f|freq|frequency)_([kmg]?)hz")
_HZ_PER_UNIT = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_FIRST_BEAMS = ("probe", "coupling")

Lines = list[tuple[int, str]]


def read_response_table(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Rising frequencies in Hz, and the complex response there, (beams, frequencies)."""
    try:
        lines = _lines(Path(path))
        place, delimiter, names = _heading(lines)
        unit = next(filter(None, map(_FREQUENCY.fullmatch, names)))
        wanted = [unit[0], *_beam_columns(names)]
        table = _numbers(lines[place + 1 :], delimiter, names, wanted)
        table = table[np.argsort(table[:, 0])]
        if len(table) < 2 or table[0, 0] < 0 or not np.diff(table[:, 0]).all():
            raise CaptureError("give two or more frequencies, from 0 up, each of them once")
    except CaptureError as error:
        raise CaptureError(f"{path}: {error}") from None
    return table[:, 0] * _HZ_PER_UNIT[unit[1]], (table[:, 1::2] + 1j * table[:, 2::2]).T


def _lines(path: Path) -> Lines:
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise CaptureError("a response table may be 4 MB at most: keep fewer frequencies")
    with path.open("rb") as file:
        blocks = list(read_blocks(file))
    return [
        (int(number), line)
        for block in blocks
        for number, line in zip(block.line_numbers, block.lines(), strict=True)
    ]


def _heading(lines: Lines) -> tuple[int, str, list[str]]:
    """The place of the row of names, its delimiter, and the names as in freq_hz."""
    for place, (_, line) in enumerate(lines):
        for delimiter in ",", ";", "\t", "|", SPACES:
            cells = Dialect(delimiter).split(line.lstrip("# "))
            names = ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
            if any(map(_FREQUENCY.fullmatch, names)):
                return place, delimiter, names
    raise CaptureError("a response table needs a row of names: freq_hz,probe_re,probe_im,...")


def _beam_columns(names: list[str]) -> list[str]:
    beams = list(dict.fromkeys(name[:-3] for name in names if name.endswith(("_re", "_im"))))
    beams.sort(key=lambda beam: _FIRST_BEAMS.index(beam) if beam in _FIRST_BEAMS else 2)
    columns = [f"{beam}_{part}" for beam in beams or ["probe"] for part in ("re", "im")]
    for column in columns:
        if names.count(column) != 1:
            raise CaptureError(f"a response table needs one column named {column}")
    return columns


def _numbers(lines: Lines, delimiter: str, names: list[str], wanted: list[str]) -> np.ndarray:
    lines = [(n, line) for n, line in lines if line.strip(',;|"\t ') and line.lstrip()[0] != "#"]
    rows = [Dialect(delimiter).split(line) for _, line in lines]
    columns = [names.index(name) for name in wanted]
    has_commas = any("," in cell for row in rows for k, cell in enumerate(row) if k in columns[1:])
    dialect = Dialect(delimiter, "," if has_commas else ".")
    table = np.empty((len(rows), len(wanted)))
    for (number, _), row, values in zip(lines, rows, table, strict=True):
        if len(row) <= max(columns) or any(row[len(names) :]):
            raise CaptureError(f"line {number} has {len(row)} cells for {len(names)} names")
        for k, column in enumerate(columns):
            if (value := dialect.number(row[column])) is None or not math.isfinite(value):
                raise CaptureError(f"line {number}: {wanted[k]} is {row[column]!r}, not a number")
            values[k] = value
    return table
