"""The flags that describe the simulated bench."""

import cmath
from typing import Any

import click

from receiver.cli.flags.declare import option_group
from receiver.cli.flags.options import one_of
from receiver.cli.flags.values import FREQUENCY, PATH, RATE, Count, NameOrPath, Quantity

_NUMBER = Quantity("X", (), "0.2")
_DECIBELS = Quantity("DB", ("dB",), "14 or -3dB")
_VOLTS = Quantity("V", ("V",), "0.002 or 2mV", small=True)


class _Complex(click.ParamType):
    name = "Z"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        size, _, phase = "".join(str(value).split()).replace("−", "-").partition("@")
        try:
            return cmath.rect(float(size), float(phase)) if phase else complex(size)
        except ValueError:
            self.fail(f"cannot read {value!r}: write 0.3, 0.3+0.1j or size@radians", param, ctx)


class _ListOf(click.ParamType):
    def __init__(self, item: click.ParamType, metavar: str, count: int | None = None) -> None:
        self._item, self.name, self._count = item, metavar, count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        words = str(value).split(",")
        if self._count not in (None, len(words)):
            self.fail(f"write {self.name}, not {value!r}", param, ctx)
        return tuple(self._item.convert(word, param, ctx) for word in words)


class _Upset(click.ParamType):
    name = "KIND:START:LENGTH[:CHANNEL]"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        kind, *numbers = str(value).split(":")
        if len(numbers) not in (2, 3):
            self.fail(f"write it like unlock:5000:2000, not {value!r}", param, ctx)
        start, length, *channel = (Count(0).convert(each, param, ctx) for each in numbers)
        return kind.strip().lower(), start, length, channel[0] if channel else None


def _said(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, ())}


def _flag(name: str, kind: Any, text: str, *names: str, **more: Any) -> Any:
    return click.option(f"--{name}", *names, type=kind, help=text, **more)


bench_option = _flag(
    "bench",
    one_of(("reference", "deep")),
    "The references buy 13 dB, or 28.",
    default="reference",
)
seed_option = _flag("seed", Count(0), "Of the noise and the data.", default=0)
gains_option = _flag(
    "gains",
    _ListOf(_Complex(), "Z,Z,..."),
    "Each channel's signal gain, as 0.3+0.1j or size@radians. Zeros at the end are references.",
)
lasers_option = _flag(
    "lasers",
    _ListOf(_Complex(), "Z,Z,..."),
    "How much of each laser's noise a channel has. Give it once for each channel.",
    multiple=True,
)
adc_noise_option = _flag(
    "adc-noise", _DECIBELS, "Independent noise, against a channel's own.  [default: none]"
)
payload_option = _flag("payload", PATH, "Send this file, in frames.", metavar="FILE")
complex_option = click.option(
    "--complex/--real", "is_complex", help="Complex samples, even on a carrier."
)

# Values that are named as fields of Bench go to it as they are.
simulator_options = option_group(
    "Simulated bench",
    "simulator",
    _said,
    bench_option,
    _flag(
        "snr",
        _DECIBELS,
        "The bound's SNR with all channels.  [default: 14; with --payload, enough for no errors]",
        "snr_db",
    ),
    seed_option,
    payload_option,
    complex_option,
    _flag(
        "drive",
        one_of(("signal", "tone", "off", "dark")),
        "The modulated signal, a bare carrier, no RF, or no light.",
        default="signal",
    ),
    _flag("signal-volts", _VOLTS, "The first channel's signal amplitude, in place of --snr."),
    gains_option,
    lasers_option,
    _flag("leak", _Complex(), "Signal in the first reference, over that in the first channel."),
    _flag("skew", _ListOf(_NUMBER, "X,X,..."), "Each channel's delay, in symbols."),
    _flag("cell", RATE, "The corner of a one-pole cell.", "cell_hz"),
    _flag("response", NameOrPath("model|FILE.csv", "model"), "The atoms' frequency response."),
    _flag("flicker", RATE, "The corner of the lasers' 1/f noise.", "flicker_hz"),
    _flag("stray", FREQUENCY, "A stray tone on the first laser.", "stray_hz"),
    _flag("stray-level", _DECIBELS, "Its power, over a channel's noise in the band.", default=10),
    _flag("gain-drift", _NUMBER, "The fraction by which gains move in 100,000 symbols."),
    _flag("fading", _NUMBER, "The same, for the signal alone."),
    _flag(
        "phase-drift",
        _NUMBER,
        "Radians that the references turn in 100,000 symbols.",
        "phase_drift_rad",
    ),
    _flag("linewidth", RATE, "Of the carrier.", "linewidth_hz"),
    _flag("carrier-offset", FREQUENCY, "From the nominal carrier.", "carrier_offset_hz"),
    _flag("clock-ppm", _NUMBER, "How fast the symbol clock runs, in parts per million."),
    _flag("dc", _ListOf(_VOLTS, "V,V,..."), "On each channel.  [default: 0.8 to 0.3]", "dc_volts"),
    _flag("adc-bits", Count(2), "2 to 16.", default=16),
    _flag(
        "adc-range", _VOLTS, "The ADC clips at plus and minus this.", "adc_range_volts", default=1
    ),
    adc_noise_option,
    _flag("bursts", _ListOf(Count(), "OFF,ON", 2), "Symbols of silence, then of signal, repeated."),
    _flag(
        "upset",
        _Upset(),
        "A fault, timed in symbols: silence, unlock, dead, clip, copy, zeros, nan or inf."
        " May be repeated.",
        multiple=True,
    ),
)
