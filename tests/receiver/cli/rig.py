"""Running `whrx` as a user does, and reading what it leaves."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
from click.testing import CliRunner

from drivers.files import Recording
from drivers.source import Chunk
from receiver.cli import main

PATIENCE_S = 180  # a cold compile on a busy machine
LINK = ["--carrier", "1.25M", "--symbol-rate", "1M"]
RATES = {"sample_rate_hz": 5e6, "carrier_hz": 1.25e6}
STREAM = [*LINK, "--sample-rate", "5M"]
ANY_PORT = "tcp://127.0.0.1:0"


def whrx(*arguments, stdin=None):
    return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)


def strict_json(text):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def summary_of(*arguments, stdin=None, status=0):
    result = whrx(*arguments, "--json", stdin=stdin)
    assert result.exit_code == status, result.stderr
    return strict_json(result.stdout)


def refusal(*arguments, status=2):
    """The message, which must be short and must be all that a script has to deal with."""
    result = whrx(*arguments)
    assert (result.exit_code, result.stdout) == (status, ""), result.stderr
    message = result.stderr[result.stderr.index("error: ") :]
    assert len(message.splitlines()) <= 2
    return message


def save(path, *chunks, names=("CH1", "CH2", "CH3", "CH4")):
    """Arrays are segments at 5 MS/s."""
    with Recording(path, names) as recording:
        for chunk in chunks:
            recording.write(
                chunk if isinstance(chunk, Chunk) else Chunk(chunk, 5e6, starts_segment=True)
            )
    return recording.meta_path


def results(folder):
    """The symbols and the headers, which must agree with each other."""
    symbols, soft = np.load(folder / "symbols.npy"), np.load(folder / "soft.npy")
    headers = list(map(strict_json, (folder / "blocks.jsonl").read_text().splitlines()))
    assert len(symbols) == len(soft) == sum(header["count"] for header in headers)
    assert [header["seq"] for header in headers] == list(range(len(headers)))
    return symbols, headers


def assert_accounted_for(summary, samples):
    fates = [summary[f"{fate}_samples"] for fate in ("decoded", "unlocked", "dropped")]
    assert min(fates) >= 0
    assert sum(fates) == summary["samples"] == samples


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def process(*arguments, **options):
    command = [sys.executable, "-m", "receiver.cli", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes | options) as child:
        try:
            yield child
        finally:
            child.kill()


def endpoint_of(child):
    for line in child.stderr:
        if line.startswith(b"publishing on "):
            return line.split()[2].decode().rstrip(",")
    raise AssertionError("it ended without publishing")


@contextmanager
def tcp_sender(data, *, then_stall=False):
    """Serves `data` to one client. Yields the address."""
    done = threading.Event()

    def serve():
        with suppress(OSError), server.accept()[0] as client:
            client.sendall(data)
            if then_stall:
                done.wait(PATIENCE_S)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
        finally:
            done.set()


@contextmanager
def closed_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
