"""The options that say how to read a file or an instrument, and for how long.

Their keywords are the fields of `FileOptions` and `LiveOptions` in `drivers`.
"""

from typing import Any

from drivers.live_options import DRIVER_NAMES, TRIGGERS, LiveOptions
from receiver.link.option import Option
from receiver.link.values import (
    CHANNELS,
    COUNT,
    SECONDS,
    SWITCH,
    Choice,
    Kind,
    NameOrPath,
    Quantity,
)
from receiver.options.receiving import SETTINGS

SIMULATED = "sim"
SOURCE = NameOrPath(
    "SOURCE", r"sim|-|(serial|zmq|zmq-pull|daqmx|audio):.*|\w+://.*|[^/\\]+::.*|ASRL.*::.*"
)


class _ScopeInputs(Kind):
    def __call__(self, value: Any) -> tuple[int, ...]:
        numbers = [str(name).upper().removeprefix("CH") for name in CHANNELS(value)]
        if not all(number.isdecimal() for number in numbers):
            raise ValueError(f"it takes numbers, as 1,3, not {value}")
        return tuple(map(int, numbers))


LAYOUT = (
    SETTINGS["sample_rate_hz"],
    Option(
        "--channels",
        COUNT,
        "Channels in a raw stream or file, or of a sound card.  [default for streams: 4]",
    ),
    Option(
        "--dtype",
        Kind("TYPE"),
        "Their sample type: int8, int16, float32, complex64, ci16_le and so on."
        "  [default for streams: int16]",
    ),
)

FILES = (
    Option(
        "--as-channels/--as-segments",
        SWITCH,
        "Several files are one capture's channels, or its successive segments.",
    ),
    Option(
        "--variable",
        Kind("NAME,..."),
        "Which arrays of an NPZ, MAT, HDF5 or TDMS file to read, or which columns of a table.",
    ),
    Option("--iq/--no-iq", SWITCH, "Each pair of real channels is I and Q of a complex one."),
)

SCOPE_CHANNELS = Option(
    "--scope-channels",
    _ScopeInputs("LIST"),
    "The scope's inputs to read, by number.  [default: 1,2,3,4]",
)
INSTRUMENTS = (
    Option(
        "--driver",
        Choice(DRIVER_NAMES, "NAME"),
        f"{', '.join(DRIVER_NAMES)}.  [default: from *IDN?]",
    ),
    Option(
        "--record-length",
        COUNT,
        "Samples on each channel in one scope record.  [default: as the scope is set]",
    ),
    Option(
        "--trigger",
        Choice(TRIGGERS),
        "Force each record, or wait for the trigger that is set on the scope.",
        default=LiveOptions.trigger,
    ),
    SCOPE_CHANNELS,
    Option(
        "--timeout",
        SECONDS,
        "Seconds to wait for a trigger or a reply.",
        name="timeout_s",
        default=LiveOptions.timeout_s,
    ),
    Option(
        "--max-failures",
        COUNT,
        "Give up after this many failures in a row.",
        default=LiveOptions.max_failures,
    ),
    Option("--high-voltage/--low-voltage", SWITCH, "Where a Red Pitaya's input jumpers are."),
    Option(
        "--input-range",
        Quantity("V", ("V",), "2 or 200mV", small=True, positive=True),
        "The largest voltage that an NI card is to measure.",
        name="input_range_volts",
        default=LiveOptions.input_range_volts,
    ),
    Option("--baud", COUNT, "A serial port's speed, in bits a second.", default=LiveOptions.baud),
    Option(
        "--visa-library",
        Kind("PATH"),
        "@py for the pure-Python VISA, @ivi for the vendor's, or a library's path.",
        default=LiveOptions.visa_library,
    ),
)

LIMITS = (
    Option("--records", COUNT, "Stop after this many good scope records."),
    Option(
        "--seconds",
        SECONDS,
        "Stop after this many seconds.  [default: at the end of the stream, or Ctrl-C]",
    ),
)
