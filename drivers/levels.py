"""The level and the clipping of each channel, over any number of chunks."""

from typing import Any

import numpy as np

from drivers.source import Chunk

_PIECE_VALUES = 1 << 20


class Levels:
    """Running figures for each channel, in volts where the source gives a scale.

    I and Q of complex samples count as two values of their channel.
    """

    def __init__(self, channel_count: int) -> None:
        self._least = np.full(channel_count, np.inf)
        self._most = np.full(channel_count, -np.inf)
        self._count, self._mean, self._squares, self._clipped = np.zeros((4, channel_count))
        self._values = 0

    def add(self, chunk: Chunk) -> None:
        codes = chunk.samples
        scale = np.reshape(chunk.volts_per_code or 1.0, (-1, 1))
        offset = np.reshape(chunk.offset_volts or 0.0, (-1, 1))
        low, high = chunk.rails
        step = _PIECE_VALUES // codes.shape[1]
        for first in range(0, len(codes), step):
            piece = codes[first : first + step].T
            piece = np.ascontiguousarray(piece, np.result_type(piece, float)).view(float)
            self._clipped += np.count_nonzero((piece <= low) | (piece >= high), axis=1)
            self._values += piece.shape[1]
            for channel, volts in enumerate(piece * scale + offset):
                self._add_volts(channel, volts[np.isfinite(volts)])

    def of(self, channel: int) -> dict[str, Any]:
        count = self._count[channel]
        figures = {
            "min": self._least[channel],
            "max": self._most[channel],
            "mean": self._mean[channel],
            "ac_rms": np.sqrt(self._squares[channel] / max(count, 1)),
        }
        return {name: float(value) if count else None for name, value in figures.items()} | {
            "clipped_fraction": float(self._clipped[channel] / max(self._values, 1)),
            "non_finite": int(self._values - count),
        }

    def _add_volts(self, channel: int, volts: np.ndarray) -> None:
        if not len(volts):
            return
        self._least[channel] = min(self._least[channel], volts.min())
        self._most[channel] = max(self._most[channel], volts.max())
        # Chan's update, since millivolts of noise may sit on a volt of DC.
        before, step = self._count[channel], volts.mean() - self._mean[channel]
        self._count[channel] += len(volts)
        share = len(volts) / self._count[channel]
        self._mean[channel] += step * share
        self._squares[channel] += len(volts) * volts.var() + step**2 * before * share
