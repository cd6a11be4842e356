"""Record chunks as SigMF that is whole on disk after every write."""

from io import FileIO
from pathlib import Path
from typing import Self

import numpy as np

from drivers.files.sigmf.metadata import recording_paths
from drivers.files.sigmf.metadata_file import DATATYPES, MetadataFile, is_empty, write_all
from drivers.source import Chunk


class Recording:
    """A SigMF recording being written: `write` each chunk, then `close`.

    Captures are appended to the metadata in place, ahead of their samples. The cost of a segment
    therefore does not grow with their number, and a killed run leaves a pair of files that opens.
    `path` is either file of the pair or their stem. A recording of nothing leaves no files, and
    replaces none.
    """

    def __init__(
        self,
        path: Path | str,
        channel_names: tuple[str, ...],
        *,
        identity: str = "",
        description: str = "",
        overwrite: bool = False,
    ) -> None:
        self.meta_path, self.data_path = recording_paths(path)
        self.samples = 0
        """Samples a channel written so far."""
        self._metadata = MetadataFile(
            self.meta_path,
            channel_names,
            identity=identity,
            description=description,
            overwrite=overwrite,
        )
        self._channels, self._mode = len(channel_names), "w" if overwrite else "x"
        self._dtype: np.dtype | None = None
        self._failed = False
        for target in (self.meta_path, self.data_path):
            check_can_create(target, overwrite)

    @property
    def segments(self) -> int:
        return self._metadata.segments

    def write(self, chunk: Chunk) -> None:
        """Append a chunk. After an OSError, such as a full disk, all earlier samples are kept."""
        if is_empty(chunk):
            self._metadata.describe(chunk, self.samples)
            return
        self._check(chunk.samples)
        try:
            if self._dtype is None:
                self._data = FileIO(self.data_path, self._mode)
                self._dtype = chunk.samples.dtype.newbyteorder("<")
            self._metadata.describe(chunk, self.samples)
            self._append(np.ascontiguousarray(chunk.samples, self._dtype))
        except OSError as error:
            self._failed = True
            raise OSError(
                error.errno,
                f"{error.strerror}; the recording keeps its first {self.samples:,} samples",
                str(self.data_path),
            ) from error

    def close(self) -> None:
        if self._dtype is not None:
            self._data.close()
            self._metadata.close(None if self._failed else self.samples)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check(self, samples: np.ndarray) -> None:
        if self._failed:
            raise OSError(f"{self.data_path} takes no more samples after a failed write")
        if samples.shape[1:] != (self._channels,):
            raise ValueError(f"samples shaped {samples.shape} do not fit the recording's channels")
        if samples.dtype.name not in DATATYPES:
            raise ValueError(f"SigMF cannot hold {samples.dtype} samples")
        if self._dtype is not None and samples.dtype.name != self._dtype.name:
            raise ValueError(
                f"the samples changed from {self._dtype} to {samples.dtype} in mid-recording"
            )

    def _append(self, samples: np.ndarray) -> None:
        whole_bytes = self._data.tell()
        try:
            write_all(self._data, samples.reshape(-1).view(np.uint8).data)
        except BaseException:  # a full disk or Ctrl-C must not leave part of a sample
            self._data.truncate(whole_bytes)
            raise
        self.samples += len(samples)


def check_can_create(path: Path, overwrite: bool) -> None:
    """Refuse at once what would fail, or destroy something, only after the work is done."""
    if not overwrite and path.exists():
        raise FileExistsError(f"{path} exists; choose another name, or give --overwrite")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
