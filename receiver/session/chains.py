"""Builds the two halves of the receiver for a mode, with whatever a calibration tells it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drivers.memory import recycled_bytes
from receiver.chain.decoder import Decoder
from receiver.frontend import FrontEnd
from receiver.link.modes import ModeSettings
from receiver.link.settings import Settings
from receiver.transport.calibration_file import load_gains, load_prior


class Chain(NamedTuple):
    front_end: Any
    """A `FrontEnd`, or the lock-in's `WindowCutter`."""
    decoder: Any
    """A `Decoder`, or an `AnalogueDecoder`."""


def chain_for(
    settings: Settings,
    mode: ModeSettings | None,
    names: Sequence[str],
    calibration: Path | None,
    warn: Callable[[str], None],
) -> Chain:
    """`mode` is None for symbols. In the other modes `settings` only describe the band."""
    count = len(names)
    if mode is None:
        prior, warnings = load_prior(calibration, settings, names) if calibration else (None, [])
        for text in warnings:
            warn(text)
        return Chain(
            FrontEnd(settings, count, recycled_bytes),
            Decoder(settings, count, recycled_bytes, prior=prior),
        )
    from receiver.analogue.lockin import ToneCalibration
    from receiver.chain.analogue_decoders import LockInDecoder, WaveformDecoder
    from receiver.frontend.windows import WindowCutter

    def known_at(frequency_hz: float, reach_hz: float) -> ToneCalibration:
        if calibration is None:
            return ToneCalibration()
        gains, volts_per_v_m, warning = load_gains(
            calibration, settings, names, frequency_hz, reach_hz
        )
        if warning:
            warn(warning)
        return ToneCalibration(gains, volts_per_v_m)

    if mode.mode == "lockin":
        known = [known_at(tone_hz, 0.0) for tone_hz in mode.tones]
        lockin = LockInDecoder(mode, settings, count, known)
        columns = settings.roles(count).columns
        return Chain(WindowCutter(columns, lockin.window_length), lockin)
    gains = known_at(mode.carrier_hz, (mode.bandwidth_hz or 0.0) / 2).gains
    front_end = FrontEnd(settings, count, recycled_bytes, is_waveform=True)
    return Chain(front_end, WaveformDecoder(mode, settings, count, gains))
