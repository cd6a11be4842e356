"""SigMF metadata that is appended to in place, and is whole on disk after every write."""

import os
from io import FileIO
from pathlib import Path

import orjson

from drivers.files.sigmf import metadata
from drivers.files.sigmf.metadata import Fields
from drivers.source import Chunk

_CLOSING = b"\n]}\n"
_STATUS = b'{"global":{"whrx:finished":%-5b,"whrx:samples":%-20d,'  # of fixed width
DATATYPES = {
    "int8": "ri8",
    "uint8": "ru8",
    "int16": "ri16_le",
    "uint16": "ru16_le",
    "int32": "ri32_le",
    "uint32": "ru32_le",
    "float32": "rf32_le",
    "float64": "rf64_le",
    "complex64": "cf32_le",
    "complex128": "cf64_le",
}


class MetadataFile:
    """Each chunk is described ahead of its samples, which the caller writes."""

    def __init__(
        self,
        path: Path,
        channel_names: tuple[str, ...],
        *,
        identity: str = "",
        description: str = "",
        overwrite: bool = False,
        centre_hz: float | None = None,
    ) -> None:
        self.segments = 0
        self._path, self._mode = path, "w" if overwrite else "x"
        self._centre = {} if centre_hz is None else {"core:frequency": centre_hz}
        self._header: Fields = {
            "core:version": "1.2.0",
            "core:num_channels": len(channel_names),
            "core:recorder": "whrx",
            "core:hw": identity,
            "core:description": description,
            "core:extensions": [metadata.EXTENSION],
            "whrx:channel_names": channel_names,
        }
        self._file: FileIO | None = None
        self._scale: Fields = {}
        self._in_segment = False

    def describe(self, chunk: Chunk, first_sample: int) -> None:
        """Add a capture, if the chunk is anything but more of the same."""
        if is_empty(chunk):
            self._in_segment &= not (chunk.starts_segment or chunk.ends_segment)
            return
        file = self._file or self._begin(chunk)
        events, scale = metadata.event_fields(chunk), metadata.scale_fields(chunk)
        continues = self._in_segment and not (chunk.starts_segment or chunk.dropped_samples)
        if not continues or chunk.warnings or scale != self._scale:
            changes = {key: value for key, value in scale.items() if value != self._header[key]}
            if continues:
                events["whrx:continues"] = True
            self._add_capture(
                file, {"core:sample_start": first_sample, **self._centre, **events, **changes}
            )
        self.segments += not continues and len(chunk.samples) > 0
        self._scale = scale
        self._in_segment = not chunk.ends_segment and (continues or len(chunk.samples) > 0)

    def close(self, samples: int | None) -> None:
        """Without the count of samples, the recording stays marked as unfinished."""
        if self._file and not self._file.closed:
            with self._file:
                if samples is not None:
                    self._file.seek(0)
                    write_all(self._file, _STATUS % (b"true", samples))

    def _begin(self, chunk: Chunk) -> FileIO:
        self._header["core:datatype"] = DATATYPES[chunk.samples.dtype.name]
        self._header["core:sample_rate"] = chunk.sample_rate_hz and float(chunk.sample_rate_hz)
        self._header |= metadata.scale_fields(chunk)
        stated = {key: value for key, value in self._header.items() if value}
        stated.pop("whrx:sample_rate", None)
        self._file = FileIO(self._path, self._mode)
        opening = _STATUS % (b"false", 0) + orjson.dumps(stated, option=orjson.OPT_INDENT_2)[1:]
        opening += b',\n"annotations":[],\n"captures":['
        write_all(self._file, opening + _CLOSING)
        self._closing_at, self._separator = len(opening), b"\n"
        return self._file

    def _add_capture(self, file: FileIO, capture: Fields) -> None:
        entry = self._separator + orjson.dumps(capture)
        # Claim the space as blanks first: if the disk is full, the JSON is still whole.
        file.seek(0, os.SEEK_END)
        write_all(file, b" " * len(entry))
        file.seek(self._closing_at)
        write_all(file, entry + _CLOSING)
        self._closing_at, self._separator = self._closing_at + len(entry), b",\n"


def is_empty(chunk: Chunk) -> bool:
    return not (len(chunk.samples) or chunk.dropped_samples or chunk.warnings)


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
