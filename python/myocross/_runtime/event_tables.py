"""A recording's events, as a table of `onset`, `duration` and `label`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: A table as an array for each column, which takes far less time to make and to cut.
Columns = dict[Any, Any]


def checked(events: Any) -> pd.DataFrame:
    import pandas as pd

    columns = ["onset", "duration", "label"]
    try:
        tabular = isinstance(events, (pd.DataFrame, Mapping)) or (
            len(events) > 0 and isinstance(events[0], Mapping)
        )
        frame = pd.DataFrame(events) if tabular else pd.DataFrame(events, columns=columns)
        frame.index = pd.RangeIndex(len(frame))
        onset = frame["onset"].astype(float).to_numpy()
        duration = (
            frame["duration"].astype(float).to_numpy()
            if "duration" in frame
            else np.zeros(len(frame))
        )
        others = ["label", *(name for name in frame.columns if name not in columns)]
        rest = {name: frame[name] for name in others}
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"events must be rows of (onset, duration, label), with times in seconds ({error})"
        ) from None
    duration = np.where(np.isnan(duration), 0.0, duration)
    if not np.isfinite([onset, duration]).all():
        raise InputError("an event's onset and duration must be finite numbers of seconds")
    return pd.DataFrame({"onset": onset, "duration": duration, **rest})


def of_pulses(pulses: Sequence[Mapping[str, Any]], fs: float) -> list[dict[str, Any]]:
    return [
        {
            "onset": pulse["start"] / fs,
            "duration": (pulse["end"] - pulse["start"]) / fs,
            "label": int(pulse["code"]) if pulse["code"].is_integer() else pulse["code"],
        }
        for pulse in pulses
    ]


def as_columns(events: pd.DataFrame | Columns) -> Columns:
    if isinstance(events, dict):
        return events
    if not {"onset", "duration"} <= set(events.columns):
        events = checked(events)
    onset, duration = events["onset"].to_numpy(float), events["duration"].to_numpy(float)
    others = {name: events[name].array for name in events if name not in ("onset", "duration")}
    return {"onset": onset, "duration": np.nan_to_num(duration), **others}


def as_table(columns: Columns) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, copy=True)


def between(events: Columns, start: float, length: float) -> Columns:
    """The parts of the events that lie within `length` seconds from `start`, timed from there."""
    onset = events["onset"] - start
    end = onset + events["duration"]
    inside = np.flatnonzero((onset < length) & ((end > 0) | (onset >= 0)))
    onset, end = np.maximum(onset[inside], 0), np.minimum(end[inside], length)
    taken = {name: values.take(inside) for name, values in events.items()}
    return taken | {"onset": onset, "duration": end - onset}
