"""The figures of a run of blocks, taken together."""

from dataclasses import dataclass, fields
from typing import Any, Self

from receiver.block import Block


@dataclass(slots=True)
class Tally:
    """Sums, so that tallies add. Decibels are averaged by symbol."""

    blocks: int = 0
    symbols: int = 0
    snr_sum: float = 0.0
    gain_sum: float = 0.0
    gain_symbols: int = 0
    checked_symbols: int = 0
    symbol_errors: int = 0

    def add(self, block: Block) -> None:
        self.blocks += 1
        if not block.locked or block.snr_db is None:
            return
        self.symbols += block.count
        self.snr_sum += block.snr_db * block.count
        if block.gain_db is not None:
            self.gain_sum += block.gain_db * block.count
            self.gain_symbols += block.count
        if block.errors:
            self.checked_symbols += block.errors["symbols"]
            self.symbol_errors += block.errors["symbol_errors"]

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def figures(self) -> dict[str, Any]:
        return {
            "locked": self.symbols > 0,
            "snr_db": float(self.snr_sum / self.symbols) if self.symbols else None,
            "gain_db": float(self.gain_sum / self.gain_symbols) if self.gain_symbols else None,
            "checked_symbols": int(self.checked_symbols),
            "symbol_errors": int(self.symbol_errors),
        }
