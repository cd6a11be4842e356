"""A link on a simulated bench, as a source of samples or behind a mock scope."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from calibration.theory import architecture_gains_db, bound_ser, bound_snr
from drivers.simulation import Bench, SimulatedBench, Waveform, bare_carrier
from receiver.data.pattern import random_pattern
from receiver.link.modes import SYMBOL_RATES_IN_BAND
from receiver.link.points import Points
from receiver.link.settings import Settings
from receiver.options.receiving import LINK, MODE, ROLES
from receiver.options.resolved import Options
from receiver.options.settings import link_of
from receiver.options.simulator import SIMULATOR
from receiver.options.sources import LAYOUT
from receiver.simulator.bench import bench_of
from receiver.transmitter import Transmitter
from receiver.transmitter.sending import known_points, sending_settings
from receiver.transport.calibration_file import as_pairs

RECORD_SAMPLES = 100_000
"""In a simulated scope record, unless another length is asked for."""
RECORD_GAP_SAMPLES = 12_347
"""Between scope records. A prime, so that records do not keep falling on the same symbols."""
REFERENCE_LINK = {"carrier_hz": 2.5e6, "symbol_rate_hz": 1e6}


@dataclass(frozen=True, eq=False)
class Simulation:
    settings: Settings
    """The nominal link."""
    bench: Bench
    points: Points | None
    """None unless symbols are sent."""
    seed: int
    drive: str = "signal"

    def source(self, **options: Any) -> SimulatedBench:
        """`options` are those of SimulatedBench."""
        waveform: Waveform = bare_carrier
        if self.drive in ("am", "fm"):
            waveform = partial(_audio, self.drive, 0.1 / self.settings.samples_per_symbol)
        elif self.points is not None:
            waveform = Transmitter.for_link(self.points, self.settings)
        return SimulatedBench(
            self.bench, waveform, gap_samples=RECORD_GAP_SAMPLES, seed=self.seed, **options
        )

    def live_source(self, records: int | None, record_samples: int | None) -> SimulatedBench:
        """It keeps to the clock. With `records` it acts as a scope, and ends after that many."""
        total = None
        if records:
            record_samples = record_samples or RECORD_SAMPLES
            total = records * record_samples
        return self.source(paced=True, record_samples=record_samples, total_samples=total)

    def truth(self) -> dict[str, Any]:
        """The bench and its bound, as JSON values."""
        bench = self.bench
        h, covariance = bench.h, bench.covariance
        truth = {
            "sample_rate": bench.sample_rate_hz,
            "channels": bench.channel_count,
            "h": as_pairs(h),
            "covariance": as_pairs(covariance),
        }
        if h.any():
            truth["snr_db"] = snr_db = 10 * math.log10(bound_snr(h, covariance))
            truth["bound_ser"] = float(bound_ser(self.settings.modulation, snr_db))
        if h[0]:
            truth["gain_db"] = architecture_gains_db(h, covariance, bench.signal_channels)
        return truth


def _audio(kind: str, frequency: float, first_sample: float, count: int, step: float) -> np.ndarray:
    """A tone at `frequency` cycles a sample: AM of depth 0.5, or FM of index 2."""
    phases = 2 * np.pi * frequency * (first_sample + step * np.arange(count))
    if kind == "am":
        return ((1 + 0.5 * np.cos(phases)) / math.sqrt(1.125)).astype(np.complex64)
    return np.exp(2j * np.sin(phases)).astype(np.complex64)


class ServedBench(NamedTuple):
    resource: str
    simulation: Simulation


def simulation_of(options: Options) -> Simulation:
    """The link is the reference link, where the options do not say otherwise."""
    stated = options.stated(SIMULATOR + LAYOUT)
    link = link_of(Options(default_link(options) | options.stated(LINK)))
    seed = stated.get("seed", 0)
    rate_hz, is_complex = stated.get("sample_rate_hz"), stated.get("is_complex", False)
    settings = sending_settings(link, rate_hz, is_complex, least_samples_per_symbol=20)
    points = known_points(link, stated.get("payload")) or random_pattern(link.modulation, seed)
    bench = bench_of(stated, settings)
    settings = replace(settings, framed="payload" in stated)
    if bench.channel_count > 1 and (bench.signal_channels, bench.references) != (2, 2):
        numbers = tuple(range(1, bench.channel_count + 1))
        signal, reference = numbers[: bench.signal_channels], numbers[bench.signal_channels :]
        settings = replace(settings, signal=signal, reference=reference)
    drive = stated.get("drive", "signal")
    return Simulation(
        settings, bench, None if drive in ("tone", "am", "fm") else points, seed, drive
    )


def default_link(options: Options) -> dict[str, float]:
    """The other modes take no symbol rate, so the signal is made narrow enough to suit them."""
    mode = options.stated(MODE)
    if mode.get("mode", "symbols") == "symbols":
        return REFERENCE_LINK
    tones_hz = mode.get("tones_hz") or [REFERENCE_LINK["carrier_hz"]]
    carrier_hz = options.stated(LINK).get("carrier_hz", tones_hz[0])
    rate_hz = options.stated(LAYOUT).get("sample_rate_hz", math.inf)
    limits_hz = (
        mode.get("bandwidth_hz", math.inf) / SYMBOL_RATES_IN_BAND,
        abs(carrier_hz),
        rate_hz / 2 - abs(carrier_hz),
    )
    fitting_hz = min(REFERENCE_LINK["symbol_rate_hz"], *(each for each in limits_hz if each > 0))
    return {"carrier_hz": carrier_hz, "symbol_rate_hz": fitting_hz}


def with_simulated_roles(options: Options) -> Options:
    """What was said to the simulator about the wiring need not be said to the receiver too."""
    nominal = simulation_of(options).settings
    if options.stated(ROLES) or not nominal.signal:
        return options
    return options.overriding(signal=nominal.signal, reference=nominal.reference)


@contextmanager
def serve_simulated(
    options: Options,
    *,
    family: str = "keysight",
    protocol: str = "socket",
    port: int = 0,
    record_length: int | None = None,
) -> Iterator[ServedBench]:
    """The bench behind a mock scope on loopback. It follows the scope's sample rate."""
    from drivers.mocks import serve

    @lru_cache(maxsize=1)
    def source_at(rate_hz: float) -> SimulatedBench:
        return simulation_of(options.overriding(sample_rate_hz=rate_hz)).source()

    simulation = simulation_of(options)
    if simulation.bench.is_complex or simulation.bench.channel_count > 4:
        raise ValueError("a scope has four real inputs: write this bench to a file instead")
    rate_hz = simulation.bench.sample_rate_hz
    source_at(rate_hz)  # compiles now, not while a client waits for its first record
    with serve(
        family,
        lambda count: source_at(server.scope.sample_rate_hz).next_record(count),
        rate_hz,
        port,
        protocol=protocol,
        record_length=record_length or RECORD_SAMPLES,
    ) as server:
        yield ServedBench(server.resource, simulation)
