"""What goes wrong between the world and the samples."""


class CaptureError(ValueError):
    """A file or stream cannot be read as it is. The message names the cause and the cure."""


class InstrumentError(RuntimeError):
    """An instrument cannot be reached, or keeps failing."""
