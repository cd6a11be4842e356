"""Takes docs/figures/view.png. From the checkout: python -m scripts.view_screenshot"""

from io import BytesIO
from pathlib import Path

from PIL import Image

from tests.receiver.view import browser

PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "view.png"
# Slow enough that the simulator, the receiver and the browser all fit on two cores.
LINK = "--sample-rate 500k --carrier 100k --symbol-rate 50k --pattern prbs15 --snr 17"


def main() -> None:
    endpoint = browser.unused_endpoint()
    with (
        browser.whrx("run", "sim", "--publish", endpoint, *LINK.split()),
        browser.view(endpoint) as address,
        browser.chromium() as chromium,
    ):
        page = chromium.new_page(viewport={"width": 1440, "height": 810})
        page.goto(address)
        page.wait_for_selector("body[data-status=locked]", timeout=120_000)
        page.wait_for_timeout(25_000)
        screenshot = Image.open(BytesIO(page.screenshot()))
    PICTURE.parent.mkdir(exist_ok=True)
    screenshot.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(
        PICTURE, optimize=True
    )


if __name__ == "__main__":
    main()
