"""The `monitor` topic: what a live display needs, ten times a second."""

from receiver.monitor.message import MONITOR_VERSION, Monitor

__all__ = ["MONITOR_VERSION", "Monitor"]
