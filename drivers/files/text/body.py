"""Parse the rows of a table in bulk, and go line by line only around an odd one."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import orjson

from drivers.errors import CaptureError
from drivers.files.text.cells import SPACES
from drivers.files.text.lines import Block
from drivers.files.text.table import Columns, Table, starts_every_row

_LINES_TAKEN_SINGLY = 32
_NUMBER_BYTES = b"0123456789+-.eE "
_OUT_OF_RANGE = 9e37  # instruments write 9.9e37 for a sample that they could not measure


@dataclass(frozen=True)
class Rows:
    values: np.ndarray
    """One column for each column of numbers, with NaN where a value is missing."""
    line_numbers: np.ndarray
    text_lines: list[int] = field(default_factory=list)
    """Lines that are neither rows nor comments. Each is kept as a row of NaN."""


def joined(parts: list[Rows]) -> Rows:
    return Rows(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.line_numbers for part in parts]),
        [line for part in parts for line in part.text_lines],
    )


class BodyParser:
    """Reads the given columns of a table that is `width` columns wide."""

    def __init__(self, table: Table, columns: Columns, width: int, line: str) -> None:
        """`line` is a typical row: the others are expected to begin and end as it does."""
        self._dialect, self._columns, self._width = table.dialect, list(columns), width
        self._cell_count = len(self._dialect.split(line))
        self._has_labels = starts_every_row(table.rows)
        self._last_cells = [cells[table.numeric[-1]] for cells in table.rows]
        filler = self._dialect.delimiter + " "
        self._lead = line[: len(line) - len(line.lstrip(filler))].rstrip(" ").encode()
        self._tail = line[len(line.rstrip(filler)) :].encode()
        marks = (self._dialect.decimal + self._dialect.delimiter).encode()
        self._to_plain = bytes.maketrans(marks, b". " if marks.endswith(b" ") else b".,")

    def parse(self, block: Block) -> Rows:
        if not block.is_unterminated and (values := self._in_bulk(block)) is not None:
            rows = Rows(values, block.line_numbers)
        elif len(block.line_numbers) > _LINES_TAKEN_SINGLY:
            return joined([self.parse(half) for half in block.halves()])
        else:
            rows = self._singly(block)
        rows.values[np.abs(rows.values) > _OUT_OF_RANGE] = np.nan
        return rows

    def _in_bulk(self, block: Block) -> np.ndarray | None:
        """The values, if every line is a plain row."""
        text, count, dialect = block.text, len(block.line_numbers), self._dialect
        if count == 0 or (dialect.decimal == "," and b"." in text):
            return None
        if dialect.delimiter == dialect.decimal:
            return None
        if dialect.delimiter != ",":
            if dialect.decimal != "," and b"," in text:
                return None
            text = text.translate(self._to_plain)
        if dialect.delimiter == SPACES:
            text = _with_commas_for_spaces(text)
        values = self._as_json(text, count)
        return self._with_numpy(text, count) if values is None else values

    def _as_json(self, text: bytes, count: int) -> np.ndarray | None:
        """Rows of bare numbers are nearly a JSON list, which parses several times faster."""
        if b'"' in text:
            text = text.replace(b'"', b"")
        if self._dialect.delimiter != SPACES:
            lead, tail = (ends.translate(self._to_plain) for ends in (self._lead, self._tail))
            if lead:
                text = _trimmed(b"\n" + text, b"\n" + lead, count)[1:]
            if tail:
                text = _trimmed(text, tail + b"\n", count)
        if text.translate(None, _NUMBER_BYTES) != (b"," * (len(self._columns) - 1) + b"\n") * count:
            return None
        try:
            numbers = orjson.loads(_json_list(text).data)
        except orjson.JSONDecodeError:
            return None
        if len(numbers) != count * len(self._columns):
            return None
        return np.fromiter(numbers, float, len(numbers)).reshape(count, -1)

    def _with_numpy(self, text: bytes, count: int) -> np.ndarray | None:
        """For rows with text beside the numbers, or numbers such as 007 and .5."""
        if text.count(b",") != count * (self._cell_count - 1) or b"#" in text:
            return None
        lines = text.decode("latin-1").split("\n")[:-1]
        if not self._has_labels and any(line[0] != "," for line in lines if line):
            return None
        try:
            values = np.loadtxt(
                lines, delimiter=",", usecols=self._columns, comments=None, quotechar='"', ndmin=2
            )
        except ValueError:
            return None
        return values if len(values) == count else None

    def _singly(self, block: Block) -> Rows:
        rows, numbers, text_lines = [], [], []
        for line, number in zip(block.lines(), block.line_numbers.tolist(), strict=True):
            cells = self._dialect.split(line)
            is_blank = not any(cells) and line.strip() != '""'  # a lone "" is an empty cell
            if is_blank or re.match(r"\s*(#(?!N)|%|//)", line):
                continue
            values = self._row(cells, number, block.is_unterminated)
            if values is None:
                text_lines.append(number)
            rows.append(values or [math.nan] * len(self._columns))
            numbers.append(number)
        values_array = np.array(rows, float).reshape(-1, len(self._columns))
        return Rows(values_array, np.array(numbers, int), text_lines)

    def _row(self, cells: list[str], line_number: int, is_unterminated: bool) -> list[float] | None:
        """The row's values; None for a line of text, such as a footer or a repeated header."""
        own = [cells[column] if column < len(cells) else "" for column in self._columns]
        values = [self._dialect.number(cell) for cell in own]
        is_setting = self._columns[0] == 1 and cells[0] and not self._has_labels
        if is_setting or (values[0] is None and not re.match(r"[+-]?[\d.,]+$", own[0])):
            return None
        if is_unterminated and (len(cells) <= self._columns[-1] or self._is_cut_short(own[-1])):
            raise CaptureError(
                f"is cut off in the middle of line {line_number}; "
                "copy it again, or delete that line"
            )
        for column, cell, value in zip(self._columns, own, values, strict=True):
            if value is None:
                raise CaptureError(
                    f"line {line_number}, column {column + 1}: {cell[:30]!r} is not a number "
                    f"(the decimal mark in this file is {self._dialect.decimal!r})"
                )
        surplus = cells[self._width :]
        if surplus and self._dialect.is_number(surplus[0]):
            raise CaptureError(
                f"line {line_number} has more numbers than the {len(own)} of the other rows"
            )
        return [value for value in values if value is not None]

    def _is_cut_short(self, cell: str) -> bool:
        """True if every other row spells its last number in one way, and this one stops early."""

        def shape(number: str) -> str:
            return re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+")

        shapes = set(map(shape, self._last_cells[:-1]))
        if not cell or len(self._last_cells) < 20 or len(shapes) > 1:
            return not cell
        return len(shape(cell)) < len(usual := shapes.pop()) and usual.startswith(shape(cell))


def _json_list(text: bytes) -> np.ndarray:
    """Lines of comma-separated numbers as one list, less the leading plus signs that JSON bans."""
    codes = np.frombuffer(b"[" + text.replace(b"\n", b","), np.uint8).copy()
    codes[-1] = ord("]")
    if b"+" in text:
        before, after = codes[:-2], codes[2:]
        is_first = (before == ord(",")) | (before == ord(" ")) | (before == ord("["))
        is_sign = (codes[1:-1] == ord("+")) & is_first & (after >= ord("0"))
        codes[1:-1] -= is_sign.view(np.uint8) * np.uint8(ord("+") - ord(" "))
    return codes


def _trimmed(text: bytes, filler: bytes, count: int) -> bytes:
    """The text with the same filler taken off each line; nothing if a line lacks it."""
    trimmed = text.replace(filler, b"\n")
    return trimmed if len(text) - len(trimmed) == count * (len(filler) - 1) else b""


def _with_commas_for_spaces(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8).copy()
    is_space = (codes == ord(" ")) | (codes == ord("\t"))
    codes[1:][is_space[1:] & (codes[:-1] > ord(" "))] = ord(",")
    return codes.tobytes().translate(None, b" \t").replace(b",\n", b"\n")
