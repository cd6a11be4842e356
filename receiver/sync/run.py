"""What the synchroniser gives out: runs of symbols, and the gaps between locks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


class Reading(NamedTuple):
    """The combiner and the loops, as they stood at the end of a run."""

    noise_variance: float
    taps: int
    h: np.ndarray
    weights: np.ndarray
    covariance: np.ndarray
    reference_share: float
    faults: list[int]
    iterations: int
    period: float
    carrier_step_rad: float


@dataclass(slots=True, eq=False)
class Run:
    """Consecutive symbols under one lock. Positions are in baseband samples of the segment."""

    soft: np.ndarray
    position: float
    period: float
    reading: Reading
    warnings: tuple[str, ...] = ()
    vectors: np.ndarray | None = None
    trained: np.ndarray | None = None
    pattern_place: int | None = None

    def __len__(self) -> int:
        return len(self.soft)

    @property
    def end(self) -> float:
        """Where the symbol after the last peaks."""
        return self.position + len(self) * self.period

    def part(self, first: int, stop: int | None = None) -> "Run":
        span = slice(first, stop)
        return replace(
            self,
            soft=self.soft[span],
            position=self.position + first * self.period,
            vectors=None if self.vectors is None else self.vectors[span],
            trained=None if self.trained is None else self.trained[span],
            pattern_place=None if self.pattern_place is None else self.pattern_place + first,
        )


class Gap(NamedTuple):
    """A stretch without lock. It may be empty, where one lock gives way to the next."""

    position: float
    end: float
