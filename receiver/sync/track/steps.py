"""The fast path while locked: filter, follow carrier, gain and clock, check the lock, and learn.

Work goes in steps of up to 1024 symbols, small enough to stay in cache. A step is made of
strides, over which clock and oscillator are constant, and a stride of groups, over which the
phase and the gain are. The loops run forwards on the last step's weights; then phase and gain are
smoothed backwards and the EM sees the step's synchronised vectors. On a steady bench the EM skips
most steps.
"""

import math

import numpy as np

from receiver.combiner.model import Model
from receiver.combiner.posterior import Alphabet, efficiency, noise_terms
from receiver.combiner.products import combine
from receiver.kernels.jit import inlined, lean_kernel
from receiver.kernels.simd import WIDE_LANES, load_wide, store
from receiver.sync.pilots import TRAINING_SHARE
from receiver.sync.resampler import Resampler, resample_combined, resample_into
from receiver.sync.track import carrier_loops
from receiver.sync.track.carrier_loops import GROUP, NARROW_LOOP, best_loop
from receiver.sync.track.clock_loop import correct_clock, timing_error_symbols, timing_variance
from receiver.sync.track.groups import GAIN_RANGE, follow_groups, follow_steady_groups
from receiver.sync.track.learning import (
    centre_gain,
    copy_centre_tap,
    derotate,
    gather,
    learn,
    smooth,
)
from receiver.sync.track.lock import is_rotating, is_tone
from receiver.sync.track.track import STRIDE, Track

LONGEST_STEP = 1024
"""Its vectors stay in the cache, and one M-step costs little beside them."""
_SHORT_STEP, _DRIFTING_RATE = 256, 3
"""Steps are this short in a burst, or when the EM adapts that fast, so that it reacts in time."""
_GRID_INFORMATION = 0.5
"""Below this efficiency, noise begins to hide QAM's grid."""
_SAFE_GAIN_ERROR = 0.06
"""The RMS error of the gain at which decisions still correct it."""
STEADY_SYMBOLS, _STEADY_RATE, _STEADY_INTERVAL = 16384, 1.3, 4
"""After this long at that adaptation rate or less, the EM learns from one step in four."""
_LONG_STEADY_SYMBOLS, _LONG_STEADY_INTERVAL = 1 << 18, 8
"""After this long, from one in eight, which still gives the longest usual block new estimates."""
_MOST_UNRELIABLE_SHARE = 0.125
"""Chance leaves a steady step with fewer unreliable symbols than this."""


@lean_kernel
def run_track(
    track: Track,
    model: Model,
    alphabet: Alphabet,
    matched_filter: Resampler,
    samples: np.ndarray,
    origin: int,
    limit: float,
    sent: np.ndarray,
    soft: np.ndarray,
    vectors: np.ndarray,
) -> tuple[int, int]:
    """Fill `soft`, a whole number of groups long, and return how far it got.

    It stops when the lock is lost, or before a step that might pass position `limit`. It also stops
    after a step that lay wholly in a burst, and then returns that step's length too.
    `vectors`, unless empty, gets the centre tap. `sent`, unless empty, holds the known points of
    the groups that may train the receiver, and zeros elsewhere.
    """
    state, done = track.state[0], 0
    while done < len(soft) and not state.is_lost:
        is_short = state.burst_symbols or model.state[0].adaptation_rate > _DRIFTING_RATE
        longest = _SHORT_STEP if is_short else LONGEST_STEP
        count = min(track.step_symbols, longest, len(soft) - done)
        if state.whole + state.fraction + count * track.longest_period > limit:
            break
        step_sent = sent[done : done + count]
        is_steady = state.steady_symbols >= STEADY_SYMBOLS and not state.follows_gain
        is_long = state.steady_symbols >= _LONG_STEADY_SYMBOLS
        interval = _LONG_STEADY_INTERVAL if is_long else _STEADY_INTERVAL
        skips = is_steady and state.steady_symbols // LONGEST_STEP % interval > 0
        _run_loops(
            track, model, alphabet, matched_filter, samples, origin, step_sent, count,
            is_steady, skips, len(vectors) > 0,
        )  # fmt: skip
        smooth(track, count)
        if not skips:
            learn(track, model, alphabet, step_sent, count)
        else:
            derotate(track, count)
            if len(vectors):
                gather(track, model, step_sent, count, False)
        for at in range(0, 2 * count, WIDE_LANES):
            store(soft, 2 * done + at, load_wide(track.soft, at))
        if len(vectors):
            copy_centre_tap(track.vectors, model.centre_tap, vectors[done : done + count])
        if not len(sent):
            _count_steady_symbols(track, model, count)
        state.summed_noise += count * model.state[0].noise_variance
        done += count
        if state.follows_gain:
            centre_gain(track, model, count)
        if state.burst_symbols >= count and not skips:
            return done, count
    return done, 0


@inlined
def _count_steady_symbols(track: Track, model: Model, count: int) -> None:
    state, unreliable = track.state[0], 0
    for group in range(count // GROUP):
        unreliable += 0 if track.groups[group].reliable else GROUP
    state.unlearnt_symbols += unreliable
    is_steady = (
        track.step_symbols == LONGEST_STEP
        and not (model.conjugate or model.constant or state.burst_symbols > STRIDE)
        and model.state[0].adaptation_rate < _STEADY_RATE
        and unreliable < _MOST_UNRELIABLE_SHARE * LONGEST_STEP
    )
    state.steady_symbols = state.steady_symbols + count if is_steady else 0


@inlined
def _run_loops(
    track: Track,
    model: Model,
    alphabet: Alphabet,
    matched_filter: Resampler,
    samples: np.ndarray,
    origin: int,
    sent: np.ndarray,
    count: int,
    is_steady: bool,
    skips: bool,
    keeps_vectors: bool,
) -> None:
    """If the EM `skips` this step, the channels are filtered one by one only where needed."""
    state = track.state[0]
    variance = model.state[0].noise_variance
    information = 1.0 if len(sent) else efficiency(alphabet, variance)
    judged = max(variance, track.least_variance)
    noise = noise_terms(alphabet, judged)
    phase_variance = variance / (2 * GROUP * alphabet.power * information)
    timing_information = TRAINING_SHARE if len(sent) else information
    clock_variance = timing_variance(
        alphabet.power / variance / track.timing_noise, timing_information
    )
    watches_corners = (
        alphabet.size > 4 and alphabet.fourth_moment and information < _GRID_INFORMATION
    )
    size = model.taps * model.width
    for entry in range(size if model.conjugate else 0):
        track.conjugate_weights[entry] = np.conj(model.weights[size + entry])
    for first in range(0, count, STRIDE):
        length = min(STRIDE, count - first)
        rows = track.rows[first // STRIDE, : (length - 1) * track.hop + model.taps]
        spacing = state.period / track.hop
        lead = model.centre_tap * spacing
        is_combined = skips and model.taps == 1 and track.direction > 0 and resample_combined(
            matched_filter, samples, state.whole - origin, state.fraction, spacing,
            state.carrier_step_rad, state.phase_rad, model.weights, length, track.soft,
        )  # fmt: skip
        if keeps_vectors or not is_combined:
            resample_into(
                matched_filter, samples, origin, track.direction, state.whole,
                state.fraction - lead, spacing, state.carrier_step_rad,
                state.phase_rad - lead * state.carrier_step_rad, rows,
            )  # fmt: skip
        if not is_combined:
            combine(rows, track.hop, length, model.weights[:size], track.soft)
        for at in range(0, 2 * length * skips, WIDE_LANES):
            store(track.unrotated, 2 * first + at, load_wide(track.soft, at))
        if model.conjugate:
            combine(rows, track.hop, length, track.conjugate_weights, track.conjugate_soft)

        best, best_gain = best_loop(track.loops, phase_variance, track.safe_error_rad), 0
        if state.follows_gain:
            best_gain = best_loop(track.gain_loops, phase_variance, _SAFE_GAIN_ERROR)
            # Correcting a fade raises the noise, and the loop's own error adds to that.
            gain, error = carrier_loops.prediction(track.gain_loops, best_gain, phase_variance)
            faded = variance / min(max(gain, GAIN_RANGE[0]), 1.0) ** 2 + alphabet.power * error
            judged = max(faded, track.least_variance)
            noise = noise_terms(alphabet, judged)
        is_still = is_steady and best >= NARROW_LOOP and not (state.burst_symbols or state.suspect)
        if not (
            is_still
            and follow_steady_groups(track, alphabet, noise, information, best, first, length)
        ):
            chosen = best, best_gain
            follow_groups(
                track, model, alphabet, noise, judged, information, chosen, sent, first, length
            )
        state.suspect = is_tone(track.means, length) and not len(sent)
        if watches_corners and not state.burst_symbols:
            state.suspect |= is_rotating(track.state, alphabet, track.soft, length)
        travelled = float(length)
        if track.has_clock:
            late = timing_error_symbols(track.soft, track.means, length, alphabet.power)
            late /= timing_information * track.timing_gain
            travelled = correct_clock(
                track.state, model, track.is_staggered, late, clock_variance / length, length,
                track.nominal_period,
            )  # fmt: skip
        _advance_oscillators(track, best, travelled)


@inlined
def _advance_oscillators(track: Track, best: int, travelled: float) -> None:
    """To the next stride, with the oscillator set to what the best loop predicts."""
    state = track.state[0]
    state.fraction += travelled
    state.whole += math.floor(state.fraction)
    state.fraction -= math.floor(state.fraction)
    phase_rad, frequency_rad = carrier_loops.transfer_to_oscillator(track.loops, best)
    phase_rad += state.phase_rad + state.carrier_step_rad * travelled
    # The loop's phase is for the middle of the next group; the oscillator's, for its start.
    phase_rad -= frequency_rad * (GROUP - 1) / (2 * GROUP)
    state.phase_rad = phase_rad - 2 * math.pi * math.floor(phase_rad / (2 * math.pi))
    state.carrier_step_rad += frequency_rad / (GROUP * state.period)
