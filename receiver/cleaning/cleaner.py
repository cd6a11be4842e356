"""The cleaning stage. Until it finds something to remove, it passes the samples on untouched."""

from collections.abc import Iterator

import numpy as np

from receiver.cleaning.buffer import SampleBuffer
from receiver.cleaning.delays import LONGEST_DELAY_SYMBOLS, aligned, copy_aligned
from receiver.cleaning.lines import Band
from receiver.cleaning.report import Findings, findings_of
from receiver.cleaning.resonances import FINEST_CELLS
from receiver.cleaning.schedule import SearchSchedule
from receiver.cleaning.search import FEWEST_SAMPLES, Impairments, Search
from receiver.cleaning.tones import Tone, cancel_tones
from receiver.kernels.output_buffer import Allocate, OutputBuffer, new_bytes
from receiver.kernels.simd import padded
from receiver.link.channels import Roles
from receiver.link.modulation import modulation_named
from receiver.link.pulse import band_edge
from receiver.link.settings import Settings
from receiver.link.spectral import fast_length

_WINDOW_SYMBOLS = 4096, 16384
_WINDOW_S = 2.0
"""A longer window takes less of the signal away with each tone, but delays the output more."""
_FIRST_SEARCH_SYMBOLS = 400, 4096
"""It is one block within these limits, so that the first block is hardly later for it."""
_SEARCH_SYMBOLS = 65536
_CARRIER_MARGIN = 0.06


class Cleaner:
    """`period` is the baseband's samples per symbol.

    Every decision is taken at a fixed place in a segment, so how the input is cut changes nothing.
    Each piece must be decoded, and shown to `schedule`, before the next is asked for.
    """

    def __init__(
        self, settings: Settings, roles: Roles, period: float, allocate: Allocate = new_bytes
    ) -> None:
        self._channels = channels = len(roles.columns)
        modulation, rate_hz = modulation_named(settings.modulation), settings.symbol_rate_hz
        band = Band(1 / period, (band_edge(settings) + _CARRIER_MARGIN) / period)
        has_carrier = bool(abs(modulation.points.mean()) > 1e-3)
        self._search = Search(len(roles.signal), channels, band, has_carrier)
        symbols = np.clip(_WINDOW_S * rate_hz, *_WINDOW_SYMBOLS)
        self._window = fast_length(round(symbols * period))
        self._first_search = round(np.clip(settings.block_symbols, *_FIRST_SEARCH_SYMBOLS) * period)
        self._search_samples = round(_SEARCH_SYMBOLS * period) * 4 // max(4, min(channels, 16))
        self._lookahead = round((FINEST_CELLS + LONGEST_DELAY_SYMBOLS + 1) * period)
        self._margin = round(FINEST_CELLS * period)
        self._buffer = SampleBuffer(self._search_samples + 2 * self._window)
        self._output = OutputBuffer(padded(channels), allocate)
        self._known = Impairments(np.zeros(padded(channels), int), np.full(channels, np.nan))
        self._settings, self._period = settings, period
        self._searches = self._done = self._next_check = 0
        self._must_search = self._is_routine = False
        self.schedule = SearchSchedule(modulation.zero_mean, symbols / rate_hz)
        self.findings = Findings()
        """What is being removed from the latest piece."""
        self.skipped = 0
        """Samples left out at the start of the segment, because an early channel lacks them."""

    def warm_up(self) -> None:
        samples = aligned(np.ones((FEWEST_SAMPLES, 4), np.complex64), np.zeros(4, int))
        cancel_tones(samples, [Tone(0.0)], 1)

    def process(self, samples: np.ndarray, ends_segment: bool) -> Iterator[np.ndarray]:
        """The samples that are ready, in pieces."""
        buffer = self._buffer
        buffer.append(samples)
        if not self._searches:
            if buffer.end < self._first_search and not ends_segment:
                return
            if buffer.end >= FEWEST_SAMPLES:
                # What so short a search finds only makes it wait for a whole window.
                self._search_up_to(min(buffer.end, self._first_search))
                self._must_search = self._is_filtering
                self._known.tones, self._known.resonances = [], None
        while buffer.end:
            is_filtering = self._is_filtering or self._must_search
            piece = self._filtered(ends_segment) if is_filtering else self._passed_on()
            if piece is None:
                break
            yield piece
            if self._done >= self._next_check:
                self._check()
        buffer.forget_before(self._done)

    def end_segment(self) -> None:
        """Call this once the segment's last symbols have been shown to `schedule`."""
        if (
            self._buffer.end
            and self._done > self._next_check - self.schedule.windows * self._window
        ):
            self._check()
        self._buffer.end_segment()
        self._done = self._next_check = 0

    @property
    def _is_filtering(self) -> bool:
        return bool(self._known.tones or self._known.resonances)

    def _check(self) -> None:
        if self.schedule.is_due(has_filter=self._known.resonances is not None):
            self._is_routine = self.schedule.is_routine
            if self._is_filtering:  # the next window will be held anyway, so it can be included
                self._must_search = True
            else:
                self._search_up_to(self._done)
        self._next_check = self._done + self.schedule.windows * self._window

    def _search_up_to(self, stop: int) -> None:
        count = self._search_samples if self._searches else stop
        if self._is_routine:  # a long one would hold up a fast stream
            count, self._is_routine = min(count, self._window), False
        self._searches += 1
        if self._search.update(self._known, self._buffer.latest(stop, count), self._window):
            self.schedule.found_something()
        self.findings = findings_of(self._known, self._settings, self._period)

    def _span(self) -> tuple[int, int]:
        """The positions for which every channel has a sample. A new segment starts at the first."""
        shifts = self._known.shifts.tolist()
        first, end = -min(shifts), self._buffer.end - max(shifts)
        if not self._next_check:
            self._done = self.skipped = first
            self._next_check = first + self._window
            self.schedule.windows = 1
        return first, end

    def _passed_on(self) -> np.ndarray | None:
        first, end = self._span()
        start, stop = self._done, min(end, self._next_check)
        if stop <= start:
            return None
        self._done = stop
        is_shifted = first or end < self._buffer.end
        return self._aligned(start, stop) if is_shifted else self._buffer.between(start, stop)

    def _filtered(self, ends_segment: bool) -> np.ndarray | None:
        known, wanted = self._known, self._done + self._window
        if self._buffer.end < wanted + 2 * self._lookahead and not ends_segment:
            return None
        if self._must_search and self._buffer.end > self._done:
            self._must_search = False
            self._search_up_to(min(wanted, self._buffer.end))
        first, end = self._span()
        start, stop = self._done, min(self._done + self._window, end)
        if stop <= start:
            return None
        # A short last window reaches back, so that its tones are fitted as well as any other's.
        margin = self._margin if known.resonances else 0
        low, high = max(min(start, stop - self._window) - margin, first), min(stop + margin, end)
        low = min(low, start)
        samples = self._aligned(low, high)
        if known.tones and len(samples) >= FEWEST_SAMPLES:
            tones = cancel_tones(samples, known.tones, self._channels)
            known.tones = [tone for tone in tones if not tone.has_ended]
            self.findings = findings_of(known, self._settings, self._period)
        if known.resonances:
            known.resonances.apply(samples)
        self._done = stop
        return samples[start - low : stop - low]

    def _aligned(self, start: int, stop: int) -> np.ndarray:
        """A copy. Samples from before the segment, which a new shift may ask for, are zeros."""
        shifts, count = self._known.shifts.tolist(), stop - start
        low = start + min(shifts)
        samples = self._buffer.between(max(low, 0), stop + max(shifts))
        if low < 0:
            samples = np.pad(samples, ((-low, 0), (0, 0)))
        room = self._output.with_room_for(count)[:count]
        copy_aligned(samples, self._known.shifts, min(shifts), room)
        self._output.filled = count
        return self._output.take(count)
