import time

import pytest


class SkippingClock:
    """Stands in for the `time` module. A sleep moves it on at once."""

    time, skipped_s = staticmethod(time.time), 0.0

    def monotonic(self):
        return time.monotonic() + self.skipped_s

    def sleep(self, seconds):
        self.skipped_s += seconds


@pytest.fixture
def skipped_pauses(monkeypatch):
    """The mocks count polls, not time, so the driver's own pauses need not really pass.

    Its deadlines for triggers see them pass. Waits for a reply take their real time.
    """
    clock = SkippingClock()
    for module in "waiting", "scopes.scope", "scopes.link", "scopes.source":
        monkeypatch.setattr(f"drivers.{module}.time", clock)
