"""Every failure ends here, as a short message and an exit status."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

import click

from receiver.cli.display.terminal import say

INTERNAL, BAD_INPUT, NEVER_LOCKED, INSTRUMENT_FAILED, INTERRUPTED = 1, 2, 3, 4, 130


class NeverLockedError(RuntimeError):
    """The input ended without a lock. The message says what was there."""


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """A "did you mean" question, when one of `choices` is close to `word`."""
    close = get_close_matches(word, list(choices), n=1)
    return f"did you mean {close[0]}?" if close else None


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the message for `error`."""
    from drivers.errors import InstrumentError

    match error:
        case NeverLockedError():
            return NEVER_LOCKED, str(error)
        case InstrumentError():
            return INSTRUMENT_FAILED, str(error)
        case click.ClickException():
            return BAD_INPUT, " ".join(error.format_message().split())
        case OSError(strerror=str(cause), filename=str() | os.PathLike() as path):
            return BAD_INPUT, f"{path}: {cause}"
        case OSError(strerror=str(cause)):
            return BAD_INPUT, cause
        case ValueError() | OSError() | ImportError():
            return BAD_INPUT, str(error)
        case MemoryError():
            return BAD_INPUT, "out of memory: ask for shorter records or fewer symbols"
    return INTERNAL, (
        f"a fault in whrx itself ({type(error).__name__}: {error});"
        " set WHRX_DEBUG=1 to see where, and please report it"
    )


@contextmanager
def exit_on_error() -> Iterator[None]:
    try:
        yield
    except click.exceptions.NoArgsIsHelpError as request:
        request.show()
        sys.exit(BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("WHRX_DEBUG"):
            raise
        status, message = explain(error)
        say(f"error: {message}")
        sys.exit(status)
