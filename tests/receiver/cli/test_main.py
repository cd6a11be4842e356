import os
import shlex
import subprocess
import sys

import click
import pytest

from receiver.cli import COMMANDS, main
from tests.receiver.cli.rig import closed_port, process, refusal, whrx


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_help_and_every_example_parses(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = main.get_command(None, name)
    assert all(each.help for each in command.params if isinstance(each, click.Option))
    assert f"whrx {name}" in whrx(name, "--help").stdout.split("Examples:")[1]
    for example in command.examples:
        words = shlex.split(example.split(f"whrx {name}", 1)[1])
        if "--config" in words:
            settings = tmp_path / words[words.index("--config") + 1]
            settings.parent.mkdir(parents=True, exist_ok=True)
            settings.touch()
        command.options(command.make_context(name, words))


def test_help_imports_nothing_heavy():
    script = """
import sys
from receiver.cli import COMMANDS, main
for name in COMMANDS:
    main.get_command(None, name)
print(*{"numpy", "numba", "scipy", "pyvisa", "zmq", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == []


def test_a_labs_own_drivers_module_is_left_alone(tmp_path, recording):
    for name in "drivers", "calibration":
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong one')")
    path = os.pathsep.join([".", os.environ.get("PYTHONPATH", ".")])
    with process(
        "inspect", recording, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}
    ) as child:
        assert b"5 MS/s" in child.stdout.read()
    script = "from receiver import Receiver, Subscriber"
    assert subprocess.call([sys.executable, "-c", script], cwd=tmp_path) == 0


def test_slips_of_the_finger_get_a_suggestion():
    assert "did you mean replay" in refusal("reply")
    assert "--symbol-rate" in refusal("replay", "x", "--symbolrate", "1M")


def test_a_fault_of_our_own_is_no_traceback_either(monkeypatch):
    monkeypatch.delenv("WHRX_DEBUG", raising=False)
    monkeypatch.setattr("drivers.live.list_resources", lambda **_: 1 / 0)
    assert "ZeroDivisionError" in refusal("inspect", status=1)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with closed_port() as port:
        assert 'pip install ".[view]"' in refusal("view", port, "--no-browser")
