"""Rows that time the whole command, as a process of its own."""

import gc
import json
import os
import shutil
import statistics
import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from drivers.files import Recording
from receiver.transport.subscriber import Subscriber
from scripts.benchmarks.looped import link_flags, reference_link, write_sigmf
from scripts.benchmarks.processes import PATIENCE_S, WHRX, Digitiser, publishing, timed
from scripts.benchmarks.session import Row, Session, megasamples
from tests.benches import capture

_SLOWEST_HZ, _FASTEST_HZ = 10e6, 640e6
_DIGITISER_BUFFER_S = 0.1
_STEP_DOWN = 0.88


def gnuradio(session: Session) -> list[Row]:
    default_hz, tuned_hz = (session.usual_peer_rate_hz(tuned) for tuned in (False, True))
    ser = f"SER {session.peer_ser():.4f}"
    return [
        ("GNU Radio, given the weights and the carrier", megasamples(tuned_hz), ser),
        ("the same with its default buffers", megasamples(default_hz), ""),
    ]


def replay(session: Session) -> list[Row]:
    return [("`whrx replay` with `--out`", *_replay(session, skewed=False))]


def skewed(session: Session) -> list[Row]:
    return [("the same, references skewed ±0.3 symbol", *_replay(session, skewed=True))]


def _replay(session: Session, skewed: bool) -> Row:
    """Start-up is excluded by taking the time for one loop from the time for many."""
    taken, out = reference_link(skewed), session.folder / "out"
    loops = 11 if session.quick else 61
    short, long = (write_sigmf(taken, session.folder / f"replay-{n}", n) for n in (1, loops))

    def time_replay(recording: Recording) -> float:
        shutil.rmtree(out, ignore_errors=True)
        flags = *link_flags(taken.settings), "--out", out, "--json"
        took_s, summary = timed(*WHRX, "replay", recording.meta_path, *flags)
        if json.loads(summary)["decoded_samples"] < 0.999 * recording.samples:
            raise RuntimeError(f"the replay lost symbols: {summary}")
        return took_s

    time_replay(short)  # it may have to compile
    rates_hz, ratios = [], []
    for _ in range(3 * session.repeats):
        short_s, long_s = time_replay(short), time_replay(long)
        if long_s <= short_s:
            raise RuntimeError("the short replay took longer than the long: the machine is busy")
        rates_hz.append((long.samples - short.samples) / (long_s - short_s))
        ratios.append(rates_hz[-1] / session.peer_rate_hz())
    ser = taken.score(np.load(out / "symbols.npy", mmap_mode="r")[-len(taken.sent) :]).ser
    taps = json.loads((out / "blocks.jsonl").read_text().splitlines()[-1])["taps"]
    ratio = f"{statistics.median(ratios):.1f}× GNU Radio ({min(ratios):.1f} to {max(ratios):.1f})"
    return megasamples(statistics.median(rates_hz)), f"{ratio}; SER {ser:.4f}, taps {taps}"


class _Trial(NamedTuple):
    kept_up: bool
    latencies_s: list[float]


def _stream(rate_hz: float, seconds: float) -> _Trial:
    """The reference link, scaled to `rate_hz`, through `whrx run` to a subscriber."""
    taken = reference_link()
    flags = link_flags(taken.settings, rate_hz / taken.settings.sample_rate_hz)
    gc.freeze()  # or a full collection in this process holds up the sender for 0.1 s
    with (
        closing(Digitiser(taken.samples, rate_hz, seconds)) as digitiser,
        publishing("run", digitiser.address, *flags) as run,
        Subscriber(run.endpoint, timeout_s=PATIENCE_S) as subscriber,
    ):
        arrivals = []
        for block in subscriber:
            arrivals.append((time.perf_counter(), block.first_sample + block.sample_count))
            if block.segment:  # samples were dropped, so the rest of the trial would tell nothing
                return _Trial(False, [])
        summary = run.wait().summary
    kept_up = (
        summary["dropped_samples"] == subscriber.lost_blocks == 0
        and summary["decoded_samples"] > 0.999 * digitiser.sent_rows
        and digitiser.worst_lag_s < _DIGITISER_BUFFER_S
    )
    whole = [(at, end) for at, end in arrivals if end < digitiser.sent_rows]
    return _Trial(kept_up, [at - digitiser.sent_at(end - 1) for at, end in whole])


def live(session: Session) -> list[Row]:
    """Short trials bracket the rate. The long one starts a step below, and steps down to pass."""
    trial_s, proof_s = (1, 3) if session.quick else (3, 60)
    low_hz, high_hz = _SLOWEST_HZ, _FASTEST_HZ
    while high_hz > 1.1 * low_hz:
        rate_hz = (low_hz * high_hz) ** 0.5
        low_hz, high_hz = (
            (rate_hz, high_hz) if _stream(rate_hz, trial_s).kept_up else (low_hz, rate_hz)
        )
    name = f"`whrx run tcp://…` with a subscriber, nothing dropped in {proof_s} s"
    while (low_hz := low_hz * _STEP_DOWN) > _SLOWEST_HZ * _STEP_DOWN**2:
        if _stream(low_hz, proof_s).kept_up:
            ratio = low_hz / session.usual_peer_rate_hz()
            return [(name, megasamples(low_hz), f"{ratio:.1f}× GNU Radio")]
    return [(name, f"under {megasamples(_SLOWEST_HZ)}", "")]


def latency(session: Session) -> list[Row]:
    trial = _stream(20e6, 3 if session.quick else 60)
    name = "last sample in to block at the subscriber, 20 MS/s, 99th percentile"
    if not trial.kept_up:
        return [(name, "", "it did not keep up")]
    median_ms, tail_ms = 1e3 * np.percentile(trial.latencies_s, [50, 99])
    return [(name, f"{tail_ms:.1f} ms", f"median {median_ms:.1f} ms")]


def start(session: Session) -> list[Row]:
    arguments, times = _short_replay(session), []
    for _ in range(session.repeats + 2):
        started = time.perf_counter()
        with (
            publishing(*arguments) as run,
            Subscriber(run.endpoint, timeout_s=PATIENCE_S) as blocks,
        ):
            next(block for block in blocks if block.locked)
            times.append(time.perf_counter() - started)
    help_s = statistics.median(timed(*WHRX, "--help")[0] for _ in times)
    return [
        ("start to first block, warm cache", f"{statistics.median(times):.2f} s", ""),
        ("`whrx --help`", f"{help_s:.2f} s", ""),
    ]


def compiling(session: Session) -> list[Row]:
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(session.folder / "cache")}
    seconds, _ = timed(*WHRX, *_short_replay(session), env=empty_cache)
    return [("the first run, which compiles", f"{seconds:.0f} s", "")]


def _short_replay(session: Session) -> list[object]:
    taken = capture(20_000)
    path = write_sigmf(taken, session.folder / "short", 1).meta_path
    return ["replay", path, *link_flags(taken.settings)]
