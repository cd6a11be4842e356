"""Scopes and boards on pseudo-terminals."""

import os
import socket
import threading
from contextlib import suppress
from itertools import islice

import numpy as np
import pytest

from drivers.errors import CaptureError, InstrumentError
from drivers.live import LiveOptions, open_live
from drivers.serial.frames import Frame, encode_frame
from tests.drivers.scopes.rig import mock_scope

tty = pytest.importorskip("tty", reason="needs pseudo-terminals")

SAMPLES = np.arange(4000, dtype="<i2").reshape(-1, 4)  # holds every byte, XON and XOFF too


class Terminal:
    def __init__(self):
        self.device, self._port = os.openpty()
        tty.setraw(self._port)
        self.name = os.ttyname(self._port)
        self._thread = None

    def play(self, act):
        """Give the far end its lines, until the near end is closed."""

        def run():
            with suppress(OSError), os.fdopen(self.device, "r+b", buffering=0) as far_end:
                act(far_end)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def send_once_open(self, data, then_hang_up=None):
        def act(far_end):
            far_end.readline()  # opening a port empties it, so wait to be asked *IDN?
            far_end.write(data)
            then_hang_up.wait(30) if then_hang_up else far_end.read()

        self.play(act)

    def close(self):
        os.close(self._port)
        self._thread.join(10) if self._thread else os.close(self.device)


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.close()


def frame(row, counter=None, samples=SAMPLES):
    return encode_frame(Frame(row if counter is None else counter, samples[row : row + 100], 1e3))


@pytest.mark.parametrize("address", ["serial:{}", "ASRL{}::INSTR"])
def test_a_scope_on_a_serial_port_is_read_and_recovers(terminal, address):
    with mock_scope("rohde-schwarz", 1000) as rig:
        rig.scope.faults.extend([None, "oversized block"])

        def answer(far_end):
            for line in far_end:
                far_end.write(rig.scope.execute(line.decode()))

        terminal.play(answer)
        with open_live(address.format(terminal.name), rig.options(records=2)) as source:
            assert [rig.acquisition_of(chunk) for chunk in source] == [0, 2]


def test_garbage_is_passed_over_and_lost_frames_become_gaps(terminal):
    damaged = frame(200)[:50] + b"\0" + frame(200)[51:]
    terminal.send_once_open(b"boot\n" + frame(0) + b"??" + frame(100) + damaged + frame(400))
    with open_live(f"serial:{terminal.name}") as source:
        chunks = list(islice(source, 3))
    assert (source.sample_rate_hz, len(source.channel_names), source.can_wait) == (1e3, 4, False)
    assert [(c.starts_segment, c.dropped_samples) for c in chunks] == [(1, 0), (0, 0), (1, 200)]
    kept = np.r_[0:200, 400:500]
    np.testing.assert_array_equal(np.concatenate([c.samples for c in chunks]), SAMPLES[kept])
    assert source.summary()["skipped_bytes"] == 7 + len(damaged)


def test_a_counter_may_wrap_and_a_board_may_restart(terminal):
    terminal.send_once_open(frame(0, 2**32 - 40) + frame(100, 60) + frame(200, 0))
    with open_live(f"serial:{terminal.name}") as source:
        _, wrapped, restarted = islice(source, 3)
    assert not wrapped.starts_segment
    assert (restarted.starts_segment, restarted.dropped_samples) == (True, 0)
    assert "restarted" in restarted.warnings[0]


def test_a_board_that_changes_its_layout_is_refused(terminal):
    terminal.send_once_open(frame(0) + frame(100, samples=SAMPLES[:, :2]))
    source = open_live(f"serial:{terminal.name}")
    with source, pytest.raises(CaptureError, match="changed its channels"):
        list(source)


def test_an_unplugged_board_is_an_instrument_error(terminal):
    unplug = threading.Event()
    terminal.send_once_open(frame(0), then_hang_up=unplug)
    with open_live(f"serial:{terminal.name}") as source:
        unplug.set()
        with pytest.raises(InstrumentError, match="lost the framed ADC board"):
            list(source)


def test_closing_ends_the_wait_for_a_silent_board(terminal):
    terminal.send_once_open(frame(0))
    source = open_live(f"serial:{terminal.name}", LiveOptions(timeout_s=3600))
    threading.Timer(0.1, source.close).start()
    assert len(list(source)) == 1


def test_a_board_behind_a_socket_ends_its_stream_by_closing():
    def board():
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(b"".join(map(frame, range(0, 1000, 100))))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=board, daemon=True).start()
        with open_live(f"serial:socket://127.0.0.1:{listener.getsockname()[1]}") as source:
            np.testing.assert_array_equal(np.concatenate([c.samples for c in source]), SAMPLES)


def test_a_silent_port_is_named(terminal):
    with pytest.raises(InstrumentError, match=r"sent nothing.*--baud"):
        open_live(f"serial:{terminal.name}", LiveOptions(timeout_s=0.1))


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(InstrumentError, match="No such file"):
        open_live(f"serial:{tmp_path / 'tty'}")
