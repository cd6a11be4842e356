"""Parse the rows of a table in bulk, and go line by line only around an odd one."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import orjson

from drivers.errors import CaptureError
from drivers.files.text.cells import SPACES
from drivers.files.text.lines import Block
from drivers.files.text.table import Table, has_row_labels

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
    is_unterminated: bool = False
    """True if they end the file, and its last line had no line end."""


def joined(parts: list[Rows]) -> Rows:
    return Rows(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.line_numbers for part in parts]),
        [line for part in parts for line in part.text_lines],
        parts[-1].is_unterminated,
    )


class BodyParser:
    """Reads the numeric columns of a table that is `width` columns wide."""

    def __init__(self, table: Table, width: int) -> None:
        self._dialect, self._columns, self._width = table.dialect, list(table.numeric), width
        typical = table.rows[len(table.rows) // 2]
        self._is_numeric = np.zeros(max(len(typical), table.numeric[-1] + 1), bool)
        self._is_numeric[self._columns] = True
        self._empty_columns = [
            n for n, cell in enumerate(typical) if not (cell or n in table.numeric)
        ]
        self._has_labels = has_row_labels(table.rows)
        self._last_cells = [cells[table.numeric[-1]] for cells in table.rows]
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
        count, width = len(block.line_numbers), len(self._columns)
        text = self._with_points_and_commas(block.text)
        if text and not self._is_numeric.all():
            text = self._numeric_cells(text, count)
        separators = (b"," * (width - 1) + b"\n") * count
        if not text or text.isspace() or text.translate(None, _NUMBER_BYTES) != separators:
            return None
        try:  # such rows are nearly a JSON list, which parses several times faster
            numbers = orjson.loads(_json_list(text).data)
            return np.fromiter(numbers, float, len(numbers)).reshape(count, width)
        except ValueError:  # numbers such as 007 and .5, or an empty cell
            pass
        try:
            return np.loadtxt(text.decode().splitlines(), delimiter=",").reshape(count, width)
        except ValueError:
            return None

    def _with_points_and_commas(self, text: bytes) -> bytes:
        """The text as plain CSV; nothing if it holds a mark that would then change its meaning."""
        delimiter, decimal = self._dialect.delimiter, self._dialect.decimal
        foreign = {".", ",", "#", "%"} - {delimiter, decimal}
        if delimiter == decimal or any(mark.encode() in text for mark in foreign):
            return b""
        if delimiter != "," or b'"' in text:
            text = text.translate(self._to_plain, b'"')
        return _with_commas_for_spaces(text) if delimiter == SPACES else text

    def _numeric_cells(self, text: bytes, count: int) -> bytes:
        """The text without its other columns; nothing if a line is shaped unlike a row."""
        codes = np.frombuffer(text, np.uint8).copy()
        ends: np.ndarray = np.flatnonzero((codes == ord(",")) | (codes == ord("\n")))
        if len(ends) != count * len(self._is_numeric):
            return b""
        lengths = np.diff(ends, prepend=-1).reshape(count, -1)
        ends = ends.reshape(count, -1)
        spare = lengths[:, self._empty_columns] - 1
        is_filled = spare > (codes[ends[:, self._empty_columns] - 1] == ord(" "))
        if is_filled.any() or (codes[ends[:, -1]] != ord("\n")).any():
            return b""
        codes[ends[:, self._columns[-1]]] = ord("\n")
        return codes[np.repeat(np.tile(self._is_numeric, count), lengths.ravel())].tobytes()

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
        return Rows(values_array, np.array(numbers, int), text_lines, block.is_unterminated)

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


def _with_commas_for_spaces(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8).copy()
    is_space = (codes == ord(" ")) | (codes == ord("\t"))
    codes[1:][is_space[1:] & (codes[:-1] > ord(" "))] = ord(",")
    text = codes.tobytes().translate(None, b" \t")
    is_padded = (is_space[:-1] & (codes[1:] == ord("\n"))).any()
    return text.replace(b",\n", b"\n") if is_padded else text
