"""Loading only the start of large arrays, for a look at a file."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .channels import Request

#: The bytes that a value takes once it is loaded.
_VALUE = 8
#: No axis is cut shorter.
_SHORTEST = 16
#: An axis that was twice as long is left longer by this share.
_FOR_EACH_DOUBLING = 1 / 32


def _shortened(side: int, length: int | None) -> int:
    """The longer of two axes stays the longer, since that tells which one is time."""
    if length is None or side <= length:
        return side
    return length + math.ceil(length * _FOR_EACH_DOUBLING * math.log2(side / length))


def longest_axis(shapes: Iterable[tuple[int, ...]], request: Request) -> int | None:
    """About the length to which every axis is cut, so that arrays of one length keep one length."""
    shapes = list(shapes)
    if request.peek is None or _VALUE * sum(map(math.prod, shapes)) <= request.peek:
        return None
    request.findings.is_partial = True
    length = max(max(shape, default=0) for shape in shapes)
    while length > _SHORTEST:
        cut = (math.prod(_shortened(side, length) for side in shape) for shape in shapes)
        if _VALUE * sum(cut) <= request.peek:
            break
        length //= 2
    return length


def start_of(shape: tuple[int, ...], length: int | None) -> tuple[slice, ...]:
    return tuple(slice(_shortened(side, length)) for side in shape)
