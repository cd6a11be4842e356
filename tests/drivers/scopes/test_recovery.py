"""Failing, coming back, giving up, and being closed."""

import socket
import threading
import time

import pytest

from drivers.errors import InstrumentError
from drivers.live import LiveOptions, open_live
from drivers.mocks import serve
from drivers.prefetch import Prefetcher
from tests.drivers.scopes.rig import RATE_HZ, Rig, mock_scope


def resource_of(listener):
    return f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_late_block_is_never_taken_for_the_next_answer():
    with mock_scope("keysight") as rig:
        rig.scope.late_s = 1.3
        rig.scope.faults.extend([None, "late block"])
        chunks = rig.read(2, timeout_s=1.0)
    assert [rig.acquisition_of(chunk) for chunk in chunks] == [0, 2]


@pytest.mark.parametrize(
    ("family", "words"),
    [("keysight", "Data corrupt or stale"), ("tektronix", "Data corrupt"), ("lecroy", "EXR 22")],
)
def test_failures_in_a_row_end_the_run_with_the_instruments_own_words(family, words):
    with mock_scope(family) as rig:
        rig.scope.faults.extend([None, *["empty block"] * 3])
        with rig.open(max_failures=3) as source:
            chunks = iter(source)
            next(chunks)
            with pytest.raises(InstrumentError, match=f"3 times in a row.* empty.*{words}"):
                next(chunks)
    assert source.summary()["discarded_records"] == 3


def test_a_scope_that_restarts_is_set_up_again():
    rig = Rig()
    with serve("keysight", rig.next_record, RATE_HZ, record_length=4000) as rig.server:
        source = rig.open(records=2)
    with serve("keysight", rig.next_record, RATE_HZ, rig.server.port) as rig.server, source:
        assert [rig.acquisition_of(chunk) for chunk in source] == [0, 1]
    assert source.summary()["discarded_records"] == 1


def test_a_scope_that_stays_away_ends_the_run():
    with mock_scope("keysight") as rig:
        source = rig.open(timeout_s=1.0, max_failures=2)
    with source, pytest.raises(InstrumentError, match=r"cannot reconnect: .*refused"):
        list(source)


def test_another_instrument_at_the_same_address_is_not_read():
    with mock_scope("keysight") as rig, rig.open(max_failures=2) as source:
        rig.scope.identity = "KEYSIGHT TECHNOLOGIES,DSOX1204G,ANOTHER,1"
        rig.server.drop_connections()
        with pytest.raises(InstrumentError, match="another instrument"):
            list(source)


def test_a_refused_connection_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"cannot reach TCPIP.*refused"):
            open_live(resource_of(unheard))


def test_a_port_that_never_answers_is_named():
    mute = socket.create_server(("127.0.0.1", 0))
    with mute, pytest.raises(InstrumentError, match=r"no reply to \*IDN\?"):
        open_live(resource_of(mute), LiveOptions(timeout_s=0.1))


def test_a_terminal_port_is_told_from_the_raw_one():
    with mock_scope("tektronix") as rig:
        rig.scope.identity = "> " + rig.scope.identity
        with pytest.raises(InstrumentError, match="prompt"):
            rig.open(timeout_s=0.4)


@pytest.mark.parametrize("fault", ["no trigger", "late block"])
def test_closing_from_another_thread_ends_a_wait_that_would_last_an_hour(fault):
    with mock_scope("keysight") as rig:
        rig.scope.late_s = 60
        rig.scope.faults.extend([None, fault])
        source = rig.open(timeout_s=3600)
        reader = threading.Thread(target=list, args=(source,), daemon=True)
        reader.start()
        wait_until(lambda: rig.scope.fault and (fault == "no trigger" or rig.scope.source == 3))
        source.close()
        reader.join(20)
        assert not reader.is_alive()
    assert not rig.warnings


def test_closing_frees_the_instrument_for_its_next_user():
    with mock_scope("keysight") as rig:
        rig.open().close()
        wait_until(lambda: not rig.server.connections)


def test_the_next_record_is_transferred_while_the_last_is_in_use():
    with mock_scope("keysight") as rig, Prefetcher(rig.open()) as source:
        next(iter(source))
        wait_until(lambda: source.summary()["queued_samples"] >= 4000)


def test_preparations_come_after_the_answer_and_before_the_arming():
    seen = []
    with mock_scope("keysight") as rig:
        rig.read(before_start=lambda: seen.append((len(rig.server.connections), len(rig.acquired))))
    assert seen == [(1, 0)]


def test_the_observed_share_is_record_time_over_clock_time():
    with mock_scope("keysight") as rig:
        started_at = time.monotonic()
        with rig.open(records=3) as source:
            for _ in source:
                time.sleep(0.1)
        elapsed_s = time.monotonic() - started_at
    observed_s = 3 * 4000 / RATE_HZ
    assert observed_s / elapsed_s <= source.summary()["observed_fraction"] <= observed_s / 0.2


def test_only_the_chosen_inputs_are_read():
    with mock_scope("keysight") as rig, rig.open(records=1, scope_channels=(3, 1)) as source:
        assert source.channel_names == ("CH3", "CH1")
        assert rig.acquisition_of(next(iter(source)), [2, 0]) == 0
    assert rig.scope.enabled == {1, 3}


def test_a_busy_port_is_named():
    with mock_scope("keysight") as rig, pytest.raises(OSError, match="choose another port"):
        serve("keysight", None, RATE_HZ, rig.server.port).__enter__()
