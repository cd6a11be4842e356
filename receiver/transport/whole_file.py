"""Small files that another program may open at any moment."""

from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """`path` is replaced by all of `content`, or not touched."""
    unfinished = path.with_name(f"{path.name}.part")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
