"""One way to spread work: in this process, over local processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import wraps
from typing import Any, TypeVar

import click

from drivers.extras import require
from receiver.cli.display.terminal import say, status_line
from receiver.cli.flags.config import overruled
from receiver.cli.flags.declare import Decorator

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

MAX_JOBS = 61  # the most that a process pool may have on Windows
CONNECT_TIMEOUT_S = 10.0


def job_options(default_jobs: str) -> Decorator:
    """The flags --jobs and --scheduler. Both are None unless given."""
    jobs = click.option(
        "--jobs",
        type=click.IntRange(1, MAX_JOBS),
        metavar="N",
        help=f"Processes to use on this machine.  [default: {default_jobs}]",
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use the Dask cluster at this address instead, such as tcp://127.0.0.1:8786.",
    )

    def add(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def with_one_choice(**values: Any) -> Any:
            return command(**values | dict.fromkeys(overruled(values, "jobs", "scheduler")))

        return jobs(scheduler(with_one_choice))

    return add


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_JOBS)


def map_jobs(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    *,
    unit: str,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[int, _Result], None, None]:
    """Yield (index, work(items[index])) as each finishes. Closing the generator stops the rest.

    `work` must be importable, and must depend on nothing but its item: then the results are the
    same wherever it runs. A progress bar counts them in `unit`.
    """
    if scheduler is not None and jobs is not None:
        raise ValueError("--jobs is for this machine and --scheduler for a cluster: give only one")
    if scheduler is not None and items:
        results = _on_cluster(work, items, scheduler)
    elif (processes := min(jobs or 1, len(items))) > 1:
        results = _in_processes(work, items, processes)
    else:
        results = ((index, work(item)) for index, item in enumerate(items))
    with closing(results), _progress(len(items), unit) as update:
        for done, result in enumerate(results, 1):
            update(done)
            yield result


@contextmanager
def _progress(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """A bar in a terminal; piped, a plain line for each tenth of a long job."""
    from tqdm import tqdm

    def update(done: int) -> None:
        layout = "{percentage:3.0f}%|{bar:16}| {n} of {total} {unit}s, {remaining} left"
        elapsed_s = time.monotonic() - started
        line = tqdm.format_meter(done, total, elapsed_s, ascii=True, unit=unit, bar_format=layout)
        if sys.stderr.isatty():
            status_line.draw(line)
        elif done and total > 10 and done % (total // 10) == 0:
            say(line)

    started = time.monotonic()
    update(0)
    try:
        yield update
    finally:
        status_line.draw("")


def _in_processes(
    work: Callable[[_Item], _Result], items: Sequence[_Item], processes: int
) -> Generator[tuple[int, _Result], None, None]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _prepare_worker, (lifeline,))
    try:
        indices = {pool.submit(work, item): index for index, item in enumerate(items)}
        for future in as_completed(indices):
            yield indices[future], future.result()
        pool.shutdown()
    except BrokenExecutor as error:
        raise OSError("a worker process died, perhaps out of memory: try fewer --jobs") from error
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


def _prepare_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it lets go of the lifeline or is killed."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    work: Callable[[_Item], _Result], items: Sequence[_Item], address: str
) -> Generator[tuple[int, _Result], None, None]:
    from concurrent.futures import CancelledError

    distributed = require("distributed", "cluster")
    with _connect(distributed, address) as client:
        _check_workers(client)
        futures = client.map(work, items, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield indices[future.key], future.result()
        except (CancelledError, distributed.KilledWorker) as error:
            raise OSError(
                f"the cluster at {address} lost the work: check its scheduler and workers"
            ) from error


def _check_workers(client: Any) -> None:
    """Another release of whrx might give other results."""
    from importlib.metadata import version

    ours, theirs = version("whrx"), client.run(version, "whrx", on_error="return")
    if unfit := [worker for worker in theirs if theirs[worker] != ours]:
        raise OSError(f"the worker at {unfit[0]} lacks whrx {ours}: install that on every machine")
    if not theirs:
        say("the cluster has no workers yet: waiting")


def _connect(distributed: Any, address: str) -> Any:
    try:
        distributed.comm.get_address_host_port(address)  # a client hangs on a malformed one
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address!r}:"
            " give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error
