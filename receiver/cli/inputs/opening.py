"""From a command's SOURCE or FILE, and its flags, to an open source of chunks."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.live_options import LiveOptions
from receiver.cli.display.terminal import warn
from receiver.cli.flags.sources import Flags
from receiver.cli.flags.values import SOURCE

if TYPE_CHECKING:
    from drivers.files import Recording
    from drivers.source import Source


def is_file(address: str) -> bool:
    return SOURCE.is_path(address)


def open_files(paths: Sequence[Path | str], layout: Flags, file_flags: Flags) -> "Source":
    from drivers.files import FileOptions, open_capture

    files, flags = [Path(path) for path in paths], layout | file_flags
    rate_yields = flags.pop("rate_yields", False)
    try:
        return open_capture(files, FileOptions(**flags))
    except ValueError:
        if not rate_yields:
            raise
    del flags["sample_rate_hz"]
    return open_capture(files, FileOptions(**flags))


def open_instrument(
    address: str,
    layout: Flags,
    instrument: Flags,
    records: int | None = None,
    before_start: Callable[[], None] = lambda: None,
) -> "Source":
    """A scope, a serial port, a TCP stream or standard input."""
    from drivers.live import open_live

    flags = layout | instrument
    if inputs := flags.pop("scope_channels", None):
        numbers = [name.upper().removeprefix("CH") for name in inputs]
        if not all(number.isdecimal() for number in numbers):
            raise ValueError(f"--scope-channels takes numbers, as 1,3, not {','.join(inputs)}")
        flags["scope_channels"] = tuple(map(int, numbers))
    return open_live(
        address, LiveOptions(**flags, records=records, warn=warn, before_start=before_start)
    )


def open_recording(path: Path, source: "Source | None", overwrite: bool) -> "Recording":
    """It makes no file before its first chunk, so without a source it only checks `path`."""
    from drivers.files import Recording

    names, identity = (source.channel_names, source.identity) if source else ((), "")
    return Recording(path, names, identity=identity, overwrite=overwrite)
