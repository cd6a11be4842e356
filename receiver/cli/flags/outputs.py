"""The flags that say where results go."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from receiver.cli.flags.config import given_as_flag
from receiver.cli.flags.declare import option_group
from receiver.cli.flags.options import overwrite_option
from receiver.cli.flags.values import PATH, Count
from receiver.transport.endpoint import DEFAULT_ENDPOINT


@dataclass(frozen=True, kw_only=True)
class Outputs:
    publish: str | None = None
    wait_for: int = 0
    out: Path | None = None
    record: Path | None = None
    plot: Path | None = None
    overwrite: bool = False

    @property
    def records_into_new_folder(self) -> bool:
        """As in --out monday --record monday/raw, where monday is yet to be made."""
        if self.record is None or self.out is None or self.out.exists():
            return False
        return self.record.parent.resolve() == self.out.resolve()


def _outputs(publish: str, wait_for: int, **files: Any) -> Outputs:
    if publish.lower() != "none":
        return Outputs(publish=publish, wait_for=wait_for, **files)
    if wait_for and given_as_flag("wait_for"):
        raise ValueError("--wait-for waits for subscribers, so it needs --publish ENDPOINT")
    return Outputs(**files)


def _output_options(default_endpoint: str, own_option: Any) -> Any:
    return option_group(
        "Output",
        "outputs",
        _outputs,
        click.option(
            "--publish",
            metavar="ENDPOINT",
            default=default_endpoint,
            help="Where to publish over ZeroMQ: tcp://HOST:PORT, a port on loopback, or none.",
        ),
        click.option("--wait-for", type=Count(0), default=0, help="Subscribers to wait for first."),
        click.option(
            "--out",
            type=PATH,
            metavar="DIR",
            help="Write symbols.npy, soft.npy, blocks.jsonl and any payload.bin, as they come.",
        ),
        own_option,
        overwrite_option,
    )


live_output_options = _output_options(
    DEFAULT_ENDPOINT,
    click.option("--record", type=PATH, metavar="OUT", help="Also save the raw samples as SigMF."),
)
replay_output_options = _output_options(
    "none",
    click.option(
        "--plot", type=PATH, metavar="FILE.png", help="Draw the live view's picture, once."
    ),
)
