"""Reading a binary file's fields in turn, and never past its end."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError


@dataclass
class Cursor:
    content: Any
    at: int = 0

    def take(self, size: int) -> Any:
        if size < 0 or not 0 <= self.at <= len(self.content) - size:
            raise FormatError("it is cut off or damaged: it declares more than it holds")
        self.at += size
        return self.content[self.at - size : self.at]

    def fields(self, form: str) -> tuple[Any, ...]:
        """`form` is as for `struct`, and little-endian."""
        return struct.unpack(f"<{form}", self.take(struct.calcsize(f"<{form}")))

    def array(self, dtype: Any, count: int) -> NDArray[Any]:
        return np.frombuffer(self.take(count * np.dtype(dtype).itemsize), dtype)
