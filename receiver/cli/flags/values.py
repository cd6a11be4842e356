"""Values as people type them: 2.5MHz, 10ms, 100k, and channels by number or name."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from receiver.cli.display.errors import suggestion

_NUMBER = re.compile(r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.ASCII)
_EXPONENTS = {"G": 9, "g": 9, "M": 6, "k": 3, "K": 3, "": 0}
_SMALL_EXPONENTS = {"m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12}


class Quantity(click.ParamType):
    """A finite number with an optional SI prefix and one of `units`.

    Without `small`, milli and below are refused: 2.5mHz is a slip for 2.5MHz.
    """

    def __init__(
        self,
        metavar: str,
        units: Sequence[str],
        example: str,
        *,
        small: bool = False,
        positive: bool = False,
    ) -> None:
        self.name = metavar
        self._units = [unit.lower() for unit in (*units, "")]
        self._example = example
        self._exponents = _EXPONENTS | _SMALL_EXPONENTS if small else _EXPONENTS
        self._positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = self._parse(str(value).strip().replace("−", "-"))
        if number is None or not math.isfinite(number):
            self.fail(f"cannot read {value!r}: write it like {self._example}", param, ctx)
        if self._positive and number <= 0:
            self.fail(f"it must be more than 0, not {value}", param, ctx)
        return number

    def _parse(self, text: str) -> float | None:
        if found := _NUMBER.fullmatch(text):
            digits, suffix = found.groups()
            for prefix, exponent in self._exponents.items():
                if suffix.startswith(prefix) and suffix[len(prefix) :].lower() in self._units:
                    return float(Decimal(digits).scaleb(exponent))
        return None


class Count(Quantity):
    """A whole number, from `least` up."""

    def __init__(self, least: int = 1) -> None:
        super().__init__("N", (), "1000, 1e6 or 100k")
        self._least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number = super().convert(value, param, ctx)
        if number < self._least or not number.is_integer():
            self.fail(f"it must be a whole number from {self._least} up, not {value}", param, ctx)
        return int(number)


class Taps(Count):
    """A count, or "auto"."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).strip().lower() == "auto":
            return "auto"
        if not str(value).strip().isdecimal():
            self.fail(f"write auto or a whole number, not {value!r}", param, ctx)
        return super().convert(value, param, ctx)


class ChannelList(click.ParamType):
    """Numbers from 1 or names, between commas. "none" is the empty list."""

    name = "LIST"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, ...]:
        items = value if isinstance(value, list | tuple) else str(value).split(",")
        names = tuple(name for item in items if (name := str(item).strip()))
        return () if [name.lower() for name in names] == ["none"] else names


class FilePath(click.Path):
    """Not empty: a script's unset variable must not stand for the working folder."""

    def __init__(self) -> None:
        super().__init__(path_type=Path, readable=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":
            self.fail("it is empty: give a path", param, ctx)
        return super().convert(value, param, ctx)


class NameOrPath(click.ParamType):
    """A name such as prbs15, or a file. In a settings file, the file is relative to that one."""

    def __init__(self, metavar: str, names: str) -> None:
        self.name = metavar
        self._names = re.compile(names, re.IGNORECASE)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def is_path(self, value: str) -> bool:
        return not self._names.fullmatch(value)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if value == "":
            self.fail("it is empty: give a name or a path", param, ctx)
        return str(value)


_RATE_UNITS = ("Hz", "Bd", "baud", "S/s", "Sa/s", "sps", "sym/s")
FREQUENCY = Quantity("HZ", _RATE_UNITS, "2.5e6, 2.5M or 2.5MHz")
RATE = Quantity("HZ", _RATE_UNITS, "2.5e6, 2.5M or 2.5MHz", positive=True)
SECONDS = Quantity("S", ("s",), "2, 0.5s or 10ms", small=True, positive=True)
COUNT = Count()
CHANNELS = ChannelList()
PATH = FilePath()
PATTERN = NameOrPath("prbs7|prbs15|prbs23|FILE.npy", r"prbs\d*")
SOURCE = NameOrPath("SOURCE", r"sim|-|serial:.*|\w+://.*|[^/\\]+::.*|ASRL.*::.*")


def channel_numbers(wanted: Sequence[str], names: Sequence[str]) -> tuple[int, ...]:
    """The places, from 1, of the `wanted` channels among a source's `names`."""
    return tuple(_channel_number(word, names) for word in wanted)


def _channel_number(word: str, names: Sequence[str]) -> int:
    if word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word)
    places = [place for place, name in enumerate(names, 1) if name == word] or [
        place for place, name in enumerate(names, 1) if _folded(name) == _folded(word)
    ]
    if len(places) > 1:
        raise ValueError(f"channels {places} are all called {word!r}: give one by its number")
    if not places:
        listed = ", ".join(f"{place} ({name})" for place, name in enumerate(names, 1))
        guess = None if word.isdecimal() else suggestion(word, names)
        cure = f"the input has {listed}" + (f"; {guess}" if guess else "")
        raise ValueError(f"there is no channel {word}: {cure}")
    return places[0]


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()
