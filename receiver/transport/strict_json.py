"""JSON that any language can parse: NaN and infinity become null."""

from typing import Any

import orjson


def to_json(value: Any) -> bytes:
    try:
        return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return orjson.dumps(_in_unicode(value), option=orjson.OPT_SERIALIZE_NUMPY)


def _in_unicode(value: Any) -> Any:
    """A file name may hold bytes that are no characters."""
    match value:
        case str():
            return value.encode(errors="replace").decode()
        case dict():
            return {_in_unicode(key): _in_unicode(item) for key, item in value.items()}
        case list() | tuple():
            return [_in_unicode(item) for item in value]
    return value
