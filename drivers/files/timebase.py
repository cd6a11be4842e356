from drivers.files.capture import Capture, Read


def with_time_column(capture: Capture, read_times: Read) -> Capture:
    return capture
