"""Libraries that are installed only with an extra."""

import importlib
from types import ModuleType


class MissingExtra(ValueError):
    """An optional library is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f'this needs {module}: run pip install ".[{extra}]" in the whrx checkout'
        ) from error
