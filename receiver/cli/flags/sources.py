"""The flags that say how to read a file or an instrument, and for how long."""

from dataclasses import dataclass
from typing import Any

import click

from drivers.live_options import DRIVER_NAMES, TRIGGERS, LiveOptions
from receiver.cli.flags.declare import option_group
from receiver.cli.flags.options import one_of, sample_rate_option
from receiver.cli.flags.values import CHANNELS, COUNT, SECONDS

Flags = dict[str, Any]
"""Keyword arguments for the drivers' own options, holding only what was said."""


def _said(**values: Any) -> Flags:
    return {name: value for name, value in values.items() if value is not None}


def _file_flags(**values: Any) -> Flags:
    """A settings file's rate may be meant for a scope, so it yields to a capture's own."""
    origin = click.get_current_context().get_parameter_source("sample_rate_hz")
    return _said(**values, rate_yields=origin is click.core.ParameterSource.DEFAULT_MAP)


layout_options = option_group(
    "Samples",
    "layout",
    _said,
    sample_rate_option,
    click.option(
        "--channels",
        type=COUNT,
        help="Channels in a raw interleaved stream or file.  [default for streams: 4]",
    ),
    click.option(
        "--dtype",
        metavar="TYPE",
        help="Their sample type: int8, int16, float32, complex64, ci16_le and so on."
        "  [default for streams: int16]",
    ),
)

file_options = option_group(
    "Files",
    "file_flags",
    _file_flags,
    click.option(
        "--as-channels/--as-segments",
        help="Several files are one capture's channels, or its successive segments.",
    ),
    click.option(
        "--variable",
        metavar="NAME,...",
        help="Which arrays of an NPZ, MAT, HDF5 or TDMS file to read, or which columns of a table.",
    ),
    click.option("--iq/--no-iq", help="Each pair of real channels is I and Q of a complex one."),
)

instrument_options = option_group(
    "Instruments",
    "instrument",
    _said,
    click.option(
        "--driver",
        type=one_of(DRIVER_NAMES),
        metavar="NAME",
        help=f"{', '.join(DRIVER_NAMES)}.  [default: from *IDN?]",
    ),
    click.option(
        "--record-length",
        type=COUNT,
        help="Samples a channel in one scope record.  [default: as the scope is set]",
    ),
    click.option(
        "--trigger",
        type=one_of(TRIGGERS),
        default=LiveOptions.trigger,
        help="Force each record, or wait for the trigger that is set on the scope.",
    ),
    click.option(
        "--scope-channels",
        type=CHANNELS,
        help="The scope's inputs to read, by number.  [default: 1,2,3,4]",
    ),
    click.option(
        "--timeout",
        "timeout_s",
        type=SECONDS,
        default=LiveOptions.timeout_s,
        help="Seconds to wait for a trigger or a reply.",
    ),
    click.option(
        "--max-failures",
        type=COUNT,
        default=LiveOptions.max_failures,
        help="Failures in a row before giving up.",
    ),
    click.option("--high-voltage/--low-voltage", help="Where a Red Pitaya's input jumpers are."),
    click.option(
        "--baud", type=COUNT, default=LiveOptions.baud, help="Of a serial port, in bits a second."
    ),
    click.option(
        "--visa-library",
        metavar="PATH",
        default=LiveOptions.visa_library,
        help="@py for the pure-Python VISA, @ivi for the vendor's, or a library's path.",
    ),
)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When a live source has given enough."""

    records: int | None = None
    seconds: float | None = None


limit_options = option_group(
    "When to stop",
    "limits",
    Limits,
    click.option("--records", type=COUNT, help="Stop after this many good scope records."),
    click.option(
        "--seconds",
        type=SECONDS,
        help="Stop after this many seconds.  [default: at the end of the stream, or Ctrl-C]",
    ),
)
