import sys
import tomllib

import numpy as np
import pytest

from drivers.simulation import Bench
from drivers.source import Chunk
from receiver.options.resolved import Options
from receiver.simulator.simulation import serve_simulated
from receiver.transport.calibration_file import load_field_scale
from scripts.calibration_sweep import TwoLaserBench
from tests.benches import capture
from tests.receiver.cli.rig import (
    LINK,
    RATES,
    refusal,
    results,
    save,
    strict_json,
    summary_of,
    whrx,
)
from tests.receiver.view import browser

NAMES = "<script>alert(1)</script>", "$\\bad{$", "\x1b[2J=1+1", "参照"
SIM = "sim", "--sample-rate", "5M", "--carrier", "1.25M", "--records", "1"


def in_volts(path, taken, **options):
    scale = (taken.bench.volts_per_code,) * 4
    return save(
        path, Chunk(taken.samples, 5e6, starts_segment=True, volts_per_code=scale), **options
    )


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    recording = in_volts(
        folder / "deep", capture(12_000, bench="deep", snr_db=17, **RATES), names=NAMES
    )
    result = whrx("calibrate", recording, "--out", folder)
    assert result.exit_code == 0, result.stderr
    return folder, result.stdout


@pytest.fixture
def without_figures(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.chdir(tmp_path)


def test_the_terminal_answers_the_first_questions(calibrated):
    _, said = calibrated
    assert "The wiring is right" in said
    assert "Use WH-D: it gains 27." in said
    assert "dB more than WH-C" in said
    assert "\x1b" not in said


def test_its_settings_decode_a_first_record_too_short_to_start_cold(calibrated, tmp_path):
    folder, _ = calibrated
    taken = capture(70, bench="deep", snr_db=17, seed=5, carrier_phase_rad=2.2, **RATES)
    record = in_volts(tmp_path / "short", taken)
    summary = summary_of("replay", record, "--config", folder / "bench.toml", "--out", tmp_path)
    score = taken.score(results(tmp_path)[0])
    assert score.share > 0.8 and score.errors <= 2
    assert not summary["warnings"]
    assert whrx("replay", record, *LINK).exit_code == 3


def test_a_stale_calibration_is_noticed_and_recovered_from(calibrated, tmp_path):
    folder, _ = calibrated
    taken = capture(6000, gains=(1, -0.8j, 0, 0), snr_db=20, **RATES)
    record = in_volts(tmp_path / "changed", taken)
    summary = summary_of("replay", record, "--config", folder / "bench.toml")
    assert any("calibration" in text for text in summary["warnings"])
    assert summary["snr_db"] == pytest.approx(20, abs=0.3)


@pytest.mark.skipif(browser.CHROMIUM is None, reason="needs Chromium")
def test_the_report_shows_its_figures_offline_and_keeps_names_as_text(calibrated):
    address, requests, errors = (calibrated[0] / "report.html").as_uri(), [], []
    with browser.chromium() as chromium:
        page = chromium.new_page(offline=True, viewport={"width": 1000, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
        assert len(widths) == 4 and all(widths)
        assert NAMES[0] in page.inner_text("table")
        assert page.locator("script").count() == 0
        with page.expect_download() as download:
            page.click("figcaption a")
        assert download.value.path().read_bytes().startswith(b"%PDF")
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not errors


def test_earlier_results_are_kept(calibrated):
    folder, _ = calibrated
    assert "--overwrite" in refusal("calibrate", folder / "deep.sigmf-meta", "--out", folder)


def test_without_matplotlib_it_still_gives_numbers_and_files(without_figures, tmp_path):
    summary = summary_of("calibrate", *SIM, "--pattern", "prbs15")
    assert summary["gain_db"] == pytest.approx({"A": 0, "B": 9.38, "C": 1.76, "D": 12.93}, abs=0.2)
    assert 'pip install ".[plots]"' in summary["warnings"][0]
    folder = tmp_path / "whrx-calibration"
    assert tomllib.loads((folder / "bench.toml").read_text())["pattern"] == "prbs15"
    assert strict_json((folder / "summary.json").read_text())["gain_db"] == summary["gain_db"]
    assert "Use WH-D" in (folder / "report.html").read_text("utf-8")
    again = summary_of("calibrate", *SIM, "--drive", "off")
    assert all(path.startswith("whrx-calibration-2") for path in again["files"])


def test_a_scope_is_calibrated_from_its_records(without_figures):
    link = Options({"carrier_hz": 1.25e6, "sample_rate_hz": 5e6})
    with serve_simulated(link, record_length=20_000) as scope:
        summary = summary_of("calibrate", scope.resource, "--records", 4)
    assert (summary["segments"], summary["symbol_rate_hz"]) == (4, pytest.approx(1e6, rel=1e-4))
    assert summary["gain_db"]["D"] == pytest.approx(12.93, abs=0.3)


def test_its_settings_read_the_same_inputs_of_a_scope(without_figures):
    link = Options({"carrier_hz": 1.25e6, "sample_rate_hz": 5e6, "snr_db": 24})
    roles = "--scope-channels", "1,3", "--signal", 1, "--reference", 2, "--modulation", "16qam"
    with serve_simulated(link, record_length=20_000) as scope:
        summary_of("calibrate", scope.resource, *LINK, *roles, "--records", 1, "--out", "bench")
        config = "--config", "bench/bench.toml", "--publish", "none"
        summary = summary_of("run", scope.resource, *config, "--records", 1)
    assert summary["gain_db"] == pytest.approx(9.38, abs=0.5) and not summary["warnings"]


def test_its_settings_read_the_same_channels_of_a_file(without_figures):
    samples = capture(4000, snr_db=20, sample_rate_hz=2e6, carrier_hz=0).samples
    np.savez("pairs.npz", volts=samples.view(np.float32), other=np.zeros(1000))
    layout = "--sample-rate", "2M", "--variable", "volts", "--iq", "--modulation", "16qam"
    summary_of("calibrate", "pairs.npz", *layout, "--out", "bench")
    summary = summary_of("replay", "pairs.npz", "--config", "bench/bench.toml")
    assert summary["snr_db"] == pytest.approx(20, abs=0.5) and not summary["warnings"]


def test_a_splitting_and_a_dark_capture_give_sensitivity_and_spectra(recording, tmp_path):
    dark = in_volts(tmp_path / "dark", capture(10_000, dark=True, **RATES))
    tone = "--drive", "tone", "--splitting", "10MHz", "--dipole", 1443, "--dark", dark
    summary = summary_of("calibrate", *SIM, *tone, "--out", tmp_path)
    assert summary["field_v_m"] == pytest.approx(0.5416, rel=1e-3)
    assert summary["dark_share"] == pytest.approx(0.5, abs=0.08)
    spectra = np.genfromtxt(tmp_path / "spectra.csv", delimiter=",", names=True)
    assert np.median(spectra["coherence_1_3"]) == pytest.approx((0.95 * 0.99) ** 2, abs=0.02)
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 3
    scale = load_field_scale(tmp_path)
    assert scale.volts_per_v_m * 0.5416 == pytest.approx(summary["tone_volts_rms"], rel=1e-3)
    assert scale.tone_hz == pytest.approx(1.25e6, abs=100)
    np.testing.assert_allclose(scale.tone_h / scale.tone_h[0], Bench().gains, atol=0.02)
    decoded = summary_of("replay", recording, *LINK, "--calibration", tmp_path)
    assert decoded["symbols"] and "made with a tone" in decoded["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--splitting", "5M"], 2, "needs --dipole"),
        (["--splitting", "5M", "--dipole", "1.2e-26"], 2, "not C m"),
        (["--field", "1", "--splitting", "5M"], 2, "leave one out"),
        (["--tone", "1M"], 2, "give --field"),
        (["--symbols", "1e9"], 2, "at most"),
        (["--signal", "7"], 2, "no channel 7"),
        (["--dark", "missing.npy"], 2, "missing.npy"),
        (["--field", "1"], 3, "no tone"),
        (
            ["--carrier", "1M", "--symbol-rate", "300k"],
            3,
            "--carrier 1250000 --symbol-rate 1000000",
        ),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(recording, tmp_path, flags, status, cause):
    assert cause in refusal(
        "calibrate", recording, *flags, "--out", tmp_path / "out", status=status
    )
    assert not (tmp_path / "out").exists()


def test_a_dead_probe_is_named_when_the_rest_is_too_weak_to_decode(without_figures):
    np.save("flat.npy", capture(20_000, **RATES).samples * [0, 1, 1, 1])
    result = whrx("calibrate", "flat.npy", "--sample-rate", "5M", "--modulation", "16qam")
    assert result.exit_code == 3
    assert "Channel 1 is dead" in result.stderr


def test_a_tone_calibration_gives_the_lock_in_its_field_and_the_baseband_its_ratio(
    tmp_path, without_figures
):
    bench, tone = TwoLaserBench(sample_rate_hz=1e6, coupling_db=-6), tmp_path / "tone.npy"
    np.save(tone, bench.volts("tone", 200_000, np.random.default_rng(0)))
    capture = tone, "--sample-rate", "1M"
    summary_of("calibrate", *capture, "--tone", "50k", "--field", "10uV/cm", "--out", tmp_path)
    replay = "replay", *capture, "--carrier", "50k", "--calibration", tmp_path / "calibration.json"
    (found,) = summary_of(*replay, "--mode", "lockin", "--integration", "1ms")["lockin"]
    best, alone = bench.snr_in_one_hertz([0, 1, 2, 3]), bench.snr_in_one_hertz([0])
    assert found["field_v_m"] == pytest.approx(1e-3, rel=0.02)
    assert found["sensitivity_nv_cm_root_hz"] == pytest.approx(1e4 / best**0.5, rel=0.1)
    np.save(tone, bench.volts("noise", 200_000, np.random.default_rng(1)))
    band = summary_of(*replay, "--mode", "baseband", "--bandwidth", "20k")
    assert band["ratio_from"] == "calibration" and not band["warnings"]
    assert band["gain_db"] == pytest.approx(10 * np.log10(best / alone), abs=0.4)


def test_real_bpsk_is_not_taken_for_qpsk_on_another_carrier(shared, tmp_path, without_figures):
    recording = shared / "captures/signals/bpsk1200_pwsat2.wav"
    found = summary_of("calibrate", recording, "--out", tmp_path)
    assert (found["modulation"], found["carrier_hz"]) == ("bpsk", pytest.approx(1452, abs=25))
