"""Set up .venv in this checkout, then run the demo or the tests. Needs only Python 3.11 or later.

    python scripts/bootstrap.py demo [FLAGS]    install whrx with every extra, and run the demo
    python scripts/bootstrap.py test [FLAGS]    also install the test tools, and run the tests

FLAGS go to `whrx demo` or to pytest.
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
VENV = CHECKOUT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
ACTIVATE = r".venv\Scripts\activate" if os.name == "nt" else "source .venv/bin/activate"
TASKS = {
    "demo": ("all", ["-m", "receiver.cli", "demo"]),
    "test": ("dev", ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4"]),
}


def succeeds(*command):
    try:
        return subprocess.call([str(word) for word in command], cwd=CHECKOUT) == 0
    except OSError:
        return False


def make_venv():
    if PYTHON.exists() and succeeds(PYTHON, "-c", "import pip"):
        return
    print(f"making {VENV}", file=sys.stderr)
    if not succeeds(sys.executable, "-m", "venv", VENV):
        sys.exit("error: cannot make .venv. On Debian or Ubuntu: sudo apt install python3-venv")


def install(extra):
    """Install once for each state of pyproject.toml and each place of the checkout."""
    stamp = VENV / f"whrx-{extra}.stamp"
    state = hashlib.sha256((CHECKOUT / "pyproject.toml").read_bytes() + bytes(CHECKOUT)).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    print("installing whrx and what it needs, which takes a minute or two", file=sys.stderr)
    pip = PYTHON, "-m", "pip", "--disable-pip-version-check", "--quiet"
    if not succeeds(*pip, "install", "--editable", f".[{extra}]"):
        sys.exit("error: the installation failed, as pip says above")
    stamp.write_text(state)


def main():
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs on whatever Python there is
        sys.exit(f"error: whrx needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    task, *flags = sys.argv[1:] or [""]
    if task not in TASKS:
        print(__doc__)
        return 0 if task in ("-h", "--help") else 2
    extra, command = TASKS[task]
    make_venv()
    install(extra)
    # Ctrl-C reaches the task too. Left to itself, Python would kill it before it has finished.
    signal.signal(signal.SIGINT, lambda *_: None)
    passed = succeeds(PYTHON, *command, *flags)
    if passed and task == "demo":
        print(f"\nTo have the whrx command in this terminal: {ACTIVATE}", file=sys.stderr)
    return 0 if passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
