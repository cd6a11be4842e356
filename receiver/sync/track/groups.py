"""The innermost loop: derotates and detects each group of symbols, and updates the loops."""

import math

import numpy as np

from receiver.combiner.model import Model
from receiver.combiner.posterior import Alphabet, NoiseTerms, evidence_of, posterior
from receiver.kernels import simd
from receiver.kernels.jit import inlined
from receiver.kernels.simd import (
    COMPLEX_LANES,
    WIDE_LANES,
    Vector,
    fma,
    load_wide,
    pairs,
    store,
    swap_pairs,
)
from receiver.sync.track.bursts import detect_in_burst
from receiver.sync.track.carrier_loops import (
    GROUP,
    NARROW_LOOP,
    PHASE_GAINS,
    coast_loops,
    phasor,
    update_loops,
)
from receiver.sync.track.lock import HOLD_NATS, LEAST_EVIDENCE, is_disturbed, update_cusum
from receiver.sync.track.track import Track

GAIN_RANGE = 0.4, 2.5
"""Of the signal against its recent mean. Without a limit, noise would be raised in its place."""


@inlined
def _detect(
    z: Vector, alphabet: Alphabet, noise: NoiseTerms, sent: np.ndarray, at: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """As `posterior`, but with the sent points where they are known."""
    if len(sent):
        mean, total = load_wide(sent, at), simd.splat_wide(math.sqrt(alphabet.size))
        exponent = fma(z * z, noise.gaussian_precision, noise.evidence_offset / 2)
        return mean, mean * mean, exponent - (z - mean) * (z - mean) * noise.precision, total
    return posterior(z, alphabet, noise)


@inlined
def _derotate(track: Track, model: Model, at: int, undo: complex) -> tuple[Vector, Vector]:
    """A group's combined points, and their change with the carrier's phase, over j."""
    z = slope = simd.times(load_wide(track.soft, at), undo)
    if model.conjugate:
        part = simd.times(load_wide(track.conjugate_soft, at), undo) * pairs(1, -1)
        z, slope = z + part, slope - part
    if model.constant:
        weight = model.weights[len(model.weights) - COMPLEX_LANES]
        z += pairs(weight.real, -weight.imag)
    return z, slope


@inlined
def follow_groups(
    track: Track,
    model: Model,
    alphabet: Alphabet,
    noise: NoiseTerms,
    variance: float,
    information: float,
    best: tuple[int, int],
    sent: np.ndarray,
    first: int,
    length: int,
) -> None:
    """Correct a stride's soft points by the `best` phase and gain loops. Zero unusable groups."""
    state, soft, means, loops = track.state[0], track.soft, track.means, track.loops
    scale = 1 / (GROUP * alphabet.power * information)
    phase_scale = scale / model.state[0].phase_sensitivity
    for k in range(0, length, GROUP):
        record, at = track.groups[(first + k) // GROUP], 2 * k
        record.phase_rad, record.error_rad, record.phase_loop_gain = loops[best[0]], 0, 0
        record.gain, record.gain_error, record.gain_loop_gain, record.reliable = 1, 0, 0, False
        undo = phasor(-record.phase_rad)
        if state.follows_gain:
            record.gain = min(max(track.gain_loops[best[1]], GAIN_RANGE[0]), GAIN_RANGE[1])
            undo *= 1 / record.gain
        z, slope = _derotate(track, model, at, undo)
        store(soft, at, z)
        mean, energies, exponents, totals = _detect(z, alphabet, noise, sent, 2 * first + at)
        weight = 1.0
        state.symbols += GROUP
        usable = not len(sent) or sent[first + k] != 0
        if usable:
            # The totals only add to the evidence, so their logarithm can usually be spared.
            evidence = simd.lane_sum(exponents)
            if state.cusum or evidence < GROUP * LEAST_EVIDENCE:
                evidence = evidence_of(exponents, totals)
                state.unreliable_symbols += GROUP * is_disturbed(state.cusum, evidence)
            if (state.burst_symbols or evidence < state.cusum - HOLD_NATS) and not len(sent):
                group = soft[k : k + GROUP], means[k : k + GROUP]
                energy, evidence, weight = detect_in_burst(
                    track.state, track.burst_metrics, alphabet, variance, *group
                )
                mean, energies = load_wide(means, at), simd.splat_wide(energy / WIDE_LANES)
            usable, record.reliable = update_cusum(track.state, evidence)
        if usable:
            products = (z - mean) * swap_pairs(slope)
            # While the phase wanders, a seeming burst is most often the loop's own lag.
            trust = weight if best[0] >= NARROW_LOOP else 1.0
            record.error_rad = simd.lane_sum(products * pairs(-1, 1)) * (phase_scale * trust)
            record.phase_loop_gain = PHASE_GAINS[best[0]]
            update_loops(loops, loops[best[0]] + record.error_rad, state.symbols // GROUP)
        else:
            coast_loops(loops)
            weight = 0.0
        if state.follows_gain:
            # What looks like a burst may be this loop's own lag, so it is slowed less.
            excess = simd.lane_sum(z * mean - energies)
            record.gain_error = excess * scale * math.sqrt(weight) * record.gain if usable else 0.0
            record.gain_loop_gain = PHASE_GAINS[best[1]] * usable
            update_loops(track.gain_loops, record.gain + record.gain_error, state.symbols // GROUP)
        if weight < 1:  # the timing detector multiplies these two, and so is weighted as well
            root = math.sqrt(weight)
            store(soft, at, z * root if usable else simd.splat_wide(0))
            mean = mean * root if usable else simd.splat_wide(0)
        store(means, at, mean)


@inlined
def follow_steady_groups(
    track: Track,
    alphabet: Alphabet,
    noise: NoiseTerms,
    information: float,
    best: int,
    first: int,
    length: int,
) -> bool:
    """The same where the phase hardly moves within a stride, so that no group waits for the last.

    All are detected at the oscillator's phase. If one does not fit, it returns False, and nothing
    has changed.
    """
    state, soft, loops, groups = track.state[0], track.soft, track.loops, track.groups
    cusum, scale, fits = state.cusum, 1 / (GROUP * alphabet.power * information), True
    for group in range(length // GROUP):
        z = load_wide(soft, 2 * GROUP * group)
        mean, _, exponents, totals = posterior(z, alphabet, noise)
        store(track.means, 2 * GROUP * group, mean)
        products = z * swap_pairs(mean) * pairs(-1, 1)
        sums = simd.complex_sum(pairs(products, exponents) + swap_pairs(pairs(exponents, products)))
        groups[first // GROUP + group].error_rad, evidence = sums.real * scale, sums.imag
        if cusum or evidence < GROUP * LEAST_EVIDENCE:
            evidence = evidence_of(exponents, totals)
            fits &= evidence > cusum - HOLD_NATS
            cusum = max(0.0, cusum - evidence + GROUP * LEAST_EVIDENCE)
        track.evidence[group] = evidence
    for group in range(length // GROUP if fits else 0):
        record = groups[first // GROUP + group]
        state.symbols += GROUP
        record.reliable = update_cusum(track.state, track.evidence[group])[1]
        measured_rad, record.phase_rad = record.error_rad, loops[best]
        record.error_rad -= record.phase_rad
        record.phase_loop_gain, record.gain = PHASE_GAINS[best], 1
        update_loops(loops, measured_rad, state.symbols // GROUP)
    return fits
