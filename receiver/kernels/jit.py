"""How functions are compiled: on first use, without the GIL, and cached on disk."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These spare the compiler wrappers that are never called.
_CALLED_FROM_PYTHON: dict[str, Any] = {
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_CALLED_FROM_KERNELS: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing. It and its helpers count no references, which are atomic."""
    return _cached(function, _nrt=False)


def brief_kernel(function: _Function) -> _Function:
    """A lean kernel that keeps the GIL: it is done sooner than it could get the GIL back."""
    return _cached(function, _nrt=False, nogil=False)


def inlined(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it."""
    return cast(_Function, numba.njit(**_CALLED_FROM_KERNELS)(function))


def _cached(function: _Function, **options: Any) -> _Function:
    # numba notices edits to a kernel's own file only, so the name carries a checksum of the rest.
    function.__qualname__ += f"_{_checksum(function.__module__, set()):08x}"
    options = _CALLED_FROM_PYTHON | options
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return cast(_Function, numba.njit(**options)(function))


def _checksum(module_name: str, visited: set[str]) -> int:
    """Of a module's source and constants, and those of every module that its kernels may use."""
    visited.add(module_name)
    module, package = sys.modules[module_name], module_name.partition(".")[0]
    checksum = zlib.crc32(Path(module.__file__).read_bytes() if module.__file__ else b"")
    for name, value in vars(module).items():
        home = _home_of_compiled(value)
        if home.partition(".")[0] in (package, "receiver") and home not in visited:
            checksum ^= _checksum(home, visited)
        elif not name.startswith("__"):
            checksum = zlib.crc32(_constant_bytes(value), checksum)
    return checksum


def _home_of_compiled(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return value.__module__ if type(value).__module__.startswith("numba.") else ""


def _constant_bytes(value: object) -> bytes:
    """What numba would copy into machine code. It is empty for values that numba cannot use."""
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b",".join(map(_constant_bytes, value))
    if isinstance(value, type):  # a named tuple's fields, or an enumeration's members
        return repr(getattr(value, "_fields", None) or getattr(value, "__members__", "")).encode()
    is_constant = isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype)
    return repr(value).encode() if is_constant else b""
