"""What a reader saw in a file, whether or not it could then read it. `mx.inspect` shows this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError
from .layout import Layout

#: So many values of a signal are kept for its small plot.
_KEPT = 2000


class TooLargeToTryError(FormatError):
    """A look at a large file has ended, since its format cannot be read in part."""


@dataclass(frozen=True)
class Item:
    """A variable, a column or a channel."""

    name: str
    shape: tuple[int, ...]
    type: str
    #: Its first values, along its longest axis.
    start: NDArray[Any]

    @classmethod
    def of(cls, name: str, array: NDArray[Any], shape: tuple[int, ...] | None = None) -> Item:
        """`shape` is the true one, where `array` is only its start."""
        line = array.ravel()
        if array.ndim > 1 and array.size:
            along = int(np.argmax(array.shape))
            line = array[tuple(slice(None) if axis == along else 0 for axis in range(array.ndim))]
        kind = "text" if array.dtype.kind in "US" else array.dtype.name
        return cls(name, array.shape if shape is None else shape, kind, np.array(line[:_KEPT]))


@dataclass(frozen=True)
class Reading:
    """One way to read a file: what it means, and the layout that says so."""

    meaning: str
    layout: Layout
    has_trials: bool = False


@dataclass
class Findings:
    items: list[Item] = field(default_factory=list)
    #: The first lines of a text.
    header: list[str] = field(default_factory=list)
    #: Whatever might be the rate in Hz, by where it stands.
    rates: dict[str, float] = field(default_factory=dict)
    #: Why the reader took what it took.
    reasons: list[str] = field(default_factory=list)
    #: The likeliest first. With `is_first_taken`, it is also the call to offer.
    readings: list[Reading] = field(default_factory=list)
    is_first_taken: bool = False
    #: Whether only the file's start was read.
    is_partial: bool = False
    #: The true shape of each array of which only the start was loaded.
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
