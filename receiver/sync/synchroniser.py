"""Turns baseband into runs of combined symbols. It is always either searching or tracking."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from receiver.combiner import em
from receiver.combiner.model import Model
from receiver.link.points import Points
from receiver.sync.acquire.acquisition import TOO_POOR, Acquired, Acquirer, Refusal
from receiver.sync.acquire.ambiguity import Recogniser
from receiver.sync.acquire.search import Search
from receiver.sync.history import History
from receiver.sync.link import Link
from receiver.sync.run import Gap, Run
from receiver.sync.structure import StructureSelector
from receiver.sync.track.carrier_loops import GROUP
from receiver.sync.track.rejoin import Tail
from receiver.sync.track.tracker import Tracker

STALE_PRIOR = "the calibration does not fit this bench any more: it was learnt afresh"
_LONGEST_RUN_SYMBOLS = 8192
"""Longer blocks are tracked in several runs, so that the history stays small."""
_MARGIN_SYMBOLS = 160
"""More than any filter reaches from the start of a `Tail`."""
_EDGE_SYMBOLS = 24
"""The filters may lose this many at either end of a segment, which is not reported as a gap."""


@dataclass
class _Searching:
    search: Search
    ended_lock: Tail | None = None
    """The last lock, for as long as no gap has followed it and a new one may continue it."""


@dataclass
class _Tracking:
    tracker: Tracker
    selector: StructureSelector
    tail: Tail
    symbols_before: int
    """How many symbols of this lock came before the tracker's first."""


class Synchroniser:
    """`prior` is a model to start warm from; `ambiguities` are those of the pattern, if any."""

    def __init__(
        self,
        link: Link,
        prior: Model | None,
        ambiguities: Sequence[Points],
        recognise: Recogniser | None = None,
    ) -> None:
        self.keep_vectors = False
        self.refusal: Refusal | None = None
        """Why the last signal that was detected gave no lock."""
        self._link, self._prior = link, prior
        self._acquirer = Acquirer(prior, ambiguities, recognise)
        self._block_symbols = link.settings.block_symbols
        self._history = History(link.width)
        self._output: list[Run | Gap] = []
        self._output_end = 0.0
        """Everything before this position has been output, as a run or as a gap."""
        self._carrier_step_rad = 0.0
        """Where the carrier was last seen."""
        self._state: _Searching | _Tracking = self._searching()

    @property
    def model(self) -> Model | None:
        """What has been learnt about the bench."""
        state = self._state
        return state.tracker.model if isinstance(state, _Tracking) else self._acquirer.learnt

    @property
    def sees_steady_noise(self) -> bool:
        """Whether the input has not changed since a search found nothing in it."""
        return isinstance(self._state, _Searching) and self._state.search.is_steady_noise

    def process(self, samples: np.ndarray) -> list[Run | Gap]:
        self._history.offer(samples)
        while self._step():
            pass
        output, self._output = self._output, []
        return output

    def work_ahead(self) -> None:
        """Use a pause in the input to start on the next block. It changes no result."""
        if isinstance(state := self._state, _Tracking):
            count = self._next_run_symbols(state)
            state.tracker.work_ahead(self._history, count, self.keep_vectors)

    def flush(self) -> list[Run | Gap]:
        """End the segment. The bench is remembered; timing and phase are not."""
        while self._step(is_last=True):
            pass
        link, end = self._link, self._history.end
        while True:
            if isinstance(state := self._state, _Tracking):
                limit = end - 1 - link.edge(state.tracker.model.taps)
                self._unlock(state, state.tracker.finish(self._history, limit, self.keep_vectors))
            elif not self._act_on(state, state.search.next_batch(end - link.edge(1))):
                break
        if end and (end - self._output_end > _EDGE_SYMBOLS * link.period or not state.ended_lock):
            self._output_gaps(state, end)
        self._history.clear()
        output, self._output, self._output_end = self._output, [], 0.0
        self._state = self._searching()
        return output

    def _step(self, is_last: bool = False) -> bool:
        """Returns whether there were enough samples."""
        state = self._state
        return self._track(state, is_last) if isinstance(state, _Tracking) else self._search(state)

    def _searching(self, ended_lock: Tail | None = None) -> _Searching:
        start = self._output_end, self._carrier_step_rad
        return _Searching(Search(self._link, self._history, self._acquirer, *start), ended_lock)

    def _search(self, state: _Searching) -> bool:
        search, period = state.search, self._link.period
        if not self._history.extend_to(search.samples_needed):
            return False
        if not self._act_on(state, search.next_batch()):
            block, searched = self._block_symbols * period, search.batch_end - search.look_back
            if (blocks := (searched - self._output_end) // block) > 0:
                self._output_gaps(state, self._output_end + blocks * block)
            self._history.forget_before(max(self._output_end, searched) - _MARGIN_SYMBOLS * period)
        return True

    def _act_on(self, state: _Searching, result: Acquired | Refusal | None) -> bool:
        """Returns whether there is now a lock."""
        if isinstance(result, Acquired):
            self._lock(state, result)
        elif result and not (self.refusal and result == TOO_POOR):
            self.refusal = result
        return isinstance(result, Acquired)

    def _lock(self, state: _Searching, acquired: Acquired) -> None:
        """Track backwards from the fit to where its signal began, then start tracking forwards."""
        link, history, model = self._link, self._history, acquired.fit.model
        em.accumulate(model, acquired.fit.forgetting)
        start, ended = acquired.fit.sync_state, state.ended_lock
        rejoined = ended and ended.rejoined(link, history, model, start)
        start = rejoined or start
        earliest = max(
            self._output_end - link.period / 2,
            link.edge(model.taps),
            history.origin and history.origin + _MARGIN_SYMBOLS * link.period / 2,
        )
        backwards = Tracker(link, model.mirrored(), start, -1)
        runs = backwards.finish(history, earliest, self.keep_vectors)[::-1]
        first = runs[0].position if runs else start.position
        if (ended and not rejoined) or first - self._output_end > _EDGE_SYMBOLS * link.period:
            self._output_gaps(state, first)
        if runs and acquired.started_cold and self._prior and self._acquirer.learnt is self._prior:
            runs[0].warnings += (STALE_PRIOR,)
        tail = state.ended_lock or Tail()
        # The forward tracker goes over the odd few again, so that its runs end where blocks do.
        odd = (tail.symbols + sum(map(len, runs))) % GROUP
        if runs and len(runs[-1]) > odd and not start.pilots:
            runs[-1], start = runs[-1].part(0, len(runs[-1]) - odd), start.earlier(odd)
        self._output_runs(tail, runs)
        self._output_end, tracker = start.position, Tracker(link, model, start)
        self._state = _Tracking(tracker, StructureSelector(link, tracker), tail, tail.symbols)

    def _track(self, state: _Tracking, is_last: bool) -> bool:
        """Run up to the end of the next block, so that it never waits for the one after."""
        tracker, history, count = state.tracker, self._history, self._next_run_symbols(state)
        if not history.extend_to(tracker.samples_needed(count)):
            is_close = is_last or history.end > tracker.samples_expected(count)
            if not (is_close and tracker.work_ahead(history, count, self.keep_vectors)):
                return False
        if runs := self._steady_runs(state, count):
            self._output_runs(state.tail, runs)
        else:
            self._output_runs(state.tail, tracker.advance(history, count, self.keep_vectors))
            if tracker.is_lost:
                self._unlock(state, tracker.release_confirmed())
                return True
            state.selector.review_if_due(history)
        kept = (state.selector.symbols_to_keep + _MARGIN_SYMBOLS) * self._link.period
        history.forget_before(self._output_end - kept)
        return True

    def _steady_runs(self, state: _Tracking, count: int) -> list[Run]:
        """They must all have the same length."""
        block, done = self._block_symbols, state.symbols_before + state.tracker.symbols
        if (
            self.keep_vectors
            or count != min(block, _LONGEST_RUN_SYMBOLS)
            or block % count
            or done % count
        ):
            return []
        runs = state.tracker.steady_runs_in(self._history, count)
        return (
            state.tracker.run_steadily(self._history, count, runs, state.selector.limits)
            if runs
            else []
        )

    def _next_run_symbols(self, state: _Tracking) -> int:
        block, done = self._block_symbols, state.symbols_before + state.tracker.symbols
        return min(block - done % block, _LONGEST_RUN_SYMBOLS)

    def _unlock(self, state: _Tracking, last_runs: list[Run]) -> None:
        self._output_runs(state.tail, last_runs)
        self._acquirer.learnt = state.tracker.model
        self._state = self._searching(state.tail)

    def _output_runs(self, tail: Tail, runs: list[Run]) -> None:
        if runs:
            tail.extend(runs)
            self._output += runs
            self._output_end = runs[-1].end
            self._carrier_step_rad = runs[-1].estimates.carrier_step_rad

    def _output_gaps(self, state: _Searching, end: float) -> None:
        """At least one, and none longer than a block."""
        block, state.ended_lock = self._block_symbols * self._link.period, None
        while True:
            start = self._output_end
            stop = end if round((end - start) / block, 3) <= 1 else start + block
            self._output_end = max(stop, start)
            self._output.append(Gap(start, self._output_end))
            if stop == end:
                return
