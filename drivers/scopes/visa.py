"""Ports opened through PyVISA."""

import logging
import os
import select
import socket
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa import constants, rname

from drivers.extras import require
from drivers.live_options import LiveOptions
from drivers.scopes.port import Port, ScopeError, drain
from drivers.waiting import GLANCE_S, ClosedError, Stop, Worker

_CONNECT_S = 4.0
_MESSAGE_PIECE_BYTES = 1 << 20
_BACKEND_PACKAGES = {"VICP": "pyvicp", "USB": "usb"}

T = TypeVar("T")

logging.getLogger("pyvisa").addHandler(logging.NullHandler())  # its tracebacks become messages


def open_visa(address: str, options: LiveOptions, stop: Stop) -> Port:
    try:
        name = rname.parse_resource_name(address)
    except rname.InvalidResourceName as error:
        raise ValueError(
            f"{address!r} is not a VISA resource: "
            "write it like TCPIP::HOST::5025::SOCKET or TCPIP::HOST::INSTR"
        ) from error
    if isinstance(name, rname.TCPIPSocket):
        if not (name.port.isdecimal() and 0 < int(name.port) < 65536):
            raise ValueError(f"the port in {address!r} must be a number from 1 to 65535")
        return _SocketPort(address, "@py", stop)
    if options.visa_library == "@py" and name.interface_type in _BACKEND_PACKAGES:
        require(_BACKEND_PACKAGES[name.interface_type], "instruments")
    return _MessagePort(address, options.visa_library, stop)


class _VisaPort:
    """PyVISA's calls cannot be interrupted, and some overrun their timeout: a worker makes them."""

    slowest_bytes_per_s = 50e3
    message_ended = False

    def __init__(self, address: str, library: str, stop: Stop) -> None:
        self._stop = stop
        self._worker = Worker(stop)
        self._resource: Any = None
        try:
            manager = pyvisa.ResourceManager(library)
            self._call(lambda: self._open(manager, address), _CONNECT_S)
        except BaseException:
            self.close()
            raise

    def _open(self, manager: pyvisa.ResourceManager, address: str) -> None:
        self._resource = manager.open_resource(address, open_timeout=int(1200 * _CONNECT_S))

    def write(self, data: bytes) -> None:
        self._call(lambda: self._resource.write_raw(data), _CONNECT_S)

    def close(self) -> None:
        self._worker.close()
        if self._resource is not None:
            with closing(Worker(Stop())) as closer, suppress(Exception):  # it may be broken
                closer.call(self._resource.close, 0.5)

    def _call(self, function: Callable[[], T], timeout_s: float) -> T:
        try:
            return self._worker.call(function, timeout_s)
        except (ClosedError, ScopeError):
            raise
        except Exception as error:  # the backends raise anything, down to bare Exception
            cause = error.__cause__ or error.__context__ or error
            reason = getattr(cause, "strerror", None) or str(cause) or type(cause).__name__
            raise ScopeError(reason.splitlines()[0]) from error

    def _read_piece(self, count: int, timeout_s: float) -> bytes:
        def read() -> bytes:
            self._resource.timeout = max(1, 1000 * timeout_s)
            try:
                return self._resource.read_bytes(count, count, break_on_termchar=True)
            except pyvisa.VisaIOError as error:
                if error.error_code == constants.StatusCode.error_timeout:
                    return b""
                raise

        return self._call(read, timeout_s + _CONNECT_S + count / self.slowest_bytes_per_s)


class _SocketPort(_VisaPort):
    """A raw socket: a byte stream, with nothing to mark the end of a reply."""

    def _open(self, manager: pyvisa.ResourceManager, address: str) -> None:
        super()._open(manager, address)
        # Hand over what has come when a read times out, where the default is to lose it.
        self._resource.set_visa_attribute(constants.VI_ATTR_SUPPRESS_END_EN, False)
        # pyvisa-py reports neither a refused nor a closed connection, and cannot set TCP_NODELAY,
        # without which a command followed by a query takes 40 ms. Its socket can do all three.
        self._socket = self._resource.visalib.sessions[self._resource.session].interface
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise ScopeError(os.strerror(code))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, count: int, timeout_s: float, *, line: bool = False) -> bytes:
        # Never for a block: a read that stops at each LF in it is a thousand times slower.
        self._resource.read_termination = "\n" if line else None
        deadline = time.monotonic() + timeout_s
        while not (data := self._read_piece(min(count, 1 << 17), min(timeout_s, GLANCE_S))):
            self._stop.check()
            self._call(self._check_connected, _CONNECT_S)
            if time.monotonic() > deadline:
                break
        return data

    def discard_input(self) -> bool:
        return drain(self)  # PyVISA's clear() never returns on a socket that the peer has closed

    def _check_connected(self) -> None:
        readable = select.select([self._socket], [], [], 0)[0]
        if readable and not self._socket.recv(1, socket.MSG_PEEK):
            raise ScopeError("the instrument closed the connection")


class _MessagePort(_VisaPort):
    """VXI-11, HiSLIP, VICP, USBTMC or GPIB, where the transport marks the end of each reply."""

    def read(self, count: int, timeout_s: float, *, line: bool = False) -> bytes:
        data = self._read_piece(_MESSAGE_PIECE_BYTES, timeout_s)
        self.message_ended = len(data) < _MESSAGE_PIECE_BYTES
        return data

    def discard_input(self) -> bool:
        # pyvicp's device clear can sleep for 100 s, and VICP drops unread replies by itself.
        if not self._resource.resource_name.upper().startswith("VICP"):
            with suppress(ScopeError):  # not every backend has one
                self._call(self._resource.clear, _CONNECT_S)
        return False
