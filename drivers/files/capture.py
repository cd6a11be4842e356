"""What every reader is handed, and what it hands back."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.errors import CaptureError, describe
from drivers.extras import MissingExtra
from drivers.files.options import FileOptions
from drivers.memory import CHUNK_BYTES
from drivers.source import Chunk

MAX_WHOLE_BYTES = 1 << 28  # for formats that cannot be read in pieces

Read = Callable[[int, int], np.ndarray]
"""Gives `count` samples from `start` on, shaped (time, channels)."""


@dataclass(frozen=True)
class OpenFile:
    """A file whose format is known."""

    path: Path
    stream: BinaryIO
    size_bytes: int
    options: FileOptions
    resources: ExitStack
    """Holds whatever must be closed with the capture."""

    def bytes_at(self, offset: int, count: int) -> bytes:
        """Exactly `count` bytes of a header."""
        if offset + count > self.size_bytes:
            raise CaptureError("is cut off inside its header; copy or save it again")
        self.stream.seek(offset)
        return self.stream.read(count)


@dataclass(frozen=True)
class Capture:
    """What a file holds. Its chunks are read only when they are asked for."""

    identity: str
    channel_names: tuple[str, ...]
    sample_rate_hz: float | None
    total_samples: int
    chunks: Iterator[Chunk]
    warnings: tuple[str, ...] = ()
    start_s: float | None = None
    """The first sample's time on the file's own axis, usually counted from the trigger."""
    has_recorded_warnings: bool = False
    """True if its chunks' warnings are those of a live run, to be passed on word for word."""
    total_is_estimated: bool = False
    rate_is_assumed: bool = False
    """True when the rate rests on an assumption, so that the user's word counts for more."""


def chunk_template(**fields: Any) -> Chunk:
    """A chunk without samples, whose fields others copy. By default it spans a segment."""
    return replace(Chunk(np.empty((0, 0)), None, starts_segment=True, ends_segment=True), **fields)


def read_in_chunks(read: Read, count: int, template: Chunk, first: int = 0) -> Iterator[Chunk]:
    """Cut `count` samples, from `first` on, into chunks that are like the template."""
    step = max(1, CHUNK_BYTES // read(0, 1).nbytes) if count else 1
    ends_segment = template.ends_segment
    for start in range(0, count, step):
        samples = read(first + start, min(step, count - start))
        yield replace(
            template, samples=samples, ends_segment=ends_segment and start + step >= count
        )
        template = template if start else continuation(template)


def continuation(chunk: Chunk) -> Chunk:
    """The chunk without the fields that belong to its first sample."""
    return replace(chunk, starts_segment=False, dropped_samples=0, unix_time_s=None, warnings=())


def one_segment(
    identity: str,
    names: Sequence[str],
    sample_rate_hz: float | None,
    read: Read,
    count: int,
    **fields: Any,
) -> Capture:
    """A capture with no gap. `fields` are those of its chunks."""
    chunks = read_in_chunks(read, count, chunk_template(**fields))
    return Capture(identity, tuple(names), sample_rate_hz, count, chunks)


def check_fits_in_memory(
    size_bytes: int, what: str, cure: str, limit_bytes: int = MAX_WHOLE_BYTES
) -> None:
    if size_bytes > limit_bytes:
        raise CaptureError(
            f"{what} must be loaded whole, and {size_bytes >> 20} MiB is past the limit of "
            f"{limit_bytes >> 20} MiB; {cure}"
        )


def rate_from_interval(interval_s: float | None) -> float | None:
    """The rate, without the rounding error of 1 / 4e-11. None for an impossible interval."""
    if interval_s is None or not 0 < interval_s < math.inf:
        return None
    return float(f"{1 / interval_s:.12g}")


def cut_off(found: int, stated: int, what: str = "samples") -> CaptureError:
    return CaptureError(
        f"is cut off: it holds {max(found, 0):,} of the {stated:,} {what} that it states; "
        "copy or save it again"
    )


@contextmanager
def reporting_parser_errors(format_name: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one short message."""
    try:
        yield
    except (CaptureError, MissingExtra, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        detail = describe(error)
        if len(detail) > 600:  # it quotes the file; the cause is at one end or the other
            detail = f"{detail[:300]} ... {detail[-300:]}"
        raise CaptureError(f"is cut off or damaged, or is not {format_name} ({detail})") from error
