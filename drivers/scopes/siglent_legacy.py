"""Siglent SDS1000X-E and SDS2000X-E, which take the older, LeCroy-like commands."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from drivers.scopes.depth import SteppedDepthScope, share_a_converter
from drivers.scopes.lecroy import register_errors
from drivers.scopes.port import ScopeError
from drivers.scopes.record import Preamble, Trace
from drivers.scopes.replies import word
from drivers.scopes.scope import Status
from drivers.scopes.siglent import STATES, depth_text

_CODES_PER_DIVISION = 25
_PAGE_LENGTH = 20_000
_TRAILER = b"\n\n"


class SiglentLegacy(SteppedDepthScope):
    identity_pattern = r"SIGLENT[^,]*,\s*SDS[12]\d{3}X|TELEDYNE[^,]*,\s*T3DSO1\d{3}(?! ?HD)"
    clip_codes = (-128, 127)
    gap_s = 0.025
    force_settle_s = 0.25
    timebase = ("TDIV", 14)
    sample_mode: ClassVar = {"ACQW": "SAMPLING"}
    depth_query = "MSIZ?"
    display_query = "C{channel}:TRACE?"

    _forces = ("TRIG_MODE SINGLE", "FRTR")  # firmware differs in which of them it obeys
    _failed_whole_reads = 0

    def set_up(self) -> None:
        self.link.send("CHDR OFF", *(f"C{channel}:TRACE ON" for channel in self.options.inputs))
        if length := self.options.record_length:
            self.choose_depth(length)
        self.link.send("WFSU SP,1,NP,0,FP,0")

    def depths(self, inputs_on: frozenset[int]) -> Sequence[int]:
        return [(7 if share_a_converter(inputs_on) else 14) * 10**power for power in range(3, 7)]

    def send_depth(self, length: int) -> None:
        depth = depth_text(length).upper()
        self.link.send("TRIG_MODE AUTO", f"MEMORY_SIZE {depth}")  # refused while stopped

    def arm(self) -> None:
        self.link.send("STOP", "TRIG_MODE SINGLE")

    def status(self) -> Status:
        return STATES.get(word(self.link.ask("SAST?")), Status.BUSY)

    def force(self, again: bool) -> None:
        if again:
            self._forces = self._forces[::-1]
        self.link.send(self._forces[0])

    def read(self, channel: int) -> Trace:
        ask = self.link.ask_number
        rate_hz = ask("SARA?")
        preamble = Preamble(
            length=round(ask(f"SANU? C{1 if channel < 3 else 3}")),
            interval_s=1 / rate_hz if rate_hz else 0.0,
            volts_per_code=ask(f"C{channel}:VDIV?") / _CODES_PER_DIVISION,
            offset_volts=-ask(f"C{channel}:OFST?"),
        )
        # Long transfers fail on some units. Pages do not, but are far slower.
        read = self._read_whole if self._failed_whole_reads < 2 else self._read_pages
        return Trace(preamble, np.frombuffer(read(f"C{channel}:WF? DAT2", preamble.length), "i1"))

    def errors(self) -> list[str]:
        return register_errors(self.link)

    def _read_whole(self, query: str, length: int) -> bytearray:
        slack = length // 200  # the length is given to three digits
        try:
            data = self.link.ask_block(query, length + slack, length - slack, trailer=_TRAILER)
        except ScopeError:
            self._failed_whole_reads += 1
            raise
        self._failed_whole_reads = 0
        return data

    def _read_pages(self, query: str, length: int) -> bytearray:
        data = bytearray()
        while count := min(_PAGE_LENGTH, length - len(data)):
            self.link.send(f"WFSU SP,1,NP,{count},FP,{len(data)}")
            data += self.link.ask_block(query, count, trailer=_TRAILER)
        return data
