import math
import multiprocessing
import os
import socket
import sys
import time

import pytest

from receiver.session.batch import jobs
from receiver.session.batch.jobs import map_jobs
from tests.receiver.cli.rig import whrx
from tests.receiver.cli.tables import LINK, ONE_CURVE, read_rows, save_capture


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def places(scheduler):
    return {"here": ["--jobs", 1], "pool": ["--jobs", 2], "cluster": ["--scheduler", scheduler]}


def test_a_sweep_is_the_same_wherever_it_runs(places, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # only the tables are compared
    for name, flags in places.items():
        result = whrx(
            "sweep", *ONE_CURVE, "--combiners", "em,rls", "--out", tmp_path / name, *flags
        )
        assert result.exit_code == 0, result.output
    assert len({(tmp_path / name / "custom.csv").read_bytes() for name in places}) == 1


def test_many_captures_are_the_same_wherever_they_run(places, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the cluster's worker stays where it was
    files = [save_capture(tmp_path / f"{seed}.npy", seed=seed).name for seed in range(2)]
    for name, flags in places.items():
        result = whrx("replay", "--each", *files, "absent.npy", *LINK, "--out", name, *flags)
        assert result.exit_code == 0, result.output
    rows = read_rows(tmp_path / "cluster/summary.csv")
    assert [row["status"] for row in rows] == ["ok", "ok", "error"]
    for file in "summary.csv", f"{rows[1]['results']}/soft.npy":
        assert len({(tmp_path / name / file).read_bytes() for name in places}) == 1


def test_results_and_errors_come_back_from_a_cluster(scheduler):
    roots = map_jobs(math.sqrt, [4, 4, 9], scheduler=scheduler)
    assert sorted(roots) == [(0, 2), (1, 2), (2, 3)]
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        list(map_jobs(math.sqrt, [-1], scheduler=scheduler))


def test_a_worker_with_another_release_is_refused(scheduler, tmp_path, monkeypatch):
    (tmp_path / "whrx-99.dist-info").mkdir()
    (tmp_path / "whrx-99.dist-info/METADATA").write_text("Name: whrx\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(OSError, match="lacks whrx 99"):
        list(map_jobs(math.sqrt, [4], scheduler=scheduler))


def test_stopping_early_ends_the_workers_in_mid_job():
    before = set(multiprocessing.active_children())
    results = map_jobs(time.sleep, [0, 600, 600, 600], jobs=2)
    assert next(results) == (0, None)
    results.close()
    assert set(multiprocessing.active_children()) <= before


def test_a_worker_that_dies_is_an_error_not_a_hang():
    with pytest.raises(OSError, match="worker process died"):
        list(map_jobs(os._exit, [1, 1], jobs=2))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(jobs, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(OSError, match=f"no Dask scheduler answers at '{address}'"):
            list(map_jobs(math.sqrt, [1], scheduler=address))


def test_a_cluster_needs_its_extra_and_excludes_jobs(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"\.\[cluster\]"):
        list(map_jobs(math.sqrt, [1], scheduler="unused"))
    with pytest.raises(ValueError, match="give only one"):
        list(map_jobs(math.sqrt, [1], jobs=2, scheduler="unused"))
