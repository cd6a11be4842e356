"""The options of the simulated bench. A keyword that is a field of `Bench` goes to it as it is."""

from typing import Any

from receiver.link.option import Option
from receiver.link.values import (
    COUNT,
    DECIBELS,
    FILE,
    FREQUENCY,
    NUMBER,
    RATE,
    SWITCH,
    Choice,
    Complex,
    Count,
    Fields,
    Kind,
    ListOf,
    NameOrPath,
    Quantity,
)

_VOLTS = Quantity("V", ("V",), "0.002 or 2mV", small=True)
_COMPLEX = Complex("Z")
_UPSET = Fields(
    "KIND:START:LENGTH[:CHANNEL]", "unlock:5000:2000", Kind("KIND"), *[Count(0)] * 3, least=3
)
_GAINS = ListOf(_COMPLEX)
_INTERFERER = Fields(
    "OFFSET:DB[:GAINS[:WANDER]]", "0.17:-6:1,0,0,0", NUMBER, DECIBELS, _GAINS, NUMBER, least=2
)
_RESONANCE = Fields(
    "OFFSET:WIDTH:DB[:GAINS]", "0.2:0.02:15", NUMBER, NUMBER, DECIBELS, _GAINS, least=3
)


def _option(flag: str, kind: Kind, text: str, name: str = "", **more: Any) -> Option:
    return Option(f"--{flag}", kind, text, name=name, **more)


BENCH = _option(
    "bench",
    Choice(("reference", "deep", "rough")),
    "Combining gains 13 dB on the reference bench, and 28 dB on the deep one. The rough one is the"
    " reference bench with two tones, a carrier leak and late references.",
    default="reference",
)
SEED = _option("seed", Count(0), "Seed of the random noise and data.", default=0)
GAINS = _option(
    "gains",
    ListOf(_COMPLEX),
    "Each channel's signal gain, as 0.3+0.1j or size@radians. Zeros at the end are references.",
)
LASERS = _option(
    "lasers",
    ListOf(_COMPLEX),
    "How much of each laser's noise a channel has. Give it once for each channel.",
    many=True,
)
ADC_NOISE = _option(
    "adc-noise", DECIBELS, "Independent noise, relative to a channel's own.  [default: none]"
)
PAYLOAD = _option("payload", FILE, "Send this file, in frames.")
COMPLEX = _option(
    "complex/--real", SWITCH, "Complex samples, even on a carrier.", "is_complex", default=False
)

SIMULATOR = (
    BENCH,
    _option(
        "snr",
        DECIBELS,
        "The bound's SNR with all channels.  [default: 14; with --payload, enough for no errors]",
        "snr_db",
    ),
    SEED,
    PAYLOAD,
    COMPLEX,
    _option(
        "drive",
        Choice(("signal", "tone", "am", "fm", "off", "dark")),
        "The modulated signal, an unmodulated carrier, AM or FM by a tone at a tenth of the symbol"
        " rate, no RF, or no light.",
        default="signal",
    ),
    _option("signal-volts", _VOLTS, "The first channel's signal amplitude, in place of --snr."),
    GAINS,
    LASERS,
    _option("leak", _COMPLEX, "Signal in the first reference, relative to the first channel."),
    _option("skew", ListOf(NUMBER), "Each channel's delay, in symbols."),
    _option("cell", RATE, "The corner frequency of a one-pole cell.", "cell_hz"),
    _option("response", NameOrPath("model|FILE.csv", "model"), "The atoms' frequency response."),
    _option("flicker", RATE, "The corner frequency of the lasers' 1/f noise.", "flicker_hz"),
    _option("stray", FREQUENCY, "A stray tone on the first laser.", "stray_hz"),
    _option("stray-level", DECIBELS, "Its power, over a channel's noise in the band.", default=10),
    _option(
        "interferer",
        _INTERFERER,
        "A tone: its offset from the carrier in symbol rates, its level against the signal, its"
        " gain on each channel (by default the first alone), and how far it wanders."
        " May be repeated.",
        many=True,
    ),
    _option(
        "resonance",
        _RESONANCE,
        "A peak in the noise: its offset and width in symbol rates, its height in dB, and its gain"
        " on each channel (by default the first alone). May be repeated.",
        many=True,
    ),
    _option(
        "noise-bursts",
        Fields("RATIO:LENGTH:PERIOD", "10:400:2000", NUMBER, COUNT, COUNT, least=3),
        "The first channel's unshared noise has RATIO times its power for LENGTH symbols.",
    ),
    _option("carrier-leak", DECIBELS, "The generator's carrier leak.", "carrier_leak_db"),
    _option("image", DECIBELS, "The generator's I/Q image.", "image_db"),
    _option("compression", NUMBER, "The generator sends u / sqrt(1 + X |u|^2) in place of u."),
    _option("gain-drift", NUMBER, "The fraction by which gains move in 100,000 symbols."),
    _option("fading", NUMBER, "The fraction by which the signal alone rises and falls."),
    _option("fading-period", COUNT, "The period of --fading, in symbols.  [default: 400k]"),
    _option(
        "phase-drift",
        NUMBER,
        "Radians that the references turn in 100,000 symbols.",
        "phase_drift_rad",
    ),
    _option("linewidth", RATE, "The carrier's linewidth.", "linewidth_hz"),
    _option("carrier-offset", FREQUENCY, "The carrier's error.", "carrier_offset_hz"),
    _option("clock-ppm", NUMBER, "How fast the symbol clock runs, in parts per million."),
    _option("dc", ListOf(_VOLTS), "Each channel's DC level.  [default: 0.8 to 0.3]", "dc_volts"),
    _option("adc-bits", Count(2), "The ADC's resolution, 2 to 16.", default=16),
    _option(
        "adc-range", _VOLTS, "The ADC clips at plus and minus this.", "adc_range_volts", default=1
    ),
    ADC_NOISE,
    _option("bursts", ListOf(COUNT, "OFF,ON", 2), "Symbols of silence, then of signal, repeated."),
    _option(
        "upset",
        _UPSET,
        "A fault, timed in symbols: silence, unlock, dead, clip, copy, zeros, nan or inf."
        " May be repeated.",
        many=True,
    ),
)
