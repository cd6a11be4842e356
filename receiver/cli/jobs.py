"""One way to spread work: in this process, over local processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from typing import Any, TypeVar

import click

from receiver.cli.terminal import say
from receiver.extras import require

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Command = TypeVar("_Command", bound=Callable[..., Any])

MAX_JOBS = 61  # the most that a process pool may have on Windows
CONNECT_TIMEOUT_S = 10.0


def job_options(default_jobs: str) -> Callable[[_Command], _Command]:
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
    return lambda command: jobs(scheduler(command))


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
    with closing(results), _progress_bar(len(items), unit) as bar:
        for result in results:
            yield result
            bar.update()


def _progress_bar(total: int, unit: str) -> Any:
    from tqdm import tqdm

    interval_s = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(total=total, unit=unit, mininterval=interval_s, delay=1, smoothing=0, leave=False)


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
        if not client.nthreads():
            say(f"the cluster at {address} has no workers yet: waiting")
        futures = client.map(work, items, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        try:
            for future in distributed.as_completed(futures):
                yield indices[future.key], future.result()
        except (CancelledError, distributed.KilledWorker) as error:
            raise OSError(
                f"the cluster at {address} lost the work: check its scheduler and workers"
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address!r}:"
            " give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error
