import math

import numpy as np
import pytest

from receiver.frontend import FrontEnd
from receiver.frontend.design import decimation_factors, design
from tests.receiver.frontend.rig import link, noise, run

RATIOS = [4.8, 7.1, 9.7, 20, 31.1, 33, 125, 997, 2503.7, 10_000]


def gain(settings, offsets):
    """Of all the stages together, at offsets from the carrier."""
    rate, total = settings.sample_rate_hz, 1
    for factor, taps, _ in design(settings).stages:
        phasors = np.exp(2j * np.pi * (settings.carrier_hz + offsets) / rate)
        total, rate = total * np.abs(np.polyval(taps[::-1], phasors)), rate / factor
    return total


@pytest.mark.parametrize("rolloff", [0.05, 0.35, 1.0])
@pytest.mark.parametrize("ratio", RATIOS)
def test_the_band_is_flat_and_nothing_aliases_into_it(ratio, rolloff):
    settings = link(ratio, 1.3 if ratio < 10 else 2.9, rolloff=rolloff)
    decimation = math.prod(decimation_factors(settings))
    band = np.linspace(-1, 1, 41) * ((1 + rolloff) / 2 + 0.08)
    assert np.abs(20 * np.log10(gain(settings, band))).max() < 0.05
    aliases = np.arange(1, decimation)[:, None] * ratio / decimation + band
    assert gain(settings, aliases).max(initial=0) < 10 ** (-57 / 20)


def test_every_ratio_leaves_few_samples_a_symbol_at_a_bounded_cost():
    for ratio in np.geomspace(2.4, 10_000, 300):
        rate = ratio / math.prod(decimation_factors(link(ratio, 0)))
        assert 2.4 <= rate + 1e-9 < (4.8 if ratio < 30 else 2.8)
    for ratio in RATIOS:
        stages = design(link(ratio, 0)).stages
        decimations = np.cumprod([stage.factor for stage in stages])
        assert sum([len(stage.taps) for stage in stages] / decimations) < 10


@pytest.mark.parametrize(
    ("settings", "cure"),
    [(link(20, 0), "at least 0.5 Hz"), (link(20, -3), "--carrier 3"), (link(1, 0), "complex")],
)
def test_a_link_that_real_samples_cannot_hold_is_refused(settings, cure):
    with pytest.raises(ValueError, match=cure):
        FrontEnd(settings, 4).process(noise(10))
    with pytest.raises(ValueError, match=cure):
        FrontEnd(settings, 4).warm_up(np.float64)


@pytest.mark.parametrize(("carrier", "edge"), [(0.6, "0 Hz"), (9.4, "Nyquist")])
def test_a_folded_roll_off_is_warned_of_for_real_samples_only(carrier, edge):
    [notice] = run(link(20, carrier), noise(1000))[1]
    assert edge in notice.text
    assert run(link(20, carrier), noise(1000, is_complex=True))[1] == []
