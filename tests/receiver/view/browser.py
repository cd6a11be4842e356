"""Real headless Chromium, and a real `whrx view`, for the tests and the README's screenshot."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import zmq

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        with playwright.chromium.launch(executable_path=CHROMIUM, args=flags) as browser:
            yield browser


@contextmanager
def whrx(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", "receiver.cli", *arguments], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def view(endpoint, port=0):
    """Yields the page's address."""
    arguments = "view", endpoint, "--no-browser", "--port", str(port)
    with whrx(*arguments, stderr=subprocess.PIPE, text=True) as process:
        line = process.stderr.readline()
        found = re.search(r"http://\S+", line)
        assert found, line
        yield found[0]


@contextmanager
def publisher():
    """Yields a socket that waits for slow subscribers, and its endpoint."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.xpub_nodrop, socket.sndtimeo, socket.rcvtimeo = (
            0,
            True,
            60_000,
            60_000,
        )
        socket.bind("tcp://127.0.0.1:*")
        yield socket, socket.last_endpoint.decode()


def unused_endpoint():
    with publisher() as (_, endpoint):
        return endpoint


def await_subscription(socket, topic):
    while socket.recv() != b"\x01" + topic:
        pass


def count_redraws(page):
    """From now on, `window.redraws` counts the times that the combined points are replaced."""
    page.wait_for_selector("body[data-revision]")
    page.evaluate("""() => {
        const canvas = document.querySelector("[data-plot=combined] .canvas");
        const view = Bokeh.index.roots.find((each) => canvas.contains(each.el));
        window.dots = view.model.document.get_model_by_name("dots");
        window.redraws = 0;
        window.dots.properties.data.change.connect(() => window.redraws++);
    }""")
