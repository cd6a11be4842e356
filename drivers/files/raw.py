"""Files with no header: interleaved samples, described by the user or by their extension."""

from dataclasses import replace

from drivers.errors import CaptureError
from drivers.files.binary import interleaved
from drivers.files.capture import Capture, OpenFile, one_segment
from drivers.layout import numbered_channels, parse_sample_type

UNKNOWN_FORMAT = (
    "is cut off, or in no format that whrx knows; for raw interleaved samples, give --channels, "
    "--dtype and --sample-rate"
)
DEFAULT_DTYPE = "int16"
IQ_EXTENSIONS = {
    ".arb": "ci16_be",  # Keysight vector generators
    ".wiq": "ci16_be",
    ".cfile": "cf32",  # GNU Radio
    ".cf32": "cf32",
    ".fc32": "cf32",
    ".cs16": "ci16",
    ".sc16": "ci16",
    ".cs8": "ci8",
    ".cu8": "cu8",
}


def is_declared_raw(file: OpenFile) -> bool:
    given = file.options.dtype is not None or file.options.channels is not None
    return given or file.path.suffix.lower() in IQ_EXTENSIONS


def read_raw(file: OpenFile) -> Capture:
    dtype = file.options.dtype or IQ_EXTENSIONS.get(file.path.suffix.lower(), DEFAULT_DTYPE)
    sample_type = parse_sample_type(dtype)
    channels = file.options.channels
    if channels is None and not sample_type.is_complex:
        raise CaptureError("is raw, so give --channels as well as --dtype")
    names = numbered_channels(1 if channels is None else channels)
    count, spare_bytes = divmod(file.size_bytes, sample_type.size_bytes * len(names))
    if spare_bytes:
        raise CaptureError(
            f"ends in the middle of a sample ({spare_bytes} spare bytes for {len(names)} x {dtype})"
            ": it is cut off, or --channels or --dtype is wrong"
        )
    read = interleaved(file.stream, 0, sample_type, len(names))
    rails = sample_type.clip_codes
    capture = one_segment(f"raw {dtype}", names, None, read, count, clip_codes=rails)
    if dtype == DEFAULT_DTYPE and file.options.dtype is None:
        return replace(capture, warnings=(f"no --dtype was given, so it is read as {dtype}",))
    return capture
