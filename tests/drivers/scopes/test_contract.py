"""What every family must do, through real PyVISA, from an awkward state."""

import time

import numpy as np
import pytest

from drivers import mocks
from drivers.errors import InstrumentError
from drivers.live_options import SCOPE_DRIVERS
from drivers.scopes.families import FAMILIES, family_for
from tests.drivers.scopes.rig import DC_VOLTS, RATE_HZ, mock_scope

pytestmark = pytest.mark.usefixtures("skipped_pauses")

every_family = pytest.mark.parametrize("family", SCOPE_DRIVERS)
# Those left out differ from others only in their depths.
DIALECTS = [name for name in SCOPE_DRIVERS if name not in ("rigol-mso7000", "rigol-mho")]
every_dialect = pytest.mark.parametrize("family", DIALECTS)


def test_every_driver_has_a_name_and_a_mock():
    assert tuple(FAMILIES) == SCOPE_DRIVERS == tuple(mocks.FAMILIES)


@pytest.mark.parametrize(
    ("family", "protocol"),
    [(family, "socket") for family in SCOPE_DRIVERS]
    + [(family, "vxi11") for family in SCOPE_DRIVERS if family != "red-pitaya"]
    + [("keysight-infiniium", "hislip"), ("rohde-schwarz-mxo", "hislip"), ("lecroy", "vicp")]
    + [("keysight", "usb"), ("rigol-dho", "usb"), ("tektronix", "usb"), ("siglent", "usb")],
)
def test_each_record_is_one_new_acquisition_in_volts(family, protocol):
    with mock_scope(family, protocol=protocol) as rig, rig.open(records=2) as source:
        chunks = list(source)
    assert family_for(source.identity) is FAMILIES[family]
    assert [rig.acquisition_of(chunk) for chunk in chunks] == [0, 1]
    assert source.channel_names == ("CH1", "CH2", "CH3", "CH4")
    assert source.sample_rate_hz == RATE_HZ
    for chunk in chunks:
        assert chunk.starts_segment
        assert chunk.ends_segment
        assert chunk.sample_rate_hz == RATE_HZ
        assert chunk.samples.dtype.isnative
        assert chunk.samples.flags.c_contiguous
        assert chunk.clip_codes[0] < chunk.samples.min() < chunk.samples.max() < chunk.clip_codes[1]
        assert 0 < time.time() - chunk.unix_time_s < 60
    assert not rig.scope.refused
    assert not rig.warnings
    assert source.summary()["records"] == 2
    assert source.summary()["discarded_records"] == 0


@pytest.mark.parametrize(
    ("family", "protocol"),
    [(family, "socket") for family in DIALECTS]
    + [("tektronix", "vxi11"), ("keysight", "hislip"), ("lecroy", "vicp"), ("rigol-dho", "usb")],
)
def test_no_fault_lets_a_wrong_record_through_or_ends_the_run(family, protocol):
    faults = [fault for fault in mocks.FAULTS if fault != "late block"]
    with mock_scope(family, protocol=protocol) as rig:
        rig.scope.faults.extend([*faults[:5], None, *faults[5:], None])
        with rig.open(records=2, timeout_s=1.0, max_failures=10) as source:
            chunks = list(source)
    indices = [rig.acquisition_of(chunk) for chunk in chunks]
    assert [rig.suffered[index] for index in indices] == [None, None]
    assert source.summary()["discarded_records"] == len(rig.warnings) >= len(faults)
    assert "discarded before this record" in chunks[0].warnings[-1]


@every_family
def test_samples_past_the_screen_are_at_the_clip_codes(family):
    ranges = [(dc - 0.1, dc + 0.1) for dc in DC_VOLTS]
    with mock_scope(family, ranges_volts=ranges) as rig:
        rig.scope._next_record = lambda n: DC_VOLTS + np.resize([0, 5, -5], n)[:, None]
        (chunk,) = rig.read()
    low, high = chunk.clip_codes
    assert ((low < chunk.samples[0::3]) & (chunk.samples[0::3] < high)).all()
    assert (chunk.samples[1::3] >= high).all()
    assert (chunk.samples[2::3] <= low).all()


@every_dialect
def test_an_external_trigger_is_waited_for_and_never_forced(family):
    with mock_scope(family) as rig:
        with pytest.raises(InstrumentError, match=r"no trigger in .* raise --timeout"):
            rig.open(trigger="external", timeout_s=0.7, max_failures=1)
        assert not rig.acquired
        rig.scope.has_trigger_signal = True
        (chunk,) = rig.read(trigger="external")
    assert rig.acquisition_of(chunk) == len(rig.acquired) - 1


@every_dialect
def test_a_trigger_too_quick_for_any_poll_to_see_still_gives_records(family):
    with mock_scope(family) as rig:
        arm = rig.scope.arm

        def arm_and_finish():
            arm()
            rig.scope.capture()
            rig.scope.stop()

        rig.scope.arm = arm_and_finish
        chunks = rig.read(2)
    assert [rig.acquisition_of(chunk) for chunk in chunks] == [0, 1]


@every_family
def test_rate_and_length_are_asked_for_and_read_back(family):
    with mock_scope(family) as rig:
        (chunk,) = rig.read(sample_rate_hz=RATE_HZ / 2, record_length=2000)
    assert chunk.sample_rate_hz == pytest.approx(RATE_HZ / 2, rel=1e-3)
    assert 2000 <= len(chunk.samples) <= 16_384
    granted = f"the scope granted {len(chunk.samples):,} samples a record, not 2,000"
    assert (granted in rig.warnings) == (len(chunk.samples) != 2000)
    assert not rig.scope.refused


@every_family
def test_a_mock_refuses_what_it_does_not_know(family):
    scope = mocks.FAMILIES[family](None, RATE_HZ, 1000, None)
    assert scope.execute(":MAKE:COFFEE?") == b""
    assert list(scope.errors) == ['-113,"Undefined header"']
