"""A source's chunks in even pieces, and the levels and spectra that are taken as they pass."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.spectra import MAIN_LOBE_BINS, CrossSpectra, Welch
from drivers.levels import Levels
from drivers.source import Chunk, Source

_PIECE_VALUES = 1 << 20
_HEAD_VALUES = 1 << 24
_WATCHED_VALUES = 1 << 26
_MATRIX_ENTRIES = 1 << 22
FINEST_FRAME = 1 << 16


def pieces_of(
    source: Source, warn: Callable[[str], None], progress: Callable[[int], None]
) -> Iterator[Chunk]:
    """Never empty and never huge. Every gap shows as `starts_segment`."""
    step = _PIECE_VALUES // len(source.channel_names)
    after_gap, samples = True, 0
    for chunk in source:
        rate_hz = chunk.sample_rate_hz
        if rate_hz and not math.isclose(rate_hz, source.sample_rate_hz or rate_hz, rel_tol=1e-4):
            warn(f"the sample rate changed to {rate_hz:g} Hz: only what came before is measured")
            return
        for text in chunk.warnings:
            warn(text)
        after_gap |= chunk.starts_segment or bool(chunk.dropped_samples)
        for first in range(0, len(chunk.samples), step):
            piece = chunk.samples[first : first + step]
            progress(samples := samples + len(piece))
            yield replace(chunk, samples=piece, starts_segment=after_gap)
            after_gap = False
        after_gap |= chunk.ends_segment


def head_of(pieces: Iterator[Chunk]) -> list[Chunk]:
    """The next pieces, as many as a search for the link can use."""
    head, values = [], 0
    for piece in pieces:
        head.append(piece)
        if (values := values + len(piece.samples) * max(piece.samples.shape[1], 4)) >= _HEAD_VALUES:
            break
    return head


def joined(head: Sequence[Chunk]) -> np.ndarray:
    """Volts, end to end. Each segment loses its DC, since steps between them would make lines."""
    first = head[0].samples
    shape = sum(len(piece.samples) for piece in head), first.shape[1]
    whole = np.empty(shape, np.float32 if np.isrealobj(first) else np.complex64)
    at, offset = 0, np.zeros(1)
    for piece in head:
        volts = piece.volts()
        if piece.starts_segment or not at:
            finite = np.isfinite(volts)
            offset = np.where(finite, volts, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        whole[at : at + len(volts)] = volts - offset
        at += len(volts)
    return whole


class Watch:
    """Levels of every channel, and spectra of those in use. `head` only shows what to expect."""

    def __init__(
        self, head: Sequence[Chunk], sample_rate_hz: float, columns: Sequence[int], frame: float
    ) -> None:
        self.samples = self.segments = 0
        self._first, self._columns = head[0], list(columns)
        self._levels = Levels(head[0].samples.shape[1])
        self._welch = Welch(sample_rate_hz, _affordable_frame(head, len(columns), frame))

    @property
    def is_full(self) -> bool:
        """More input would no longer improve the spectra by much."""
        return self.samples * max(len(self._columns), 4) >= _WATCHED_VALUES

    @property
    def unit(self) -> str:
        """Whole numbers without a scale are no volts."""
        first = self._first
        return "codes" if first.volts_per_code is None and first.samples.dtype.kind in "iu" else "V"

    def add(self, pieces: Iterable[Chunk]) -> None:
        for piece in pieces:
            with np.errstate(all="ignore"):
                self._levels.add(piece)
            if not self.is_full:
                volts = piece.volts()[:, self._columns]
                volts[:, ~np.isfinite(volts).any(axis=0)] = (
                    0  # a lost channel must not cost the rest
                )
                self._welch.add(volts, continues=not piece.starts_segment)
            self.segments += piece.starts_segment or not self.samples
            self.samples += len(piece.samples)

    def spectra(self, columns: Sequence[int]) -> CrossSpectra:
        return self._welch.spectra().of_channels([self._columns.index(each) for each in columns])

    def levels(self, column: int) -> dict[str, Any]:
        """What `inspect` gives, with the ADC's step and the share of its range, where known."""
        first, levels = self._first, self._levels.of(column)
        scale = abs(first.volts_per_code[column]) if first.volts_per_code else 1.0
        low, high = first.rails
        known = levels["min"] is not None and math.isfinite(high - low)
        used = (levels["max"] - levels["min"]) / (scale * (high - low)) if known else None
        step = _step_of(first.samples[:, column].real)
        return levels | {"range_used": used, "adc_step": step and step * scale}


def _affordable_frame(head: Sequence[Chunk], channels: int, wanted: float) -> int:
    """A power of two that fits in a segment and in memory, and leaves frames to average."""
    longest = length = total = 0
    for piece in head:
        length = len(piece.samples) + (0 if piece.starts_segment else length)
        longest, total = max(longest, length), total + len(piece.samples)
    most = min(wanted, total // max(16, 2 * channels), _MATRIX_ENTRIES // channels**2)
    return 1 << int(min(max(most, 8 * MAIN_LOBE_BINS), longest)).bit_length() - 1


def _step_of(codes: np.ndarray) -> float | None:
    """Scopes pad 8 bits to 16 and files hold volts, so the step is read from the values."""
    values = np.unique(codes[np.isfinite(codes)]).astype(float)
    return float(np.median(np.diff(values))) if 1 < len(values) < len(codes) / 8 else None
