"""`whrx replay`."""

from pathlib import Path

import click

from receiver.cli.batch.jobs import job_options
from receiver.cli.display.report import conclude
from receiver.cli.flags.config import given_as_flag
from receiver.cli.flags.declare import subcommand
from receiver.cli.flags.options import (
    DecoderFlags,
    LinkFlags,
    RoleFlags,
    decoder_options,
    json_option,
    link_options,
    role_options,
)
from receiver.cli.flags.outputs import Outputs, replay_output_options
from receiver.cli.flags.sources import Flags, file_options, layout_options
from receiver.cli.flags.values import PATH
from receiver.cli.inputs.opening import open_files


@subcommand(
    "whrx replay capture.sigmf-meta --carrier 2.5M --symbol-rate 1M --out results",
    "whrx replay scope.csv --config bench.toml --signal CH1 --reference CH3 --plot scope.png",
    "whrx replay --each run1.wfm run2.wfm run3.wfm --config bench.toml --out batch --jobs 2",
)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@link_options
@role_options
@decoder_options
@layout_options
@file_options
@replay_output_options
@json_option
@click.option("--each", is_flag=True, help="Decode each file by itself, into one summary table.")
@job_options("1")
def command(
    files: tuple[Path, ...],
    link: LinkFlags,
    roles: RoleFlags,
    decoder: DecoderFlags,
    layout: Flags,
    file_flags: Flags,
    outputs: Outputs,
    as_json: bool,
    each: bool,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Decode captures. Several files are successive segments of one run.

    The format is told from the content: SigMF, NPY, NPZ, WAV, MAT, HDF5, TDMS, CSV and other text,
    and the scopes' own files. Raw samples need --dtype, --channels and --sample-rate.
    """
    from receiver.cli.running.decoding import Decoding

    if each:
        from receiver.cli.batch.each import FileDecoder, replay_each

        _check_each(outputs, file_flags)
        return replay_each(
            files,
            FileDecoder(
                link=link, roles=roles, decoder=decoder, layout=layout, file_flags=file_flags
            ),
            out=outputs.out,
            overwrite=outputs.overwrite,
            as_json=as_json,
            jobs=jobs,
            scheduler=scheduler,
        )
    _check_single(files, outputs)
    with (
        open_files(files, layout, file_flags) as source,
        Decoding(link, roles, decoder, outputs, live=False) as decoding,
    ):
        outcome = decoding.decode(source, title=", ".join(file.name for file in files))
    conclude(*outcome, as_json)
    return 0


def _check_each(outputs: Outputs, file_flags: Flags) -> None:
    single = {"publish": outputs.publish, "plot": outputs.plot, **file_flags}
    for name in "publish", "plot", "as_channels":
        if single[name] and given_as_flag(name):
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} is for one run, and --each makes many: leave one out")


def _check_single(files: tuple[Path, ...], outputs: Outputs) -> None:
    from receiver.transport.results import FILE_NAMES

    for name in "jobs", "scheduler":
        if given_as_flag(name):
            raise ValueError(f"--{name} shares out the files of --each: add that, or leave it out")
    results = [outputs.out / name for name in FILE_NAMES] if outputs.out else []
    if replaced := {file.resolve() for file in files} & {file.resolve() for file in results}:
        raise ValueError(f"the results would replace the input {replaced.pop()}: change --out")
