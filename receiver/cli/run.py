"""`whrx run`."""

from functools import partial
from typing import TYPE_CHECKING

import click

from receiver.cli.display.report import conclude
from receiver.cli.flags.declare import subcommand
from receiver.cli.flags.options import (
    DecoderFlags,
    LinkFlags,
    RoleFlags,
    decoder_options,
    json_option,
    link_options,
    make_settings,
    role_options,
)
from receiver.cli.flags.outputs import Outputs, live_output_options
from receiver.cli.flags.simulator import simulator_options
from receiver.cli.flags.sources import (
    Flags,
    Limits,
    instrument_options,
    layout_options,
    limit_options,
)
from receiver.cli.flags.values import SOURCE
from receiver.cli.inputs.live import SIMULATED, as_simulated, open_source, require_live

if TYPE_CHECKING:
    from receiver.cli.running.decoding import RawLayout


@subcommand(
    "whrx run sim --seconds 5",
    "whrx run TCPIP::192.0.2.7::5025::SOCKET --carrier 2.5M --symbol-rate 1M --out results",
    "digitiser | whrx run - --sample-rate 125M --channels 4 --dtype int16 --config bench.toml",
)
@click.argument("source", type=SOURCE)
@link_options
@role_options
@decoder_options
@limit_options
@live_output_options
@layout_options
@instrument_options
@simulator_options
@json_option
def command(
    source: str,
    link: LinkFlags,
    roles: RoleFlags,
    decoder: DecoderFlags,
    limits: Limits,
    outputs: Outputs,
    layout: Flags,
    instrument: Flags,
    simulator: Flags,
    as_json: bool,
) -> None:
    """Decode live, and publish the symbols.

    SOURCE is a VISA resource, serial:PORT_OR_URL, tcp://HOST:PORT, - (standard input) or sim (the
    simulated bench, by default on a 2.5 MHz carrier at 1 MBd). `whrx inspect` lists instruments.
    """
    from receiver.cli.running.decoding import Decoding

    require_live(source, ". For a file, use whrx replay")
    if source == SIMULATED:
        link, roles = as_simulated(link, roles, layout, simulator)
    is_raw = source == "-" or source.startswith("tcp://")
    stream = _raw_layout(link, roles, decoder, layout) if is_raw else None
    with Decoding(link, roles, decoder, outputs, live=True) as decoding:
        get_ready = partial(decoding.get_ready, stream)
        with open_source(source, link, layout, instrument, simulator, limits, get_ready) as opened:
            outcome = decoding.decode(opened, limits)
    conclude(*outcome, as_json)


def _raw_layout(
    link: LinkFlags, roles: RoleFlags, decoder: DecoderFlags, layout: Flags
) -> "RawLayout":
    """The flags alone describe a raw stream, so a mistake in them need not wait for it."""
    from drivers.layout import numbered_channels, parse_sample_type
    from receiver.cli.running.decoding import RawLayout

    names = numbered_channels(layout.get("channels", 4))
    return RawLayout(
        make_settings(layout.get("sample_rate_hz"), names, link, roles, decoder),
        parse_sample_type(layout.get("dtype", "int16")).decode(b"", len(names)),
    )
