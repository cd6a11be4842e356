"""What the receiver is told in the modes that give a waveform or tones, and not symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from receiver.link.channels import ChannelSettings
from receiver.link.option import setting, setting_like
from receiver.link.settings import MAX_SAMPLES_PER_SYMBOL, LinkSettings, Settings
from receiver.link.values import FREQUENCY, RATE, SECONDS, Choice, ListOf

_BAND = {"carrier_hz", "bandwidth_hz", "clean"}
MODE_KEYWORDS = {
    "baseband": {*_BAND, "invert"},
    "lockin": {"carrier_hz", "tones_hz", "integration_s"},
    "am": _BAND,
    "fm": {*_BAND, "invert"},
}
"""What each mode takes, besides the roles of the channels."""
MODES = ("symbols", *MODE_KEYWORDS)
AUDIO_RATE_HZ = 48_000
MAX_TONES = 64
SYMBOL_RATES_IN_BAND = 1 + LinkSettings.rolloff
_MOST_SAMPLES_PER_BANDWIDTH = 100_000
_FEWEST_INTEGRATED_SAMPLES = 8
_LEAST_SPACING = 0.9
"""Of two tones, in units of 1 / integration. Closer ones cannot be told apart in one row."""


@dataclass(frozen=True, kw_only=True)
class ModeSettings(ChannelSettings):
    mode: str = setting(
        "--mode",
        Choice(MODES),
        "What comes out: decoded symbols, the complex waveform in a band, the amplitude and phase"
        " of tones, or audio.",
        "symbols",
    )
    carrier_hz: float = setting_like(LinkSettings, "carrier_hz")
    invert: bool = setting_like(LinkSettings, "invert")
    clean: bool = setting_like(LinkSettings, "clean")
    bandwidth_hz: float | None = setting(
        "--bandwidth", RATE, "For baseband, am and fm: the full width of the band.", None
    )
    tones_hz: Sequence[float] | None = setting(
        "--tones", ListOf(FREQUENCY), "For lockin: the tones.  [default: the carrier]", None
    )
    integration_s: float | None = setting(
        "--integration", SECONDS, "For lockin: the time that each output is the mean of.", None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode != "lockin":
            if self.bandwidth_hz is None:
                raise ValueError(
                    f"--mode {self.mode} needs --bandwidth, the band's full width in Hz"
                )
            return
        if self.integration_s is None:
            raise ValueError("--mode lockin needs --integration, the time of one output, as 1ms")
        if self.tones_hz is None and not self.carrier_hz:
            raise ValueError("--mode lockin needs --tones, or a --carrier to take as its tone")
        if len(self.tones) > MAX_TONES:
            raise ValueError(f"there are {len(self.tones)} tones, and the limit is {MAX_TONES}")
        self.require_apart(self.tones, "each other")

    @property
    def tones(self) -> tuple[float, ...]:
        return tuple(self.tones_hz or [self.carrier_hz])

    def require_apart(self, frequencies_hz: Sequence[float], others: str) -> None:
        gaps_hz = [high - low for low, high in pairwise(sorted(frequencies_hz))]
        if gaps_hz and min(gaps_hz) * (self.integration_s or 0) < _LEAST_SPACING:
            cure = f"integrate for {1 / min(gaps_hz):.3g} s or more" if min(gaps_hz) else "move one"
            raise ValueError(f"the tones are too close to {others} to be told apart: {cure}")

    def band_at(self, sample_rate_hz: float) -> Settings:
        """The digital link that fills the same band, which is how the front end is told of it."""
        centre_hz, width_hz = self.carrier_hz, self.bandwidth_hz or 0.0
        if self.mode == "lockin":
            centre_hz, width_hz = self._span_of_tones(sample_rate_hz)
        elif abs(centre_hz) + width_hz / 2 > sample_rate_hz / 2:
            raise ValueError(
                f"the band reaches past the Nyquist frequency, {sample_rate_hz / 2:g} Hz:"
                " lower --carrier or --bandwidth, or sample faster"
            )
        elif width_hz * _MOST_SAMPLES_PER_BANDWIDTH < sample_rate_hz:
            raise ValueError(
                f"--bandwidth must be at least {sample_rate_hz / _MOST_SAMPLES_PER_BANDWIDTH:g} Hz"
                " at this sample rate: sample more slowly, or use --mode lockin"
            )
        rate_hz = max(width_hz / SYMBOL_RATES_IN_BAND, sample_rate_hz / MAX_SAMPLES_PER_SYMBOL)
        rate_hz = min(rate_hz, sample_rate_hz / 2)
        reach_hz = (sample_rate_hz - rate_hz) / 2
        return Settings(
            sample_rate_hz=sample_rate_hz,
            symbol_rate_hz=rate_hz,
            carrier_hz=max(-reach_hz, min(centre_hz, reach_hz)),
            invert=self.invert,
            signal=self.signal,
            reference=self.reference,
            architecture=self.architecture,
        )

    def _span_of_tones(self, sample_rate_hz: float) -> tuple[float, float]:
        low_hz, high_hz, integration_s = min(self.tones), max(self.tones), self.integration_s or 0
        if max(-low_hz, high_hz) >= sample_rate_hz / 2:
            raise ValueError(f"a tone is past the Nyquist frequency, {sample_rate_hz / 2:g} Hz")
        fewest = _FEWEST_INTEGRATED_SAMPLES * len(self.tones)
        if integration_s * sample_rate_hz < fewest:
            raise ValueError(f"--integration must span at least {fewest} samples: lengthen it")
        return (low_hz + high_hz) / 2, high_hz - low_hz + 4 / integration_s
