"""Dataclasses and arrays as JSON, which `unpack` in the page's script reads back exactly."""

import base64
import dataclasses
import re
from typing import Any

import numpy as np


def _camel_case(name: str) -> str:
    return re.sub(r"_(\w)", lambda match: match[1].upper(), name)


def pack(content: Any) -> dict[str, Any]:
    """Return plain values. An array of floats is its bytes, stored once however often it occurs."""
    buffers: dict[bytes, int] = {}

    def plain(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value)]
            fields = {_camel_case(name): plain(getattr(value, name)) for name in names}
            return {"type": type(value).__name__} | fields
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            number = buffers.setdefault(value.astype("<f8").tobytes(), len(buffers))
            return {"type": "array", "buffer": number, "shape": value.shape}
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return [plain(own) for own in value] if isinstance(value, list | tuple) else value

    packed = plain(content)
    return {"content": packed, "buffers": [base64.b64encode(own).decode() for own in buffers]}
