"""What commands print: results on standard output, everything else on standard error."""

import re
from collections.abc import Sequence
from typing import Any

import click

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))


def printable(text: str) -> str:
    """Names come from files and instruments, and must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], text)


class _StatusLine:
    """The terminal's last line, drawn over and over."""

    def __init__(self) -> None:
        self._width = 0

    def draw(self, text: str) -> None:
        if text or self._width:
            click.echo(f"\r{text:<{self._width}}\r", err=True, nl=False)
        self._width = len(text)


status_line = _StatusLine()


def show(text: str) -> None:
    """Print a result."""
    click.echo(printable(text))


def show_json(value: Any) -> None:
    """Print a result as one line of strict JSON: NaN and infinity become null."""
    from receiver.transport.strict_json import to_json

    click.echo(to_json(value))


def say(text: str) -> None:
    """Print progress or an error."""
    status_line.draw("")
    click.echo(printable(text), err=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


def with_prefix(value: float, unit: str, digits: int = 4) -> str:
    """2.5e6 and "Hz" give "2.5 MHz"."""
    value = float(f"{value:.{digits}g}")
    scale, prefix = next((each for each in _PREFIXES if abs(value) >= each[0]), (1.0, ""))
    return f"{value / scale:.{max(digits, 3)}g} {prefix}{unit}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Columns lined up: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
