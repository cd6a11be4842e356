"""Siglent SDS2000X Plus and the HD models, which take the newer commands."""

import re
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from drivers.scopes.depth import SteppedDepthScope, share_a_converter
from drivers.scopes.descriptor import DESCRIPTOR_BYTES, Descriptor
from drivers.scopes.link import Link
from drivers.scopes.port import ScopeError
from drivers.scopes.record import Preamble, Trace
from drivers.scopes.replies import word
from drivers.scopes.scope import Status

STATES = {"STOP": Status.STOPPED, "FSTOP": Status.STOPPED, "READY": Status.READY}


class Siglent(SteppedDepthScope):
    identity_pattern = r"SIGLENT[^,]*,\s*SDS(2\d{3}X ?(PLUS|\+)|\d{3,4}X ?HD|[567]\d{3})"
    force_settle_s = 0.2
    timebase = (":TIM:SCAL", 10)
    sample_mode: ClassVar = {":ACQ:MODE": "YT", ":ACQ:SEQ": "OFF", ":ACQ:TYPE": "NORM"}
    display_query = ":CHAN{channel}:SWIT?"

    def attach(self, link: Link) -> None:
        self.gap_s = 0.006 if re.search(r"X ?HD", self.identity.upper()) else 0.055
        super().attach(link)

    def set_up(self) -> None:
        self.link.send(*(f":CHAN{channel}:SWIT ON" for channel in self.options.inputs))
        if length := self.options.record_length:
            self.choose_depth(length)
        self.link.send(":WAV:WIDT WORD", ":WAV:INT 1", ":WAV:STAR 0")

    def depths(self, inputs_on: frozenset[int]) -> Sequence[int]:
        """The SDS2000X models double each depth while no two inputs share a converter."""
        is_doubled = "SDS2" in self.identity.upper() and not share_a_converter(inputs_on)
        return [(1 + is_doubled) * 10**power for power in range(4, 9)]

    def send_depth(self, length: int) -> None:
        self.link.send(":TRIG:MODE AUTO", f":ACQ:MDEP {depth_text(length)}")  # not while stopped

    def arm(self) -> None:
        self.link.send(":TRIG:STOP", ":TRIG:MODE SING")

    def status(self) -> Status:
        return STATES.get(word(self.link.ask(":TRIG:STAT?")), Status.BUSY)

    def force(self, again: bool) -> None:
        self.link.send(":TRIG:MODE FTRIG")

    def read(self, channel: int) -> Trace:
        self.link.send(f":WAV:SOUR C{channel}")
        fields = Descriptor(self.link.ask_block(":WAV:PRE?", 4096, DESCRIPTOR_BYTES), "<")
        preamble = parse_preamble(fields)
        page_length = min(preamble.length, int(self.link.ask_number(":WAV:MAXP?")))
        if page_length < 1:
            raise ScopeError(f"senseless page length: {page_length}")
        self.link.send(f":WAV:POIN {page_length}")
        data = bytearray()
        while missing := preamble.length - len(data) // 2:
            # A page can be smaller than promised, so the next starts where this one ended.
            self.link.send(f":WAV:STAR {len(data) // 2}")
            data += self._page(min(missing, page_length))
        return Trace(preamble, np.frombuffer(data, ">i2" if fields.short(34) else "<i2"))

    def _page(self, most_samples: int) -> bytearray:
        page = self.link.ask_block(
            ":WAV:DATA?", 2 * most_samples, 1, trailer=b"\n\n", may_count_words=True
        )
        if len(page) % 2:
            raise ScopeError("the block is short: it ends inside a sample")
        return page


def depth_text(length: int) -> str:
    """A depth as Siglent spells it: 700k, 1.4M."""
    return f"{length / 1e6:g}M" if length >= 1e6 else f"{length / 1e3:g}k"


def parse_preamble(fields: Descriptor) -> Preamble:
    codes_per_division, probe = fields.single(164), fields.single(328)
    if not codes_per_division > 0:
        raise ScopeError(f"senseless preamble: {codes_per_division:g} codes a division")
    if codes_per_division < 256:  # counted in bytes, while words are left-aligned
        codes_per_division *= 256
    volts_per_code = fields.single(156) / codes_per_division * probe
    return Preamble(
        fields.long(116), fields.single(176), volts_per_code, -fields.single(160) * probe
    )
