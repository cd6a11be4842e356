"""SNR, gain and error rate over time."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from calibration.theory import bound_ser

ERRORS_PER_RATE = 5


class TrendPoint(NamedTuple):
    """With nothing but a time, it is a break in the lines."""

    time_s: float
    snr_db: float | None = None
    gain_db: float | None = None
    expected_ser: float | None = None
    checked_symbols: int = 0
    symbol_errors: int = 0

    @classmethod
    def of(cls, time_s: float, figures: dict[str, Any], modulation: str) -> Self:
        """`figures` has the keys of `BlockSums.figures`, as a monitor message does."""
        snr_db, gain_db = figures["snr_db"], figures["gain_db"]
        return cls(
            time_s,
            None if snr_db is None else float(snr_db),
            None if gain_db is None else float(gain_db),
            None if snr_db is None else float(bound_ser(modulation, snr_db)),
            int(figures["checked_symbols"]),
            int(figures["symbol_errors"]),
        )


def counted_rates(trend: Sequence[TrendPoint]) -> np.ndarray:
    """A rate wherever enough errors have gathered since the last, and NaN elsewhere.

    A logarithmic axis has no zero, and to leave out the clean moments would overstate the rate.
    """
    rates = np.full(len(trend), np.nan)
    checked = errors = 0
    for index, point in enumerate(trend):
        checked, errors = checked + point.checked_symbols, errors + point.symbol_errors
        if errors >= ERRORS_PER_RATE:
            rates[index] = errors / checked
            checked = errors = 0
    return rates
