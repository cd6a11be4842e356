"""A mock Rohde & Schwarz RTB2004."""

from typing import ClassVar

from drivers.mocks.scope import MockScope
from drivers.mocks.scpi import choose, command


class MockRohdeSchwarz(MockScope):
    identity = "Rohde&Schwarz,RTB2004,SIMULATED,02.400"
    divisions = 12
    choices: ClassVar = {
        "TRIGger:A:MODE": ("NORMal", "AUTO"),
        "ACQuire:NSINgle:COUNt": ("10", "1"),
        "FORMat": ("UINT,8", "UINT,16"),
        "FORMat:BORDer": ("MSBFirst", "LSBFirst"),
    }
    _whole_memory: frozenset[int] = frozenset()
    shared_commands: ClassVar = {
        "CHANnel#:STATe": "switch",
        "TIMebase:SCALe": "set_timebase",
        "ACQuire:POINts": "set_length",
        "SINGle": "arm",
        "SYSTem:ERRor?": "pop_error",
    }

    @command("ACQuire:STATe?")
    def state(self) -> str:
        state = self.poll()
        if state == "ready" and self.settings["TRIGger:A:MODE"] == "AUTO":
            self.trigger()
            return "RUN" if self.running else "STOP"
        return "COMP" if state == "stopped" else "RUN"

    @command("*OPC?")
    def complete(self) -> str | None:
        return None if self.single else "1"

    @command("CHANnel#:DATA:POINts")
    def set_range(self, channel: int, extent: str) -> None:
        choose(extent, "MAXimum")
        self._whole_memory |= {channel}

    @command("CHANnel#:DATA:HEADer?")
    def header(self, channel: int) -> str:
        length = len(range(0, self.length(channel), self._stride(channel)))
        return self.preamble(channel, 0.0, (length - 1) * self.x_step(channel), length, 1)

    @command("CHANnel#:DATA:XINCrement?")
    def x_step(self, channel: int) -> float:
        return self.interval_s(channel) * self._stride(channel)

    @command("CHANnel#:DATA:YINCrement?")
    def y_step(self, channel: int) -> float:
        return self.scale(channel, 256 ** self._size())[0]

    @command("CHANnel#:DATA:YORigin?")
    def y_origin(self, channel: int) -> float:
        span, centre = self.scale(channel, 1)
        return centre - span / 2

    @command("CHANnel#:DATA?")
    def data(self, channel: int) -> bytes:
        order = "<" if self.settings["FORMat:BORDer"] == "LSBF" else ">"
        codes = self.codes(channel, f"{order}u{self._size()}")
        return self.block(channel, codes[:: self._stride(channel)].tobytes())

    def _size(self) -> int:
        return 2 if self.settings["FORMat"] == "UINT,16" else 1

    def _stride(self, channel: int) -> int:
        return 1 if channel in self._whole_memory else max(1, self.record_length // 1200)
