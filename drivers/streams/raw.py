"""Interleaved samples from bytes that may be cut anywhere."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from drivers.layout import numbered_channels, parse_sample_type
from drivers.live_options import LiveOptions
from drivers.memory import recycled_bytes
from drivers.source import Chunk, Source
from drivers.streams.silence import SilenceWatch
from drivers.waiting import ClosedError, Stop

_SLAB_BYTES = 1 << 22


class RawStream(Source):
    """Bytes are received straight into slabs, and each chunk is a view of one."""

    def __init__(self, name: str, options: LiveOptions) -> None:
        self.identity = name
        self.channel_names = numbered_channels(4 if options.channels is None else options.channels)
        self.sample_rate_hz = options.sample_rate_hz
        self._type = parse_sample_type(options.dtype or "int16")
        self._row_bytes = self._type.size_bytes * len(self.channel_names)
        self._warn = options.warn
        self._stop = Stop()
        self._silence = SilenceWatch(name, options, gives_up=not self.can_wait)

    @abstractmethod
    def _receive(self, room: memoryview) -> int | None:
        """Fill some of `room`. Return the count: 0 at the end, None if nothing came for a while."""

    def __iter__(self) -> Iterator[Chunk]:
        with suppress(ClosedError):
            for index, data in enumerate(self._whole_rows()):
                samples = self._type.decode(data, len(self.channel_names))
                age_s = len(samples) / self.sample_rate_hz if self.sample_rate_hz else 0.0
                yield Chunk(
                    samples,
                    self.sample_rate_hz,
                    starts_segment=index == 0,
                    clip_codes=self._type.clip_codes,
                    unix_time_s=time.time() - age_s,
                )

    def close(self) -> None:
        self._stop.requested = True

    def summary(self) -> dict[str, float]:
        return {"stalls": self._silence.stalls}

    def _whole_rows(self) -> Iterator[np.ndarray]:
        while True:
            slab = recycled_bytes(_SLAB_BYTES - _SLAB_BYTES % self._row_bytes)
            sent = filled = 0
            while filled < len(slab):
                count = self._await_bytes(slab[filled:].data)
                if count == 0:
                    self._report_part_sample(filled - sent)
                    return
                filled += count
                whole = filled - filled % self._row_bytes
                if whole > sent:
                    yield slab[sent:whole]
                    sent = whole

    def _await_bytes(self, room: memoryview) -> int:
        while True:
            self._stop.check()
            if (count := self._receive(room)) is not None:
                if count:
                    self._silence.heard()
                return count
            self._silence.nothing_heard()

    def _report_part_sample(self, left_bytes: int) -> None:
        if left_bytes:
            self._warn(
                f"{self.identity} ended inside a sample: {left_bytes} of {self._row_bytes} bytes "
                "are left over; check --channels and --dtype"
            )
