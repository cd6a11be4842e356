"""Holds the lock through bursts of noise.

When a group of symbols does not fit, it is tried at higher noise levels, and a Viterbi recursion
picks the level. At a raised level the loops trust each group less, and the EM does not learn. Other
troubles also look like more noise at first, so a burst that lasts is checked by `is_only_noise`.
"""

import math

import numpy as np

from receiver.combiner import em
from receiver.combiner.model import Model
from receiver.combiner.posterior import Alphabet, expect, point_buffer
from receiver.kernels.jit import lean_kernel
from receiver.link.fault import is_dead
from receiver.sync.thresholds import NATS
from receiver.sync.track.carrier_loops import GROUP

LEVELS, _LEVEL_RATIO = 4, 3.0
"""The usual noise, and 3, 9 and 27 times as much. A level is never off by more than 2.4 dB."""
_MOST_NOISE, _MOST_BPSK_QPSK_NOISE = 0.45, 1.0
"""Over the signal's power. In more noise the constellation cannot be told from noise alone."""
_LEAST_POWER, _POWER_GROUPS = 0.45, 4
"""Noise adds power. Under this share of the signal's, over a few groups, the signal has gone."""
_CHECK_SYMBOLS = 512
"""Enough to show a constellation at the highest level, and to fit the weights again."""
_ITERATIONS = 6
"""Enough to show how far the weights would move."""
_REMOVABLE_SHARE = 0.5
"""If new weights would remove this much noise, against what they leave, the bench has changed."""
_LEAST_MOMENT = 0.4
"""Of the constellation's fourth moment, which noise leaves alone and a rotating phase does not."""
_POWER_SIGMAS = 3.5
"""By how many standard errors the power may fall short of signal plus noise."""


@lean_kernel
def detect_in_burst(
    states: np.ndarray,
    metrics: np.ndarray,
    alphabet: Alphabet,
    variance: float,
    soft: np.ndarray,
    means: np.ndarray,
) -> tuple[float, float, float]:
    """Choose the noise level of one group, and write its posterior means.

    Return their summed second moments, the evidence, and `variance` over the level's variance.
    """
    state, power = states[0], 0.0
    for k in range(GROUP):
        power += soft[k].real ** 2 + soft[k].imag ** 2
    if not state.burst_symbols:
        state.burst_power = 1.0
        for level in range(LEVELS):
            metrics[level] = min(state.cusum, NATS) - NATS if level else 0.0
    share = min(power / (GROUP * alphabet.power), _POWER_GROUPS * _LEAST_POWER)
    state.burst_power += (share - state.burst_power) / _POWER_GROUPS
    most = alphabet.power * (_MOST_BPSK_QPSK_NOISE if alphabet.size <= 4 else _MOST_NOISE)
    best, noise = 0, variance
    for level in range(LEVELS):
        trial = max(min(variance * _LEVEL_RATIO**level, most), variance)
        total = alphabet.power + trial
        gaussian = (power / total + GROUP * math.log(total)) * alphabet.dimensions / 2
        likelihood = expect(alphabet, trial, soft, GROUP, means)[1] - gaussian
        metrics[level] = max(metrics[level], -NATS) + (
            likelihood if likelihood == likelihood else 0
        )
        if metrics[level] > metrics[best] and trial > noise:
            best, noise = level, trial
    top = metrics[best]
    for level in range(LEVELS):
        metrics[level] = min(metrics[level] - top, 0.0)
    state.burst_symbols = state.burst_symbols + GROUP if best else 0
    if not state.burst_power > _LEAST_POWER:
        noise, state.burst_symbols = variance, GROUP
    energy, evidence = expect(alphabet, noise, soft, GROUP, means)
    return energy, evidence, variance / noise


class BurstCheck:
    """Looks once in each burst that lasts, and again each time that its length has doubled."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._pieces: list[np.ndarray] = []
        self._length = self._due_length = 0

    def forget(self) -> None:
        self._pieces.clear()

    def fails(self, model: Model, vectors: np.ndarray, length: int, is_usable: bool) -> bool:
        """Takes the latest symbol vectors of a burst that is now `length` symbols long."""
        pieces = self._pieces
        if length != self._length + len(vectors):
            pieces.clear()
            self._due_length = 0
        self._length = length
        if length > self._due_length and is_usable:
            pieces.append(vectors.copy())
        if sum(map(len, pieces)) < _CHECK_SYMBOLS or model.state["frozen"]:
            return False
        vectors, self._pieces, self._due_length = np.concatenate(pieces), [], 2 * length
        return not is_only_noise(model, self._alphabet, vectors)


def is_only_noise(model: Model, alphabet: Alphabet, vectors: np.ndarray) -> bool:
    """Whether the symbol vectors of a burst still hold the same signal, on the same bench."""
    count, refit = len(vectors), model.copy()
    z = vectors @ model.weights.conj()
    em.observe(refit, vectors, count)
    before = model.carried.diagonal().real[model.entries] / model.state["carried_count"][0]
    now = refit.fresh.diagonal().real[model.entries] / count
    if (refit.status != model.status).any() or any(
        map(is_dead, now[before > 0], before[before > 0])
    ):
        return False
    powers = np.abs(z) ** 2
    refit.state["noise_variance"] = max(powers.mean() - alphabet.power, 2 * model.noise_variance)
    block = refit, alphabet, vectors, point_buffer(count), point_buffer(count)
    em.converge(*block, 0.0, _ITERATIONS)
    noise, chance = refit.noise_variance, 3 * refit.unknowns / count
    removable = np.mean(np.abs(z - vectors @ refit.weights.conj()) ** 2)
    added_power = powers.mean() - alphabet.power + _POWER_SIGMAS * powers.std() / math.sqrt(count)
    moment = np.mean(z**4).real / alphabet.fourth_moment if alphabet.fourth_moment else 1.0
    return bool(
        em.e_step(*block) > 0
        and removable < (_REMOVABLE_SHARE + chance) * noise
        and added_power > noise
        and moment > _LEAST_MOMENT
    )
