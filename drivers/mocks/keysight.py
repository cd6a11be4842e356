"""A mock Keysight InfiniiVision."""

from typing import ClassVar

from drivers.mocks.scope import MockScope
from drivers.mocks.scpi import channel_in, command, is_on

_SCREEN_POINTS = 62_500


class MockKeysight(MockScope):
    identity = "KEYSIGHT TECHNOLOGIES,DSOX1204G,SIMULATED,02.12.2021071625"
    choices: ClassVar = {
        "TIMebase:MODE": ("ROLL", "MAIN"),
        "ACQuire:TYPE": ("AVERage", "NORMal", "PEAK", "HRESolution"),
        "WAVeform:FORMat": ("BYTE", "WORD"),
        "WAVeform:UNSigned": ("1", "0", "ON", "OFF"),
        "WAVeform:BYTeorder": ("MSBFirst", "LSBFirst"),
        "WAVeform:POINts:MODE": ("NORMal", "RAW", "MAXimum"),
    }
    _arm_event = True
    _points: int | None = 1000
    shared_commands: ClassVar = {
        "CHANnel#:DISPlay": "switch",
        "TIMebase:SCALe": "set_timebase",
        "RUN": "run",
        "STOP": "stop",
        "TRIGger:FORCe": "trigger",
        "SYSTem:ERRor?": "pop_error",
    }

    @command("SINGle")
    def on_single(self) -> None:
        self.arm()
        self._was_ready = False

    @command("AER?")
    def arm_event(self) -> str:
        if self.single and not self._was_ready:
            self.poll()
            self._arm_event = self._was_ready = self.poll() != "stopped" or not self.single
        event, self._arm_event = self._arm_event, False
        return f"{event:+d}"

    @command("OPERegister:CONDition?")
    def condition(self) -> str:
        if self.single and self._was_ready:
            self.poll()
        return f"{4096 + 8 * self.running:+d}"

    @command("*OPC?")
    def complete(self) -> str:
        return "1"

    @command("WAVeform:SOURce")
    def select(self, name: str) -> None:
        self.source = channel_in(name, "CHANnel#")

    @command("WAVeform:POINts")
    def points(self, count: str) -> None:
        self._points = None if count.startswith("MAX") else max(100, int(count))
        self.settings["WAVeform:POINts:MODE"] = "NORM"

    @command("WAVeform:PREamble?")
    def describe(self) -> str:
        words = self.settings["WAVeform:FORMat"] == "WORD"
        levels = 65536 if words else 256
        kind = ("NORM", "PEAK", "AVER", "HRES").index(self.settings["ACQuire:TYPE"])
        points = len(range(0, self.length(self.source), self._stride()))
        x_step = self.interval_s(self.source) * self._stride()
        y_step, centre = self.scale(self.source, levels)
        y_reference = levels // 2 * self._is_unsigned()
        fields = (int(words), kind, points, 1, x_step, 0.0, 0, y_step, centre, y_reference)
        return self.preamble(self.source, *fields)

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        order = "<" if self.settings["WAVeform:BYTeorder"] == "LSBF" else ">"
        size = 2 if self.settings["WAVeform:FORMat"] == "WORD" else 1
        kind, lowest = ("u", 1) if self._is_unsigned() else ("i", None)  # 0 would be a hole
        codes = self.codes(self.source, f"{order}{kind}{size}", lowest)
        return self.block(self.source, codes[:: self._stride()].tobytes(), digits=8)

    def _is_unsigned(self) -> bool:
        return is_on(self.settings["WAVeform:UNSigned"])

    def _stride(self) -> int:
        """Asked for fewer points, the scope thins the record by a whole factor of its own."""
        most = self._points or self.record_length
        if self.settings["WAVeform:POINts:MODE"] == "NORM":
            most = min(most, _SCREEN_POINTS)
        return -(-self.record_length // most)
