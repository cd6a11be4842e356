"""Interleaved samples from bytes that may be cut anywhere."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from drivers.layout import numbered_channels, parse_sample_type
from drivers.live_options import LiveOptions
from drivers.memory import CHUNK_BYTES, recycled_bytes
from drivers.source import Chunk
from drivers.streams.stream import Stream

_SLOW_BUFFER_BYTES = 1 << 21
"""A larger one would get huge pages, each of which can take milliseconds to provide."""


class InterleavedStream(Stream):
    """A stream whose layout only the user knows. A row is one sample of every channel."""

    def __init__(self, identity: str, options: LiveOptions) -> None:
        super().__init__(identity, options)
        self.channel_names = numbered_channels(options.channel_count)
        self._type = parse_sample_type(options.dtype or "int16")
        self._row_bytes = self._type.size_bytes * len(self.channel_names)

    def _decoded(self, rows: np.ndarray | memoryview) -> Chunk:
        samples = self._type.decode(rows, len(self.channel_names))
        return self._chunk(samples, clip_codes=self._type.clip_codes)

    def _report_part_row(self, left_bytes: int) -> None:
        if left_bytes:
            self._options.warn(
                f"{self.identity} ended inside a sample: {left_bytes} of {self._row_bytes} bytes "
                "are left over; check --channels and --dtype"
            )


class RawStream(InterleavedStream):
    """Bytes are received straight into large buffers, and each chunk is a view of one."""

    _is_fast = False

    @abstractmethod
    def _receive(self, free: memoryview) -> int | None:
        """Fill some of `free`. Return the count: 0 at the end, None if nothing came for a while."""

    def _chunks(self) -> Iterator[Chunk]:
        while True:
            size = 2 * CHUNK_BYTES if self._is_fast else _SLOW_BUFFER_BYTES
            buffer = recycled_bytes(size - size % self._row_bytes)
            sent = filled = 0
            while filled < len(buffer):
                while (count := self._receive(buffer[filled : filled + CHUNK_BYTES].data)) is None:
                    self._idle()
                if count == 0:
                    self._report_part_row(filled - sent)
                    return
                filled += count
                whole = filled - filled % self._row_bytes
                if whole > sent:
                    yield self._decoded(buffer[sent:whole])
                    sent = whole
