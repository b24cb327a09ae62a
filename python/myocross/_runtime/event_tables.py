"""A recording's events, as a table of `onset`, `duration` and `label`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def checked(events: Any) -> pd.DataFrame:
    import pandas as pd

    columns = ["onset", "duration", "label"]
    try:
        tabular = isinstance(events, (pd.DataFrame, Mapping)) or (
            len(events) > 0 and isinstance(events[0], Mapping)
        )
        frame = pd.DataFrame(events) if tabular else pd.DataFrame(events, columns=columns)
        frame = frame.assign(duration=frame.get("duration", 0.0))
        frame = frame[columns + [name for name in frame.columns if name not in columns]]
        frame = frame.astype({"onset": float, "duration": float}).fillna({"duration": 0.0})
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"events must be rows of (onset, duration, label), with times in seconds ({error})"
        ) from None
    if not np.isfinite(frame[["onset", "duration"]].to_numpy()).all():
        raise InputError("an event's onset and duration must be finite numbers of seconds")
    return frame.reset_index(drop=True)


def of_pulses(pulses: Sequence[Mapping[str, Any]], fs: float) -> list[dict[str, Any]]:
    return [
        {
            "onset": pulse["start"] / fs,
            "duration": (pulse["end"] - pulse["start"]) / fs,
            "label": int(pulse["code"]) if pulse["code"].is_integer() else pulse["code"],
        }
        for pulse in pulses
    ]


def between(events: pd.DataFrame, start: float, length: float) -> pd.DataFrame:
    """The parts of the events that lie within `length` seconds from `start`, timed from there."""
    import pandas as pd

    if not {"onset", "duration"} <= set(events.columns):
        events = checked(events)
    onset = events["onset"].to_numpy(float) - start
    end = onset + np.nan_to_num(events["duration"].to_numpy(float))
    inside = np.flatnonzero((onset < length) & ((end > 0) | (onset >= 0)))
    onset, end = onset[inside].clip(min=0), end[inside].clip(max=length)
    others = (name for name in events.columns if name not in ("onset", "duration"))
    columns = {name: events[name].array.take(inside) for name in others}
    return pd.DataFrame({"onset": onset, "duration": end - onset, **columns}, copy=False)
