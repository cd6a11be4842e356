"""Turn a text file of any encoding and line end into blocks of whole lines."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from drivers.errors import CaptureError

BLOCK_BYTES = 1 << 19
MAX_LINE_BYTES = 1 << 16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = "\0\x1a"  # some instruments fill a file up, or end it as DOS did


@dataclass(frozen=True)
class Block:
    """Lines that are not blank, each ending in a line feed."""

    text: bytes
    line_numbers: np.ndarray
    is_unterminated: bool = False
    """True if it ends the file, and the file's last line had no line end."""

    def lines(self) -> list[str]:
        return [decode(line) for line in self.text.split(b"\n")[:-1]]

    def halves(self) -> tuple["Block", "Block"]:
        middle = self.text.rfind(b"\n", 0, len(self.text) // 2) + 1 or self.text.index(b"\n") + 1
        return self.split_at(middle)

    def split_at(self, offset: int) -> tuple["Block", "Block"]:
        count = self.text.count(b"\n", 0, offset)
        return (
            Block(self.text[:offset], self.line_numbers[:count]),
            Block(self.text[offset:], self.line_numbers[count:], self.is_unterminated),
        )


def decode(line: bytes) -> str:
    """Numbers are the same in every code page, so a wrong guess can only misspell a name."""
    try:
        return line.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def wide_encoding(head: bytes) -> str | None:
    """The encoding, if it is one in which a digit is not a single byte."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0")
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def is_text(head: bytes) -> bool:
    text = head.decode(wide_encoding(head) or "latin-1", "replace").rstrip(_PADDING)
    controls = sum(letter < " " and letter not in "\t\n\r\f" for letter in text)
    return controls <= len(text) // 1000 and sum(map(str.isascii, text)) > 0.6 * len(text)


def read_blocks(stream: BinaryIO) -> Iterator[Block]:
    rest, first_line = b"", 1
    for piece in _narrow_pieces(stream):
        text = rest + piece
        held_back = b"\r" if text.endswith(b"\r") else b""  # its line feed may be in the next piece
        text = text.removesuffix(held_back)
        if b"\r" in text:
            text = _with_line_feeds(text)
        whole = text.rfind(b"\n") + 1
        lengths = np.diff(np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")), prepend=-1)
        too_long = np.append(lengths, len(text) - whole) > MAX_LINE_BYTES
        if too_long.any():
            raise CaptureError(
                f"line {first_line + too_long.argmax()} is longer than the limit of "
                f"{MAX_LINE_BYTES:,} bytes; save one row for each sample, one column a channel"
            )
        text, rest = text[:whole], text[whole:] + held_back
        filled = np.flatnonzero(lengths > 1)
        if len(filled) < len(lengths):
            text = b"\n".join([*filter(None, text.split(b"\n")), b""])
        if text:
            yield Block(text, first_line + filled)
        first_line += len(lengths)
    if last := rest.rstrip(_PADDING.encode() + b"\r"):
        yield Block(last + b"\n", np.array([first_line]), not rest.endswith(b"\r"))


def _with_line_feeds(text: bytes) -> bytes:
    codes = np.frombuffer(text + b" ", np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.replace(b"\r", b"")  # the usual case, and several times faster


def _narrow_pieces(stream: BinaryIO) -> Iterator[bytes]:
    """The file in an encoding whose digits are ASCII. Most files are so already."""
    stream.seek(0)
    encoding = wide_encoding(stream.read(4096))
    stream.seek(0)
    pieces = iter(lambda: stream.read(BLOCK_BYTES), b"")
    if encoding:
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))
    yield next(pieces, b"").removeprefix(codecs.BOM_UTF8)
    yield from pieces
