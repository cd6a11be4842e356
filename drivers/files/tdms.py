"""NI's TDMS files, through npTDMS."""

import struct
from typing import Any

from drivers.errors import CaptureError
from drivers.extras import require
from drivers.files.arrays import Array, capture_of_chosen, choose_samples, native
from drivers.files.capture import Capture, OpenFile, rate_from_interval
from drivers.files.naming import listing

_LEAD_IN_BYTES = 28


def read_tdms(file: OpenFile) -> Capture:
    nptdms = require("nptdms", "files")
    _check_whole(file)
    file.stream.seek(0)
    tdms = file.resources.enter_context(nptdms.TdmsFile.open(file.stream))
    groups = [group for group in tdms.groups() if any(map(len, group.channels()))]
    channels = {
        f"{group.name}/{channel.name}" if len(groups) > 1 else channel.name: channel
        for group in groups
        for channel in group.channels()
        if channel.dtype.kind in "iufc" and len(channel)
    }
    variable = file.options.variable
    if len(groups) == 1 and variable == groups[0].name:
        variable = None
    arrays = {name: _array(channel) for name, channel in channels.items()}
    if variable is None and len(groups) > 1:
        names = listing([group.name for group in groups])
        raise CaptureError(f"holds several groups; choose with --variable from {names}")
    chosen = choose_samples(arrays, variable)
    intervals_s = {channels[name].properties.get("wf_increment") for name in chosen}
    if len(intervals_s) > 1:
        raise CaptureError("its channels differ in rate; choose among them with --variable")
    # LabVIEW writes an increment of 1 for an array that has no timing.
    rate_hz = None if intervals_s == {1} else rate_from_interval(intervals_s.pop())
    return capture_of_chosen("TDMS", arrays, chosen, rate_hz)


def _check_whole(file: OpenFile) -> None:
    """Follow the chain of segments to the end of the file. npTDMS would only log a break."""
    offset = 0
    while offset < file.size_bytes:
        flags, length = struct.unpack("4xB7x8s8x", file.bytes_at(offset, _LEAD_IN_BYTES))
        offset += _LEAD_IN_BYTES + int.from_bytes(length, "big" if flags & 0x40 else "little")
    if offset > file.size_bytes:
        raise CaptureError("is cut off in its last segment; copy or save it again")


def _array(channel: Any) -> Array:
    return Array(
        (len(channel),),
        lambda: lambda start, count: native(channel.read_data(start, count)[:, None]),
    )
