"""The EM's state: sums over past symbols, and the weights that they imply."""

from typing import NamedTuple

import numpy as np

from receiver.kernels.simd import COMPLEX_LANES, padded

USABLE, ALL_ZERO = -1, -2
"""Entries of `Model.status`. Any other is the number of the channel that this one copies."""

_STATE = np.dtype(
    [
        ("noise_variance", float),
        ("reference_share", float),  # how much of the signal the references alone would give
        ("phase_sensitivity", float),  # |dz/dφ|² over |z|², which is 1 without conjugate taps
        ("carried_count", float),
        ("fresh_count", float),
        ("unknowns", np.int64),  # the entries of y that are in use
        ("adaptation_rate", float),  # how many times shorter than on a still bench the memory is
        ("drift_count", float),  # symbols since `earlier_weights`
        ("jumped", np.int64),  # in the last block
        ("frozen", np.int64),  # gather sums, but leave the weights alone
    ]
)


class Structure(NamedTuple):
    """Which terms the combiner has."""

    taps: int
    conjugate: bool = False
    """Taps on the conjugates too (a widely linear filter), which undo an I/Q image."""
    constant: bool = False
    """A constant term, which takes out a carrier leak."""


class Model(NamedTuple):
    """A symbol vector y is `taps` rows of `width` channels: signals, references, then padding.

    With `conjugate`, their conjugates follow. With `constant`, y ends in a 1 and its padding.
    The sums are of [y; ŝ][y; ŝ]ᴴ, so R, c and U of the method page are one matrix.
    """

    signal_channels: int
    channels: int
    width: int
    taps: int
    centre_tap: int
    conjugate: bool
    constant: bool
    carried: np.ndarray
    """Sums over earlier blocks, already scaled by the forgetting factor."""
    fresh: np.ndarray
    """Sums over the block in hand."""
    weights: np.ndarray
    earlier_weights: np.ndarray
    gains: np.ndarray
    status: np.ndarray
    state: np.ndarray
    factor: np.ndarray
    order: np.ndarray
    tile: np.ndarray
    """These three are scratch space."""

    @property
    def noise_variance(self) -> float:
        return float(self.state["noise_variance"][0])

    @property
    def reference_share(self) -> float:
        return float(self.state["reference_share"][0])

    @property
    def unknowns(self) -> int:
        return int(self.state["unknowns"][0])

    @property
    def structure(self) -> Structure:
        return Structure(self.taps, self.conjugate, self.constant)

    @property
    def linear_size(self) -> int:
        return self.taps * self.width

    @property
    def offset(self) -> complex:
        """What the constant term adds to each combined point."""
        return complex(self.weights[-COMPLEX_LANES]).conjugate() if self.constant else 0j

    @property
    def tap_offsets(self) -> range:
        return range(-self.centre_tap, self.taps - self.centre_tap)

    @property
    def entries(self) -> np.ndarray:
        """Where in y the channels are, tap by tap, without the padding."""
        return (np.arange(self.taps)[:, None] * self.width + np.arange(self.channels)).ravel()

    @property
    def centre_entries(self) -> np.ndarray:
        first = self.centre_tap * self.width
        return np.arange(first, first + self.channels)

    def start_from(self, weights: np.ndarray, noise_variance: float) -> None:
        self.weights[:] = weights
        self.state["noise_variance"] = noise_variance

    def extended(self, linear: np.ndarray) -> np.ndarray:
        """Whole symbol vectors, from the rows of their linear parts."""
        ones = np.eye(1, COMPLEX_LANES, dtype=np.complex64).repeat(len(linear), axis=0)
        extras = ([linear.conj()] if self.conjugate else []) + [ones] * self.constant
        return np.hstack([linear, *extras]) if extras else linear

    def rotate(self, phase_rad: float) -> None:
        """Adjust to a signal whose phase is `phase_rad` further on."""
        phasor = np.exp(1j * phase_rad)
        for vector in self.weights, self.earlier_weights, self.gains:
            vector *= phasor
        for sums in self.carried, self.fresh:
            sums[:-1, -1] *= phasor
            sums[-1, :-1] *= phasor.conjugate()

    def with_taps(self, taps: int) -> "Model":
        return self.with_structure(self.structure._replace(taps=taps))

    def with_structure(self, structure: Structure) -> "Model":
        """A copy with more terms or fewer. New terms have no past, so then the sums start again."""
        centre_tap = structure.taps // 2
        return self._rearranged(structure, np.arange(structure.taps) - centre_tap, centre_tap)

    def shifted(self, taps: int) -> "Model":
        """A copy for symbols that are taken that many taps later."""
        return self._rearranged(self.structure, np.array(self.tap_offsets) + taps, self.centre_tap)

    def mirrored(self) -> "Model":
        """A copy for running backwards in time."""
        offsets = np.array(self.tap_offsets[::-1])
        return self._rearranged(self.structure, offsets, self.taps - 1 - self.centre_tap)

    def copy(self) -> "Model":
        return self.shifted(0)

    def _rearranged(self, structure: Structure, offsets: np.ndarray, centre_tap: int) -> "Model":
        other = new_model(self.signal_channels, self.channels, *structure)
        other.status[:], other.state[:] = self.status, self.state
        other.state["drift_count"] = 0
        places = ((offsets[:, None] + self.centre_tap) * self.width + np.arange(self.width)).ravel()
        known = (places >= 0) & (places < self.linear_size)
        if structure.conjugate:
            places = np.append(places, places + self.linear_size)
            known = np.append(known, known & self.conjugate)
        if structure.constant:
            places = np.append(places, len(self.weights) - np.arange(COMPLEX_LANES, 0, -1))
            known = np.append(known, [self.constant] * COMPLEX_LANES)
        other.weights[known] = self.weights[places[known]]
        other.gains[known] = self.gains[places[known]]
        if known.all():
            square = np.ix_(*[np.append(places, -1)] * 2)
            other.carried[:], other.fresh[:] = self.carried[square], self.fresh[square]
        else:
            other.state["carried_count"] = other.state["fresh_count"] = 0
        return other._replace(centre_tap=centre_tap)


def new_model(
    signal_channels: int,
    channels: int,
    taps: int = 1,
    conjugate: bool = False,
    constant: bool = False,
) -> Model:
    size = taps * padded(channels) * (1 + conjugate) + COMPLEX_LANES * constant
    state = np.zeros(1, _STATE)
    state["noise_variance"] = state["adaptation_rate"] = state["phase_sensitivity"] = 1
    state["unknowns"] = taps * channels * (1 + conjugate) + constant
    return Model(
        signal_channels,
        channels,
        padded(channels),
        taps,
        centre_tap=taps // 2,
        conjugate=bool(conjugate),
        constant=bool(constant),
        carried=np.zeros((size + 1, size + 1), complex),
        fresh=np.zeros((size + 1, size + 1), complex),
        weights=np.zeros(size, np.complex64),
        earlier_weights=np.zeros(size, np.complex64),
        gains=np.zeros(size, complex),
        status=np.full(channels, USABLE, np.int64),
        state=state,
        factor=np.zeros((size + 1, size + 1), complex),
        order=np.zeros(size + 1, np.int64),
        tile=np.zeros((COMPLEX_LANES, COMPLEX_LANES), np.complex64),
    )
