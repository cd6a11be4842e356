"""Counts the known content in symbols decoded from real satellite recordings."""

import binascii

import numpy as np


def _differences(symbols):
    hard = (symbols.real > 0).astype(np.uint8)
    return 1 ^ hard[1:] ^ hard[:-1]


def _crc_holds(bits):
    # CRC-16/X.25 is the CCITT polynomial run over the bits in the order that they are sent.
    return binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF) == 0x1D0F


def ax25_frames(symbols):
    """The frames whose CRC holds, after NRZI decoding and G3RUH descrambling."""
    d = _differences(symbols)
    text = "".join(map(str, d[17:] ^ d[5:-12] ^ d[:-17]))
    pieces = (piece.replace("111110", "11111") for piece in text.split("01111110"))
    candidates = (np.array(list(piece), np.uint8) for piece in pieces if len(piece) >= 8 * 17)
    return [
        np.packbits(bits, bitorder="little").tobytes()
        for bits in candidates
        if len(bits) % 8 == 0 and _crc_holds(bits)
    ]


def _signs(bits):
    return 2.0 * np.array(list(bits), int) - 1


def exact_sync_words(symbols, sync):
    """In either polarity."""
    matches = np.correlate(np.sign(symbols.real), _signs(sync))
    return int(np.count_nonzero(abs(matches) == len(sync)))


def best_spread_sync(symbols, sync, stride):
    """The most bits that match, of a differentially coded sync word spread `stride` apart."""
    spread = np.zeros((len(sync) - 1) * stride + 1)
    spread[::stride] = _signs(sync)
    matches = np.correlate(_signs(_differences(symbols)), spread)
    return int(abs(matches).max() + len(sync)) // 2
