"""`whrx replay --each`: every file by itself, into one table.

A file's results go in a folder named by a fingerprint of the file and the settings. So a rerun
finds what is done, nothing is ever replaced, and the table is only a view that is never read back.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import click

from receiver.block import FORMAT_VERSION
from receiver.cli.batch.jobs import map_jobs
from receiver.cli.batch.spreadsheet import as_csv, path_as_text, write_csv
from receiver.cli.display.errors import BAD_INPUT, NEVER_LOCKED, explain
from receiver.cli.display.terminal import say, show_json, warn
from receiver.cli.flags.values import PATTERN
from receiver.transport.results import FILE_NAMES, require_writable

TABLE_NAME = "summary.csv"
TABLE_VERSION = 1
_MEASURED = ("symbols", "blocks", "locked_blocks", "snr_db", "gain_db", "ser", "ber")
_FRAME_COUNTS = ("good", "bad", "missing")
COLUMNS = (
    *("file", "status", *_MEASURED, "dropped_samples"),
    *(f"{kind}_frames" for kind in _FRAME_COUNTS),
    *("error", "warnings", "results", "version"),
)
_SAMPLED_BYTES = 1 << 20

Summary = dict[str, Any]
Decode = partial[Summary]


class _Job(NamedTuple):
    """Paths are absolute, since a cluster's workers have working folders of their own."""

    path: Path
    folder: Path | None


def replay_each(
    paths: Sequence[Path],
    decode: Decode,
    *,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Call `decode(path, folder)` on what is not yet done, and return the exit status."""
    if out is not None:
        require_writable(out)
    decode, settings = _portable(decode)
    planned = {path: _plan(path, out, settings) for path in _one_a_capture(paths)}
    earlier = {} if overwrite else {job: _earlier_summary(job) for job in planned.values()}
    summaries = {job: summary for job, summary in earlier.items() if summary is not None}
    skipped = len(summaries)
    waiting = [job for job in planned.values() if job not in summaries]
    results = map_jobs(
        partial(_attempt, decode), waiting, jobs=jobs, scheduler=scheduler, unit="file"
    )
    try:
        with closing(results):
            for index, summary in results:
                summaries[waiting[index]] = summary
    finally:
        rows = [
            _row(path, job, summaries[job]) for path, job in planned.items() if job in summaries
        ]
        table = as_csv(COLUMNS, [[row[column] for column in COLUMNS] for row in rows])
        if out is not None and rows:
            _save_table(out / TABLE_NAME, table)
        elif rows and not as_json:
            click.echo(table, nl=False)
    return _conclude(rows, skipped, out, as_json)


def _portable(decode: Decode) -> tuple[Decode, str]:
    """`decode` with its settings' files named in full, and all that its results rest on."""
    link, decoder = decode.keywords["link"], decode.keywords["decoder"]
    files = []
    if link.pattern is not None and PATTERN.is_path(link.pattern):
        files.append(Path(link.pattern).resolve())
        link = replace(link, pattern=str(files[-1]))
    if decoder.calibration is not None:
        files.append(decoder.calibration.resolve())
        decoder = replace(decoder, calibration=files[-1])
    decode = partial(decode, link=link, decoder=decoder)
    contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    return decode, repr([version("whrx"), sorted(decode.keywords.items()), contents])


def _files_of(path: Path) -> list[Path]:
    from drivers.files import companions

    try:
        return sorted(file.resolve() for file in companions(path))
    except (OSError, ValueError):  # decoding will say what is wrong with it
        return [path.absolute()]


def _one_a_capture(paths: Sequence[Path]) -> list[Path]:
    """A wildcard names both files of a SigMF recording, which is still one capture."""
    first: dict[tuple[Path, ...], Path] = {}
    for path in paths:
        first.setdefault(tuple(_files_of(path)), path)
    return list(first.values())


def _plan(path: Path, out: Path | None, settings: str) -> _Job:
    if out is None:
        return _Job(path.absolute(), None)
    stamps = [_stamp(file) for file in _files_of(path)]
    fingerprint = hashlib.sha256(ascii([settings, stamps]).encode()).hexdigest()[:12]
    name = re.sub(r"\W", "_", Path(stamps[0][0]).stem)[:40]
    return _Job(path.absolute(), out.absolute() / f"{name}-{fingerprint}")


def _stamp(file: Path) -> tuple[Any, ...]:
    """Both ends are read too, as a scope with no clock gives every file the same size and time."""
    with suppress(OSError):
        status = file.stat()
        if file.is_file():
            with file.open("rb") as stream:
                ends = hashlib.sha256(stream.read(_SAMPLED_BYTES))
                stream.seek(max(status.st_size - _SAMPLED_BYTES, stream.tell()))
                ends.update(stream.read(_SAMPLED_BYTES))
            return str(file), status.st_size, status.st_mtime_ns, ends.hexdigest()
    return (str(file),)


def _earlier_summary(job: _Job) -> Summary | None:
    """summary.json is written last, so a run that was cut off has none. Failures are retried."""
    if job.folder is None or not all((job.folder / name).exists() for name in FILE_NAMES[:3]):
        return None
    try:
        summary = json.loads((job.folder / "summary.json").read_bytes())
        done = summary["version"] == FORMAT_VERSION and "blocks" in summary
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return summary if done and "error" not in summary else None


def _attempt(decode: Decode, job: _Job) -> Summary:
    try:
        return decode(*job)
    except Exception as error:  # whatever is wrong with one file must not cost the others
        return {"error": explain(error)[1]}


def _row(path: Path, job: _Job, summary: Summary) -> dict[str, Any]:
    failed, locked = "error" in summary, summary.get("locked_blocks")
    row = {
        "file": path_as_text(path),
        "status": "error" if failed else "ok" if locked else "no lock",
        **{name: summary.get(name) for name in (*_MEASURED, "dropped_samples")},
        **{f"{kind}_frames": summary.get("frames", {}).get(kind) for kind in _FRAME_COUNTS},
        "error": summary.get("error") or summary.get("diagnosis"),
        "warnings": "; ".join(summary.get("warnings", [])) or None,
        "results": job.folder.name if job.folder and not failed else None,
        "version": TABLE_VERSION,
    }
    # A name in another encoding than the system's holds characters that cannot be written.
    return {
        name: value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
        for name, value in row.items()
    }


def _save_table(path: Path, table: str) -> None:
    """An earlier table is kept if it has a line that this one lacks, such as someone's notes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        earlier = path.read_text("utf-8-sig", "replace") if path.exists() else ""
        if not set(earlier.splitlines()) <= set(table.splitlines()):
            spares = (path.with_stem(f"{path.stem}-earlier-{number}") for number in count(1))
            spare = path.rename(next(each for each in spares if not each.exists()))
            say(f"the earlier table differs, and is kept as {spare}")
        if earlier != table:
            write_csv(path, table)
    except PermissionError as error:
        raise OSError(
            f"cannot replace {path}: if a spreadsheet has it open, close it and run this again;"
            " the files that are done will be skipped"
        ) from error


def _conclude(rows: list[dict[str, Any]], skipped: int, out: Path | None, as_json: bool) -> int:
    statuses = Counter(row["status"] for row in rows)
    for row in rows:
        if row["status"] != "ok":
            warn(f"{row['file']} was not decoded: {row['error']}")
    if as_json:
        show_json({"version": TABLE_VERSION, "skipped": skipped, "files": rows})
    say(
        f"{statuses['ok']} decoded, {statuses['no lock']} without lock, {statuses['error']} failed"
        + (f" ({skipped} done before, and skipped)" if skipped else "")
        + (f": see {out / TABLE_NAME}" if out else "")
    )
    return 0 if statuses["ok"] else NEVER_LOCKED if statuses["no lock"] else BAD_INPUT
