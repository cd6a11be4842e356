import numpy as np
import pytest

from drivers import Chunk
from receiver import decode
from receiver.analogue.integrator import Integrator
from tests.receiver.analogue.bench import (
    CARRIER_HZ,
    NOISE_VOLTS,
    RATE_HZ,
    gain_of,
    run,
    save_calibration,
    volts_of,
)

COUNT, INTEGRATION_S = 1 << 20, 2.5e-4
DENSITY = NOISE_VOLTS * np.sqrt(2 / RATE_HZ)
"""Of the first channel, one-sided."""


def best_scatter(bench):
    return DENSITY / np.sqrt(INTEGRATION_S * gain_of(bench, [1, 2, 3, 4]))


@pytest.mark.parametrize("over_probe_noise", [10, 0.7])
@pytest.mark.parametrize("bench", ["reference", "deep"])
def test_a_tone_has_the_scatter_of_the_best_weights_and_no_bias(bench, over_probe_noise):
    rms = over_probe_noise * DENSITY / np.sqrt(INTEGRATION_S) * np.exp(0.6j)
    result = run(
        volts_of(np.full(COUNT, rms * np.sqrt(2)), bench), "lockin", integration_s=INTEGRATION_S
    )
    assert result.samples.shape == (COUNT // 250, 1)
    assert 20 * np.log10(np.std(result.samples) / best_scatter(bench)) < 0.3
    assert np.mean(result.samples) / rms == pytest.approx(1, abs=0.01)
    (reading,) = result.summary["lockin"]
    assert reading["noise_density"] == pytest.approx(
        best_scatter(bench) * INTEGRATION_S**0.5, rel=0.05
    )


def test_without_a_tone_nothing_is_read_into_the_noise():
    result = run(volts_of(np.zeros(COUNT)), "lockin", integration_s=INTEGRATION_S)
    assert result.summary["ratio_from"] is None
    assert abs(np.mean(result.samples)) < 3 * np.std(result.samples) / np.sqrt(len(result.samples))


def test_a_calibration_gives_the_field_and_the_sensitivity(tmp_path):
    path = save_calibration(tmp_path / "a.json", volts_per_v_m=0.2, tone_hz=CARRIER_HZ)
    volts = volts_of(np.full(COUNT // 2, 2e-3 * np.sqrt(2)))
    tones_hz = [CARRIER_HZ, 1e5]
    summary = run(volts, "lockin", integration_s=1e-3, tones_hz=tones_hz, calibration=path).summary
    near, far = summary["lockin"]
    assert near["field_v_m"] == pytest.approx(0.01, rel=0.01)
    best = 1e7 * best_scatter("reference") * INTEGRATION_S**0.5 / 0.2
    assert near["sensitivity_nv_cm_root_hz"] == pytest.approx(best, rel=0.06)
    assert far["field_v_m"] is None and "not used at 100000 Hz" in summary["warnings"][0]


@pytest.mark.parametrize("is_complex", [False, True])
def test_dc_and_other_tones_do_not_leak_into_rows_of_any_length(is_complex):
    tones_hz, rms = np.array([3333.3, 5100.0, 412_345.6]), np.array([1e-3, 0.2j, -3e-3 + 1e-3j])
    phasors = np.exp(2j * np.pi * np.outer(np.arange(200_000) / RATE_HZ, tones_hz)) @ rms
    samples = 0.8 + (phasors if is_complex else np.sqrt(2) * phasors.real)
    result = decode(
        samples, mode="lockin", sample_rate_hz=RATE_HZ, tones_hz=tones_hz, integration_s=7.777e-4
    )
    assert len(result.samples) == 257
    np.testing.assert_allclose(result.samples, np.tile(rms, (257, 1)), atol=2e-6)


@pytest.mark.parametrize("ramp", [1, 18])
def test_the_integrator_is_a_weighted_least_squares_fit(ramp):
    samples = np.random.default_rng(0).standard_normal((2, 1500, 4)).astype(np.float32)
    integrator = Integrator([0.0123, 0.31], 601, is_complex=False, tapers=ramp > 1)
    for part in np.split(samples, [777], axis=1):
        integrator.add(part.copy())
    rows = integrator.take()
    phasors = np.exp(2j * np.pi * np.outer(np.arange(601, 1202), [0.0123, 0.31, 0, -0.0123, -0.31]))
    root = np.sqrt(np.convolve(np.ones(602 - ramp), np.ones(ramp)))[:, None]
    fitted = np.linalg.lstsq(root * phasors, root * np.hstack(samples)[601:1202])[0]
    np.testing.assert_allclose(rows[1], 2 * fitted[:2], atol=1e-6)


def test_neither_the_chunks_nor_the_type_of_the_samples_change_the_rows():
    codes = np.rint(volts_of(np.full(300_000, 1e-2)) * 3e4).astype(np.int16)
    codes.flags.writeable = False
    cuts = np.sort(np.random.default_rng(0).integers(0, len(codes), 40))
    whole, cut, floats = (
        run(samples, "lockin", integration_s=3.333e-4).samples
        for samples in (codes, np.split(codes, cuts), codes.astype(float))
    )
    assert whole.tobytes() == cut.tobytes() == floats.tobytes()


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_scale_that_changes_within_a_row_changes_no_row(is_complex):
    volts = volts_of(np.full(200_000, 1e-2)) * (1 + 0.5j if is_complex else 1)
    scales = (1, 1, 1, 1), (2, 0.5, 4, 1), (0.25, 1, 1, 8)
    chunks = [
        Chunk(part / np.float32(scale), RATE_HZ, volts_per_code=scale)
        for part, scale in zip(np.split(volts, [70_123, 150_456]), scales, strict=True)
    ]
    steady, changing = (run(each, "lockin", integration_s=1e-3) for each in (volts, chunks))
    np.testing.assert_allclose(changing.samples, steady.samples, rtol=1e-6)


def test_a_run_without_output_says_why_it_has_no_plot():
    result = run(volts_of(np.full(1000, 1e-2)), "lockin", integration_s=1)
    with pytest.raises(ValueError, match="shorten --integration"):
        result.plot()


def test_faults_are_reported_and_spoil_only_their_own_rows():
    volts = volts_of(np.full(100_000, 1e-2))
    volts[50_000, 0], volts[:, 3] = np.nan, 0.3
    result = run(volts, "lockin", integration_s=1e-3)
    assert {"channel 1 has NaN or infinite samples", "channel 4 is dead"} <= set(
        result.summary["warnings"]
    )
    np.testing.assert_allclose(result.samples, 1e-2 / np.sqrt(2), rtol=0.05)


def test_a_rydberg_receivers_recordings_give_their_bits(shared):
    files = sorted((shared / "captures" / "signals" / "rydberg_fdm_psk").glob("*.txt"))
    assert len(files) == 32
    for file in files:
        result = decode(
            file, mode="lockin", signal="Main in", tones_hz="6k,4k,2k", integration_s=1e-3
        )
        (row,) = result.samples
        assert "".join(str(int(value.real > 0)) for value in row) == file.name[:3]
