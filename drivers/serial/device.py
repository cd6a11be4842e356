"""Telling a scope from an ADC board by what each says."""

import time
from contextlib import ExitStack
from dataclasses import replace

from drivers.errors import InstrumentError
from drivers.live_options import SCOPE_DRIVERS, LiveOptions
from drivers.scopes.link import identity_in
from drivers.scopes.port import ScopeError
from drivers.scopes.source import ScopeSource
from drivers.serial.board import FramedBoard
from drivers.serial.frames import Frame, FrameParser
from drivers.serial.port import SerialPort
from drivers.source import Source
from drivers.waiting import GLANCE_S, Stop

_LISTEN_S = 0.3
_ASK_AGAIN_S = 2.0


def open_serial_device(name: str, options: LiveOptions) -> Source:
    """Open a port or a pyserial URL as whatever is found on it, or as `options.driver`."""
    if not name:
        raise ValueError("serial: needs a port, as in serial:COM3 or serial:/dev/ttyUSB0")
    if options.driver not in SCOPE_DRIVERS:
        # Before the port opens: a board may be sending already, and the system keeps little.
        options.before_start()
        options = replace(options, before_start=lambda: None)
        try:
            if (board := _open_board(name, options)) is not None:
                return board
        except ScopeError as error:
            raise InstrumentError(
                f"cannot use serial:{name}: {error}. Check the port, --baud and the cable."
            ) from error
    return ScopeSource(f"serial:{name}", lambda stop: SerialPort(name, options.baud, stop), options)


def _open_board(name: str, options: LiveOptions) -> FramedBoard | None:
    stop, parser = Stop(), FrameParser()
    port = SerialPort(name, options.baud, stop)
    with ExitStack() as unless_kept:
        unless_kept.callback(port.close)
        if not (frames := _first_frames(port, parser, options)):
            return None
        unless_kept.pop_all()
    return FramedBoard(name, port, parser, frames, options, stop)


def _first_frames(port: SerialPort, parser: FrameParser, options: LiveOptions) -> list[Frame]:
    """Listen, and after a while ask *IDN? too. Empty if a scope answers."""
    started_at = time.monotonic()
    ask_at_s = _LISTEN_S
    heard = b""
    while (waited_s := time.monotonic() - started_at) < _LISTEN_S + options.timeout_s:
        data = port.read(1, GLANCE_S)
        if frames := parser.feed(data):
            return frames
        heard = (heard + data)[-1024:]
        if options.driver is None:
            if any(map(identity_in, heard.split(b"\n")[:-1])):
                return []
            if waited_s > ask_at_s:
                port.write(b"*IDN?\r\n")
                ask_at_s += _ASK_AGAIN_S
    if frames := parser.flush():
        return frames
    if heard:
        raise ScopeError("what it sends is neither a frame nor a scope's answer")
    raise ScopeError(f"it sent nothing in {options.timeout_s:g} s")
