"""Captures on disk: read what scopes and other tools save, record SigMF, write generator files.

In: paths and `FileOptions`, or chunks to save. Out: a `Source`, or files.
It may import only the shared modules of `drivers`.
"""

from drivers.files.opening import companions, open_capture
from drivers.files.options import FileOptions
from drivers.files.sigmf.recording import Recording
from drivers.files.waveforms import waveform_format, write_waveform

__all__ = [
    "FileOptions",
    "Recording",
    "companions",
    "open_capture",
    "waveform_format",
    "write_waveform",
]
