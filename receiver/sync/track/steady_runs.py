"""Several runs in one call, for as long as nothing happens that Python must decide about."""

from typing import NamedTuple

import numpy as np

from receiver.combiner.estimates import probe_snr, write_noise_covariance
from receiver.combiner.model import Model
from receiver.combiner.posterior import Alphabet
from receiver.kernels.jit import lean_kernel
from receiver.sync.resampler import Resampler
from receiver.sync.run import Estimates, Run
from receiver.sync.track.lock import HOLD_NATS
from receiver.sync.track.steps import STEADY_SYMBOLS, run_track
from receiver.sync.track.track import Track


class Limits(NamedTuple):
    """A run that ends beyond one of these is left open."""

    symbols: int
    noise_variance: float
    unlearnt_symbols: int


class Results(NamedTuple):
    """A row for each run: its points, and how things stood at its end."""

    soft: np.ndarray
    figures: np.ndarray
    gains: np.ndarray
    weights: np.ndarray
    covariances: np.ndarray


def new_results(runs: int, count: int, model: Model) -> Results:
    return Results(
        soft=np.empty((runs, count), np.complex64),
        figures=np.empty((runs, 7)),
        gains=np.empty((runs, model.channels), complex),
        weights=np.empty((runs, model.taps * model.channels), np.complex64),
        covariances=np.empty((runs, model.channels, model.channels), complex),
    )


def runs_of(results: Results, closed: int, start: float, taps: int, status: list[int]) -> list[Run]:
    """The first `closed`, of which the earliest begins at position `start`."""
    runs, count = [], results.soft.shape[1]
    for row, figures in enumerate(results.figures[:closed].tolist()):
        end, summed_noise, snr, share, iterations, period, step_rad = figures
        estimates = Estimates(
            taps, results.gains[row], results.weights[row], results.covariances[row], snr,
            None, 0j, share, status, int(iterations), period, step_rad,
        )  # fmt: skip
        runs.append(
            Run(results.soft[row], start, (end - start) / count, summed_noise / count, estimates)
        )
        start = end
    return runs


@lean_kernel
def run_while_steady(
    track: Track, model: Model, alphabet: Alphabet, matched_filter: Resampler,
    samples: np.ndarray, origin: int, last_start: float, limits: Limits, centre: np.ndarray,
    no_vectors: np.ndarray, results: Results,
) -> tuple[int, int, int]:  # fmt: skip
    """Returns how many runs are closed, and then what `run_track` returned for one left open.

    No run begins beyond position `last_start`.
    """
    state, learnt = track.state[0], model.state[0]
    for row in range(len(results.soft)):
        if state.whole + state.fraction > last_start:
            return row, 0, 0
        state.unreliable_symbols = state.summed_noise = 0
        soft = results.soft[row]
        done, in_burst = run_track(
            track, model, alphabet, matched_filter, samples, origin, np.inf,
            soft[:0], soft, no_vectors,
        )  # fmt: skip
        if (
            state.steady_symbols < STEADY_SYMBOLS
            or state.is_lost
            or state.burst_symbols
            or state.unreliable_symbols
            or not state.cusum <= HOLD_NATS
            or state.symbols >= limits.symbols
            or learnt.noise_variance > limits.noise_variance
            or state.unlearnt_symbols > limits.unlearnt_symbols
        ):
            return row, done, in_burst
        for channel in range(model.channels):
            results.gains[row, channel] = model.gains[centre[channel]]
            for tap in range(model.taps):
                weight = model.weights[tap * model.width + channel]
                results.weights[row, tap * model.channels + channel] = weight
        covariance, figures = results.covariances[row], results.figures[row]
        write_noise_covariance(model.carried, model.gains, model.state, centre, covariance)
        noise = covariance[0, 0].real
        figures[0], figures[1] = state.whole + state.fraction, state.summed_noise
        figures[2] = probe_snr(model.carried, model.state, centre[0], results.gains[row, 0], noise)
        figures[3], figures[4] = learnt.reference_share, state.iterations
        figures[5], figures[6] = state.period, state.carrier_step_rad
    return len(results.soft), 0, 0
