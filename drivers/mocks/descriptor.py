"""The WAVEDESC descriptor as the LeCroy and Siglent mocks send it."""

import struct


def pack_descriptor(
    byte_order: str, fields: dict[int, tuple[str, float]], *, malformed: bool
) -> bytes:
    """`fields` maps an offset to its struct code and value."""
    descriptor = bytearray((b"" if malformed else b"WAVEDESC").ljust(346, b"\0"))
    for offset, (code, value) in ({36: ("i", len(descriptor))} | fields).items():
        struct.pack_into(byte_order + code, descriptor, offset, value)
    return bytes(descriptor)
