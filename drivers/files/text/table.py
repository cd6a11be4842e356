"""Find the table in a text: its dialect, its columns of numbers and its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.errors import CaptureError
from drivers.files.text.cells import SPACES, Dialect

MAX_COLUMNS = 256
_SAMPLE_LINES = 60
_DIALECTS = [  # a tie goes to the earlier one
    *(Dialect(delimiter) for delimiter in (",", ";", "\t", "|", SPACES)),
    *(Dialect(delimiter, ",") for delimiter in (";", "\t", "|", SPACES, ",")),
]

Columns = tuple[int, ...]


@dataclass(frozen=True)
class Table:
    dialect: Dialect
    numeric: Columns
    """The columns that hold numbers."""
    start: int
    """Which of the lines is its first row."""
    rows: list[list[str]]
    """Some typical rows, as cells."""
    stray_lines: list[int]
    """Lines of the header that look like rows."""


def find_table(lines: Sequence[str], stated_channels: int | None) -> Table:
    """`lines` begin the file. The later ones are surest to be data, so they are the sample."""
    sample = [line for line in lines[-_SAMPLE_LINES:] if re.search(r"\d", line)]
    sample += lines[len(lines) // 2 : -_SAMPLE_LINES : max(1, len(lines) // _SAMPLE_LINES)]
    dialect = max(_DIALECTS, key=lambda dialect: _score(dialect, sample))
    numeric, rows = _typical_rows(dialect, sample)
    if not numeric or (numeric[0] == 1 and _are_settings(rows)):
        raise CaptureError(
            f"is text, but holds no table of numbers; it may be cut off, or its rows are not "
            f"plain real numbers, like {lines[-1].strip()[:40]!r}"
        )
    if numeric[-1] >= MAX_COLUMNS:
        raise CaptureError(
            f"has {numeric[-1] + 1:,} columns, past the limit of {MAX_COLUMNS}; "
            "save one row for each sample, one column a channel"
        )
    start, stray_lines = _first_row(dialect, numeric, rows, lines)
    if dialect == Dialect(",") and _commas_are_decimal(rows, lines[:start], stated_channels):
        dialect = Dialect(";", ",")
        numeric, rows = _typical_rows(dialect, sample)
        start, stray_lines = _first_row(dialect, numeric, rows, lines)
    return Table(dialect, numeric, start, rows, stray_lines)


def has_row_labels(rows: Sequence[Sequence[str]]) -> bool:
    """False if the first column is empty in rows, so that a line which fills it is a setting."""
    return all(cells[0] for cells in rows)


def _numeric_columns(dialect: Dialect, cells: Sequence[str]) -> Columns:
    return tuple(column for column, cell in enumerate(cells) if dialect.is_number(cell))


def _typical_rows(dialect: Dialect, sample: Sequence[str]) -> tuple[Columns, list[list[str]]]:
    """The commonest pattern of numbers, and the rows that have it."""
    rows = [dialect.split(line)[: 4 * MAX_COLUMNS] for line in sample]
    patterns = [_numeric_columns(dialect, cells) for cells in rows]
    votes: Counter[Columns] = Counter()
    for pattern, cells in zip(patterns, rows, strict=True):
        # Rows of numbers alone count for more: a short table may have a long list of settings.
        votes[pattern] += (10 if len(pattern) == sum(map(bool, cells)) else 1) * len(pattern)
    numeric = max(votes, key=votes.__getitem__, default=())
    return numeric, [cells for cells, its in zip(rows, patterns, strict=True) if its == numeric]


def _are_settings(rows: Sequence[Sequence[str]]) -> bool:
    """True if each row has a key of its own."""
    keys = {cells[0] for cells in rows if not re.search(r"\d", cells[0])}
    return len(keys - {""}) == len(rows)


def _score(dialect: Dialect, sample: Sequence[str]) -> int:
    """How much of the text the dialect explains as columns of numbers, less what it cannot."""
    numeric, rows = _typical_rows(dialect, sample)
    digits = sum(sum(map(str.isdigit, cells[column])) for cells in rows for column in numeric)
    return digits - sum(sum(map(bool, cells)) - len(numeric) for cells in rows) if rows else 0


def _first_row(
    dialect: Dialect, numeric: Columns, rows: list[list[str]], lines: Sequence[str]
) -> tuple[int, list[int]]:
    """The index of the first row, and those of the header's lines that look like rows."""
    has_labels = has_row_labels(rows)
    has_fractions = any(re.search(r"[.,e]", cells[column]) for cells in rows for column in numeric)

    def is_row(line: str, is_first: bool) -> bool:
        cells = dialect.split(line)
        if numeric[0] == 1 and cells[:1] != [""] and not has_labels:
            return False  # a setting with one value for each channel
        if numeric[0] > 0 and line.lstrip().startswith(("#", "%")):
            return False
        values = [cells[column] if column < len(cells) else "" for column in numeric]
        if not is_first:
            return all(dialect.number(value) is not None for value in values)
        return all(map(dialect.is_number, values))

    if has_fractions and len(numeric) > 1 and _counts_columns(dialect.split(lines[0])):
        return 1, [0]
    stray_lines = []
    for index, line in enumerate(lines):
        if is_row(line, is_first=True):
            if all(is_row(other, is_first=False) for other in lines[index + 1 : index + 2]):
                break
            stray_lines.append(index)
    else:
        return (stray_lines or [0])[0], []
    if stray_lines and not _may_be_header(dialect, numeric, lines[stray_lines[-1] + 1 : index]):
        return stray_lines[0], []
    while index and _is_partial_row(dialect, lines[index - 1], len(rows[0])):
        index -= 1
    return index, stray_lines


def _counts_columns(values: Sequence[str]) -> bool:
    """True for a header that merely numbers its columns, as pandas writes by default."""
    return any(
        list(values) == [str(first + column) for column in range(len(values))] for first in (0, 1)
    )


def _is_partial_row(dialect: Dialect, line: str, width: int) -> bool:
    """True for a first row that lacks a value or has a bad one. It is not part of the header."""
    cells = dialect.split(line)
    if len(cells) != width:
        return False
    numbers = [cell for cell in cells if dialect.is_number(cell)]
    has_values = not all(map(str.isdecimal, numbers))  # whole numbers may be names of channels
    if dialect.is_number(cells[0]):
        return has_values or len(numbers) == sum(map(bool, cells))
    is_key = cells[0] and not re.search(r"\d[.,]\d", cells[0])
    return has_values and len(numbers) == width - 1 and not is_key


def _may_be_header(dialect: Dialect, numeric: Columns, lines: Sequence[str]) -> bool:
    """False if the lines between two rows are only a damaged row or a comment."""
    return any(
        not dialect.is_number(cells[0]) and len(cells) > numeric[-1] and line[0] not in "#%"
        for line in lines
        if (cells := dialect.split(line))
    )


def _commas_are_decimal(
    rows: list[list[str]], header: Sequence[str], stated_channels: int | None
) -> bool:
    """Whether 1,25 is one number or two."""
    pair = r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?"
    if not all(re.fullmatch(rf"{pair}(,{pair})*", ",".join(cells)) for cells in rows):
        return False
    fractions = [cell for cells in rows for cell in cells[1::2]]
    has_minus_zero = any("-0" in cells for cells in rows)
    looks_decimal = has_minus_zero or any(re.match(r"0\d|\d+[eE]", cell) for cell in fractions)
    if len(rows[0]) > 2:
        if looks_decimal:
            raise CaptureError(
                f"uses commas both in and between its numbers ({','.join(rows[0])}); "
                "export it with semicolons or with decimal points"
            )
        return False
    if looks_decimal or stated_channels:
        return looks_decimal or stated_channels == 1
    if len(set(map(len, fractions))) > 1 and any(re.fullmatch(r"\d+0", cell) for cell in fractions):
        return False  # fractions are either all of one length, or end in no zero
    firsts = [int(cells[0]) for cells in rows[:8]]
    if (header and "," in header[-1].rstrip(",")) or sorted(set(firsts)) == firsts:
        return False
    raise CaptureError(
        f"{','.join(rows[0])} could be two whole numbers or one with a decimal comma; "
        "give --channels 2 or --channels 1"
    )
