"""The SOURCE of `run` and `record`: a scope, a stream or the simulated bench."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from receiver.cli.display.terminal import warn
from receiver.cli.flags.options import LinkFlags, RoleFlags
from receiver.cli.flags.sources import Flags, Limits
from receiver.cli.inputs.opening import is_file, open_instrument
from receiver.cli.inputs.simulated import RECORD_SAMPLES, simulation_of, with_reference_defaults

if TYPE_CHECKING:
    from drivers.source import Source

SIMULATED = "sim"


def require_live(address: str, for_files: str = "") -> None:
    if is_file(address):
        raise ValueError(
            f"{address!r} is not a live source: give a VISA resource such as"
            f" TCPIP::HOST::5025::SOCKET, serial:PORT, tcp://HOST:PORT, - or sim{for_files}"
        )


def as_simulated(
    link: LinkFlags, roles: RoleFlags, layout: Flags, simulator: Flags
) -> tuple[LinkFlags, RoleFlags]:
    """What was said to the simulator about the link and the wiring need not be said twice."""
    nominal = simulation_of(simulator, link, layout.get("sample_rate_hz")).settings
    if roles == RoleFlags() and nominal.signal:
        roles = RoleFlags(
            signal=tuple(map(str, nominal.signal)),
            reference=tuple(map(str, nominal.reference or ())),
        )
    return replace(with_reference_defaults(link), framed=nominal.framed), roles


def open_source(
    address: str,
    link: LinkFlags,
    layout: Flags,
    instrument: Flags,
    simulator: Flags,
    limits: Limits,
    before_start: Callable[[], None] = lambda: None,
) -> "Source":
    """`before_start` is called once the source is known to be there, if that can be known."""
    from receiver.cli.inputs.acquiring import is_scope

    if address == SIMULATED:
        simulation = simulation_of(simulator, link, layout.get("sample_rate_hz"))
        before_start()
        length, total = instrument.get("record_length"), None
        if limits.records:
            length = length or RECORD_SAMPLES
            total = limits.records * length
        return simulation.source(paced=True, record_samples=length, total_samples=total)
    source = open_instrument(address, layout, instrument, limits.records, before_start)
    if limits.records and not is_scope(source):
        warn("a stream has no records for --records to count: --seconds can end it")
    return source
