"""Source and front end run on a thread of their own; decoder and sinks run on the caller's."""

import math
import threading
from collections.abc import Iterator, Sequence
from queue import Empty, Queue
from typing import Any

from drivers.memory import FAST_BYTES_PER_S
from drivers.source import Chunk, Source
from receiver.frontend import Baseband, FrontEnd
from receiver.link.block import Block
from receiver.link.settings import Settings
from receiver.session.chains import Chain
from receiver.session.examining_sink import ExaminingSink
from receiver.session.recent_samples import RecentSamples
from receiver.session.sinks import Sink
from receiver.session.sources.acquiring import Acquisition, final_counts
from receiver.session.tally import Tally
from receiver.transport.strict_json import to_json

_QUEUE_LENGTH, _LIVE_QUEUE_LENGTH = 6, 3  # a live source needs the memory for its backlog
_BATCH_BLOCKS, _BATCH_OUTPUTS = 16, 1 << 17
_BASEBAND_VALUES = 1 << 18  # a long record crosses the queue in pieces of 2 MB
_USUAL_DECIMATION = 8
_RATE_TOLERANCE = 1e-4  # rates worked out from rounded time columns differ this much
_POLL_S = 0.1

_Piece = tuple[Baseband, int, float | None]
"""With the count of input samples that made it, and the Unix time at which its segment began."""


class Pipeline:
    """One run. A failure on either thread ends both, and is kept in `error`."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        chain: Chain,
        examiner: ExaminingSink,
        sinks: Sequence[Sink],
        tally: Tally,
        halted: threading.Event,
    ) -> None:
        self.error: BaseException | None = None
        self._source, self._settings, self._decoder = source, settings, chain.decoder
        self._examiner, self._sinks, self._tally = examiner, sinks, tally
        self._halted = halted
        """Once this is set, no further chunk is read."""
        self._front_end = chain.front_end
        self._reader = threading.Thread(target=self._read, name="whrx-front-end", daemon=True)
        is_live = isinstance(source, Acquisition)
        self._queue: Queue[_Piece | None] = Queue(_LIVE_QUEUE_LENGTH if is_live else _QUEUE_LENGTH)
        self._may_drop = isinstance(source, Acquisition) and source.may_drop
        self._recent = RecentSamples(settings, self._may_drop)
        columns = settings.roles(len(source.channel_names)).columns
        self._channel_numbers = [column + 1 for column in columns]
        channels = max(4, len(columns))
        # The lock-in's pieces are only views, so they may be as long as a decimated one.
        decimation = getattr(self._front_end, "decimation", _USUAL_DECIMATION)
        self._piece_samples = _BASEBAND_VALUES // channels * decimation
        self._works_ahead = tally.mode == "symbols" and is_live
        """It shortens the delay, which matters only for a live source."""
        self._read_samples = self._dropped_samples = 0
        self._in_segment = self._is_closing = False
        self._segment_time_s: float | None = None

    def batches(self) -> Iterator[list[Block]]:
        """The blocks, once every sink has had them. An empty batch comes while input is awaited."""
        self._reader.start()
        try:
            while True:
                try:
                    piece = self._queue.get(timeout=_POLL_S)
                except Empty:
                    self._deliver([], 0)  # a sink may hold results that are now due
                    yield []
                    continue
                blocks, ended = self._decode_batch(piece)
                yield blocks
                if ended:
                    return
                if self._works_ahead and self._queue.empty():
                    self._decoder.work_ahead()
        except (Exception, KeyboardInterrupt) as error:
            self._fail(error)

    def close(self) -> None:
        """Return once the reader has ended, so that nothing touches a sink afterwards."""
        self._is_closing = True
        self._halted.set()
        while self._reader.is_alive():
            while not self._queue.empty():
                self._queue.get()
            self._reader.join(0.002)

    def summary(self) -> dict[str, Any]:
        source = final_counts(self._source)
        # A live source also knows of the samples that it dropped after its last chunk.
        dropped_samples = max(self._dropped_samples, int(source.pop("dropped_samples")))
        summary = self._tally.summary(self._read_samples, dropped_samples)
        data = dict(self._decoder.data_summary())
        for text in data.pop("data_warnings", ()):
            if self._is_closing:  # before the end, what is missing may still come
                self._tally.warnings.add(text)
        return summary | {"channel_numbers": self._channel_numbers} | source | data

    def diagnosis(self) -> str:
        """What the latest input holds, for when nothing has locked."""
        samples = self._recent.samples()
        if samples is None:
            return "no samples came"
        if self._tally.mode != "symbols":
            return "no segment of the input is as long as one output: shorten --integration"
        found, hint = self._examiner.diagnosis(samples), self._decoder.hint
        return f"{found} (Last try at lock: {hint}.)" if hint else found

    def _read(self) -> None:
        try:
            try:
                for chunk in self._source:
                    self._take(chunk)
                    if self._halted.is_set():
                        break
            except BaseException as error:
                self._fail(error)
            self._end_segment()  # what came before a failure is still decoded
        except BaseException as error:
            self._fail(error)
        finally:
            self._queue.put(None)

    def _take(self, chunk: Chunk) -> None:
        self._check_rate(chunk)
        if self._may_drop and not self._read_samples:
            row_bytes = chunk.samples[:1].nbytes
            if row_bytes * self._settings.sample_rate_hz > FAST_BYTES_PER_S:
                self._prepare_for_fast_stream(row_bytes)
        for sink in self._sinks:
            sink.see_chunk(chunk)
        self._read_samples += len(chunk.samples)
        self._dropped_samples += chunk.dropped_samples
        if chunk.starts_segment or chunk.dropped_samples:
            self._end_segment()
            self._front_end.skip(chunk.dropped_samples)
        for text in chunk.warnings:
            self._tally.warnings.add(text)
            self._front_end.warn(text)
        if self._tally.locked_blocks:
            self._recent.clear()
        else:
            self._recent.add(chunk.samples)
        if len(chunk.samples) and not self._in_segment:
            self._segment_time_s = chunk.unix_time_s
        for first in range(0, len(chunk.samples), self._piece_samples):
            if self._is_closing:
                return
            piece = chunk.samples[first : first + self._piece_samples]
            baseband = self._front_end.process(
                piece, volts_per_code=chunk.volts_per_code, clip_codes=chunk.clip_codes
            )
            self._in_segment = True
            self._queue.put((baseband, len(piece), self._segment_time_s))
        if chunk.ends_segment:
            self._end_segment()

    def _prepare_for_fast_stream(self, row_bytes: int) -> None:
        """Let it wait for the decoder as baseband, if that takes less room."""
        source, queue, front_end = self._source, self._queue, self._front_end
        self._works_ahead = False  # each piece holds several blocks
        is_smaller = isinstance(front_end, FrontEnd) and front_end.output_bytes_a_sample < row_bytes
        if is_smaller and isinstance(source, Acquisition):
            queue.maxsize = 0
            source.share_backlog(
                lambda: sum(piece[0].samples.nbytes for piece in list(queue.queue) if piece)
            )

    def _check_rate(self, chunk: Chunk) -> None:
        rate_hz, first_rate_hz = chunk.sample_rate_hz, self._settings.sample_rate_hz
        if rate_hz and not math.isclose(rate_hz, first_rate_hz, rel_tol=_RATE_TOLERANCE):
            raise ValueError(
                f"the sample rate changed from {first_rate_hz:g} Hz to {rate_hz:g} Hz"
                f" after {self._read_samples:,} samples: a run has one rate, so start another"
                " (for files, --each)"
            )

    def _end_segment(self) -> None:
        if self._in_segment:
            self._in_segment = False
            self._queue.put((self._front_end.flush(), 0, self._segment_time_s))

    def _decode_batch(self, piece: _Piece | None) -> tuple[list[Block], bool]:
        """Decode and deliver. Behind with the work, it saves system calls by taking more pieces."""
        blocks: list[Block] = []
        input_samples = outputs = 0
        while piece is not None:
            baseband, count, segment_time_s = piece
            self._decoder.keep_vectors = any(sink.wants_vectors for sink in self._sinks)
            decoded = self._decoder.process(baseband)
            if segment_time_s is not None:
                for block in decoded:
                    elapsed = block.first_sample - baseband.segment_start
                    block.unix_time_s = segment_time_s + elapsed / self._settings.sample_rate_hz
            blocks += decoded
            input_samples += count
            outputs += sum([block.count for block in decoded])
            is_full = len(blocks) >= _BATCH_BLOCKS or outputs >= _BATCH_OUTPUTS
            if is_full or not blocks or self._queue.empty():
                break
            piece = self._queue.get()
        self._deliver(blocks, input_samples)
        return blocks, piece is None

    def _deliver(self, blocks: list[Block], input_samples: int) -> None:
        headers = []
        if blocks and any(sink.wants_headers for sink in self._sinks):
            headers = [to_json(block.header()) for block in blocks]
        for sink in self._sinks:
            sink.see_blocks(blocks, headers)
        self._tally.add(blocks)
        self._tally.processed_samples += input_samples

    def _fail(self, error: BaseException) -> None:
        self.error = self.error or error
