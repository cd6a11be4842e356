"""True error counts, from following a known pattern through the received symbols."""

from collections import Counter
from typing import Any

import numpy as np

from receiver.block import Block
from receiver.data.confidence import binomial_interval
from receiver.data.pattern import Pattern
from receiver.data.pattern_search import LONGEST_WINDOW, Alignment, PatternSearch
from receiver.data.reader import HOLD_SYMBOLS, Reader, Span
from receiver.jit import kernel
from receiver.transmitter import looped

_WINDOWS = 128, LONGEST_WINDOW  # tried in turn: the short one is quick and parts close slips
_SHORTEST_WINDOW = 24
_STEP_SYMBOLS = 16384
_LONGEST_SKIP = 1 << 17
_LONGEST_BURST = 256
"""A stretch that matches nothing counts as errors up to this length, and is left out beyond it."""
_ALARM = 20.0
"""Chance alone loses the pattern about once in exp(this) symbols, and that costs only a search."""


class ErrorCounter(Reader):
    """Resolves blocks against a pattern and fills `block.errors`."""

    def __init__(self, pattern: Pattern, inverted: bool = False) -> None:
        super().__init__(pattern.modulation, inverted)
        self._pattern = pattern
        self._search = PatternSearch(pattern)
        self._totals: Counter[str] = Counter()
        self._expected_noise = self._seen_noise = 0.0
        _agreement(pattern[:1], pattern[:1], 0.5, 1.0)  # compiles before samples flow
        binomial_interval(0, 1)

    def process(self, block: Block) -> list[Block]:
        if block.trained is None or not block.count:
            return super().process(block)
        done, unseen = self.flush(), ~block.trained
        sent = looped(self._pattern, block.pattern_place or 0, block.count)
        self._count(block, unseen, sent[unseen])
        self._totals["training"] += block.count - int(unseen.sum())
        return [*done, block]

    def summary(self) -> dict[str, Any]:
        totals, summary = self._totals, super().summary()
        rates = self._rates(totals["symbols"], totals["symbol_errors"], totals["bit_errors"])
        rates["counted_symbols"], rates["counted_bits"] = rates.pop("symbols"), rates.pop("bits")
        summary["data_warnings"] += self._doubts()
        left_out = {
            "unmatched_symbols": totals["unmatched"],
            "training_symbols": totals["training"],
        }
        return rates | left_out | summary

    def _doubts(self) -> list[str]:
        name, unmatched = self._pattern.name, self._totals["unmatched"]
        if unmatched and not self._totals["symbols"]:
            return [f"the pattern {name} was never found: check --pattern and --modulation"]
        doubts = []
        if unmatched:
            doubts.append(f"{unmatched:,} symbols did not match {name} and are not in the counts")
        if self._seen_noise > 2 * self._expected_noise + 1e-3 * self._totals["symbols"]:
            doubts.append(
                f"the errors against {name} are more than the SNR explains: there were bursts, or"
                " the transmitter maps bits to points in another way (give --pattern FILE.npy)"
            )
        return doubts

    def _start_lock(self) -> None:
        super()._start_lock()
        self._alignment: Alignment | None = None
        self._following = False
        self._alarm_level = 0.0
        self._cursor = self._failures = 0

    def _advance(self, final: bool) -> None:
        while self._follow(final) if self._following else self._look(final):
            pass
        if final and self._alignment and self._end - self._settled <= _LONGEST_BURST:
            self._settle_on(self._alignment, self._end)

    def _follow(self, final: bool) -> bool:
        """Settle the symbols that go on agreeing. Returns whether there is more to do."""
        assert self._alignment is not None
        start, end = self._settled, min(self._end, self._settled + _STEP_SYMBOLS)
        orientation, sent = self._alignment.orientation, self._alignment.sent(start, end)
        received = orientation.applied(self._soft_between(start, end))
        agreed, lost = _agreement(received, sent, self._search.least_gain, self._alarm_level)
        if final and end == self._end and not lost:
            agreed = end - start
        self._settle(start + agreed, orientation, sent)
        if lost or (not agreed and end - start == _STEP_SYMBOLS):
            self._following, self._cursor, self._failures = False, self._settled, 0
        return end < self._end or not self._following

    def _look(self, final: bool) -> bool:
        """Search one window. Returns whether there is more to do."""
        self._settle(min(self._cursor - HOLD_SYMBOLS, self._end), None)
        end = self._cursor + _WINDOWS[self._failures % 2]
        if end > self._end:
            if not final or self._end - self._cursor < _SHORTEST_WINDOW:
                return False
            end = self._end
        soft = self._soft_between(self._cursor, end)
        if found := self._search.find(soft, self._cursor, self._alignment):
            self._take_up(found, end)
            return True
        if self._failures % 2:
            # Ever rarer searches keep a wrong pattern from slowing the receiver.
            longest = max(_LONGEST_SKIP, 4 * self._search.cost_symbols)
            self._cursor += min(_WINDOWS[0] << min(self._failures // 2, 20), longest)
        self._failures += 1
        return True

    def _take_up(self, found: Alignment, end: int) -> None:
        """Work back from a window that matched to where the match began."""
        start, least_gain = self._settled, self._search.least_gain
        sent = found.sent(start, end)
        received = found.orientation.applied(self._soft_between(start, end))
        scores = (received * sent.conj()).real - least_gain * np.abs(sent) ** 2
        before = int(np.argmin(np.cumsum(np.append(0, scores[:-1]))))
        noise = float(np.mean(np.abs(received - sent)[before:] ** 2))
        self._alarm_level = _ALARM * (noise / 4 / (1 - least_gain) + self._modulation.power / 4)
        if found is not self._alignment:
            if before > _LONGEST_BURST:
                self._settle(start + before, None)
            if self._alignment is not None:
                self._note_slip(start + before, self._change(self._alignment, found))
        self._settle_on(found, start + before + 1)
        self._alignment, self._following = found, True

    def _change(self, old: Alignment, new: Alignment) -> str:
        period = len(self._pattern)
        if jump := (new.place - old.place + period // 2) % period - period // 2:
            return f"the place in the pattern jumped by {jump:+,} symbols"
        turn_deg = np.angle(old.orientation.turn / new.orientation.turn, deg=True)
        return f"the phase jumped by {turn_deg:+.0f} degrees"

    def _settle_on(self, alignment: Alignment, end: int) -> None:
        self._settle(end, alignment.orientation, alignment.sent(self._settled, end))

    def _finish(self, block: Block, start: int, spans: list[Span]) -> None:
        matched, sent = np.zeros(block.count, bool), np.empty(block.count, np.complex64)
        for span in spans:
            if span.sent is not None:
                low, high = max(span.start, start), min(span.end, start + block.count)
                matched[low - start : high - start] = True
                sent[low - start : high - start] = span.sent[low - span.start : high - span.start]
        if block.phase_resolved:
            self._count(block, slice(None), sent)
            return
        self._count(block, matched, sent[matched])
        self._totals["unmatched"] += block.count - int(matched.sum())
        block.warnings.append("the pattern was not found in some symbols, which are not counted")

    def _count(self, block: Block, which: np.ndarray | slice, sent: np.ndarray) -> None:
        if not len(sent):
            return
        decided, labels = block.symbols[which], self._modulation.nearest_labels
        wrong = np.flatnonzero(decided != sent)
        wrong_bits = np.bitwise_count(labels(decided[wrong]) ^ labels(sent[wrong]))
        counts = len(sent), int(np.count_nonzero(wrong_bits)), int(wrong_bits.sum())
        block.errors = self._rates(*counts)
        self._totals.update(symbols=counts[0], symbol_errors=counts[1], bit_errors=counts[2])
        if block.snr_db is not None:
            misses = block.soft[which] - sent
            self._seen_noise += float(np.vdot(misses, misses).real) / self._modulation.power
            self._expected_noise += len(sent) * 10 ** (-block.snr_db / 10)

    def _rates(self, symbols: int, symbol_errors: int, bit_errors: int) -> dict[str, Any]:
        bits = symbols * self._modulation.bits_per_symbol
        rates: dict[str, Any] = {
            "symbols": symbols,
            "symbol_errors": symbol_errors,
            "bits": bits,
            "bit_errors": bit_errors,
        }
        for name, errors, trials in ("ser", symbol_errors, symbols), ("ber", bit_errors, bits):
            rates[name] = errors / trials if trials else None
            rates[f"{name}_interval"] = list(binomial_interval(errors, trials)) if trials else None
        return rates


@kernel
def _agreement(
    received: np.ndarray, sent: np.ndarray, least_gain: float, alarm_level: float
) -> tuple[int, bool]:
    """Page's cumulative-sum test: how many symbols surely agree, and whether the rest do not."""
    doubt, agreed = 0.0, 0
    for i in range(len(sent)):
        z, a = received[i], sent[i]
        doubt += a.real * (least_gain * a.real - z.real) + a.imag * (least_gain * a.imag - z.imag)
        if doubt <= 0:
            doubt, agreed = 0.0, i + 1
        elif doubt > alarm_level:
            return agreed, True
    return agreed, False
