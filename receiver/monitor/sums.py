"""The figures of a run of blocks, taken together."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

from receiver.link.block import Block
from receiver.link.sample_block import SampleBlock
from receiver.link.spectral import ratio_db


@dataclass(slots=True)
class BlockSums:
    """Noise powers are averaged, not decibels, so a bad block weighs what it costs."""

    blocks: int = 0
    symbols: int = 0
    noise: float = 0.0
    """Over the signal's power, summed over the symbols."""
    probe_noise: float = 0.0
    """The same on the first channel alone. While that is dead, the gain counts as 0 dB."""
    checked_symbols: int = 0
    symbol_errors: int = 0
    outputs: int = 0
    """In the other modes than symbols, which know their gain but no SNR."""
    output_noise: float = 0.0
    """Over that of the first channel alone, summed over the outputs."""

    def add(self, block: Block | SampleBlock) -> None:
        self.blocks += 1
        if isinstance(block, SampleBlock):
            self.outputs += block.count
            self.output_noise += block.count * 10 ** (-(block.gain_db or 0.0) / 10)
            return
        if not block.locked or block.snr_db is None or not math.isfinite(block.snr_db):
            return
        noise = block.count * 10 ** (-block.snr_db / 10)
        gain_db = block.gain_db if block.gain_db and math.isfinite(block.gain_db) else 0.0
        self.symbols += block.count
        self.noise += noise
        self.probe_noise += noise * 10 ** (gain_db / 10)
        if block.errors:
            self.checked_symbols += block.errors["symbols"]
            self.symbol_errors += block.errors["symbol_errors"]

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def figures(self) -> dict[str, Any]:
        return {
            "locked": self.symbols + self.outputs > 0,
            "snr_db": ratio_db(self.symbols, self.noise),
            "gain_db": ratio_db(self.probe_noise + self.outputs, self.noise + self.output_noise),
            "checked_symbols": self.checked_symbols,
            "symbol_errors": self.symbol_errors,
        }
