import numpy as np
import pytest
from scipy import constants, signal

from calibration import (
    cross_spectra,
    field_from_splitting_v_m,
    measure_cancellation,
    measure_sensitivity,
    measure_skews_s,
)
from calibration.sensitivity import find_tones
from calibration.spectra import Welch

RATE_HZ = 1e6
STEPS = np.arange(1 << 17)


def noise(columns, seed=0):
    return np.random.default_rng(seed).standard_normal((len(STEPS), columns))


def tone(frequency_hz):
    return np.cos(2 * np.pi * frequency_hz / RATE_HZ * STEPS)


@pytest.mark.parametrize("is_complex", [False, True])
def test_cross_spectra_equal_scipys(is_complex):
    volts = noise(4).view(complex) if is_complex else noise(2)
    volts[1:, 1] += volts[:-1, 0]
    spectra = cross_spectra(volts, RATE_HZ, frame=256)
    options = {"nperseg": 256, "return_onesided": not is_complex}
    frequencies_hz, cross = signal.csd(*volts.T[::-1], RATE_HZ, ("kaiser", 12), **options)
    places = [np.flatnonzero(frequencies_hz == each)[0] for each in spectra.frequencies_hz]
    np.testing.assert_allclose(spectra.densities[:, 0, 1], cross[places], rtol=1e-6)


def test_pieces_give_the_same_spectra_as_the_whole():
    volts, welch = noise(2), Welch(RATE_HZ, 256)
    for piece in np.split(volts, [0, 1, 100, 300, 70_001]):
        welch.add(piece)
    np.testing.assert_allclose(
        welch.spectra().densities, cross_spectra(volts, RATE_HZ, frame=256).densities
    )


def test_no_frame_spans_a_gap_or_a_nan():
    volts, welch = noise(1), Welch(RATE_HZ, 256)
    volts[5000] = np.nan
    for level, record in enumerate(np.split(volts, 256)):
        welch.add(record + 1000 * level, continues=False)
    assert welch.spectra().powers.mean() == pytest.approx(2 / RATE_HZ, rel=0.03)


def test_unrelated_references_cancel_nothing_even_in_few_frames():
    cancellation = measure_cancellation(cross_spectra(noise(4), RATE_HZ, frame=1 << 14), 1)
    left = cancellation.with_all_references.mean() / cancellation.channels[:, 0].mean()
    assert left == pytest.approx(1, abs=0.02)
    assert cancellation.coherence[:, 1].mean() == pytest.approx(0, abs=0.005)


def test_the_quietest_band_is_where_the_unshared_noise_is_least():
    laser, own, reference = noise(3).T
    own = signal.lfilter([1, -2 * np.cos(2 * np.pi * 0.2), 1], 1, own)  # a null at 200 kHz
    volts = np.stack([5 * laser + own, laser + 0.01 * reference], axis=1)
    band = measure_cancellation(cross_spectra(volts, RATE_HZ, frame=1024), 1).quietest_band(20e3)
    assert band.centre_hz == pytest.approx(200e3, abs=8e3)


def test_skews_are_found_through_a_chain_and_their_errors_match_their_scatter():
    misses = []
    for seed in range(12):
        one, two, *own = noise(7, seed)[:30_000].T
        arms = [one, np.roll(two, 2), np.roll(one + two, -3), np.roll(two, 40), 0 * one]
        spectra = cross_spectra(
            np.stack(arms, axis=1) + 0.5 * np.stack(own, axis=1), RATE_HZ, frame=1024
        )
        *skews, unrelated = measure_skews_s(spectra.between(1e5, 2e5), 2)
        assert unrelated is None
        misses += [
            (skew.value - lag / RATE_HZ) / skew.error
            for skew, lag in zip(skews[1:], (2, -3, 40), strict=True)
        ]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.4


@pytest.mark.parametrize("amplitude", [0.3, 1000])
@pytest.mark.parametrize("tone_hz", [125e3, 125.13e3])
def test_sensitivity_is_the_field_amplitude_for_unit_snr_in_one_hertz(amplitude, tone_hz):
    volts = noise(1) + (amplitude * tone(tone_hz) + 3 * tone(tone_hz + 7e3))[:, None]
    measured = measure_sensitivity(
        cross_spectra(volts, RATE_HZ), 1, tone_hz=tone_hz, field_v_m=2e-3
    )
    snr_in_one_hertz = (amplitude**2 / 2) / (2 / RATE_HZ)
    expected = 2e-3 * 1e9 / 100 / snr_in_one_hertz**0.5
    assert measured.relative_error < 0.03
    assert measured.nv_cm_root_hz["A"] == pytest.approx(expected, rel=3 * measured.relative_error)


def test_a_tone_on_the_laser_is_told_from_one_through_the_atoms():
    volts = noise(2) + 5 * tone(80e3)[:, None] + np.outer(tone(210_500), [1, 0])
    tones = find_tones(cross_spectra(volts, RATE_HZ), 1)
    assert [(round(each.frequency_hz, -1), each.is_stray) for each in tones] == [
        (80e3, True),
        (210_500, False),
    ]


def test_the_splitting_is_the_rabi_frequency():
    dipole_c_m = 1443 * constants.e * constants.value("Bohr radius")
    rabi_rad_s = dipole_c_m * field_from_splitting_v_m(10e6, 1443) / constants.hbar
    assert rabi_rad_s == pytest.approx(2 * np.pi * 10e6, rel=1e-8)


@pytest.mark.parametrize("tone_hz", np.linspace(50e3, 450e3, 9))
def test_noise_alone_has_no_sensitivity(tone_hz):
    with pytest.raises(ValueError, match="no tone"):
        measure_sensitivity(cross_spectra(noise(2), RATE_HZ), 1, tone_hz=tone_hz, field_v_m=1)


@pytest.mark.parametrize("volts", [noise(2)[:, 0], noise(2).T])
def test_samples_of_the_wrong_shape_are_refused(volts):
    with pytest.raises(ValueError, match=r"\(time, channels\)"):
        cross_spectra(volts, RATE_HZ)


@pytest.mark.parametrize("measure", [measure_cancellation, measure_skews_s])
@pytest.mark.parametrize("signal_channels", [0, 3])
def test_impossible_roles_are_refused(measure, signal_channels):
    with pytest.raises(ValueError, match="cannot be the signals"):
        measure(cross_spectra(noise(2), RATE_HZ), signal_channels)


def test_dead_references_cancel_exactly_nothing():
    cancellation = measure_cancellation(cross_spectra(noise(3) * [1, 0, 0], RATE_HZ), 1)
    np.testing.assert_allclose(cancellation.with_all_references, cancellation.channels[:, 0])
