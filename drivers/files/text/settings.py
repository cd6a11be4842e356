"""Find the sample interval and the record length among the settings around a table."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from drivers.files.text.cells import Dialect, parse_unit
from drivers.files.text.header import without_comment_mark
from drivers.files.text.table import Table

_ROWS_WITH_SETTINGS_BESIDE = 50
_RATE = r"sampl(?:e|ing).?(?:rate|freq(?:uency)?)|acquisition.rate|abtastrate|fs|^rate"
_INTERVAL = (
    r"sampl(?:e|ing).?(?:interval|period)|time.?(?:interval|step|increment)|x.?inc(?:rement)?"
    r"|x.?delta|delta.?[xt]|hresolution|t.?inc|dt|^increment|^interval"
)
_LENGTH = r"record.?length|segment.?size|^block.?size|^samples|^(?:x|num.?)?points"
_VALUE = (
    r"(?<![a-z])(?:{key})(?:[ _]*[(\[]?(?:in )?(?P<before>[^\W\d_]+(?:/s)?)[)\]]?)?[\s:=]+"
    r"(?P<value>\+?\.?\d(?:[\d.,'\u00a0]| (?=\d{{3}}\b))*(?:e[+-]?\d+)?)\s*(?P<after>[^\s\d,;)]*)"
)
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|sa?(?:mples)?/s(?:ec)?|sa?ps)|([kmg])")


def setting_rows(table: Table, lines: Sequence[str]) -> list[list[str]]:
    """The cells above the table and beside it, each row led by its key."""
    rows = [table.dialect.split(without_comment_mark(line)) for line in lines[: table.start]]
    rows = [cells for cells in rows if any(cells)]
    first_rows = lines[table.start : table.start + _ROWS_WITH_SETTINGS_BESIDE]
    beside = [table.dialect.split(line) for line in first_rows]
    # A key may also stand above its value, to the right of the table.
    under = [
        [key, value]
        for keys, values in pairwise([*rows[-2:], *beside[:1]])
        for key, value in list(zip(keys, values, strict=False))[table.numeric[-1] + 1 :]
    ]
    beside = [
        [cell for column, cell in enumerate(cells) if cell and column not in table.numeric]
        for cells in beside
    ]
    return rows + under + beside


def stated_interval_s(settings: Sequence[Sequence[str]], dialect: Dialect) -> float | None:
    """A stated interval outranks a stated rate: that may be the ADC's, before decimation."""
    interval_s = rate_hz = None
    if found := _find(settings, _INTERVAL, dialect):
        unit = parse_unit(found[1])
        interval_s = found[0] * (unit.scale if unit else 1)
    if found := _find(settings, _RATE, dialect):
        prefix = _RATE_UNIT.fullmatch(found[1].lower())
        letter = (prefix[1] or prefix[2] or "") if prefix else ""
        rate_hz = found[0] * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[letter]
    if rate_hz and (not interval_s or math.isclose(interval_s * rate_hz, 1, rel_tol=1e-3)):
        return 1 / rate_hz
    return interval_s


def stated_length(settings: Sequence[Sequence[str]], dialect: Dialect) -> int | None:
    found = _find(settings, _LENGTH, dialect)
    return round(found[0]) if found else None


def is_stated_complex(settings: Sequence[Sequence[str]]) -> bool:
    """Vector signal analysers say so in place of naming their two columns."""
    return any(
        re.match(r"(inputzoom\W+(true|1)|format\W+complex)\b", " ".join(cells), re.I)
        for cells in settings
    )


def _find(
    settings: Sequence[Sequence[str]], key: str, dialect: Dialect
) -> tuple[float, str] | None:
    """The first value above zero that follows the key, and its unit."""
    pattern = re.compile(_VALUE.format(key=key), re.I)
    for cells in settings:
        line = "\t".join(cells)
        if dialect.delimiter == "," and re.search(r"[:=]", cells[0] if cells else ""):
            line = re.sub(r"(?<=\d)\t(?=\d{3}\b)", "", line)  # 1,000,000 is not three cells
        if match := pattern.search(line):
            text = match["value"].replace(" ", "").rstrip(".,")
            if dialect.decimal == "." and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
                text = text.replace(",", "")
            value = dialect.number(text) or Dialect(";", ",").number(text)
            if value and 0 < value < math.inf:
                units = [unit for unit in (match["after"], match["before"]) if unit]
                known = (u for u in units if parse_unit(u) or _RATE_UNIT.fullmatch(u.lower()))
                return value, next(known, "")
    return None
