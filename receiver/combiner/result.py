"""What combiners give out, and what they can start from."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Combined:
    """One block of symbol vectors, combined."""

    symbols: np.ndarray
    """The decided points."""
    soft: np.ndarray
    """vectors @ weights.conj(): an unbiased estimate of each sent point."""
    h: np.ndarray
    weights: np.ndarray
    covariance: np.ndarray
    noise_variance: float
    """Of `soft`."""
    iterations: int


@dataclass(frozen=True, eq=False)
class Prior:
    """A bench as it was last seen, so that the first symbols are decoded warm.

    With several taps, all channels at the earliest tap come first, then all at the next.
    """

    h: np.ndarray
    """Gains for symbols of unit power, whatever the modulation."""
    covariance: np.ndarray
    taps: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        require_bench(self.h, self.covariance)
        if self.taps < 1 or len(self.h) % self.taps:
            raise ValueError(f"{len(self.h)} gains cannot be split into {self.taps} taps")


def require_bench(h: np.ndarray, covariance: np.ndarray) -> None:
    if np.ndim(h) != 1 or np.shape(covariance) != (len(h), len(h)):
        raise ValueError(
            f"gains shaped {np.shape(h)} do not match a covariance shaped {np.shape(covariance)}"
        )
    if not (np.isfinite(h).all() and np.isfinite(covariance).all() and np.any(h)):
        raise ValueError("gains and covariance must be finite, and some gain must not be zero")


def checked_vectors(vectors: np.ndarray, channels: int) -> np.ndarray:
    vectors = np.asarray(vectors)
    if vectors.ndim == 1 and channels == 1:
        vectors = vectors[:, None]
    if vectors.ndim != 2 or vectors.shape[1] != channels:
        raise ValueError(f"symbol vectors must be shaped (time, {channels}), not {vectors.shape}")
    return vectors
