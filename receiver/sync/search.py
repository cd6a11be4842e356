"""Looks through the input, batch by batch, for a window to acquire on."""

from collections.abc import Iterator

import numpy as np

from receiver.sync.acquisition import Acquirer
from receiver.sync.clock_search import CELL_SYMBOLS, Clock, Edges
from receiver.sync.fit import Fit
from receiver.sync.history import History
from receiver.sync.link import Link

_SHORT_SPANS = 8, 32
_LONG_SPANS = 128, 512
"""Windows, in cells: short ones catch bursts, and long ones weak signals."""
_OVERLAP_CELLS = 40
_LEAST_CELLS = 2
_LONG_EVERY = 4
_MOST_SKIPPED_BATCHES = 3
_DRIFTED = 0.03
"""Of the symbol rate. A carrier last seen further off than this is also looked for there."""


class Search:
    """Batches end at fixed places, so how the input was cut into chunks makes no difference."""

    def __init__(self, link: Link, history: History, acquirer: Acquirer) -> None:
        self._link, self._history, self._acquirer = link, history, acquirer
        self._cell = CELL_SYMBOLS * link.period
        self._hop_cells = min(max(link.settings.block_symbols, 1024), 4096) // CELL_SYMBOLS
        # QAM's carrier shows faintly, and every unknown weight needs its symbols.
        symbols = 256 if len(link.modulation.points) == 2 else 1024
        unknowns = link.tap_choices[0] * len(link.roles.columns)
        self._wanted_cells = max(symbols, 32 * unknowns) // CELL_SYMBOLS
        self._overlap_cells = max(_OVERLAP_CELLS, self._wanted_cells + _SHORT_SPANS[0])
        self.last_carrier_step_rad = 0.0
        self.restart(0.0)

    @property
    def look_back(self) -> float:
        """The samples before the next batch's end that may yet be acquired on."""
        return (_LONG_EVERY * self._hop_cells + self._overlap_cells) * self._cell

    @property
    def samples_needed(self) -> float:
        return self.batch_end + self._link.matched_filter.reach + 24 * self._link.period

    def restart(self, position: float) -> None:
        self._floor = position
        self.batch_end = position + self._overlap_cells * self._cell
        self._batches = self._failures = self._skips = 0

    def look(self, limit: float | None = None) -> Fit | None:
        """Try the next batch; or, given the `limit` of the segment, the last one."""
        end, is_last = (self.batch_end, False) if limit is None else (limit, True)
        self.batch_end += self._hop_cells * self._cell
        self._batches += 1
        if self._skips and not is_last:
            self._skips -= 1
            return None
        tried = False
        for window in self._windows(end, is_last):
            tried = True
            if fit := self._acquirer.acquire(window):
                return self._unaliased(fit)
        # Failing is slow; and a lock reaches back over the batches that were skipped.
        self._failures = self._failures + 1 if tried else 0
        self._skips = min(self._failures // 3, _MOST_SKIPPED_BATCHES) if self._is_fast else 0
        return None

    @property
    def _is_fast(self) -> bool:
        return self._link.settings.symbol_rate_hz > 50e3

    def _windows(self, end: float, is_last: bool) -> Iterator[Fit]:
        centres = [0.0]
        if abs(self.last_carrier_step_rad) * self._link.period > 2 * np.pi * _DRIFTED:
            centres.insert(0, self.last_carrier_step_rad)
        batches = [((self._hop_cells + self._overlap_cells) * self._cell, _SHORT_SPANS)]
        if is_last or self._batches % _LONG_EVERY == 0:
            batches.append((self.look_back, _LONG_SPANS))
        for length, spans in batches:
            start = max(self._floor, end - length)
            cells = int((end - start) / self._cell + 1e-9)
            if cells >= (_LEAST_CELLS if spans is _SHORT_SPANS else self._overlap_cells):
                for centre in centres:
                    yield from self._windows_in(start, cells, spans, centre, is_last)

    def _windows_in(
        self, start: float, cells: int, spans: tuple[int, ...], centre_rad: float, is_last: bool
    ) -> Iterator[Fit]:
        if not self._link.has_clock:
            span = min(cells, max(spans[-1], self._wanted_cells))
            for first in sorted({*range(0, cells - span, span), cells - span}):
                clock = Clock(round(start + (first + span / 2) * self._cell), 1.0)
                yield self._window(clock, span, centre_rad)
            return
        edges = Edges(self._link, self._history, start, cells, centre_rad)
        regions = [
            sighting[: max(span, self._wanted_cells)]
            for span in sorted({min(span, cells) for span in spans})
            for sighting in list(edges.sightings(span))[:2]
            # One that has only just begun will be seen whole in the next batch.
            if is_last or sighting.stop < cells or len(sighting) >= self._wanted_cells
        ]
        if is_last and not regions and cells <= _SHORT_SPANS[0] and start == self._floor:
            regions = [range(cells)]  # too short for the line to stand out, but maybe not to fit
        for region in dict.fromkeys(regions):
            if clock := edges.clock(region):
                yield self._window(clock, len(region), centre_rad)

    def _window(self, middle: Clock, cells: int, centre_rad: float) -> Fit:
        count, model = cells * CELL_SYMBOLS, self._link.new_model()
        position = middle.position - count // 2 * middle.period
        phases_rad = np.zeros(count)
        return Fit(
            self._link, self._history, model, position, middle.period, centre_rad, phases_rad
        )

    def _unaliased(self, fit: Fit) -> Fit | None:
        """A carrier that turns the constellation onto itself each symbol fits too, with wrong data.

        The edges of the spectrum tell which of those is the true one.
        """
        if not self._link.has_clock:
            return fit
        cells, alias_rad = fit.count // CELL_SYMBOLS, 2 * np.pi / fit.link.modulation.symmetry
        centres = [fit.carrier_step_rad + side * alias_rad / fit.period for side in (0, -1, 1)]
        edges = [Edges(self._link, self._history, fit.position, cells, each) for each in centres]
        strengths = [each.strengths(cells)[0] for each in edges]
        best = int(np.argmax(strengths))
        if strengths[best] < max(1.3 * strengths[0], 1):
            return fit
        clock = edges[best].clock(range(cells))
        return clock and self._acquirer.acquire(self._window(clock, cells, centres[best]))
