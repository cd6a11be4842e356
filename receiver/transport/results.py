"""`--out DIR`: results on disk, whole and readable at every moment."""

import math
import os
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from receiver.link.block import Frame
from receiver.transport.array_files import ARRAY_FILES
from receiver.transport.spool import Spool, Stretch, write_at
from receiver.transport.strict_json import to_json
from receiver.transport.whole_file import write_whole

BASEBAND_META_FILE = "baseband.sigmf-meta"
_HEADERS_FILE, _PAYLOAD_FILE, SUMMARY_FILE = "blocks.jsonl", "payload.bin", "summary.json"
_UNHURRIED_ROWS = 1 << 18
"""Results as short as this are always written at once."""
_BATCH_BYTES, _MOST_WRITES, _LONGEST_LAG_S = 1 << 21, 4, 0.05


def result_files(mode: str) -> tuple[str, ...]:
    """Those that every run in this mode writes."""
    metadata = [BASEBAND_META_FILE] * (mode == "baseband")
    return (*metadata, *ARRAY_FILES.get(mode, ()), _HEADERS_FILE, SUMMARY_FILE)


def require_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written in, without making it."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is a file, not a folder: choose another place for the output")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} is not writable: choose another place for the output")


class _Batch(NamedTuple):
    """What a run of blocks adds to the files."""

    stretches: dict[str, Stretch]
    frames: list[Frame]
    lines: list[bytes]
    rows: int


class ResultFolder:
    """Nothing is made or replaced until there is something to write.

    With `may_lag`, results that come fast are gathered for a moment and written on another thread.
    """

    def __init__(
        self,
        path: Path,
        *,
        overwrite: bool = False,
        framed: bool = False,
        mode: str = "symbols",
        may_lag: bool = False,
    ) -> None:
        require_writable(path)
        names = (*result_files(_earlier_mode(path)), _PAYLOAD_FILE, *result_files(mode))
        self.replaced = {path / name for name in names}
        if not overwrite and any(file.exists() for file in self.replaced):
            raise ValueError(f"{path} already holds results: choose another, or add --overwrite")
        self.path, self._overwrite, self._may_lag = path, overwrite, may_lag
        self._arrays = ARRAY_FILES[mode]
        self._names = (*self._arrays, _HEADERS_FILE, *[_PAYLOAD_FILE] * framed)
        self._files: dict[str, FileIO] = {}
        self._spools: dict[str, Spool] = {}
        self._frames: list[Frame] = []
        self._lines: list[bytes] = []
        self._row_shape: tuple[int, ...] = ()
        self._given_rows = self.written_rows = self._jsonl_bytes = 0
        self._due_s = 0.0
        self._writer = ThreadPoolExecutor(1, "whrx-results")
        self._writes: deque[Future[None]] = deque()
        self._has_failed = False

    def write(self, blocks: Sequence[Any], headers: Sequence[bytes]) -> None:
        """A full disk leaves only whole blocks. With no blocks, this writes what is due."""
        if blocks:
            self.open()
            self._gather(blocks, headers)
        is_fast = self._may_lag and self._given_rows > _UNHURRIED_ROWS
        if not is_fast or time.monotonic() > self._due_s:
            self.flush()
        elif max(spool.waiting_bytes for spool in self._spools.values()) >= _BATCH_BYTES:
            self._wait_for_writes(_MOST_WRITES - 1)
            self._writes.append(self._writer.submit(self._append, self._take()))

    def flush(self) -> None:
        """Return once every block is in the files."""
        self._wait_for_writes(0)
        if self._lines:
            self._append(self._take())

    def finish(self, summary: dict[str, Any]) -> None:
        """summary.json is written last, so a folder without it is from a run that was cut off."""
        self.open()
        self.flush()
        path = self.path / SUMMARY_FILE
        try:
            write_whole(path, to_json(summary) + b"\n")
        except OSError as error:
            raise OSError(f"cannot write {path} ({error.strerror}): the rest is whole") from error

    def close(self) -> None:
        self._writer.shutdown()
        for spool in self._spools.values():
            spool.close()
        for file in self._files.values():
            file.close()

    def open(self) -> None:
        if self._files:
            return
        with self._keeping_whole():
            self.path.mkdir(parents=True, exist_ok=True)
            if self._overwrite:  # the summary goes first, as it says that the others are complete
                for file in self.path / SUMMARY_FILE, *self.replaced:
                    file.unlink(missing_ok=True)
            for name in self._names:
                self._files[name] = FileIO(self.path / name, "x")
            self._write_counts(0)
            for name, layout in self._arrays.items():
                self._spools[name] = Spool(self.path / name, layout.header_bytes)

    def _gather(self, blocks: Sequence[Any], headers: Sequence[bytes]) -> None:
        """The arrays are copied at once, as the caller may go on to change them."""
        for name, layout in self._arrays.items():
            for block in blocks:
                values = np.ascontiguousarray(getattr(block, layout.attribute), layout.dtype)
                self._spools[name].add(values)
            self._row_shape = values.shape[1:]
        if _PAYLOAD_FILE in self._files:
            self._frames += [frame for block in blocks for frame in block.frames]
        self._given_rows += sum([block.count for block in blocks])
        self._lines += headers

    def _take(self) -> _Batch:
        stretches = {name: spool.take() for name, spool in self._spools.items()}
        batch = _Batch(stretches, self._frames, self._lines, self._given_rows)
        self._frames, self._lines, self._due_s = [], [], time.monotonic() + _LONGEST_LAG_S
        return batch

    def _wait_for_writes(self, most_left: int) -> None:
        while len(self._writes) > most_left:
            self._writes[0].exception()  # it stays listed if Ctrl-C ends this wait
            self._writes.popleft().result()

    def _append(self, batch: _Batch) -> None:
        """Data goes before the counts that cover it, so a kill leaves no count past the data."""
        if self._has_failed:
            return
        with self._keeping_whole():
            for name, stretch in batch.stretches.items():
                self._spools[name].write(self._files[name], stretch)
            for frame in batch.frames:
                self._write_frame(frame)
            self._write_counts(batch.rows)
            lines = b"\n".join([*batch.lines, b""])
            write_at(self._files[_HEADERS_FILE], self._jsonl_bytes, lines)
            self.written_rows, self._jsonl_bytes = batch.rows, self._jsonl_bytes + len(lines)

    @contextmanager
    def _keeping_whole(self) -> Iterator[None]:
        """After a failure, the files go back to the last whole batch, and take no more."""
        try:
            yield
        except (OSError, KeyboardInterrupt) as error:
            self._has_failed = True
            with suppress(OSError, KeyError):
                self._write_counts(self.written_rows)
                values = self.written_rows * math.prod(self._row_shape)
                for name, layout in self._arrays.items():
                    size = layout.header_bytes + values * np.dtype(layout.dtype).itemsize
                    self._files[name].truncate(size)
                self._files[_HEADERS_FILE].truncate(self._jsonl_bytes)
            if isinstance(error, KeyboardInterrupt):
                raise
            raise OSError(
                f"cannot write to {self.path} ({error.strerror}): what it holds so far is whole"
            ) from error

    def _write_frame(self, frame: Frame) -> None:
        """Frames that never arrive leave zeros, also at the end."""
        payload = self._files[_PAYLOAD_FILE]
        write_at(payload, frame.offset, frame.payload)
        if payload.seek(0, os.SEEK_END) < frame.total_bytes:
            payload.truncate(frame.total_bytes)

    def _write_counts(self, rows: int) -> None:
        for name, layout in self._arrays.items():
            write_at(self._files[name], 0, layout.header((rows, *self._row_shape)))


def _earlier_mode(folder: Path) -> str:
    """Of the results in a folder. A file that merely has the name of another mode's is not ours."""
    try:
        with (folder / _HEADERS_FILE).open("rb") as headers:
            return str(orjson.loads(headers.readline(1 << 22))["mode"])
    except (OSError, ValueError, KeyError, TypeError):
        return "symbols"
