"""The WAVEDESC descriptor, whose layout LeCroy and Siglent share."""

import struct

import numpy as np

from drivers.scopes.port import ScopeError

DESCRIPTOR_BYTES = 346


class Descriptor:
    """Fields by their offset from the word WAVEDESC."""

    def __init__(self, block: bytearray, byte_order: str | None = None) -> None:
        start = block.find(b"WAVEDESC", 0, 64)
        if start < 0 or len(block) - start < DESCRIPTOR_BYTES:
            raise ScopeError("malformed preamble: it holds no whole WAVEDESC")
        self.data = memoryview(block)[start:]
        self.byte_order = byte_order or ("<" if any(self.data[34:36]) else ">")
        if self.short(32) != 1:
            raise ScopeError("the preamble does not describe 16-bit samples")

    def short(self, offset: int) -> int:
        return struct.unpack_from(f"{self.byte_order}h", self.data, offset)[0]

    def long(self, offset: int) -> int:
        return struct.unpack_from(f"{self.byte_order}i", self.data, offset)[0]

    def single(self, offset: int) -> float:
        """The shortest decimal that gives this float32: 1e-08 s, and not 9.99999994e-09."""
        return float(str(np.frombuffer(self.data, f"{self.byte_order}f4", 1, offset)[0]))
