"""Judges the lock by a running sum of the evidence against it (Page's CUSUM test).

Evidence is the log-likelihood ratio of the constellation against Gaussian noise, in nats. Doubt
grows while it is negative and shrinks to zero while it is positive. When doubt passes a limit the
lock is lost, and it was lost back where doubt began; so symbols are held while there is doubt.
"""

import numpy as np

from receiver import simd
from receiver.jit import inlined, lean_kernel
from receiver.simd import LANES, fma, load
from receiver.sync.carrier_loops import GROUP

LEAST_EVIDENCE = 0.01
"""A symbol. A signal that gives less is not worth calling locked."""
SLIGHT_DOUBT = 6.0
"""A locked signal passes this in under one group of e⁶."""
WORST_EVIDENCE = -12.0
"""A group counts for no less, so that a glitch of any size is ridden out."""
_FATAL_DOUBT = 200.0
_LONGEST_DOUBT_SYMBOLS = 16384
_TONE_EVIDENCE = -3.0
"""A tone can pass for a constellation, but one that lasts some 500 symbols is not data."""


@inlined
def weigh(states: np.ndarray, evidence: float) -> tuple[bool, bool]:
    """Take in a group. Return whether it may steer the loops, and whether it may teach the EM."""
    state = states[0]
    evidence = evidence if evidence > WORST_EVIDENCE else WORST_EVIDENCE
    usable = evidence > -SLIGHT_DOUBT
    if state.hears_tone:
        evidence = min(evidence, _TONE_EVIDENCE)
    if state.doubt < _FATAL_DOUBT:
        state.doubt = max(0.0, state.doubt - evidence + GROUP * LEAST_EVIDENCE)
    if state.doubt == 0:
        state.sure_symbols = state.symbols
    if evidence == WORST_EVIDENCE:
        state.unreliable_symbols += GROUP
    return usable, usable and state.doubt < 2 * SLIGHT_DOUBT


@lean_kernel
def is_lost(states: np.ndarray) -> bool:
    state = states[0]
    return (
        state.doubt >= _FATAL_DOUBT or state.symbols - state.sure_symbols > _LONGEST_DOUBT_SYMBOLS
    )


@lean_kernel
def is_tone(means: np.ndarray, count: int) -> bool:
    """Whether each point is the last one turned by a fixed angle."""
    direct = crossed = power = simd.splat(0)
    for at in range(0, 2 * (count - 1) - LANES + 1, LANES):
        now, following = load(means, at), load(means, at + 2)
        direct, crossed = fma(now, following, direct), fma(now, simd.swap_pairs(following), crossed)
        power = fma(now, now, fma(following, following, power))
    real, imaginary = simd.lane_sum(direct), simd.lane_sum(crossed * simd.pairs(1, -1))
    return real**2 + imaginary**2 > (0.45 * simd.lane_sum(power)) ** 2
