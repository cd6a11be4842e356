"""Siglent SDS2000X Plus and the HD models, which take the newer commands."""

import numpy as np

from drivers.scopes.descriptor import DESCRIPTOR_BYTES, Descriptor
from drivers.scopes.port import ScopeError
from drivers.scopes.record import Preamble, Trace
from drivers.scopes.replies import word
from drivers.scopes.scope import Scope, Status, at_least

STATES = {"STOP": Status.STOPPED, "FSTOP": Status.STOPPED, "READY": Status.READY}
_LENGTHS = {10**4: "10k", 10**5: "100k", 10**6: "1M", 10**7: "10M", 10**8: "100M"}


class Siglent(Scope):
    identity_pattern = r"SIGLENT[^,]*,\s*SDS([^,]*(PLUS|\+|HD)|[567]\d\d\d)"
    force_settle_s = 0.2
    timebase = (":TIM:SCAL", 10)

    def set_up(self) -> None:
        self.link.gap_s = 0.006 if "HD" in self.identity.split(",")[1].upper() else 0.055
        self.link.send(*(f":CHAN{channel}:SWIT ON" for channel in self.options.inputs))
        if length := self.options.record_length:
            depth = _LENGTHS[at_least(length, list(_LENGTHS))]
            self.link.send(":TRIG:MODE AUTO", f":ACQ:MDEP {depth}")  # ignored while stopped
        self.link.send(":WAV:WIDT WORD", ":WAV:INT 1", ":WAV:STAR 0")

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
