"""Turning arguments into the plain values and arrays that the core takes."""

from __future__ import annotations

import math
import numbers
import os
import reprlib
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import InputError, listed

Floats = NDArray[np.float64]
T = TypeVar("T")

#: The largest grids have 512 electrodes, so more than this many channels are a file's samples.
MOST_CHANNELS = 16_384

_YES = ("yes", "y", "true", "on", "1")
_READ_IN_PLACE = (np.dtype(np.float64), np.dtype(np.float32), np.dtype(np.int16))


def shown(value: object) -> str:
    """What was given, in a few words."""
    if value is None or isinstance(value, (str, numbers.Number, list, tuple)):
        return reprlib.repr(value)
    return f"a value of the type {type(value).__name__}"


def unwrapped(value: object) -> object:
    """An array of one value stands for that value."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def number(name: str, value: object) -> float:
    value = unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    return float(value)


def optional(name: str, value: object) -> float | None:
    return None if value is None else number(name, value)


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if not 0 < result < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value}")
    return result


def alpha(value: object) -> float:
    """The level of a test."""
    result = number("alpha", value)
    if not 0 < result < 1:
        raise InputError(f"alpha lies between 0 and 1, such as 0.05, not {result}")
    return result


def whole(name: str, value: object, lowest: int = 1) -> int:
    result = number(name, value)
    if not (result.is_integer() and lowest <= result < 2**53):
        raise InputError(f"{name} must be a whole number from {lowest} up, not {value}")
    return int(result)


def optional_whole(name: str, value: object, lowest: int = 1) -> int | None:
    return None if value is None else whole(name, value, lowest)


def at_most(name: str, count: int, limit: int) -> int:
    if count > limit:
        raise InputError(f"{name} is {count:,}, and the most is {limit:,}")
    return count


def flag(name: str, value: object) -> bool:
    """`True` or `False`, for which a number may stand. So may a word that means yes."""
    value = unwrapped(value)
    if is_left_out(value):
        return False
    is_number = isinstance(value, (numbers.Real, np.bool_)) and not math.isnan(value)
    if not (is_number or (isinstance(value, str) and value.lower() in _YES)):
        raise InputError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def is_left_out(value: object) -> bool:
    """Whether it is `None`, or one of the empty values that programs pass in its place."""
    return value is None or (isinstance(value, (int, str, list, tuple, dict)) and not value)


def optional_flag(name: str, value: object) -> bool | None:
    return None if value is None else flag(name, value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {shown(value)}")
    return value


def optional_text(name: str, value: object) -> str | None:
    return None if value is None else text(name, value)


def text_if_any(name: str, value: object) -> str | None:
    """`None` for any value that says that there is none."""
    return None if is_left_out(value) else text(name, value)


def title(name: str, value: object) -> str:
    """A label as text, which is not empty."""
    if not str(label(name, value)):
        raise InputError(f"{name} must not be empty")
    return str(value)


def label(name: str, value: T) -> T:
    """One value that can name something."""
    if not isinstance(value, Hashable):
        raise InputError(f"{name} must be one name or number, not {shown(value)}")
    return value


def function(name: str, value: object) -> Callable[..., Any]:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {shown(value)}")
    return value


def instance(name: str, value: object, kind: type[T], source: str = "") -> T:
    """`source` says where such a value comes from, as in "from mx.read"."""
    if not isinstance(value, kind):
        wanted = f"{kind.__name__} {source}".strip()
        article = "an" if wanted[0] in "AEIOU" else "a"
        raise InputError(f"{name} must be {article} {wanted}, not {shown(value)}")
    return value


def mapping(name: str, value: object) -> dict[Any, Any]:
    """A dict, which is empty for `None`."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a dict, not {shown(value)}")
    return dict(value)


def choice(name: str, value: T, allowed: Collection[object]) -> T:
    if not isinstance(value, (str, type(None))) or value not in allowed:
        raise InputError(f"{name} must be one of {listed(allowed, 40)}, not {shown(value)}")
    return value


def rate(fs: object) -> float:
    if fs is None:
        raise InputError("the sampling rate is missing: pass fs= in Hz, or use a Recording")
    return positive("fs", fs)


def same_rate(a: float, b: float) -> bool:
    """Rates found from rounded time stamps differ a little between files of one device."""
    return math.isclose(a, b, rel_tol=2e-3)


def real(name: str, x: Any) -> NDArray[Any]:
    """Any array of real numbers. Masked and missing values become NaN."""
    try:
        if isinstance(x, np.ma.MaskedArray) and x.dtype.kind != "c":
            x = np.ma.filled(x.astype(np.float64), np.nan)
        array = np.asarray(x)
        if array.dtype.kind == "O":
            if hasattr(x, "to_numpy"):
                array = x.to_numpy(dtype=object, na_value=np.nan)
            if x is None or any(isinstance(v, (str, bytes)) for v in array.flat):
                raise TypeError("it holds text" if x is not None else "it is None")
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold only numbers, in rows of equal length ({error})"
        ) from None
    if array.dtype.kind not in "fiub":
        held = "text" if array.dtype.kind in "US" else array.dtype
        raise InputError(f"{name} must hold real numbers, not {held}")
    return array


def _aligned(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def changeable(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself if it may be changed and the core can read it, and otherwise a copy."""
    return np.require(array, requirements=["ALIGNED", "WRITEABLE"])


def samples(x: Any, name: str = "the signal") -> NDArray[Any]:
    """A 2-D array that the core reads in place, which is `x` itself where possible."""
    array = real(name, x)
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise InputError(f"{name} must have the shape (samples, channels), not {array.shape}")
    array = array[:, None] if array.ndim == 1 else array
    return _aligned(array, array.dtype if array.dtype in _READ_IN_PLACE else np.float64)


def table(x: Any, name: str = "the signal") -> Floats:
    """A 2-D float64 array that the core reads in place, which is `x` itself where possible."""
    return _aligned(samples(x, name), np.float64)


def numbers_of(name: str, values: Any) -> list[float]:
    """One number, or a row of them."""
    array = real(name, values)
    if array.size == 0 or array.squeeze().ndim > 1:
        raise InputError(f"{name} must be a number, or a list of numbers")
    return [float(v) for v in array.flat]


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value."""
    return value.item() if isinstance(value, np.generic) else value


def windows(window: object, step: object, fs: float, rows: int | None = None) -> tuple[int, int]:
    """A window's length and step in samples. With `rows`, one whole window must fit."""
    return _core.windows(number("window", window), optional("step", step), fs, rows)


def samples_in(name: str, seconds: object, fs: float) -> int:
    """A duration in samples, which is at least one."""
    seconds = positive(name, seconds)
    if round(seconds * fs) < 1:
        raise InputError(f"{name}={seconds:g} is under one sample at {fs:g} Hz")
    return windows(seconds, None, fs)[0]


def several(values: Any) -> list[Any]:
    """A list of plain values, from one value or from many."""
    if isinstance(values, np.ndarray) and values.ndim == 0:
        return [values.item()]
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [plain(values)]
    return [plain(value) for value in values]


def labels(name: str, values: Any) -> list[Any]:
    """A list of values that can name something, from one or from many."""
    found = several(values)
    for value in found:
        label(f"each of {name}", value)
    return found


def path(given: object, name: str = "the path") -> Path:
    """A file's or a folder's path, with `~` spelt out."""
    if not isinstance(given, (str, os.PathLike)):
        raise InputError(f"{name} must be text or a Path, not {shown(given)}")
    return Path(given).expanduser()
