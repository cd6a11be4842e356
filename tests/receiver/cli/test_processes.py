"""What needs a real process: signals, terminals, and subscribers that are other programs."""

import os
import signal
import sys
from contextlib import suppress

import numpy as np
import pytest

from tests.receiver.cli.rig import (
    ANY_PORT,
    LINK,
    PATIENCE_S,
    STREAM,
    assert_accounted_for,
    endpoint_of,
    process,
    results,
    strict_json,
    wait_until,
    whrx,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def has_blocks(folder):
    return (folder / "blocks.jsonl").exists() and (folder / "blocks.jsonl").stat().st_size


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_a_run_with_whole_output_even_while_the_pipe_is_silent(bench, tmp_path, name):
    outputs = "--out", tmp_path, "--record", tmp_path / "raw", "--publish", "none", "--json"
    with process("run", "-", *STREAM, *outputs) as child:
        child.stdin.write(bench.samples.tobytes())
        child.stdin.flush()
        wait_until(lambda: has_blocks(tmp_path))
        child.send_signal(getattr(signal, name))
        assert child.wait(PATIENCE_S) == 0
        summary = strict_json(child.stdout.read())
    assert summary["symbols"] == len(results(tmp_path)[0])
    assert_accounted_for(summary, (tmp_path / "raw.sigmf-data").stat().st_size // 8)


def test_results_open_after_a_kill(tmp_path):
    with process("run", "sim", "--out", tmp_path, "--publish", "none") as child:
        wait_until(lambda: has_blocks(tmp_path))
        child.kill()
    assert len(np.load(tmp_path / "symbols.npy")) >= 4000
    assert not (tmp_path / "summary.json").exists()


def test_listen_hears_all_of_a_replay(recording, tmp_path):
    outputs = "--publish", ANY_PORT, "--wait-for", 1, "--out", tmp_path, "--json"
    with process("replay", recording, *LINK, "--block", 64, *outputs) as child:
        heard = whrx("listen", endpoint_of(child), "--headers", "--json", "--silence", PATIENCE_S)
        summary = strict_json(child.stdout.read())
    *headers, last = map(strict_json, heard.stdout.splitlines())
    assert headers[1:] == results(tmp_path)[1][1:]
    assert last == summary | {"lost_blocks": 0}


def test_listen_prints_a_line_a_block_and_may_leave_early():
    with process("run", "sim", "--publish", ANY_PORT, "--wait-for", 1) as child:
        heard = whrx("listen", endpoint_of(child), "--blocks", 2, "--silence", PATIENCE_S).stdout
    assert heard.count("symbols  locked  SNR 1") == 2
    assert "2 of 2 locked" in heard


@posix_only
def test_a_terminal_gets_one_status_line_drawn_over_and_over():
    ours, theirs = os.openpty()
    screen = b""
    with process("run", "sim", "--publish", "none", stderr=theirs), suppress(OSError):
        os.close(theirs)
        while screen.count(b"gain") < 2:
            screen += os.read(ours, 4096)
    os.close(ours)
    status = screen[screen.index(b"dropped") :]
    assert b"locked  SNR 1" in status
    assert b"\n" not in status
