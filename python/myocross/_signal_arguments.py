"""Taking a signal as an array or a Recording, and giving a result back in the same type."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ._description import steps
from ._errors import InputError, listed
from ._recording import Recording, column_names, description_of, with_values
from ._runtime import checks

if TYPE_CHECKING:
    from ._dataset import Dataset


def is_dataset(x: object) -> TypeGuard[Dataset]:
    """Without importing that class, and with it pandas."""
    return hasattr(x, "trials") and hasattr(x, "recordings")


def signal_of(x: Any, fs: float | None) -> tuple[NDArray[Any], float]:
    """The samples and the rate of a Recording, or of an array given with `fs`."""
    if is_dataset(x):
        raise InputError("this takes one recording; choose one of the Dataset's .recordings")
    if not isinstance(x, Recording):
        return checks.samples(x), checks.rate(fs)
    if fs is not None and not checks.same_rate(checks.rate(fs), x.fs):
        raise InputError(f"fs={fs} contradicts the recording's rate of {x.fs:g} Hz; leave fs out")
    return checks.samples(x.data), x.fs


def like(x: Any, values: checks.Floats) -> Any:
    """`values` in the type and shape in which the signal `x` was given."""
    if isinstance(x, Recording):
        return with_values(x, values)
    if hasattr(x, "iloc"):
        if x.ndim == 1:
            return type(x)(values[:, 0], index=x.index, name=x.name)
        return type(x)(values, index=x.index, columns=x.columns)
    return values[:, 0] if np.ndim(x) == 1 else values


def as_recording(x: Any, fs: float | None) -> Recording:
    values, fs = signal_of(x, fs)
    return x if isinstance(x, Recording) else Recording(values, fs, column_names(x))


def bad_places(x: Any) -> list[int]:
    """The places of a signal's bad channels, which are named in a warning."""
    if not isinstance(x, Recording) or not description_of(x).bad:
        return []
    steps.warn_of_bad(description_of(x))
    return description_of(x).bad


def without_bad(x: Recording) -> Recording:
    """For an analysis that has no place for a channel with no result."""
    if len(description_of(x).bad) == len(x.channels):
        refuse_bad(x)
    return x.drop(bad) if (bad := bad_places(x)) else x


def refuse_bad(x: Any) -> None:
    """For an analysis that cannot do without any of its channels."""
    if isinstance(x, Recording) and (bad := [x.channels[place] for place in description_of(x).bad]):
        raise InputError(
            f"{listed(bad)} is marked as bad, so it gives no result; choose another channel, or "
            'declare its "status" as "good"'
        )


def one_channel(x: Any, name: str) -> checks.Floats:
    """The values of a signal that must have a single channel, and a good one."""
    values = checks.table(x, name)
    if values.shape[1] == 1:
        refuse_bad(x)
    if values.shape[1] != 1:
        raise InputError(
            f"{name} must be one channel, but its shape is {values.shape}; choose one with "
            "Recording.pick, or by indexing"
        )
    return values[:, 0]


def timed(x: Any, fs: float | None, name: str) -> tuple[checks.Floats, float, bool]:
    """One channel, its rate, and whether it holds counts. A Recording brings its own rate."""
    if isinstance(x, Recording):
        return one_channel(x, name), x.fs, x.kind == "atc"
    return one_channel(x, name), checks.rate(fs), False


def timed_pair(
    a: Any, b: Any, fs: Any, names: tuple[str, str]
) -> list[tuple[checks.Floats, float, bool]]:
    """Each of two channels with its rate, and whether it holds counts. `fs` may be a pair."""
    paired = isinstance(fs, (tuple, list)) and len(fs) == 2
    rates = fs if paired else (fs, fs)
    for x, rate in zip((a, b), rates, strict=True):
        if isinstance(x, Recording) and (paired or all(isinstance(y, Recording) for y in (a, b))):
            signal_of(x, rate)
    return [timed(*each) for each in zip((a, b), rates, names, strict=True)]


def check_upright(x: Any) -> None:
    rows, columns = checks.samples(x).shape
    if columns > max(rows, 16) and not isinstance(x, Recording):
        raise InputError(
            f"the signal must have the shape (samples, channels), not {(rows, columns)}"
        )


def channels_of(x: Any) -> list[checks.Floats]:
    """Each channel as an array of its own."""
    return list(np.ascontiguousarray(checks.table(x).T))
