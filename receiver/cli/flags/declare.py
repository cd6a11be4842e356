"""How a command and a group of flags are declared."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from receiver.cli.flags.config import apply_config
from receiver.cli.flags.values import PATH

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def subcommand(*examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """A command that takes --config, and whose help shows defaults and ends in `examples`."""

    def declare(function: Callable[..., Any]) -> click.Command:
        command = click.command(cls=_Command, context_settings={"show_default": True})(function)
        command.examples = examples
        command.params.append(
            click.Option(
                ["--config"],
                type=PATH,
                metavar="FILE.toml",
                is_eager=True,
                expose_value=False,
                callback=apply_config,
                help="Read settings from a file whose keys are named as these flags. A flag wins.",
            )
        )
        return command

    return declare


def option_group(title: str, keyword: str, build: Callable[..., Any], *options: Decorator) -> Any:
    """Flags shown together under `title`, that reach the command as one argument, `keyword`.

    `build` makes that argument from the flags' values, by name.
    """

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        names: list[str] = []

        @wraps(function)
        def gathered(*arguments: Any, **values: Any) -> Any:
            group = build(**{name: values.pop(name) for name in names})
            return function(*arguments, **values, **{keyword: group})

        for option in reversed(options):
            option(gathered)  # click notes each option on the function
            added = gathered.__click_params__[-1]  # type: ignore[attr-defined]
            added.section = title
            names.append(added.name)
        return gathered

    return add


class _Command(click.Command):
    examples: tuple[str, ...] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=26)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  {example}\n")
