"""JSON with NumPy arrays in it, as checksummed lines."""

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

_ARRAY = "$array"


def encode(value: Any) -> bytes:
    """One line: the CRC-32 of the text in 8 hex digits, a space, the text."""
    text = json.dumps(value, separators=(",", ":"), default=_encode_array).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def decode(line: bytes) -> Any:
    """The value in a line, or None if the line is unfinished or damaged."""
    text = line[9:-1]
    if not line.endswith(b"\n") or not text or line[:9] != b"%08x " % zlib.crc32(text):
        return None
    return json.loads(text, object_hook=_decode_array)


def _encode_array(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    return {_ARRAY: [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]}


def _decode_array(fields: dict[str, Any]) -> Any:
    if _ARRAY not in fields:
        return fields
    dtype, shape, data = fields[_ARRAY]
    return np.frombuffer(base64.b64decode(data), dtype).reshape(shape)


def freeze(value: Any, path: str) -> Any:
    """A copy of a user's value that `encode` can write. `path` names it in errors."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biufcSUmM" or np.ma.isMaskedArray(value):
            raise TypeError(f"{path} is a masked, structured or object array, which is not saved")
        return np.array(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [freeze(item, f"{path}[{i}]") for i, item in enumerate(value)]
    if not isinstance(value, Mapping):
        raise TypeError(f"{path} is a {type(value).__name__}, not a JSON value or a NumPy array")
    if not all(isinstance(key, str) for key in value):
        raise TypeError(f"{path} has keys that are not strings")
    # One more "$" keeps the user's keys apart from the tag of an array.
    return {
        "$" * key.startswith("$") + key: freeze(item, f"{path}[{key!r}]")
        for key, item in value.items()
    }


def thaw(value: Any) -> Any:
    """The inverse of `freeze`: a copy that the user may change."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list):
        return [thaw(item) for item in value]
    if isinstance(value, dict):
        return {key.removeprefix("$"): thaw(item) for key, item in value.items()}
    return value
