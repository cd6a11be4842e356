from fractions import Fraction

import numpy as np
import pytest

from receiver.frontend import FrontEnd, Notice
from receiver.frontend.design import design
from receiver.frontend.mixer import mix, new_mixer
from receiver.link.settings import Settings
from tests.receiver.frontend.rig import GAINS, link, noise, plain_front_end, power_db, run, tone

LINKS = [
    (link(20, 2.5), False),
    (link(20, 0.8), False),
    (link(17.3, 4.1), False),
    (link(4, 1), False),
    (link(997, 31.7), False),
    (link(2, 0), True),
    (link(8, 0.2), True),
    (link(125, -20), True),
]


@pytest.mark.parametrize(("settings", "is_complex"), LINKS)
def test_the_kernels_match_their_plain_twin(settings, is_complex):
    samples = tone(settings, 300, 0.31, is_complex) + tone(settings, 300, -0.43, is_complex)
    expected, (outputs, notices) = plain_front_end(settings, samples), run(settings, samples)
    assert outputs.shape == expected.shape and outputs.dtype == np.complex64
    limit_db = -40 if settings.carrier_hz in (0.8, 1) else -100  # the twin has no notch
    assert power_db((outputs - expected)[12:-12]) < limit_db
    assert notices == []


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("ratio", [20, 33.3, 10_000])
def test_a_real_tone_gives_its_complex_amplitude_at_the_right_time(ratio, invert):
    settings = link(ratio, 2.5, invert=invert)
    outputs, _ = run(settings, tone(settings, 30) + 300)
    times = np.arange(len(outputs))[:, None] * FrontEnd(settings, 4).decimation / ratio
    expected = GAINS * np.exp(2j * np.pi * 0.31 * times)
    np.testing.assert_allclose(
        outputs[8:-8], (expected.conj() if invert else expected)[8:-8], atol=0.007
    )


@pytest.mark.parametrize(("settings", "is_complex"), [*LINKS, (link(1, 0), True)])
def test_chunking_changes_no_bit_and_no_notice(settings, is_complex):
    rows = min(round(1500 * settings.samples_per_symbol), 200_000)
    samples = (noise(rows, 4, is_complex) + 300).astype("c8" if is_complex else "f4")
    samples[:3, 0] = samples[rows // 2, 1] = np.nan
    samples[rows // 4 : 3 * rows // 4, 2] = 0
    samples[rows // 3 :, 3] += 1e6
    whole, notices = run(settings, samples)
    assert notices
    random_cuts = np.sort(np.random.default_rng(1).integers(rows, size=60))
    for cuts in [0, 0, 1, 1, rows - 1], range(700), random_cuts:
        pieces, piece_notices = run(settings, samples, cuts)
        assert pieces.tobytes() == whole.tobytes()
        assert piece_notices == notices


@pytest.mark.parametrize("dtype", ["u2", "i4", "u4", "i8", "f2", ">f4"])
def test_every_type_gives_the_same_output(dtype):
    codes = np.round(10 * noise(3001) + 60)
    np.testing.assert_array_equal(run(link(), codes.astype(dtype))[0], run(link(), codes)[0])


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">i2"])
@pytest.mark.parametrize("settings", [link(), link(10, 2.5), link(160, 50)])
def test_codes_filtered_as_integers_match_the_plain_twin(settings, dtype):
    codes = np.round(10 * noise(30_001) + 60)
    outputs, _ = run(settings, codes.astype(dtype))
    assert power_db((outputs - plain_front_end(settings, codes))[6:-6]) < -100
    # Beyond the ends the level is a whole code, and so up to half a code off.
    np.testing.assert_allclose(outputs, run(settings, codes)[0], atol=0.25)


@pytest.mark.parametrize("part", [np.real, np.imag])
def test_the_worst_codes_overflow_no_sum(part):
    [stage] = design(link()).stages
    codes = np.zeros((2000, 4))
    codes[800 - len(stage.taps) // 2 :][: len(stage.taps)] = np.sign(part(stage.taps))[:, None]
    codes = np.clip(codes * [1, -1, 1, -1] * 32768, -32768, 32767)
    outputs, _ = run(link(), codes.astype("i2"))
    np.testing.assert_allclose(outputs[50:150], plain_front_end(link(), codes)[50:150], atol=0.05)


@pytest.mark.parametrize(
    "settings", [link(), link(rolloff=0.15), link(10, 2.5), link(15, 3), link(160, 50)]
)
def test_cutting_codes_changes_no_bit_and_floats_may_follow_them(settings):
    codes = np.round(100 * noise(90_001) + 600).astype("i2")
    codes[30_000:, 2], codes[5000, 1] = 7, 32767
    whole, notices = run(settings, codes)
    assert {notice.kind.name for notice in notices} == {"CLIPPING", "DEAD"}
    assert not whole[-10:, 2].any()
    cuts = np.sort(np.random.default_rng(1).integers(len(codes), size=60))
    pieces, piece_notices = run(settings, codes, cuts)
    assert pieces.tobytes() == whole.tobytes() and piece_notices == notices
    for cut in 5, 40_333:
        front_end = FrontEnd(settings, 4)
        parts = front_end.process(codes[:cut]), front_end.process(1.0 * codes[cut:])
        mixed = np.vstack([part.samples for part in (*parts, front_end.flush())])
        np.testing.assert_allclose(mixed[6:-6], whole[6:-6], atol=2e-3)


@pytest.mark.parametrize("dtype", ["i2", "c8"])
def test_every_memory_layout_gives_the_same_output(dtype):
    samples = (100 * noise(3001, 4, dtype == "c8")).astype(dtype)
    packed = np.zeros(len(samples), [("flag", "u1"), ("row", dtype, 4)])
    packed["row"] = samples
    layouts = [
        np.asfortranarray(samples),
        samples[::-1].copy()[::-1],
        np.repeat(samples, 2, axis=0)[::2],
        np.repeat(samples, 2, axis=1)[:, ::2],
        np.hstack([samples, samples])[:, 4:],
        np.frombuffer(samples.tobytes(), dtype).reshape(-1, 4),
        packed["row"],
    ]
    for layout in layouts:
        np.testing.assert_array_equal(run(link(), layout, [1, 1000])[0], run(link(), samples)[0])
    assert samples.flags.writeable


@pytest.mark.parametrize("channels", [1, 3, 5, 32])
def test_channels_come_out_in_role_order_in_volts_with_spare_columns_zero(channels):
    samples, scales = (300 * noise(4000, 32)).astype("i2"), np.linspace(-1, 2, 32) / 1000
    numbers = [*range(2, channels + 1), 1]
    settings = link(signal=numbers[:1], reference=numbers[1:])
    outputs, _ = run(settings, samples, volts_per_code=tuple(scales))
    expected = plain_front_end(settings, (samples * scales)[:, np.array(numbers) - 1])
    np.testing.assert_allclose(outputs[8:-8, :channels], expected[8:-8], atol=1e-5)
    assert outputs.shape[1] % 4 == 0 and not outputs[:, channels:].any()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(("settings", "is_complex"), [LINKS[0], LINKS[1], LINKS[6]])
def test_units_do_not_matter(settings, is_complex, unit):
    samples = noise(20_000, 4, is_complex) + 300
    outputs, notices = run(settings, samples * unit)
    assert power_db(outputs / unit - run(settings, samples)[0]) < -65
    assert notices == []


def test_symbol_vectors_pass_through_with_their_offset():
    vectors = (noise(333, 4, True) + 5).astype("c8")
    outputs, _ = run(link(1, 0, invert=True), vectors, volts_per_code=(2, 2, 2, 2))
    np.testing.assert_array_equal(outputs, 2 * vectors.conj())


@pytest.mark.parametrize("first", [10**11 // 8, 10**14 + 77])
def test_phase_is_exact_after_any_length_of_run(first):
    settings = Settings(sample_rate_hz=20e6, symbol_rate_hz=1e6, carrier_hz=2.5e6 + 1 / 3)
    samples = np.ones((600, 4), np.complex64)
    mixer = new_mixer(settings, 8, 4)._replace(gains=np.ones(8, np.float32))
    mix(mixer, samples.reshape(-1).view(np.float32), first)
    step = Fraction(settings.carrier_hz) / 20_000_000 * 8
    turns = np.array([float(step * (first + row) % 1) for row in range(600)])
    np.testing.assert_allclose(samples[:, 3], np.exp(-2j * np.pi * turns), atol=3e-5)


@pytest.mark.parametrize(("settings", "is_complex"), LINKS)
def test_little_is_held_back(settings, is_complex):
    front_end, given = FrontEnd(settings, 4), 0
    step = round(settings.samples_per_symbol * 11)
    samples = noise(step, 4, is_complex)
    for taken in range(step, 130 * step, step):
        given += len(front_end.process(samples).samples) * front_end.decimation
        if taken > 100 * step:
            assert (taken - given) / settings.samples_per_symbol < 76


def test_segments_are_independent_and_counted_run_wide():
    front_end, samples = FrontEnd(link(20, 0.8), 4), noise(1001)
    front_end.warm_up(samples.dtype)
    first = [front_end.process(samples), front_end.flush()]
    front_end.skip(500)
    second = [front_end.process(samples)]
    front_end.warn("the door opened")
    second.append(front_end.flush())
    for before, after in zip(first, second, strict=True):
        np.testing.assert_array_equal(before.samples, after.samples)
        assert (before.segment_start, after.segment_start) == (0, 1501)
    assert [part.ends_segment for part in second] == [False, True]
    assert second[0].notices == [Notice(1501, 1502, "500 samples were dropped")]
    assert second[1].notices == [Notice(2502, 2503, "the door opened")]
    assert front_end.flush().samples.shape == (0, 4)


@pytest.mark.parametrize("rows", [0, 1, 8, 9, 639, 640, 641])
@pytest.mark.parametrize(("settings", "is_complex"), LINKS)
def test_a_short_segment_gives_one_finite_output_a_decimation(settings, is_complex, rows):
    outputs, _ = run(settings, noise(rows, 4, is_complex))
    assert len(outputs) == -(-rows // FrontEnd(settings, 4).decimation)
    assert np.isfinite(outputs).all()


def test_misuse_is_refused():
    front_end = FrontEnd(link(), 4)
    with pytest.raises(ValueError, match=r"shaped \(time, 4\)"):
        front_end.process(noise(4, 100))
    with pytest.raises(ValueError, match="integers, floats or complex"):
        front_end.process(np.full((3, 4), "1"))
    with pytest.raises(ValueError, match="channel 2 has a scale of nan"):
        front_end.process(noise(3), volts_per_code=(1, np.nan, 1, 1))
    front_end.process(noise(3))
    with pytest.raises(ValueError, match="real and complex"):
        front_end.process(noise(3, 4, True))
    with pytest.raises(ValueError, match="between segments"):
        front_end.skip(1)
