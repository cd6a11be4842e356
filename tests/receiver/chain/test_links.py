"""Cross QAM, offset QPSK, on-off keying and other pulses, on signals made without the simulator."""

import numpy as np
import pytest
from scipy.special import sici

from calibration.theory import bound_ser
from receiver import Receiver, log_likelihood_ratios
from receiver.data.framed_file import FramedFile
from receiver.data.pattern import pattern_points
from receiver.link.modulation import modulation_named
from receiver.link.pulse import band_edge
from tests.benches import capture
from tests.receiver.decoding import decode, snr_db_of, warnings_in
from tests.receiver.links import MORE_LINKS, RECTANGULAR
from tests.receiver.waveforms import signal


@pytest.mark.parametrize("bench", ["reference", "deep"])
@pytest.mark.parametrize("case", MORE_LINKS)
def test_it_loses_under_0_3_db_and_its_llrs_predict_its_errors(case, bench):
    sent = signal(40_000, bench=bench, **MORE_LINKS[case])
    blocks = sent.decode()
    loss_db, share = sent.loss_db(blocks)
    assert loss_db < 0.3 and share > 0.99 and not warnings_in(blocks)
    assert snr_db_of(blocks) == pytest.approx(sent.snr_db, abs=0.2)
    if sent.settings.carrier_hz:
        gain_db = np.mean([block.gain_db for block in blocks])
        assert gain_db == pytest.approx({"reference": 12.93, "deep": 27.68}[bench], abs=0.5)
    ((lock, _, points),) = sent.aligned(blocks)
    ratios = np.concatenate([log_likelihood_ratios(block) for block in lock])
    wrong = (ratios < 0) != modulation_named(sent.settings.modulation).to_bits(points)
    assert np.sum(1 / (1 + np.exp(abs(ratios)))) == pytest.approx(wrong.sum(), rel=0.15)


@pytest.mark.parametrize("case", MORE_LINKS)
def test_short_records_decode_and_a_calibration_starts_them(case):
    sent = signal(10_000, **MORE_LINKS[case])
    receiver = Receiver(sent.settings)
    receiver.process(sent.samples), receiver.flush()
    blocks = sent.decode(1000, prior=receiver.prior)
    loss_db, share = sent.loss_db(blocks)
    assert loss_db < 0.4 and share > 0.98 and not warnings_in(blocks)


@pytest.mark.parametrize("case", RECTANGULAR)
def test_rectangles_lose_under_0_3_db_beyond_what_the_band_cuts_off(case):
    sent = signal(30_000, **RECTANGULAR[case])
    x = np.pi * band_edge(sent.settings)
    kept = 2 / np.pi * (sici(2 * x)[0] - np.sin(x) ** 2 / x)
    assert sent.loss_db(sent.decode())[0] < 0.3 - 10 * np.log10(kept)


def test_a_constant_light_level_does_not_matter_to_on_off_keying():
    sent = signal(5000, "ook", 14, carrier=0)
    before = sent.decode()
    sent.samples[:] += [3.0, -1.0, 0.0, 40.0]
    np.testing.assert_array_equal(sent.decode()[0].symbols, before[0].symbols)
    assert set(before[0].symbols) == {0, 1} and sent.errors(before)[0] < 5


@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize("source", ["prbs9", "file", "frames", "trained"])
def test_known_data_pairs_each_i_of_offset_qpsk_with_its_own_q(source, start, tmp_path):
    points, told = pattern_points("prbs9", "oqpsk"), {"pattern": "prbs9"}
    if source == "frames":
        points, told = FramedFile(bytes(500), modulation_named("oqpsk"))[:], {"framed": True}
    elif source != "prbs9":
        points = np.random.default_rng(1).permutation(points)
        np.save(tmp_path / "sent.npy", points)
        told = {"pattern": tmp_path / "sent.npy", "train": source == "trained"}
    sent = signal(len(points) * 3, "oqpsk", 16, sent=points, **told)
    receiver = Receiver(sent.settings)
    blocks = receiver.process(sent.samples[start:]) + receiver.flush()
    assert all(block.phase_resolved and not block.warnings for block in blocks)
    assert not any(block.errors and block.errors["symbol_errors"] for block in blocks)


@pytest.mark.parametrize("train", [False, True])
@pytest.mark.parametrize("carrier", [0, 1.5])
def test_errors_are_counted_in_on_off_keying_of_the_other_polarity(carrier, train):
    points = 1 - pattern_points("prbs11", "ook")
    sent = signal(2047 * 8, "ook", 7, sent=points, carrier=carrier, pattern="prbs11", train=train)
    errors = [block.errors for block in sent.decode()]
    ber = sum(each["bit_errors"] for each in errors) / sum(each["bits"] for each in errors)
    assert ber == pytest.approx(bound_ser("ook", 7), rel=0.25)


@pytest.mark.parametrize("seed", [24, 27, 82])
def test_a_start_with_many_taps_ends_with_the_pulse_on_the_centre_tap(seed):
    taken = capture(2000, "ook", seed=seed)
    [block] = decode(taken)
    probe_snr = abs(taken.bench.h[0]) ** 2 / taken.bench.covariance[0, 0].real
    assert block.gain_db == pytest.approx(taken.bench.snr_db - 10 * np.log10(probe_snr), abs=1)
