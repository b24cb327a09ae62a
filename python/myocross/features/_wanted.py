"""What a `features=` argument asks for, and running the user's own functions among them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._runtime import checks
from ..exceptions import ArgumentWarning

if TYPE_CHECKING:
    from .._core import _Column

Function = Callable[[NDArray[Any]], Any]

#: In samples: more than any window that is meant.
_LONGEST_PROBE = 100_000


@dataclass(frozen=True)
class UserFeature:
    """A user's own function of a window, behind the core's seam for features."""

    function: Function

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def _values(self, window: NDArray[Any]) -> NDArray[Any]:
        return checks.real(f"what {self.name} returns", self.function(window.astype(float)))

    def _takes_one_channel(self, window: NDArray[Any]) -> bool:
        try:
            return self._values(window[:, 0]).ndim == 0
        except (IndexError, ValueError):
            return False

    def warn_if_pooled(self, length: int, channels: int) -> None:
        """A function that was meant for one channel, but gives several values, gets them all."""
        noise = np.random.default_rng(0).normal(size=(min(length, _LONGEST_PROBE), channels))
        try:
            of_one, of_all = self._values(noise[:, 0]), self._values(noise)
        except Exception:  # It needs all the channels, or else will fail on the signal too.
            return
        if channels > 1 and of_one.ndim > 0 and of_one.size == of_all.size != channels:
            warn(
                ArgumentWarning,
                f"{self.name} gives {of_all.size} values for all {channels} channels together. If "
                "it is meant for each channel, have it work along axis 0 of (samples, channels)",
            )

    def apply(self, windows: NDArray[Any]) -> checks.Floats:
        """A row for each of the `(windows, samples, channels)`, of which there is at least one.

        A function that gives one number for a channel is run on each in turn. It never sees a gap:
        it gets a stand-in for that channel, and what it makes of that becomes NaN.
        """
        stand_in = np.nan_to_num(windows[0])
        by_channel = self._takes_one_channel(stand_in)
        rows = []
        for window in windows:
            gaps = ~np.isfinite(window).all(axis=0)
            whole = np.where(gaps, stand_in, window) if gaps.any() else window
            values = (
                [self._values(channel) for channel in whole.T]
                if by_channel
                else self._values(whole)
            )
            row = np.array(values, dtype=float).ravel()
            row[gaps if len(row) == len(gaps) else gaps.any()] = np.nan
            rows.append(row)
        if len({len(row) for row in rows}) > 1 or len(rows[0]) == 0:
            raise InputError(f"{self.name} must return the same number of values for every window")
        return np.array(rows)

    def column_labels(self, width: int, channels: Sequence[str]) -> list[tuple[str, str]]:
        places = channels if width == len(channels) else [f"[{i + 1}]" for i in range(width)]
        return [(self.name, place) for place in places]


def split_features(features: Any) -> tuple[list[str], list[UserFeature]]:
    """The names, and the functions."""
    items = checks.several(features)
    names = [item for item in items if isinstance(item, str)]
    functions = [UserFeature(item) for item in items if callable(item)]
    if len(names) + len(functions) < len(items) or not items:
        raise InputError(
            f"no features are named by {features!r}; give a name, a function, or a list"
        )
    return names, functions


def column_labels(columns: Sequence[_Column], channels: Sequence[str]) -> list[tuple[str, str]]:
    """The (feature, channel) of each column. Several values of one channel are numbered."""

    def place(column: _Column) -> str:
        names = ":".join(channels[i] for i in column["channels"])
        return f"{names}[{column['part']}]" if column["part"] else names

    return [(column["feature"], place(column)) for column in columns]
