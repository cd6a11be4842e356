"""Noticing that a stream has gone quiet."""

import time

from drivers.errors import InstrumentError
from drivers.live_options import LiveOptions

_STALL_S = 2.0


class SilenceWatch:
    """Reports a stall once, and gives up on one that outlasts all the allowed timeouts."""

    def __init__(self, name: str, options: LiveOptions, *, gives_up: bool = True) -> None:
        self._name = name
        self._warn = options.warn
        self._stall_s = min(_STALL_S, options.timeout_s)
        self._limit_s = options.timeout_s * options.max_failures if gives_up else float("inf")
        self._quiet_since: float | None = None
        self.stalled = False
        self.stalls = 0

    def heard(self) -> None:
        if self.stalled:
            self._warn(f"{self._name} is sending again")
        self._quiet_since, self.stalled = None, False

    def nothing_heard(self) -> None:
        if self._quiet_since is None:
            self._quiet_since = time.monotonic()
        quiet_s = time.monotonic() - self._quiet_since
        if quiet_s > self._stall_s and not self.stalled:
            self.stalled = True
            self.stalls += 1
            self._warn(f"{self._name} has stalled: no samples for {self._stall_s:g} s")
        if quiet_s > self._limit_s:
            raise InstrumentError(
                f"{self._name} sent no samples for {self._limit_s:g} s: "
                "check the sender, or raise --timeout"
            )
