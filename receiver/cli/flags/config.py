"""`--config bench.toml`: any flag as a key, in one file that serves every command."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from receiver.cli import COMMANDS, main
from receiver.cli.display.errors import suggestion
from receiver.cli.flags.values import ChannelList, NameOrPath

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20

_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|#.*""")  # or else quoted text, where # begins none


def apply_config(ctx: click.Context, _option: click.Parameter, path: Path | None) -> None:
    """Make the file's values the command's defaults, so that a flag wins."""
    if path is None:
        return
    ours = _parameters(ctx.command)
    settings = _settings_for(ctx, path, _read(path))
    ctx.default_map = {
        str(ours[key].name): _checked(ctx, path, key, ours[key], value)
        for key, value in settings.items()
        if key in ours
    }


def given_as_flag(name: str) -> bool:
    """A settings file serves all commands, so only a flag can be out of place."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def given_in_file(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT_MAP


def overruled(values: Mapping[str, Any], *rivals: str) -> list[str]:
    """Of options that exclude each other: those from the file, if a flag chose another."""
    if any(values[name] and given_as_flag(name) for name in rivals):
        return [name for name in rivals if given_in_file(name)]
    return []


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is over 1 MB, so it is no settings file: --config takes TOML")
    # No-break spaces come with text pasted from a page, and Ctrl-Z ends an old DOS file.
    text = _decode(path, raw).replace("\xa0", " ").rstrip("\x1a")
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid TOML: {error}. Write one key = value a line, with words and"
            ' units in quotes (carrier = "2.5MHz") and Windows paths in single quotes'
        ) from None
    if (version := document.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has version {version!r}, and this whrx reads {FORMAT_VERSION}: upgrade whrx"
        )
    return document


def _decode(path: Path, raw: bytes) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = re.split(r"\r\n?|\n", raw.decode("utf-16" if is_utf16 else "utf-8-sig", "replace"))
    for number, line in enumerate(lines, 1):
        # A code page cannot be told from its bytes, but in a comment that does no harm.
        if "\ufffd" in _COMMENT.sub(r"\1", line):
            raise ValueError(f"{path}, line {number}, is not UTF-8: save the file as UTF-8")
    return "\n".join(lines)


def _settings_for(ctx: click.Context, path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """The keys at the top, overridden by those in this command's own section."""
    top = _spelled(path, document)
    sections = {name: top.pop(name) for name in list(top) if isinstance(top[name], dict)}
    # Importing the other commands takes time, so it waits for a key that this one lacks.
    if not top.keys() <= _parameters(ctx.command).keys():
        known = {key for name in COMMANDS for key in _parameters_of(ctx, name)}
        _require_known(str(path), top, known)
    for name, section in sections.items():
        if name not in COMMANDS:
            cure = suggestion(name, COMMANDS) or "put settings at the top, or under a command"
            raise ValueError(f"{path}: unknown section [{name}]: {cure}")
        sections[name] = _spelled(path, section)
        _require_known(f"{path}, [{name}]", sections[name], set(_parameters_of(ctx, name)))
    return top | sections.get(str(ctx.info_name), {})


def _spelled(path: Path, values: Mapping[str, Any]) -> dict[str, Any]:
    """symbol_rate and symbol-rate are one key."""
    spelled: dict[str, Any] = {}
    for key, value in values.items():
        if (name := key.strip().lower().replace("-", "_")) in spelled:
            raise ValueError(f"{path} sets {name} twice: keep one")
        spelled[name] = value
    return spelled


def _require_known(where: str, values: Mapping[str, Any], known: set[str]) -> None:
    for key in values:
        if key not in known:
            cure = suggestion(key, known) or "keys are named as the flags in whrx COMMAND --help"
            raise ValueError(f"{where}: unknown key {key!r}: {cure}")


def _parameters_of(ctx: click.Context, name: str) -> dict[str, click.Parameter]:
    command = main.get_command(ctx, name)
    assert command is not None
    return _parameters(command)


def _parameters(command: click.Command) -> dict[str, click.Parameter]:
    """By key: the name of the flag or argument."""
    return {
        max(parameter.opts, key=len).lstrip("-").replace("-", "_"): parameter
        for parameter in command.params
        if parameter.expose_value
    }


def _checked(
    ctx: click.Context, path: Path, key: str, parameter: click.Parameter, value: Any
) -> Any:
    """`value` as it would be typed after its flag. A bad one is blamed on the file."""
    try:
        if parameter.multiple or parameter.nargs != 1:
            items = value if isinstance(value, list) else [value]
            typed: Any = [_typed(path.parent, parameter, item) for item in items]
        else:
            typed = _typed(path.parent, parameter, value)
        parameter.type_cast_value(ctx, typed)
    except click.BadParameter as error:
        raise ValueError(f"{path}: {key}: {error.message}") from None
    return typed


def _typed(folder: Path, parameter: click.Parameter, value: Any) -> Any:
    kind = parameter.type
    if isinstance(value, list):
        return value if isinstance(kind, ChannelList) else ",".join(map(str, value))
    text = str(value).strip()
    is_path = isinstance(kind, click.Path) or (isinstance(kind, NameOrPath) and kind.is_path(text))
    if not is_path or not text:
        return text
    if re.search(r"[\b\t\n\f\r]", text):  # as from "results\new"
        raise click.BadParameter("a backslash in double quotes is an escape: use single quotes")
    return str(folder / Path(text).expanduser())
