"""Where a run's chunks and blocks go."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from drivers.source import Chunk
from receiver.link.block import Block
from receiver.transport.results import BASEBAND_META_FILE, ResultFolder
from receiver.transport.strict_json import to_json

if TYPE_CHECKING:
    from drivers.files import Recording
    from receiver.monitor import Monitor
    from receiver.transport.publisher import Publisher
    from receiver.view.picture import Picture


class Sink:
    """Chunks are seen on the reading thread and blocks on the decoding one."""

    @property
    def wants_vectors(self) -> bool:
        return False

    @property
    def wants_headers(self) -> bool:
        return False

    def see_chunk(self, chunk: Chunk) -> None:
        pass

    def see_blocks(self, blocks: Sequence[Block], headers: Sequence[bytes]) -> None:
        """`headers` are the blocks' own, as JSON; empty unless some sink wants them."""

    def finish(self, summary: dict[str, Any]) -> None:
        pass


class RecordingSink(Sink):
    def __init__(self, recording: "Recording") -> None:
        self._recording = recording

    def see_chunk(self, chunk: Chunk) -> None:
        self._recording.write(chunk)

    def finish(self, summary: dict[str, Any]) -> None:
        self._recording.close()


class FolderSink(Sink):
    wants_headers = True

    def __init__(self, folder: ResultFolder) -> None:
        self._folder = folder

    def see_blocks(self, blocks: Sequence[Block], headers: Sequence[bytes]) -> None:
        self._folder.write(blocks, headers)

    def finish(self, summary: dict[str, Any]) -> None:
        if summary["blocks"] or "error" not in summary:  # a refusal leaves no empty files
            self._folder.finish(summary)


class BasebandSink(FolderSink):
    """Adds the metadata that makes the combined baseband a SigMF recording."""

    def __init__(self, folder: ResultFolder, carrier_hz: float) -> None:
        from drivers.files.sigmf.metadata_file import MetadataFile

        super().__init__(folder)
        path = folder.path / BASEBAND_META_FILE
        self._metadata, self._samples = MetadataFile(path, ("b",), centre_hz=carrier_hz), 0

    def see_blocks(self, blocks: Sequence[Any], headers: Sequence[bytes]) -> None:
        for block in blocks:
            if not block.continues:
                self._folder.open()
                samples, time_s = block.samples[:, None], block.unix_time_s
                chunk = Chunk(samples, block.rate_hz, starts_segment=True, unix_time_s=time_s)
                self._metadata.describe(chunk, self._samples)
            self._samples += block.count
        super().see_blocks(blocks, headers)

    def finish(self, summary: dict[str, Any]) -> None:
        try:
            self._folder.flush()
        finally:
            is_whole = self._folder.written_rows == self._samples
            self._metadata.close(self._samples if is_whole else None)
        super().finish(summary)


class PublisherSink(Sink):
    def __init__(self, publisher: "Publisher", monitor: "Monitor") -> None:
        self._publisher = publisher
        self._monitor = monitor

    @property
    def wants_vectors(self) -> bool:
        return self._publisher.wants(b"monitor") and self._monitor.wants_vectors

    def see_chunk(self, chunk: Chunk) -> None:
        self._monitor.see_chunk(chunk)

    def see_blocks(self, blocks: Sequence[Block], headers: Sequence[bytes]) -> None:
        self._publisher.publish(blocks, headers)
        if self._publisher.wants(b"monitor"):
            for block in blocks:
                self._monitor.see_block(block)
            if (message := self._monitor.poll()) is not None:
                self._publisher.send(b"monitor", to_json(message), may_wait=False)

    def finish(self, summary: dict[str, Any]) -> None:
        if self._publisher.wants(b"monitor"):
            self._publisher.send(b"monitor", to_json(self._monitor.message()), may_wait=False)
        self._publisher.end(summary)


class PictureSink(Sink):
    def __init__(self, picture: "Picture") -> None:
        self._picture = picture

    @property
    def wants_vectors(self) -> bool:
        return self._picture.wants_vectors

    def see_chunk(self, chunk: Chunk) -> None:
        self._picture.see_chunk(chunk)

    def see_blocks(self, blocks: Sequence[Block], headers: Sequence[bytes]) -> None:
        for block in blocks:
            self._picture.see_block(block)

    def finish(self, summary: dict[str, Any]) -> None:
        if summary["blocks"] or "error" not in summary:
            self._picture.save()
