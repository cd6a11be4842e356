"""Depths, acquisition modes and the error queue. Every mock starts with its averaging on."""

import pytest

from drivers import InstrumentError, mocks
from tests.drivers.scopes.rig import RATE_HZ, mock_scope

pytestmark = pytest.mark.usefixtures("skipped_pauses")


@pytest.mark.parametrize(
    ("family", "model", "inputs", "depth"),
    [
        ("rigol-ds1000z", "DS1054Z", (1,), 12_000),
        ("rigol-ds1000z", "DS1054Z", (1, 3), 6_000),
        ("rigol-ds1000z", "DS1054Z", (2, 3), 30_000),  # input 1 was left on
        ("siglent-legacy", "SDS1104X-E", (1, 3), 14_000),
        ("siglent", "SDS2104X HD", (1, 3), 20_000),
    ],
)
def test_the_depth_is_a_legal_one_for_the_inputs_that_are_on(family, model, inputs, depth):
    with mock_scope(family) as rig:
        rig.scope.identity = f"{rig.scope.identity.split(',')[0]},{model},0,1"
        (chunk,) = rig.read(scope_channels=inputs, record_length=5000)
    assert len(chunk.samples) == depth
    assert not rig.scope.refused


def test_a_refused_depth_is_reported_and_the_next_best_is_taken():
    with mock_scope("rigol-ds1000z") as rig:
        rig.scope.legal_depths = lambda: (3e3, 3e4)  # as when the trigger is on a third input
        (chunk,) = rig.read(scope_channels=(1, 3), record_length=20_000)
    assert len(chunk.samples) == 30_000
    assert rig.warnings[0] == 'the scope refused part of its set-up: -222,"Data out of range"'


def test_a_keysight_asked_for_more_than_it_holds_gives_all_at_the_full_rate():
    with mock_scope("keysight", 100_000) as rig:
        (chunk,) = rig.read(record_length=1_000_000)
    assert (len(chunk.samples), chunk.sample_rate_hz) == (100_000, RATE_HZ)
    assert rig.warnings == ["the scope granted 100,000 samples a record, not 1,000,000"]
    assert not rig.scope.refused


def test_errors_that_an_earlier_user_left_are_not_reported():
    with mock_scope("keysight") as rig:
        rig.scope.errors.extend(['-113,"Undefined header"'] * 20)
        rig.read()
    assert not rig.warnings


@pytest.mark.parametrize(
    ("family", "header"),
    [
        ("keysight", "ACQuire:MODE"),
        ("tektronix", "HORizontal:FASTframe:STATE"),
        ("rigol-dho", "ACQuire:TYPE"),
        ("rohde-schwarz-rto", "CHANnel#:ARIThmetics"),
        ("lecroy", "SEQuence"),
    ],
)
def test_a_mode_that_cannot_be_switched_off_is_refused(family, header):
    with mock_scope(family) as rig:
        execute, stuck = rig.scope.execute, {header: rig.scope.settings[header]}
        rig.scope.execute = lambda command: rig.scope.settings.update(stuck) or execute(command)
        with pytest.raises(InstrumentError, match=r"stays at .* switch that mode off"):
            rig.open(max_failures=1)
    assert not rig.acquired


def test_a_lecroy_that_goes_on_averaging_is_refused():
    with mock_scope("lecroy") as rig:
        rig.scope.run_script = lambda script: None
        with pytest.raises(InstrumentError, match="switch off averaging"):
            rig.open(max_failures=1)


@pytest.mark.parametrize("protocol", ["socket", "vxi11"])
def test_a_model_that_lacks_a_mode_is_read_without_a_warning(protocol):
    with mock_scope("tektronix-mdo", protocol=protocol) as rig:
        del rig.scope._choices["FASTAcq:STATE"]
        rig.scope.settings["FASTAcq:STATE"] = "OFF"
        assert rig.acquisition_of(rig.read(timeout_s=0.5)[0]) == 0
    assert not rig.warnings


@pytest.mark.parametrize("version", ["2.00-37-d6e0a5c47", "2.05-37"])
def test_the_red_pitaya_system_that_shifts_channels_is_named(version):
    with mock_scope("red-pitaya") as rig:
        rig.scope.version = version
        rig.read()
    (warning,) = rig.warnings
    assert "2.05-37 can shift channels" in warning


def test_a_long_error_of_the_instrument_is_passed_on_whole():
    error = f'-240,"{"Hardware error; " * 40}the fan has stopped"'
    with mock_scope("keysight") as rig:
        rig.scope.switch = lambda channel, state: rig.scope.errors.append(error)
        with pytest.raises(InstrumentError, match="the fan has stopped"):
            rig.open(max_failures=1)


@pytest.mark.parametrize(
    ("family", "command"),
    [
        ("rigol-ds1000z", ":ACQ:MDEP 3000"),
        ("rigol-dho", ":WAV:STOP 4001"),
        ("siglent-legacy", "MEMORY_SIZE 7K"),
        ("tektronix-mdo", "HOR:RECO 2000"),
        ("keysight", ":WAV:POIN 5000"),
    ],
)
def test_a_mock_refuses_a_value_that_the_guide_forbids(family, command):
    scope = mocks.FAMILIES[family](None, RATE_HZ, 4000, None)
    scope.execute(command)
    assert list(scope.errors) == ['-222,"Data out of range"']
