"""Looks through the input, batch by batch, for a window to acquire on."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from receiver.sync.acquire.acquisition import Acquirer
from receiver.sync.acquire.clock_search import CELL_SYMBOLS, Clock, Edges
from receiver.sync.acquire.fit import Fit
from receiver.sync.acquire.patience import Patience
from receiver.sync.history import History
from receiver.sync.link import Link

_SHORTEST_CELLS = 8
_USUAL_CELLS = 32
_LONG_CELLS = 128, 512
"""Short windows catch bursts and drifting carriers, and long ones weak signals."""
_LEAST_CELLS = 2
_LONG_EVERY = 4
_MOST_SKIPPED_S = 0.5
"""How long a signal that would not lock, and looks no different, may go untried."""
_PLAIN_STRENGTH = 3.0
_TOO_POOR = "there is a signal at this symbol rate, but it is too weak or too distorted"
_DRIFTED = 0.03
"""Of the symbol rate. A carrier last seen further off than this is also looked for there."""


class Search:
    """Batches end at fixed places, so how the input was cut into chunks makes no difference."""

    def __init__(self, link: Link, history: History, acquirer: Acquirer) -> None:
        self._link, self._acquirer = link, acquirer
        self._whole_history = self._history = history
        self._cell = CELL_SYMBOLS * link.period
        self._hop_cells = min(max(link.settings.block_symbols, 1024), 8192) // CELL_SYMBOLS
        # QAM's carrier shows faintly, and every unknown weight needs its symbols.
        least_cells = _SHORTEST_CELLS if len(link.modulation.points) == 2 else _USUAL_CELLS
        self._wanted_cells = max(least_cells, link.tap_choices[0] * len(link.roles.columns))
        self._overlap_cells = max(_USUAL_CELLS, self._wanted_cells) + _SHORTEST_CELLS
        self.last_carrier_step_rad = 0.0
        self._looks = np.ones(2)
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
        self._batches = 0
        hop_s = self._hop_cells * CELL_SYMBOLS / self._link.settings.symbol_rate_hz
        affordable = int(_MOST_SKIPPED_S / hop_s) if self._link.has_clock else 0
        self._patience = Patience(max(_LONG_EVERY - 1, affordable))

    def look(self, limit: float | None = None) -> Fit | None:
        """Try the next batch; or, given the `limit` of the segment, the last one."""
        end, is_last = (self.batch_end, False) if limit is None else (limit, True)
        self._history = self._whole_history.until(math.inf if is_last else self.samples_needed)
        self.batch_end += self._hop_cells * self._cell
        self._batches += 1
        self._patience.next_batch()
        is_long = is_last or self._batches % _LONG_EVERY == 0
        windows = self._windows(end, is_long, is_last)
        if (first := next(windows, None)) is None:
            if is_long:
                self._patience.saw_nothing()
            return None
        if not (is_last or self._patience.allows(self._looks)):
            return None
        for window in chain([first], windows):
            if (fit := self._acquirer.acquire(window)) and (fit := self._unaliased(fit)):
                return fit
        self._patience.failed()
        return None

    def _windows(self, end: float, is_long: bool, is_last: bool) -> Iterator[Fit]:
        centres = [0.0]
        if abs(self.last_carrier_step_rad) * self._link.period > 2 * np.pi * _DRIFTED:
            centres.insert(0, self.last_carrier_step_rad)
        wanted = self._wanted_cells
        usual = [{_SHORTEST_CELLS, max(wanted // 2, _SHORTEST_CELLS), wanted}]
        usual += [{_USUAL_CELLS}] * (wanted < _USUAL_CELLS)
        batches = [((self._hop_cells + self._overlap_cells) * self._cell, _LEAST_CELLS, usual)]
        if is_long:
            batches.append((self.look_back, self._overlap_cells, [{n} for n in _LONG_CELLS]))
        for length, least_cells, ladder in batches:
            start = max(self._floor, end - length)
            cells = int((end - start) / self._cell + 1e-9)
            ladder = [{min(span, cells) for span in spans} for spans in ladder]
            if cells < least_cells:
                return
            if not self._link.has_clock:
                yield from self._tiles(start, cells, max(ladder[0]), centres[0])
                continue
            for centre in centres:
                yield from self._sighted(start, cells, ladder, centre, is_last)

    def _tiles(self, start: float, cells: int, span: int, centre_rad: float) -> Iterator[Fit]:
        """Symbol vectors have no clock to be seen by, so every stretch is tried."""
        for first in sorted({*range(0, cells - span, span), cells - span}):
            middle = Clock(round(start + (first + span / 2) * self._cell), 1.0)
            yield self._window(middle, span, centre_rad)

    def _sighted(
        self, start: float, cells: int, ladder: list[set[int]], centre_rad: float, is_last: bool
    ) -> Iterator[Fit]:
        edges = Edges(self._link, self._history, start, cells, centre_rad)
        regions = [
            region
            for spans in ladder
            for region in edges.sightings(spans, 1.0 if is_last else self._patience.least_strength)
            # One that has only just begun will be seen whole in the next batch.
            if is_last or region.stop < cells - _SHORTEST_CELLS // 2 or len(region) >= max(spans)
        ]
        if is_last and not regions and start == 0 and cells <= 2 * _USUAL_CELLS:
            regions = [range(cells)]  # in a short record the line may be there, yet not stand out
        if regions:
            self._looks = edges.looks
            if self._looks[1] ** 2 > _PLAIN_STRENGTH:
                self._acquirer.hint = self._acquirer.hint or _TOO_POOR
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
        strengths = [each.strength for each in edges]
        best = int(np.argmax(strengths))
        if strengths[best] < max(1.3 * strengths[0], 1):
            return fit
        clock = edges[best].clock(range(cells))
        return clock and self._acquirer.acquire(self._window(clock, cells, centres[best]))
