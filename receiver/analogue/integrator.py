"""Each channel's complex amplitude at some tones, over consecutive stretches of equal length."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from receiver.kernels import simd
from receiver.kernels.jit import inlined, lean_kernel

_RUN = 256
"""Samples that share one sine and cosine, and take the rest of their phase from a table."""
_RAMP_CYCLES, _LONGEST_RAMP = 1.5, 0.03
"""As a share of a row, the longest ramp adds 0.09 dB of noise."""


class Integrator:
    """`frequencies` are in cycles a sample, and a row spans `length` samples, whole or not.

    A plain mean would let in the DC level, the other tones and the mirror images, unless a row held
    whole cycles of each. So all of them are fitted together, by least squares.

    With `tapers`, each end of a row fades over about a cycle. A sharp end lets in noise from far
    away, even from the mirror image, where the weights for the tone do not cancel it.
    """

    def __init__(
        self, frequencies: Sequence[float], length: float, is_complex: bool, tapers: bool = False
    ) -> None:
        self._length, self._is_complex, self._tones = length, is_complex, len(frequencies)
        cycle = 1 / max(min(map(abs, frequencies)), 1 / length)
        self._ramp = (
            max(1, round(min(_RAMP_CYCLES * cycle, _LONGEST_RAMP * length))) if tapers else 1
        )
        has_dc = not is_complex or min(map(abs, frequencies)) * length >= 0.5
        self._summed = np.array([*frequencies, *[0.0] * has_dc])
        mirrored = [] if is_complex else [-each for each in frequencies]
        self._fitted = np.array([*self._summed, *mirrored])
        phasors = np.exp(-2j * np.pi * np.outer(self._summed, np.arange(_RUN)))
        parts = np.stack([phasors.real, phasors.imag], axis=1)
        self._table = simd.aligned_zeros(len(parts), 2, 4 * _RUN, dtype=np.float32)
        self._table[:] = np.repeat(parts, 4, axis=2)
        self._run = simd.aligned_zeros(4 * _RUN + simd.WIDE_LANES, dtype=np.float32)
        self._solvers = {n: self._solver(n) for n in {math.floor(length), math.ceil(length)}}
        self.start_segment()

    def start_segment(self) -> None:
        self.rows = self._position = self.taken_rows = 0
        self._partial: np.ndarray | float = 0.0
        self._sums: list[np.ndarray] = []

    def edges(self, first_row: int, rows: int) -> np.ndarray:
        return np.floor(np.arange(first_row, first_row + rows + 1) * self._length + 0.5).astype(int)

    def add(self, groups: np.ndarray, scales: np.ndarray | float = 1.0) -> None:
        """`groups` is (groups of four columns, time, 4). I and Q are neighbouring columns.

        Each column is multiplied by its entry in `scales`, which is (groups, 4).
        """
        first, count, groups = self._position, groups.shape[1], groups.view()
        groups.flags.writeable = False  # so that the kernel is compiled once for each type
        edges = self.edges(self.rows, int(count / self._length) + 2) - first
        rows = int(edges.searchsorted(count, "right"))
        sums = np.zeros((rows, len(self._summed), len(groups), 4), complex)
        first_turns = self._summed * first % 1
        _sum_products(
            groups, edges, self._ramp, self._table, self._summed, first_turns, self._run, sums
        )
        sums *= scales
        sums[0] += self._partial
        self._partial, self._position, self.rows = sums[-1], first + count, self.rows + rows - 1
        if rows > 1:
            self._sums.append(sums[:-1])

    def take(self) -> np.ndarray:
        """Peak amplitudes of the rows completed since the last call, (rows, tones, columns)."""
        sums, self._sums = np.concatenate(self._sums), []
        edges, self.taken_rows = self.edges(self.taken_rows, len(sums)), self.rows
        return self._amplitudes(sums.reshape(*sums.shape[:2], -1), edges)

    def _amplitudes(self, sums: np.ndarray, edges: np.ndarray) -> np.ndarray:
        if self._is_complex:
            sums = sums[..., ::2] + 1j * sums[..., 1::2]
        starts = np.exp(2j * np.pi * (np.outer(edges[:-1], self._summed) % 1))[..., None]
        sums *= starts
        if not self._is_complex:
            sums = np.concatenate([sums, sums[:, : self._tones].conj()], axis=1)
        amplitudes = np.empty((len(sums), self._tones, sums.shape[2]), complex)
        for length, solver in self._solvers.items():
            rows = np.diff(edges) == length
            amplitudes[rows] = np.tensordot(solver, sums[rows], (1, 1)).swapaxes(0, 1)
        return amplitudes * starts[:, : self._tones].conj()

    def _solver(self, length: int) -> np.ndarray:
        """The rows of the inverse Gram matrix that give the tones. Its entries are Dirichlet's."""
        apart = self._fitted - self._fitted[:, None]
        flat = length - self._ramp + 1  # a trapezoid is the convolution of two rectangles
        gram = flat * np.sinc(flat * apart) * np.sinc(self._ramp * apart) / np.sinc(apart) ** 2
        gram = gram * np.exp(1j * np.pi * apart * (length - 1))
        return np.linalg.pinv(gram)[: self._tones] * (1 if self._is_complex else 2)


@lean_kernel
def _sum_products(
    groups: np.ndarray, edges: np.ndarray, ramp: int, table: np.ndarray, frequencies: np.ndarray,
    first_turns: np.ndarray, run: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add samples[n] * exp(-2πj (first_turns + frequency n)) between each two edges to `sums`."""
    for row in range(len(sums)):
        begin, end = edges[row], edges[row + 1]
        for start in range(max(begin, 0), min(end, groups.shape[1]), _RUN):
            count = min(_RUN, min(end, groups.shape[1]) - start)
            for group in range(len(groups)):
                _copy_run(groups[group, start : start + count], run)
                for n in range(min(count, begin + ramp - start)):
                    _scale_sample(run, n, (start + n - begin + 1) / ramp)
                for n in range(max(0, end - ramp - start), count):
                    _scale_sample(run, n, (end - start - n) / ramp)
                for tone in range(len(frequencies)):
                    turns = first_turns[tone] + frequencies[tone] * start
                    phasor = cmath.rect(1.0, -2 * math.pi * (turns - math.floor(turns)))
                    _add_products(run, count, table[tone], phasor, sums[row, tone, group])


@inlined
def _copy_run(samples: np.ndarray, run: np.ndarray) -> None:
    """As floats, with zeros after them up to a whole vector."""
    whole = samples.size - samples.size % simd.WIDE_LANES
    for at in range(0, whole, simd.WIDE_LANES):
        simd.store(run, at, simd.load_wide(samples, at))
    simd.store(run, whole, simd.splat_wide(0.0))
    for at in range(whole, samples.size):
        run[at] = samples[at // 4, at % 4]


@inlined
def _scale_sample(run: np.ndarray, sample: int, gain: float) -> None:
    for column in range(4):
        run[4 * sample + column] *= gain


@inlined
def _add_products(
    run: np.ndarray, count: int, table: np.ndarray, phasor: complex, sums: np.ndarray
) -> None:
    real = imaginary = simd.splat_wide(0.0)
    for at in range(0, 4 * count, simd.WIDE_LANES):
        values = simd.load_wide(run, at)
        real = simd.fma(values, simd.load_wide(table, at), real)
        imaginary = simd.fma(values, simd.load_wide(table, 4 * _RUN + at), imaginary)
    spare = 4 * _RUN  # the end of `run` is free
    simd.store(run, spare, simd.fold_to_complex(simd.narrowed(real), simd.narrowed(imaginary)))
    for column in range(4):
        sums[column] += complex(run[spare + 2 * column], run[spare + 2 * column + 1]) * phasor
