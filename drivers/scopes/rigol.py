"""Rigol DS1000Z, MSO5000 and DHO."""

import numpy as np

from drivers.live_options import MAX_RECORD_LENGTH
from drivers.scopes.port import ScopeError
from drivers.scopes.record import Preamble, Trace
from drivers.scopes.replies import number, numbers, word
from drivers.scopes.scope import Scope, Status, at_least

_FORMATS = {"BYTE": (0, "u1"), "WORD": (1, "<u2")}
_RAW = 2
_DEFAULT_LENGTH = 100_000
_DECADES = (1_000, 10_000, 100_000, 1_000_000)


class RigolDs1000z(Scope):
    identity_pattern = r"RIGOL[^,]*,\s*(DS|MSO)1\d\d\dZ"
    clip_codes = (0, 0xFF)
    timebase = (":TIM:SCAL", 12)
    lengths: tuple[int, ...] = (3_000, 30_000, 300_000, 3_000_000, 6_000_000)
    format = "BYTE"
    page_length = 250_000
    before_mode: tuple[str, ...] = ()
    before_data: tuple[str, ...] = ()

    def set_up(self) -> None:
        self.link.send(*(f":CHAN{channel}:DISP 1" for channel in self.options.inputs))
        # With automatic depth, nothing that the scope says gives the length for certain.
        if self.options.record_length or self._depth() is None:
            self._set_depth(at_least(self.options.record_length or _DEFAULT_LENGTH, self.lengths))

    def _set_depth(self, length: int) -> None:
        self.link.send(":RUN", f":ACQ:MDEP {length}")  # ignored while stopped

    def _depth(self) -> int | None:
        reply = self.link.ask(":ACQ:MDEP?")
        return None if word(reply) == "AUTO" else round(number(reply))

    def arm(self) -> None:
        self.link.send(":SING")

    def status(self) -> Status:
        states = {"STOP": Status.STOPPED, "WAIT": Status.READY}
        return states.get(word(self.link.ask(":TRIG:STAT?")), Status.BUSY)

    def force(self, again: bool) -> None:
        self.link.send(":TFOR")

    def read(self, channel: int) -> Trace:
        self.link.send(f":WAV:SOUR CHAN{channel}", *self.before_mode)
        self.link.send(":WAV:MODE RAW", f":WAV:FORM {self.format}")
        if (length := self._depth()) is None:
            raise ScopeError("the memory depth stays on AUTO: choose a number on the scope")
        preamble = parse_preamble(self.link.ask(":WAV:PRE?"), self.format, length)
        codes = np.empty(length, _FORMATS[self.format][1])
        for start in range(0, length, self.page_length):
            page = codes[start : start + self.page_length]
            self.link.send(f":WAV:STAR {start + 1}", f":WAV:STOP {start + len(page)}")
            self.link.send(*self.before_data)
            page[:] = np.frombuffer(self.link.ask_block(":WAV:DATA?", page.nbytes), page.dtype)
        return Trace(preamble, codes)


class RigolMso5000(RigolDs1000z):
    identity_pattern = r"RIGOL[^,]*,\s*MSO5"
    timebase = (":TIM:SCAL", 10)
    lengths = (*_DECADES, 10_000_000, 25_000_000, 50_000_000)
    page_length = MAX_RECORD_LENGTH
    before_data = ("*WAI",)  # or a read just after the trigger gets a header and nothing more

    def _set_depth(self, length: int) -> None:
        super()._set_depth(length)
        if self._depth() != length:  # it is also ignored in single sweep
            self.link.send(":TRIG:SWE AUTO")
            super()._set_depth(length)


class RigolDho(RigolDs1000z):
    identity_pattern = r"RIGOL[^,]*,\s*(DHO|HDO)"
    clip_codes = (0, 0xFFF0)
    timebase = (":TIM:SCAL", 10)
    lengths = (*_DECADES, 5_000_000, 10_000_000, 25_000_000, 50_000_000, 100_000_000)
    format = "WORD"
    before_mode = (":WAV:MODE NORM",)  # resets the window that the last paged read left


def parse_preamble(reply: str, format: str, length: int) -> Preamble:
    """The length is given, as the preamble's own may be that of the screen or of the last page."""
    form, kind, points, _, x_step, _, _, y_step, y_origin, y_reference = numbers(reply, 10)
    if (form, kind) != (_FORMATS[format][0], _RAW) or points < 1:
        raise ScopeError(
            f"senseless preamble: format {form:g}, type {kind:g} and {points:g} points"
        )
    return Preamble(length, x_step, y_step, -(y_origin + y_reference) * y_step)  # both in codes
