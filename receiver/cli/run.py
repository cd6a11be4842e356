"""`whrx run`."""

import click

from receiver.cli.declare import subcommand
from receiver.cli.live import SIMULATED, as_simulated, open_source, require_live
from receiver.cli.options import (
    DecoderFlags,
    LinkFlags,
    RoleFlags,
    decoder_options,
    json_option,
    link_options,
    role_options,
)
from receiver.cli.outputs import Outputs, live_output_options
from receiver.cli.report import conclude
from receiver.cli.simulated import simulator_options
from receiver.cli.sources import Flags, Limits, instrument_options, layout_options, limit_options
from receiver.cli.values import SOURCE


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
    from receiver.cli.decoding import Decoding

    require_live(source, ". For a file, use whrx replay")
    if source == SIMULATED:
        link, roles = as_simulated(link, roles, layout, simulator)
    elif source == "-" or source.startswith("tcp://"):
        _check_stream(link, roles, decoder, layout)
    with Decoding(link, roles, decoder, outputs, live=True) as decoding:

        def get_ready() -> None:
            decoding.get_ready(layout.get("dtype"))

        with open_source(source, link, layout, instrument, simulator, limits, get_ready) as opened:
            outcome = decoding.decode(opened, limits)
    conclude(*outcome, as_json)


def _check_stream(link: LinkFlags, roles: RoleFlags, decoder: DecoderFlags, layout: Flags) -> None:
    """The flags say all there is to know of a raw stream, so a mistake need not wait for it."""
    from drivers.layout import numbered_channels
    from receiver.cli.options import make_settings

    names = numbered_channels(layout.get("channels", 4))
    make_settings(layout.get("sample_rate_hz"), names, link, roles, decoder)
