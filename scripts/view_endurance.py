"""What the view costs the receiver, how often the page redraws, and whether memory stays flat.

From the checkout, with Chromium on the path: python -m scripts.view_endurance
"""

import time
from collections.abc import Callable
from typing import Any

import click
import numpy as np
import psutil

from receiver.monitor import Monitor
from receiver.monitor.message import PERIOD_S
from receiver.transport.strict_json import to_json
from tests.receiver.view import browser, feeds

STAGES = 6


@click.command(context_settings={"show_default": True})
@click.option("--minutes", default=60.0, help="Send as many messages as a run of this length.")
@click.option("--speed", default=25.0, help="Send them this many times faster.")
def main(minutes: float, speed: float) -> None:
    taken = feeds.bench_capture()
    monitor = Monitor(taken.settings, feeds.NAMES)
    chunk, block = feeds.chunk_of(taken), feeds.block_of(taken)

    def build() -> dict[str, Any]:
        monitor.see_chunk(chunk)
        monitor.see_block(block)
        return monitor.message()

    cost_s = cpu_seconds(lambda: to_json(build()))
    print(f"A message: {1e3 * cost_s:.1f} ms of CPU, {100 * cost_s / PERIOD_S:.1f} % of a core")
    print(f"A chunk: {1e6 * cpu_seconds(lambda: monitor.see_chunk(chunk)):.1f} us of CPU")

    with browser.publisher() as (socket, endpoint), browser.view(endpoint) as address:
        (server,) = psutil.Process().children()
        browser.await_subscription(socket, b"monitor")
        with browser.chromium() as chromium:
            page = chromium.new_page(viewport={"width": 1600, "height": 900})
            page.goto(address)
            browser.count_redraws(page)
            devtools = page.context.new_cdp_session(page)
            message = build()
            send(socket, message, 100, 1)
            print(f"Redraws: {page.evaluate('redraws') / (100 * PERIOD_S):.1f} a second")
            print("minutes  redraws  server MB  browser heap MB  DOM nodes")
            for stage in range(1, STAGES + 1):
                send(socket, message, round(60 * minutes / STAGES / PERIOD_S), speed)
                page.wait_for_timeout(500)
                devtools.send("HeapProfiler.collectGarbage")
                print(
                    f"{minutes * stage / STAGES:7.0f}  {page.evaluate('redraws'):7}"
                    f"  {server.memory_info().rss / 1e6:9.1f}"
                    f"  {devtools.send('Runtime.getHeapUsage')['usedSize'] / 1e6:15.1f}"
                    f"  {devtools.send('Memory.getDOMCounters')['nodes']:9}"
                )


def cpu_seconds(work: Callable[[], object], repeats: int = 200) -> float:
    work()
    start_s = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start_s) / repeats


def send(socket: Any, message: dict[str, Any], count: int, speed: float) -> None:
    """Everything changes, since Bokeh does not redraw what is the same."""
    start_s = time.monotonic()
    for index in range(count):
        time.sleep(max(0, start_s + index * PERIOD_S / speed - time.monotonic()))
        message["seq"] += 1
        message["snr_db"] = 8 + message["seq"] % 5000 / 400
        for key in "probe", "combined":
            message[key] = np.roll(message[key], 1, axis=0)
        message["spectrum"]["channels_db"] = np.roll(message["spectrum"]["channels_db"], 1)
        message["warnings"] = [f"warning {message['seq'] // 100}"]
        socket.send_multipart([b"monitor", to_json(message)])


if __name__ == "__main__":
    main()
