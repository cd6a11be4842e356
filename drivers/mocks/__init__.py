"""Simulated instruments on loopback, one for each scope family."""

from drivers.mocks.scope import FAULTS
from drivers.mocks.server import FAMILIES, serve

__all__ = ["FAMILIES", "FAULTS", "serve"]
