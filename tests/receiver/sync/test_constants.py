"""The synchroniser's thresholds do what they claim, and its tuned constants are pinned."""

import ast
import json
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from receiver import sync
from receiver.link.pulse import root_raised_cosine
from receiver.sync.acquire.carrier_search import find_line
from receiver.sync.thresholds import FALSE_ALARM, line_threshold, power_sum_threshold
from receiver.sync.track import carrier_loops, clock_loop

ROOT = Path(sync.__file__).parent
SOURCES = {path: ast.parse(path.read_text()) for path in sorted(ROOT.rglob("*.py"))}


def tuned_constants():
    """Each constant that is written as numbers, its value, and whether a reason follows it."""
    for path, tree in SOURCES.items():
        home = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node, following in pairwise([*tree.body, None]):
            values = list(ast.walk(node.value)) if isinstance(node, ast.Assign) else []
            if any(type(getattr(each, "value", None)) in (int, float) for each in values):
                module = import_module(f"receiver.sync.{home}")
                for name in (each.id for each in ast.walk(node.targets[0]) if hasattr(each, "id")):
                    if name != name.upper():
                        continue
                    if np.size(value := np.round(getattr(module, name), 15)):
                        yield f"{home}.{name}", value.tolist(), isinstance(following, ast.Expr)


def test_each_constant_has_a_reason_and_the_value_that_the_accuracy_table_was_measured_with():
    """After changing one, run `python -m scripts.accuracy` and update constants.json."""
    pinned = json.loads(Path(__file__).with_name("constants.json").read_text())
    found = list(tuned_constants())
    assert [name for name, _, has_reason in found if not has_reason] == []
    assert {name for name, _, _ in found} == set(pinned)
    for name, value, _ in found:
        np.testing.assert_allclose(value, pinned[name], rtol=1e-5, err_msg=name)


def test_no_function_holds_a_tuned_fraction():
    for path, tree in SOURCES.items():
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        values = {getattr(node, "value", None) for each in functions for node in ast.walk(each)}
        fractions = {each for each in values if isinstance(each, float) and each % 0.5 > 1e-8}
        assert not fractions, path


@pytest.mark.parametrize("trials", [10, 1000, 10**6])
def test_the_strongest_bin_of_noise_passes_with_the_false_alarm_probability(trials):
    chance = 1 - stats.expon.cdf(line_threshold(trials)) ** trials
    assert chance == pytest.approx(FALSE_ALARM, rel=0.01)


@pytest.mark.parametrize("terms", [1, 4, 16, 256])
def test_the_power_sum_threshold_is_the_gamma_quantile(terms):
    exact = stats.gamma.isf(FALSE_ALARM**2, terms)
    assert exact <= power_sum_threshold(terms, FALSE_ALARM**2) < 1.08 * exact


def test_the_carrier_search_finds_a_line_in_noise_about_that_rarely():
    noise = np.random.default_rng(0).standard_normal((3000, 256)).view(complex)
    assert np.mean([find_line(each, 0.5).strength > 1 for each in noise]) < 3 * FALSE_ALARM


def test_the_noise_gains_are_those_of_the_loops_impulse_responses():
    gains = carrier_loops.PHASE_GAINS, carrier_loops._FREQUENCY_GAINS, carrier_loops._NOISE_GAINS
    for a, b, noise_gain in np.transpose(gains).astype(float):
        response = signal.lfilter([a + b, -a], [1, a + b - 2, 1 - a], np.eye(1, 20_000)[0])
        assert response @ response == pytest.approx(noise_gain, rel=1e-3)


def test_the_pulse_slope_is_that_of_the_usual_raised_cosine():
    t = np.arange(-20, 20, 0.01)
    before, after = (root_raised_cosine(t - at, 0.35) for at in (0.99, 1.01))
    slope = root_raised_cosine(t, 0.35) @ (before - after) * 0.01 / 0.02
    assert 2 * slope == pytest.approx(clock_loop.PULSE_SLOPE, rel=0.01)
