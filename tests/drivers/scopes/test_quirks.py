"""What users of real instruments have met, played by the mocks.

The mocks always play these: a Tektronix whose DATA:STOP is stale and which has no positional
preamble, a DS1000Z that states 1200 points, an MSO5000 that needs *WAI, a LeCroy that ignores an
early force, and a Red Pitaya that fills half of its buffer. The contract tests meet them.
"""

import numpy as np
import pytest

from tests.drivers.scopes.rig import RATE_HZ, mock_scope

pytestmark = pytest.mark.usefixtures("skipped_pauses")


def assert_reads_truly(rig, records=2, **options):
    chunks = rig.read(records, **options)
    assert [rig.acquisition_of(chunk) for chunk in chunks] == list(range(records))
    assert not rig.warnings


def test_a_trace_that_is_all_line_feeds_is_read_whole():
    with mock_scope("keysight", 200_000, ranges_volts=[(0.0, 65536.0)] * 4) as rig:
        rig.scope._next_record = lambda n: np.full((n, 4), 0x0A0A)
        (chunk,) = rig.read()
    assert chunk.samples.shape == (200_000, 4)
    assert (chunk.samples == 0x0A0A).all()


def test_a_keysight_that_picks_its_own_count_is_believed():
    with mock_scope("keysight", 9614) as rig:
        (chunk,) = rig.read(record_length=5000)
    assert chunk.sample_rate_hz == RATE_HZ / 2
    np.testing.assert_allclose(chunk.volts(), rig.acquired[0][::2], atol=1e-5)
    assert rig.warnings == ["the scope granted 4,807 samples a record, not 5,000"]


@pytest.mark.parametrize("family", ["rigol-ds1000z", "rigol-dho", "rigol-mso5000"])
def test_a_deep_rigol_record_is_put_together_from_its_pages(family):
    with mock_scope(family, 260_000) as rig:
        assert_reads_truly(rig)


@pytest.mark.parametrize("family", ["rigol-ds1000z", "rigol-mso5000"])
def test_a_stopped_rigol_on_automatic_depth_is_given_a_number(family):
    with mock_scope(family) as rig:
        rig.scope.stop()
        rig.scope.depth_is_automatic = True
        assert_reads_truly(rig, 1)


@pytest.mark.parametrize("counts_samples", [False, True])
@pytest.mark.parametrize("page", [1499, 2000, 4000])
def test_siglent_pages_may_be_smaller_than_promised_and_counted_either_way(page, counts_samples):
    with mock_scope("siglent") as rig:
        rig.scope.actual_page, rig.scope.header_counts_samples = page, counts_samples
        assert_reads_truly(rig, 1)


def test_a_legacy_siglent_that_needs_the_other_force_gets_it():
    with mock_scope("siglent-legacy") as rig:
        rig.scope.forced_by = "FRTR"
        assert_reads_truly(rig)


def test_a_legacy_siglent_whose_long_transfers_fail_is_read_in_pages():
    with mock_scope("siglent-legacy", 30_000) as rig:
        rig.scope.longest_transfer = 25_000
        (chunk,) = rig.read(timeout_s=0.7)
    assert rig.acquisition_of(chunk) == len(rig.acquired) - 1


@pytest.mark.parametrize(
    "quirks", [{"trailer": b"", "reports_fill": False}, {"byte_order": "<"}], ids=["old", "new"]
)
def test_red_pitaya_systems_old_and_new_are_read(quirks):
    with mock_scope("red-pitaya") as rig:
        vars(rig.scope).update(quirks)
        assert_reads_truly(rig)


def test_red_pitaya_volts_follow_the_jumpers():
    with mock_scope("red-pitaya") as rig:
        (chunk,) = rig.read(high_voltage=True)
    np.testing.assert_allclose(chunk.volts(), 20 * rig.acquired[0], atol=2e-3)


@pytest.mark.parametrize("family", ["rigol-dho", "rohde-schwarz", "tektronix"])
def test_a_status_that_lags_the_arming_does_not_bring_the_old_record_back(family):
    with mock_scope(family) as rig:
        rig.scope.stale_polls = 3
        assert_reads_truly(rig)


def test_a_scope_that_ignores_the_arming_does_not_give_its_record_twice():
    with mock_scope("rigol-dho") as rig, rig.open(records=2) as source:
        arm = rig.scope.arm
        rig.scope.arm = lambda: setattr(rig.scope, "arm", arm)
        assert [rig.acquisition_of(chunk) for chunk in source] == [0, 1]
    assert "did not arm" in rig.warnings[0]


@pytest.mark.parametrize("family", ["keysight", "lecroy"])
def test_an_acquisition_that_comes_and_goes_between_two_channels_is_noticed(family):
    with mock_scope(family) as rig:
        block = rig.scope.block

        def retrigger_once(*arguments, **keywords):
            rig.scope.block = block
            rig.scope.capture()
            rig.scope._arm_event = True
            return block(*arguments, **keywords)

        rig.scope.block = retrigger_once
        (chunk,) = rig.read()
    assert rig.acquisition_of(chunk) == 2
    assert "ran again" in rig.warnings[0]


def test_tektronix_clipping_is_passed_on():
    with mock_scope("tektronix", ranges_volts=[(0, 1), (0, 0.5), (0, 1), (0, 1)]) as rig:
        assert rig.read()[0].warnings == ("the scope reports clipping on CH2",)


@pytest.mark.parametrize("left_over", [b"+1\n", b"#800000100\x80,\n\x81", b"KEYSIGHT,OLD,0,0\n"])
def test_replies_that_the_last_user_left_unread_are_passed_over(left_over):
    with mock_scope("keysight") as rig:
        execute = rig.scope.execute

        def after_left_over(message):
            rig.scope.execute = execute
            return left_over + execute(message)

        rig.scope.execute = after_left_over
        with rig.open(records=1) as source:
            assert source.identity == rig.scope.identity
            assert rig.acquisition_of(next(iter(source))) == 0
