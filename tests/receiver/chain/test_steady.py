"""A long, steady lock takes short cuts. They change no result, and miss no trouble."""

import numpy as np
import pytest

from calibration.theory import bound_ser
from receiver import Receiver
from receiver.sync.track.tracker import Tracker
from tests.benches import capture

RATIO, LOOP_SYMBOLS, CALM_LOOPS = 4, 1 << 16, 18
CALM_SYMBOLS = CALM_LOOPS * LOOP_SYMBOLS
LINK = {"sample_rate_hz": RATIO * 1e6, "carrier_hz": 1e6}


def with_tone(samples):
    return samples + np.outer(np.cos(2 * np.pi * 0.29 * np.arange(len(samples))), [150, 0, 0, 0])


def with_glitch(samples):
    samples = samples.copy()
    samples[50_000:50_200] = 3000
    return samples


TROUBLES = {
    "a tone": with_tone,
    "a glitch": with_glitch,
    "a dead reference": lambda samples: samples * [1, 1, 1, 0],
}


@pytest.fixture(scope="module")
def taken():
    return capture(LOOP_SYMBOLS, **LINK)


def decoded(taken, samples, cuts=()):
    receiver = Receiver(taken.settings)
    blocks = [block for part in np.split(samples, cuts) for block in receiver.process(part)]
    return blocks + receiver.flush()


def after_calm(taken, trouble):
    troubled = TROUBLES[trouble](np.tile(taken.samples, (4, 1))).round().astype(np.int16)
    return np.vstack([np.tile(taken.samples, (CALM_LOOPS, 1)), troubled])


@pytest.mark.parametrize("trouble", TROUBLES)
def test_several_blocks_a_call_give_the_same_bits_as_one_at_a_time(taken, trouble, monkeypatch):
    samples, calls, run_steadily = after_calm(taken, trouble), [], Tracker.run_steadily
    monkeypatch.setattr(
        Tracker, "run_steadily", lambda *told: calls.append(run_steadily(*told)) or calls[-1]
    )
    together = decoded(taken, samples, np.sort(np.random.default_rng(0).choice(len(samples), 40)))
    assert sum(map(len, calls)) > 100 and max(map(len, calls)) > 4
    monkeypatch.setattr(Tracker, "steady_runs_in", lambda *_: 0)
    for block, alone in zip(together, decoded(taken, samples), strict=True):
        assert block.header() == alone.header()
        assert block.soft.tobytes() == alone.soft.tobytes()


def test_a_tone_that_comes_after_a_long_calm_is_soon_removed(taken):
    blocks = decoded(taken, after_calm(taken, "a tone"))
    late = [block for block in blocks if block.first_sample > RATIO * (CALM_SYMBOLS + 140_000)]
    assert len(late) > 10 and all(block.locked and block.tones for block in late)
    assert taken.score(late).ser < bound_ser("16qam", 13.7)


def test_a_channel_that_dies_after_a_long_calm_is_reported_at_once(taken):
    blocks = decoded(taken, after_calm(taken, "a dead reference"))
    first = next(block for block in blocks if "channel 4" in " ".join(block.warnings))
    assert abs(first.first_sample / RATIO - CALM_SYMBOLS) <= 8192
