"""Weighs the channels so that the noise they share cancels."""

from receiver.combiner.blind import EMCombiner
from receiver.combiner.known import KnownCombiner
from receiver.combiner.result import Combined, Prior

__all__ = ["Combined", "EMCombiner", "KnownCombiner", "Prior"]
