"""Measures a bench as the options of `whrx calibrate` say, and writes the folder."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import Any

from calibration.sensitivity import field_from_splitting_v_m
from receiver.bench.analyser import Analyser, Request
from receiver.bench.folder import choose_folder, write_folder
from receiver.link.channels import ChannelSettings
from receiver.link.settings import PATTERN
from receiver.options.measuring import LIVE_SECONDS
from receiver.options.receiving import LINK, ROLES
from receiver.options.resolved import Options
from receiver.options.sources import FILES, LAYOUT, SCOPE_CHANNELS, SIMULATED
from receiver.session.sources.acquiring import Acquisition
from receiver.session.sources.opening import is_live_address, open_address, open_files
from receiver.session.tally import Warnings
from receiver.session.warm_up import load_kernels

_SMALLEST_DIPOLE = 1e-6


def measure_bench(
    options: Options, stop: Event, warn: Callable[[str], None], progress: Callable[[int], None]
) -> tuple[dict[str, Any], list[Path]]:
    """The summary, and the files written. `stop` ends a live source, and what came is measured."""
    field_v_m = _known_field_v_m(options)  # a mistake here should not wait for an instrument
    folder = choose_folder(options.out, overwrite=options.overwrite)
    warnings, targets = Warnings(warn), options.targets
    if targets == (SIMULATED,):
        from receiver.simulator.simulation import with_simulated_roles

        options = with_simulated_roles(options)
    with ExitStack() as opened:
        dark = None
        if options.dark:
            as_one_file = options.overriding(as_channels=False)
            dark = opened.enter_context(open_files([options.dark], as_one_file))
        if len(targets) == 1 and is_live_address(targets[0]):
            source = opened.enter_context(open_address(targets[0], options, warn, load_kernels))
            seconds = options.seconds or (None if options.records else LIVE_SECONDS)
            source = opened.enter_context(Acquisition(source, stop, seconds=seconds))
        else:
            source = opened.enter_context(open_files(targets, options))
        request = _request(options, field_v_m, source.channel_names)
        measurement = Analyser(
            source, request, dark=dark, warn=warnings.add, progress=progress
        ).measure()
    measurement.summary |= {
        "source": ", ".join(each if is_live_address(each) else Path(each).name for each in targets),
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "warnings": warnings.texts,
    }
    further = _further_settings(options, source.sample_rate_hz)
    return measurement.summary, write_folder(
        folder, measurement, source.channel_names, further, warnings.add
    )


def _known_field_v_m(options: Options) -> float | None:
    field_v_m, splitting_hz, dipole = options.field_v_m, options.splitting_hz, options.dipole_e_a0
    if splitting_hz is not None:
        if field_v_m is not None:
            raise ValueError("--field and --splitting both give the field: leave one out")
        if dipole is None:
            raise ValueError("--splitting needs --dipole, the dipole moment in units of e a0")
        if dipole < _SMALLEST_DIPOLE:
            raise ValueError("--dipole is in units of e a0, not C m: divide it by 8.478e-30")
        field_v_m = field_from_splitting_v_m(splitting_hz, dipole)
    if field_v_m is None and options.tone_hz is not None:
        raise ValueError("--tone needs the tone's field: give --field, or --splitting and --dipole")
    if field_v_m is not None and options.rf_off:
        raise ValueError("a tone of known field needs the RF on: leave out --rf-off")
    return field_v_m


def _request(options: Options, field_v_m: float | None, channel_names: Sequence[str]) -> Request:
    given = options.stated(LINK) | ChannelSettings(**options.stated(ROLES)).numbered(channel_names)
    given.pop("framed", None)
    return Request(
        given={"invert": False} | given,
        symbols=options.symbols,
        rf_off=options.rf_off,
        field_v_m=field_v_m,
        tone_hz=options.tone_hz,
    )


def _further_settings(options: Options, rate_hz: float | None) -> dict[str, Any]:
    """What the user had to say here, and would have to say again."""
    further = options.stated([*LAYOUT, *FILES, SCOPE_CHANNELS])  # the roles' numbers rest on these
    if further.pop("sample_rate_hz", None):
        further["sample_rate"] = rate_hz  # what a scope granted, which may not be what was asked
    if pattern := options.pattern:
        further["pattern"] = str(Path(pattern).resolve()) if PATTERN.is_path(pattern) else pattern
    return further | ({"framed": True} if options.framed else {})
