import itertools
import threading

import numpy as np
import pytest

from drivers import Chunk, InstrumentError, Source
from receiver import Session
from receiver.chain.decoder import Decoder
from receiver.frontend import FrontEnd
from tests.benches import capture
from tests.receiver.cli.rig import LINK, assert_accounted_for, results, summary_of


class Scripted(Source):
    channel_names = ("CH1", "CH2", "CH3", "CH4")
    sample_rate_hz = 5e6

    def __init__(self, chunks, can_wait=True):
        self.chunks, self.can_wait = chunks, can_wait

    def __iter__(self):
        return iter(self.chunks)


def decode(source, **outputs):
    session = Session(source, carrier_hz=1.25e6, symbol_rate_hz=1e6, **outputs)
    try:
        return session.run(), None
    except Exception as error:
        return session.summary, error


def test_how_the_input_is_cut_does_not_change_the_files(bench, tmp_path):
    cuts = np.sort(np.random.default_rng(0).integers(0, len(bench.samples), 200))
    for name, parts in ("whole", [bench.samples]), ("cut", np.split(bench.samples, cuts)):
        decode(Scripted([Chunk(part, 5e6) for part in parts]), out=tmp_path / name)
    for name in "soft.npy", "blocks.jsonl":
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "cut" / name).read_bytes()


def test_what_came_before_the_source_failed_is_decoded(bench, tmp_path):
    def chunks():
        yield Chunk(bench.samples, 5e6)
        raise InstrumentError("unplugged")

    summary, error = decode(Scripted(chunks()), out=tmp_path)
    assert (type(error), summary["error"]) == (InstrumentError, "unplugged")
    assert bench.score(results(tmp_path)[0]).share > 0.99


def test_a_change_of_sample_rate_ends_the_run(bench):
    chunks = [
        Chunk(bench.samples, rate_hz, starts_segment=True) for rate_hz in (5e6, 5e6 + 1, 10e6)
    ]
    summary, error = decode(Scripted(chunks))
    assert "changed from 5e+06 Hz to 1e+07 Hz" in str(error)
    assert_accounted_for(summary, 200_000)


@pytest.mark.parametrize(
    "part",
    ["frontend.FrontEnd.process", "chain.decoder.Decoder.process", "session.tally.Tally.add"],
)
def test_a_failure_on_either_thread_ends_an_endless_run(bench, monkeypatch, part):
    monkeypatch.setattr(f"receiver.{part}", lambda *_, **__: 1 / 0)
    summary, error = decode(Scripted(itertools.repeat(Chunk(bench.samples, 5e6))))
    assert isinstance(error, ZeroDivisionError)
    assert summary["dropped_samples"] == summary["samples"] > 0


def test_a_run_that_fell_behind_is_replayed_exactly(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("receiver.session.sources.acquiring.BACKLOG_BYTES", 1 << 20)
    taken = threading.Semaphore(0)
    monkeypatch.setattr(
        "receiver.session.recent_samples.RecentSamples.add", lambda *_: taken.release()
    )
    monkeypatch.setattr(
        "receiver.session.recent_samples.RecentSamples.clear", lambda *_: taken.release()
    )
    chunk, given = Chunk(bench.samples, 5e6), []

    def floods():
        for _ in range(3):
            for _ in range(50):
                given.append(len(chunk.samples))
                yield chunk
            while taken.acquire(timeout=0.1):
                pass

    outputs = {"out": tmp_path / "live", "record": tmp_path / "raw"}
    summary, error = decode(Scripted(floods(), can_wait=False), **outputs)
    assert error is None
    assert summary["dropped_samples"] > 0
    assert_accounted_for(summary, sum(given))
    summary_of("replay", tmp_path / "raw", *LINK, "--out", tmp_path / "replayed")
    for name in "soft.npy", "blocks.jsonl":
        assert (tmp_path / "live" / name).read_bytes() == (
            tmp_path / "replayed" / name
        ).read_bytes()


def test_a_fast_stream_waits_as_baseband_and_what_does_not_fit_is_counted(monkeypatch):
    taken, chunks, has_ended = capture(4096), 60, threading.Event()
    chunk_bytes = taken.samples.nbytes
    monkeypatch.setattr(
        "receiver.session.sources.acquiring.DECIMATED_BACKLOG_BYTES", 10 * chunk_bytes
    )
    filtered, process, decode_piece = threading.Semaphore(0), FrontEnd.process, Decoder.process

    def filter_piece(*arguments, **keywords):
        baseband = process(*arguments, **keywords)
        if len(baseband.samples):
            filtered.release()
        return baseband

    def flood():
        for _ in range(chunks):
            yield Chunk(taken.samples, 200e6)
            filtered.acquire(timeout=0.02)
        has_ended.set()

    monkeypatch.setattr(FrontEnd, "process", filter_piece)
    monkeypatch.setattr(
        Decoder, "process", lambda *told: has_ended.wait(30) and decode_piece(*told)
    )
    source = Scripted(flood(), can_wait=False)
    source.sample_rate_hz = 200e6
    summary = Session(source, carrier_hz=25e6, symbol_rate_hz=10e6).run()
    assert_accounted_for(summary, chunks * len(taken.samples))
    assert 15 < summary["decoded_samples"] / len(taken.samples) < 23
