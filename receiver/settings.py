"""What the receiver is told: the nominal link and the role of each channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, NamedTuple

MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam")
ARCHITECTURES = ("A", "B", "C", "D")
COMBINERS = ("em", "balanced", "wiener", "lms", "rls")
MAX_CHANNELS = 32
MAX_TAPS = 15
MAX_SAMPLES_PER_SYMBOL = 10_000
BLOCK_RANGE = (8, 1 << 20)
ROLLOFF_RANGE = (0.05, 1.0)


class Roles(NamedTuple):
    """Columns of the input, from 0. Every later stage holds them in this order, signals first."""

    signal: tuple[int, ...]
    reference: tuple[int, ...]

    @property
    def columns(self) -> tuple[int, ...]:
        return self.signal + self.reference


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The nominal link. Anything impossible raises ValueError, naming the value and the limit."""

    sample_rate_hz: float
    symbol_rate_hz: float
    carrier_hz: float = 0.0
    """0 for complex baseband."""
    rolloff: float = 0.35
    modulation: str = "16qam"
    invert: bool = False
    """The spectrum is mirrored, because the signal lies below the local oscillator."""
    signal: Sequence[int] | None = None
    """Channel numbers, from 1. Four channels default to 1 and 2; a lone channel is a signal."""
    reference: Sequence[int] | None = None
    """Channel numbers, from 1. Four channels default to 3 and 4, less any that are signals."""
    architecture: str = "D"
    """A: the first signal. B: it and the first reference. C: every signal. D: everything."""
    block: int | None = None
    """Symbols a block. The default lasts about 0.1 s, within 256 to 8192 symbols."""
    taps: int | Literal["auto"] = "auto"
    """Taps a channel, half a symbol apart."""
    combiner: str = "em"
    pattern: str | None = None
    """prbs7, prbs15, prbs23, or the path of an .npy file of the repeating sent points."""
    train: bool = False
    """Half of the pattern's symbols train the receiver always, not only where blind lock fails."""
    framed: bool = False

    def __post_init__(self) -> None:
        _require_choice("modulation", self.modulation, MODULATIONS)
        _require_choice("architecture", self.architecture, ARCHITECTURES)
        _require_choice("combiner", self.combiner, COMBINERS)
        _require_range("roll-off", self.rolloff, *ROLLOFF_RANGE)
        if self.block is not None:
            _require_whole("block", self.block, *BLOCK_RANGE)
        if self.taps != "auto":
            _require_whole("taps", self.taps, 1, MAX_TAPS)
        if self.pattern is not None and self.framed:
            raise ValueError("a transmitter sends a pattern or frames, not both: choose one")
        if self.train and self.pattern is None:
            raise ValueError("training needs known symbols: give a pattern")
        self._check_rates()

    @property
    def samples_per_symbol(self) -> float:
        return self.sample_rate_hz / self.symbol_rate_hz

    @property
    def takes_symbol_vectors(self) -> bool:
        """Whether the input is already matched-filtered, one complex sample a symbol."""
        return math.isclose(self.samples_per_symbol, 1, rel_tol=1e-6)

    @property
    def block_symbols(self) -> int:
        return self.block or min(8192, max(256, 64 * round(self.symbol_rate_hz / 640)))

    def roles(self, channel_count: int) -> Roles:
        """The columns that the architecture uses, out of an input of `channel_count`."""
        signal, reference = self._channel_numbers(channel_count)
        numbers = [*signal, *reference]
        for number in numbers:
            if not isinstance(number, Integral) or not 1 <= number <= channel_count:
                raise ValueError(
                    f"there is no channel {number}: the input has 1 to {channel_count}"
                )
            if numbers.count(number) > 1:
                raise ValueError(f"channel {number} is named twice: give each channel one role")
        if not signal:
            raise ValueError("no channel is a signal: name at least one")
        if len(numbers) > MAX_CHANNELS:
            raise ValueError(f"{len(numbers)} channels are in use; the limit is {MAX_CHANNELS}")
        if self.architecture == "B" and not reference:
            raise ValueError("architecture B needs a reference channel")
        if self.architecture == "C" and len(signal) < 2:
            raise ValueError("architecture C needs two signal channels")
        signals, references = {"A": (1, 0), "B": (1, 1), "C": (None, 0), "D": (None, None)}[
            self.architecture
        ]
        return Roles(
            tuple(number - 1 for number in signal[:signals]),
            tuple(number - 1 for number in reference[:references]),
        )

    def _channel_numbers(self, channel_count: int) -> tuple[Sequence[int], Sequence[int]]:
        if self.signal is not None:
            spare = [
                number for number in (3, 4) if channel_count == 4 and number not in self.signal
            ]
            return self.signal, spare if self.reference is None else self.reference
        if self.reference is not None:
            usual = (1, 2) if channel_count == 4 else range(1, channel_count + 1)
            return [number for number in usual if number not in self.reference], self.reference
        if channel_count == 1:
            return (1,), ()
        if channel_count == 4:
            return (1, 2), (3, 4)
        raise ValueError(
            f"the input has {channel_count} channels: say which are signal and which are reference"
            " (--signal 1 --reference 2)"
        )

    def _check_rates(self) -> None:
        for name, rate in ("sample", self.sample_rate_hz), ("symbol", self.symbol_rate_hz):
            if not 0 < rate < math.inf:
                raise ValueError(f"the {name} rate must be a positive number of Hz, not {rate:g}")
        if self.takes_symbol_vectors:
            if self.carrier_hz != 0:
                raise ValueError(
                    "at one sample a symbol the input is symbol vectors: use carrier 0"
                )
            return
        if not 2 * (1 - 1e-6) <= self.samples_per_symbol <= MAX_SAMPLES_PER_SYMBOL * (1 + 1e-6):
            raise ValueError(
                f"a sample rate of {self.sample_rate_hz:g} Hz and a symbol rate of"
                f" {self.symbol_rate_hz:g} Hz give {self.samples_per_symbol:.6g} samples a symbol;"
                f" it must be 2 to {MAX_SAMPLES_PER_SYMBOL:,}"
            )
        nyquist_hz = self.sample_rate_hz / 2
        if not abs(self.carrier_hz) + self.symbol_rate_hz / 2 <= nyquist_hz:
            raise ValueError(
                f"a carrier of {self.carrier_hz:g} Hz puts the signal past the Nyquist frequency,"
                f" {nyquist_hz:g} Hz: lower the carrier or sample faster"
            )


def _require_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")


def _require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")


def _require_whole(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    _require_range(name, int(value), low, high)
