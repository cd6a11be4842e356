"""How a line is cut into cells, and what a cell means."""

import csv
import math
import re
from dataclasses import dataclass

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""

_MISSING = re.compile(
    r"|-+|[+-]?(nan|inf|infinity|∞|1\.#\w+)|n/?a|null|none|#(n/a|nv|num!|value!|div/0!)", re.I
)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)\s*(\D*)", re.I | re.ASCII)
_CLOCK = re.compile(
    r"(?:[\d./-]{8,10}[ T]+)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:Z|[+-]\d\d:?\d\d)?", re.ASCII
)
_GROUPED = {  # thousands marks, where they cannot be anything else
    ".": re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})"),
}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_TYPOGRAPHY = str.maketrans("−–", "--", "\u00a0\u202f\u2009'’")

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_MICRO = r"μ|[\x80-\xffƒ\ufffd]{1,2}"  # the sign, and what a wrong code page makes of it
_UNIT = re.compile(
    rf"(?P<prefix>{'|'.join(_PREFIXES)}|{_MICRO})"
    r"(?:(?P<s>s|secs?|seconds?|sekunden?)|(?P<V>v|volts?)|(?P<other>a|amps?|amperes?|w|watts?))"
)


@dataclass(frozen=True)
class Unit:
    quantity: str
    """One of "s", "V" and "other"."""
    scale: float


def parse_unit(text: str) -> Unit | None:
    """Read ms, (mV), [Volt] and the like."""
    match = _UNIT.fullmatch(text.strip("()[]<> ").lower())
    if match is None:
        return None
    unit = Unit(str(match.lastgroup), _PREFIXES.get(match["prefix"], 1e-6))
    return unit if unit.quantity == "s" or unit.scale >= 1e-9 else None  # PA is no picoampere


def parse_bare_unit(word: str) -> Unit | None:
    """The same for a word that may as well be a name: mV is a unit, but UV and PS are not."""
    return None if len(word) == 2 and word[0].isupper() and word.isascii() else parse_unit(word)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.delimiter == SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is empty or marked as missing, None if it is text."""
        cell = cell.translate(_TYPOGRAPHY).removeprefix("=").strip('"')
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = cell.replace("," if self.decimal == "." else ".", "")
        elif self.decimal == "," and (_MAYBE_THOUSANDS.fullmatch(cell) or cell.endswith(",")):
            return None
        if match := _NUMBER.fullmatch(cell.replace(self.decimal, ".")):
            value = float(match[1].lower().replace("d", "e"))
            if not match[2]:
                return value
            if unit := parse_unit(match[2]):
                return value * unit.scale
        if clock := _CLOCK.fullmatch(cell):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        return math.nan if _MISSING.fullmatch(cell) else None

    def is_number(self, cell: str) -> bool:
        """True for any number, also one that stands for a missing sample."""
        return bool(cell.strip("-")) and self.number(cell) is not None


def is_time_of_day(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None
