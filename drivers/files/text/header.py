"""Read the names and units of a table's columns from the lines above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from drivers.files.naming import plain
from drivers.files.text.cells import SPACES, Dialect, Unit, parse_bare_unit, parse_unit
from drivers.files.text.table import Table

_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//) *")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:^|\s)in ([^\s(\[]+)|/ ?([^/]+))")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # as East Asian keyboards type
_UNIT_SUFFIX = re.compile(r".+[_ -]([^_ -]+)")
_NAME_KEYS = ("tracename", "source", "channel", "channelname", "signalname", "data")
_UNIT_KEYS = ("vunit", "verticalunit", "verticalunits", "yunit", "yunits", "yunitlabel", "unit")
_TIME_UNIT_KEYS = ("hunit", "horizontalunit", "horizontalunits", "xunit", "xunits", "timeunit")


@dataclass(frozen=True)
class Heading:
    name: str = ""
    unit: Unit | None = None
    unit_text: str = ""
    """As it was written, known or not."""
    whole_name: str = ""
    """The name before any unit was taken out of it."""


def without_comment_mark(line: str) -> str:
    return _COMMENT_MARK.sub("", line)


def read_headings(
    table: Table, above: Sequence[str], settings: Sequence[Sequence[str]]
) -> dict[int, Heading]:
    """A heading for each column that has numbers or a name. `settings` are rows of key, values."""
    names, units = _names_and_units(table, above)
    own = [_cell(names, column) for column in table.numeric]
    if len(set(own)) < len(own) or own[-1].lower() in ("", "value"):
        stated_names = _setting_for_each_channel(settings, _NAME_KEYS, table)
        names = [stated or name for stated, name in zip_longest(stated_names, names, fillvalue="")]
    stated_units = _setting_for_each_channel(settings, _UNIT_KEYS, table)
    columns = sorted({*table.numeric, *(column for column, name in enumerate(names) if name)})
    return {
        column: _heading(_cell(names, column), _cell(units, column), _cell(stated_units, column))
        for column in columns
    }


def stated_time_unit(settings: Sequence[Sequence[str]]) -> str:
    return next(iter(_values(settings, _TIME_UNIT_KEYS)), "")


def _names_and_units(table: Table, above: Sequence[str]) -> tuple[list[str], list[str]]:
    """The two rows, in either order, among the last lines above the table."""
    names: list[str] = []
    units: list[str] = []
    last_lines = [line for line in above if re.search(r"\w", line)][-3:]
    for line in reversed(last_lines):
        cells = _aligned_cells(without_comment_mark(line).translate(_WIDE_BRACKETS), table)
        own = [cells[column] for column in table.numeric]
        if not units and _are_units(own):
            units = cells
        elif not names and _are_names(own, table, cells[0]):
            names = cells
        elif not units and _is_time_unit(names, table) and _are_names(own, table, cells[0]):
            names, units = cells, names  # units that we do not know, as in ms,counts,counts
        elif names or (sum(map(bool, cells)) > 1 and not _COMMENT_MARK.match(line)):
            break  # a remark may stand between the names and the rows, but no setting
    return names, units


def _is_time_unit(cells: Sequence[str], table: Table) -> bool:
    unit = parse_unit(_cell(cells, table.numeric[0]))
    return unit is not None and unit.quantity == "s"


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _aligned_cells(line: str, table: Table) -> list[str]:
    """A header's cells over their columns. It need not be delimited as its table is."""
    width = table.numeric[-1] + 1
    cells = table.dialect.split(line)
    if table.dialect.delimiter == SPACES or len(cells) == 1 < width:
        words = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)
        if all(word[0] in "([" for word in line.split()):
            words = line.split()
        ways = [Dialect(delimiter).split(line.strip()) for delimiter in ",;\t"]
        ways += [re.split(r"\s{2,}", line.strip()), [word.strip('"') for word in words]]
        counts = len(table.rows[0]), (width - 1) * _counts_rows(table)
        cells = next((way for count in counts for way in ways if len(way) == count), [])
    if len(cells) == width - 1 > 1 and _counts_rows(table):
        cells = ["", *cells]  # R leaves its row numbers without a cell in the header
    return cells + [""] * (width - len(cells))


def _counts_rows(table: Table) -> bool:
    firsts = [cells[0] for cells in table.rows[:2]]
    return all(map(str.isdecimal, firsts)) and int(firsts[-1]) - int(firsts[0]) == 1


def _are_units(cells: Sequence[str]) -> bool:
    """True for a row such as Second,Volt or (ms),(mV); not for channels called A and B."""
    channels = [cell for cell in cells[1:] or cells if cell]
    is_bracketed = [cell[0] in "([" and cell[-1] in ")]" for cell in channels]
    units = [parse_bare_unit(cell) for cell in channels]
    if not any(is_bracketed) and not any(unit and unit.quantity == "V" for unit in units):
        return False
    return all(unit or bracketed for unit, bracketed in zip(units, is_bracketed, strict=True))


def _are_names(cells: Sequence[str], table: Table, first_cell: str) -> bool:
    channels = cells[1:] or cells
    if 2 * sum(map(bool, channels)) <= len(channels) or re.search(r"[:=]", first_cell):
        return False
    if table.numeric[0] == 1 and first_cell and plain(first_cell) in _UNIT_KEYS + _TIME_UNIT_KEYS:
        return False
    numbers = [cell for cell in channels if table.dialect.is_number(cell)]
    are_input_numbers = all(re.fullmatch(r"\d\d?", cell) for cell in numbers)
    has_date_or_time = any(re.search(r"\d[/:]\d", cell) for cell in channels)
    return are_input_numbers and len(set(numbers)) == len(numbers) and not has_date_or_time


def _values(settings: Sequence[Sequence[str]], keys: Sequence[str]) -> list[str]:
    for cells in settings:
        if cells and plain(cells[0]) in keys and any(cells[1:]):
            return [cell for cell in cells[1:] if cell]
    return []


def _setting_for_each_channel(
    settings: Sequence[Sequence[str]], keys: Sequence[str], table: Table
) -> list[str]:
    """A row such as Source,CH1,CH2, set over the last columns of numbers."""
    values = _values(settings, keys)
    if not values or len(table.numeric) - len(values) not in (0, 1):
        return []
    by_column = dict(zip(table.numeric[-len(values) :], values, strict=True))
    return [by_column.get(column, "") for column in range(table.numeric[-1] + 1)]


def _heading(name: str, unit_below: str, unit_in_settings: str) -> Heading:
    whole_name, unit_text = name, unit_below.strip("-")
    if match := _NAME_AND_UNIT.fullmatch(name):
        inside = match[2] or match[3] or match[4] or ""
        unit_text = unit_text or inside
        name = match[1] if parse_unit(inside) else name
    elif (match := _UNIT_SUFFIX.fullmatch(name)) and parse_unit(match[1]):
        is_time = re.match(r"(t|time\w*)[_ -]", name, re.I)
        if is_time or (len(match[1]) > 1 and parse_bare_unit(match[1])):  # not the A of probe_a
            unit_text = unit_text or match[1]
    elif len(name) > 1 and (unit := parse_bare_unit(name)) and unit.quantity != "other":
        unit_text = unit_text or name
    unit_text = unit_text or unit_in_settings
    return Heading(name, parse_unit(unit_text), unit_text.strip("()[] "), whole_name)
