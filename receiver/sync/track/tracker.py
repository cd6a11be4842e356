"""One lock, followed in one direction of time."""

import math
from dataclasses import dataclass

import numpy as np

from receiver.combiner.model import Model
from receiver.combiner.posterior import point_buffer
from receiver.kernels import simd
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.run import Run
from receiver.sync.state import Fading, SyncState
from receiver.sync.track import bursts, lock
from receiver.sync.track.carrier_loops import GROUP, new_loops, scores_of
from receiver.sync.track.clock_loop import MOST_CLOCK_ERROR
from receiver.sync.track.reports import estimates_of, without_offset
from receiver.sync.track.steady_runs import Limits, new_results, run_while_steady, runs_of
from receiver.sync.track.steps import LONGEST_STEP, STEADY_SYMBOLS, run_track
from receiver.sync.track.track import GROUP_RECORD, STATE, STRIDE, Track

_SAFE_ERROR_RAD, _SAFE_DENSE_ERROR_RAD, _SAFE_TRAINED_ERROR_RAD = (0.25, 0.12), 0.06, 0.3
"""The RMS phase error at which a loop does not yet slip, for 1, 2 or more bits, or known points."""
_LEAST_VARIANCE = 0.075
"""Over the points' spacing squared. It gives an SER of about 0.02."""
_TRAINED_VARIANCE = 0.25
"""Over the signal's power. Known points confirm a lock in this much noise, and so in a burst."""
_NOTHING_SENT, _NO_VECTORS = np.empty(0, np.complex64), np.empty((0, 0), np.complex64)
UNRELIABLE = "some symbols are unreliable: the lock was held through a disturbance"


@dataclass(slots=True)
class _PartialRun:
    """The arrays of a run, of which the first `filled` symbols are done."""

    sent: np.ndarray
    soft: np.ndarray
    vectors: np.ndarray
    filled: int = 0


class Tracker:
    """Gives the symbols from `sync_state` on, or, with a `direction` of -1, those before it.

    It works on `model` in place. Symbols are held back while the lock's CUSUM is high.
    """

    def __init__(self, link: Link, model: Model, sync_state: SyncState, direction: int = 1) -> None:
        self._link, self._direction, self._pilots = link, direction, sync_state.pilots
        self._state = np.zeros(1, STATE)
        self._loops = new_loops(sync_state.loop_scores)
        self._burst_metrics = np.zeros(bursts.LEVELS)
        self._burst_check = bursts.BurstCheck(link.alphabet)
        self._held: list[Run] = []
        self._partial: _PartialRun | None = None
        state = self._now = self._state[0]
        sync_state = sync_state.earlier(direction < 0)
        state["whole"], state["fraction"] = divmod(direction * sync_state.position, 1)
        state["period"], state["fourth_moment"], state["learns"] = sync_state.period, 1, True
        state["timing_variance"] = sync_state.timing_variance
        state["period_variance"] = sync_state.period_variance
        state["phase_rad"] = sync_state.phase_rad
        state["carrier_step_rad"] = direction * sync_state.carrier_step_rad
        self._gain_loops = new_loops(sync_state.loop_scores)
        self.follow_gain(sync_state.fading)
        self._mark_run_start()
        self.use(model)

    def follow_gain(self, fading: Fading | None) -> None:
        """Start the gain loops from `fading`, or stop them."""
        self._now["follows_gain"] = fading is not None
        if fading is not None:
            self._gain_loops[:] = new_loops(fading.loop_scores, fading.gain)
            self._now["gain_variance"] = fading.variance

    def use(self, model: Model) -> None:
        """Carry on with another model, which may have other terms."""
        link, step = self._link, min(LONGEST_STEP, _whole_groups(self._link.settings.block_symbols))
        hop = link.hop(model.taps)
        rows = -(-step // STRIDE), (STRIDE - 1) * hop + model.taps, model.width
        bits = link.modulation.bits_per_symbol
        safe_error_rad = _SAFE_ERROR_RAD[bits - 1] if bits <= 2 else _SAFE_DENSE_ERROR_RAD
        least_variance = _LEAST_VARIANCE * link.modulation.spacing**2 * link.alphabet.dimensions / 2
        if self._pilots:
            least_variance = _TRAINED_VARIANCE * link.modulation.power
        self.model, self._centre = model, model.centre_entries
        self._burst_check.forget()
        self._now["steady_symbols"] = 0
        self._reach = link.matched_filter.reach + model.taps * link.period
        self._track = Track(
            direction=self._direction,
            has_clock=link.has_clock,
            is_staggered=link.is_staggered,
            timing_gain=link.timing_gain,
            timing_noise=link.timing_noise,
            nominal_period=link.period,
            longest_period=link.period * (1 + 2 * MOST_CLOCK_ERROR),
            hop=hop,
            step_symbols=step,
            least_variance=least_variance,
            safe_error_rad=_SAFE_TRAINED_ERROR_RAD if self._pilots else safe_error_rad,
            state=self._state,
            loops=self._loops,
            gain_loops=self._gain_loops,
            burst_metrics=self._burst_metrics,
            rows=simd.aligned_zeros(*rows),
            groups=np.zeros(step // GROUP, GROUP_RECORD),
            vectors=simd.aligned_zeros(step, len(model.weights)),
            soft=point_buffer(step),
            means=point_buffer(step),
            unrotated=point_buffer(step),
            evidence=np.zeros(STRIDE // GROUP),
            conjugate_weights=np.zeros(model.linear_size, np.complex64),
            conjugate_soft=point_buffer(STRIDE),
        )
        if model.constant:
            self._track.vectors[:, -simd.COMPLEX_LANES] = 1

    def _mark_run_start(self) -> None:
        """Of where the next run begins, and how many symbols went before it."""
        self.position = self._direction * float(self._now["whole"] + self._now["fraction"])
        self.symbols, self._period = int(self._now["symbols"]), float(self._now["period"])

    @property
    def is_lost(self) -> bool:
        return bool(self._now["is_lost"])

    @property
    def is_confirmed(self) -> bool:
        return self._now["cusum"] <= lock.HOLD_NATS

    @property
    def unlearnt_symbols(self) -> int:
        return int(self._now["unlearnt_symbols"])

    @property
    def sync_state(self) -> SyncState:
        """At the next symbol of a tracker that runs forwards."""
        now, pilots = self._now, self._pilots and self._pilots.shifted(self.symbols)
        carrier = now["phase_rad"], now["carrier_step_rad"], scores_of(self._loops)
        variances = now["timing_variance"], now["period_variance"]
        fading, scores = None, scores_of(self._gain_loops)
        if now["follows_gain"]:
            fading = Fading(self._gain_loops[scores.argmin()], now["gain_variance"], scores)
        return SyncState(self.position, now["period"], *carrier, *variances, pilots, fading)

    def samples_needed(self, count: int) -> float:
        """How far the history must go for the next `count` symbols."""
        return self.position + _whole_groups(count) * self._track.longest_period + self._reach

    def samples_expected(self, count: int) -> float:
        """The same if the clock keeps the period that it had at the end of the last run."""
        return self.position + count * self._period + self._reach

    def work_ahead(self, history: History, count: int, keep_vectors: bool) -> bool:
        """Do as much of the next `advance` as the history allows. Return whether that is all.

        It changes no result, but leaves little to do when a block's last sample comes.
        """
        partial = self._fill(history, count, keep_vectors, limit=history.end - self._reach)
        return partial.filled == len(partial.soft) or self.is_lost

    def advance(self, history: History, count: int, keep_vectors: bool) -> list[Run]:
        """Work through at least `count` more symbols, and return those that are confirmed."""
        return self._close(self._fill(history, count, keep_vectors, limit=math.inf))

    def steady_runs_in(self, history: History, count: int) -> int:
        """About how many runs of `count` symbols `run_steadily` can make, if all is steady."""
        is_busy = self._partial or self._held or self._pilots or self._now["follows_gain"]
        if is_busy or count % GROUP or self._now["steady_symbols"] < STEADY_SYMBOLS:
            return 0
        return max(0, int((history.end - self.samples_needed(count)) // (count * self._period)) + 1)

    def run_steadily(self, history: History, count: int, runs: int, limits: Limits) -> list[Run]:
        """What `advance` would give that many times, in one call, for as long as all is steady.

        A run in which something happens is left for `advance` to close.
        """
        model, last_start = self.model, history.end - (self.samples_needed(count) - self.position)
        results, status = new_results(runs, count, model), model.status.tolist()
        closed, done, in_burst = run_while_steady(
            self._track, model, self._link.alphabet, self._link.matched_filter, history.samples,
            history.origin, last_start, limits, self._centre, _NO_VECTORS, results,
        )  # fmt: skip
        found = runs_of(results, closed, self.position, model.taps, status)
        if found:
            self.position, self._period = (
                float(results.figures[closed - 1, 0]),
                found[-1].estimates.period,
            )
            self.symbols += closed * count
        if done:
            self._partial = _PartialRun(_NOTHING_SENT, results.soft[closed], _NO_VECTORS, done)
        if in_burst:
            self._check_burst(in_burst)
        return found

    def soft_points(self, history: History, count: int) -> np.ndarray:
        """Of the next `count` symbols, or of those before the lock is lost, confirmed or not."""
        partial = self._fill(history, count, keep_vectors=False, limit=math.inf)
        return partial.soft[: partial.filled]

    def finish(self, history: History, limit: float, keep_vectors: bool) -> list[Run]:
        """All the symbols that are left up to position `limit`, or until the lock was lost."""
        runs = self._close(self._partial) if self._partial and self._partial.filled else []
        self._partial = None
        while not self.is_lost and (left := self._symbols_until(limit)) > 0:
            # The clock may yet be corrected, so the last few are counted again.
            count = min(
                4 * LONGEST_STEP, int(left / (1 + 2 * MOST_CLOCK_ERROR)) // GROUP * GROUP or left
            )
            self._now["learns"] = count >= STRIDE  # the very edge is no sample of the bench
            runs += self.advance(history, count, keep_vectors)
        # The last group may reach into silence, which is no reason to drop the rest.
        is_failing = self.is_lost or self._now["cusum"] > lock.HOLD_NATS - lock.WORST_EVIDENCE
        runs += self.release_confirmed() if is_failing else self._release(self.symbols)
        if not is_failing and runs and (excess := -self._symbols_until(limit)) > 0:
            runs[-1] = self._shortened(runs[-1], excess)
        return [run for run in runs if len(run)]

    def release_confirmed(self) -> list[Run]:
        """The held symbols from before the CUSUM last left zero."""
        return self._release(int(self._now["confirmed_symbols"]))

    def _symbols_until(self, limit: float) -> int:
        return math.floor(self._direction * (limit - self.position) / self._now["period"]) + 1

    def _release(self, symbols: int) -> list[Run]:
        """What is held of the first `symbols`. The rest is let go."""
        runs: list[Run] = []
        excess = self.symbols - symbols
        for run in reversed(self._held):
            if excess < len(run):
                runs.insert(0, self._shortened(run, excess) if excess > 0 else run)
            excess -= len(run)
        self._held = []
        return runs

    def _shortened(self, run: Run, excess: int) -> Run:
        """Without the symbols that were made last; what went wrong was among those."""
        run = run.part(0, max(len(run) - excess, 0)) if self._direction > 0 else run.part(excess)
        run.warnings = ()
        return run

    def _fill(self, history: History, count: int, keep_vectors: bool, limit: float) -> _PartialRun:
        partial = self._partial = self._partial or self._new_partial_run(
            _whole_groups(count), keep_vectors
        )
        while True:
            rest = slice(partial.filled, None)
            done, in_burst = run_track(
                self._track, self.model, self._link.alphabet, self._link.matched_filter,
                history.samples, history.origin, limit,
                partial.sent[rest], partial.soft[rest], partial.vectors[rest],
            )  # fmt: skip
            partial.filled += done
            if not in_burst:
                return partial
            self._check_burst(in_burst)

    def _check_burst(self, count: int) -> None:
        now, vectors = self._now, self._track.vectors[:count]
        if self._burst_check.fails(self.model, vectors, int(now["burst_symbols"]), now["learns"]):
            now["is_lost"] = True

    def _new_partial_run(self, count: int, keep_vectors: bool) -> _PartialRun:
        self._now["unreliable_symbols"] = self._now["summed_noise"] = 0
        sent = _NOTHING_SENT
        if self._pilots:
            sent = self._pilots.points(self._earliest(count), count)[:: self._direction].copy()
        vectors = np.empty((count if keep_vectors else 0, self.model.width), np.complex64)
        return _PartialRun(sent, np.empty(count, np.complex64), vectors)

    def _earliest(self, count: int) -> int:
        """Of the next `count` symbols, the one that was sent first, counted from the start."""
        return self.symbols if self._direction > 0 else -self.symbols - count

    def _close(self, partial: _PartialRun) -> list[Run]:
        """Complete a partial run, and return the runs that are now confirmed."""
        direction, count = self._direction, partial.filled
        start, earliest = self.position, self._earliest(count)
        self._partial = None
        self._mark_run_start()
        period = abs(self.position - start) / count
        variance = float(self._now["summed_noise"]) / count
        run = Run(
            np.ascontiguousarray(partial.soft[:count][::direction]),
            start if direction > 0 else self.position + period,
            period,
            variance,
            estimates_of(self._link, self.model, self._now, direction, variance),
            (UNRELIABLE,) if self._now["unreliable_symbols"] else (),
        )
        if len(partial.vectors):
            run.vectors = partial.vectors[:count, : self.model.channels][::direction]
            if self._link.is_staggered:
                run.vectors = without_offset(run.vectors, run)
        run.pilots = self._pilots and self._pilots.shifted(earliest)
        self._held.append(run)
        if not self.is_confirmed or self._now["burst_symbols"] or self.is_lost:
            return []
        runs, self._held = self._held, []
        return runs


def _whole_groups(count: int) -> int:
    return -(-count // GROUP) * GROUP
