"""ZeroMQ addresses, as people type them."""

import re

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

_TCP = re.compile(r"(?:tcp://)?(?:(?P<host>[\w.*-]+|\[[0-9a-fA-F:.]+\])?:)?(?P<port>\d{1,5}|\*)")


def full_endpoint(text: str) -> str:
    """5556 and localhost:5556 both mean tcp://127.0.0.1:5556."""
    text = text.strip()
    if re.fullmatch(r"ipc://.+", text):
        return text
    found = _TCP.fullmatch(text)
    if not found or (found["port"] != "*" and int(found["port"]) > 65535):
        raise ValueError(f"cannot read the endpoint {text!r}: write it like {DEFAULT_ENDPOINT}")
    host = "127.0.0.1" if found["host"] in (None, "localhost") else found["host"]
    return f"tcp://{host}:{found['port']}"
