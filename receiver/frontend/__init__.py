"""From ADC samples to complex baseband at a few samples a symbol."""

from receiver.frontend.baseband import Baseband, Notice
from receiver.frontend.front_end import FrontEnd

__all__ = ["Baseband", "FrontEnd", "Notice"]
