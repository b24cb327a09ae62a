"""A signal with its rate, channel names, units and events."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError, listed, warn
from ._runtime import checks, histories
from ._runtime.units import factor, quantity

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

#: What a unit tells of a channel in a recording of EMG.
_KIND_OF_QUANTITY = {"angle": "angle", "force": "force", "moment": "moment", "length": "position"}


def default_names(count: int) -> list[str]:
    return [f"ch{i + 1}" for i in range(count)]


def column_names(x: object) -> list[str] | None:
    """The names that a Recording, DataFrame or Series gives its channels, if it gives any."""
    if isinstance(x, Recording):
        return x.channels
    names = list(getattr(x, "columns", [getattr(x, "name", None)]))
    named = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if named else None


def match_channels(have: list[str] | None, want: list[str]) -> list[int] | None:
    """Where each wanted channel is, or `None` where they stand as they are or match by position."""
    if have is None or have == want:
        return None
    if set(want) <= set(have):
        return [have.index(name) for name in want]
    if have == default_names(len(have)) or want == default_names(len(want)):
        return None
    missing = [name for name in want if name not in have]
    raise InputError(
        f"the signal has no channel {listed(missing)}; it has {listed(have)}. Rename them, or "
        "pass a bare array to match channels by position"
    )


def each_channel(name: str, values: Any, channels: list[str]) -> list[float]:
    """One value for each channel, from one for all, one for each, or a Series or dict by name."""
    if hasattr(values, "keys") and all(isinstance(key, str) for key in values.keys()):  # noqa: SIM118
        keys = list(values.keys())
        order = match_channels(keys, channels)
        values = [values[keys[i]] for i in order or range(len(keys))]
    given = checks.numbers_of(name, values)
    if len(given) not in (1, len(channels)):
        raise InputError(
            f"{name} has {len(given)} values for {len(channels)} channels; give one, or one "
            "for each"
        )
    return given * (len(channels) // len(given))


def channel_names(x: object, count: int) -> list[str]:
    """A signal's own names for its `count` channels, or else the default ones."""
    return column_names(x) or default_names(count)


def _events_table(events: Any) -> pd.DataFrame:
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
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"events must be rows of (onset, duration, label), with times in seconds ({error})"
        ) from None
    if not np.isfinite(frame[["onset", "duration"]].to_numpy()).all():
        raise InputError("an event's onset and duration must be finite numbers of seconds")
    return frame.reset_index(drop=True)


class Recording:
    """Channels sampled together at one rate.

    Parameters
    ----------
    data
        `(samples, channels)`; a 1-D array is one channel. NaN marks a gap. A C-ordered float64
        array is shared, not copied.
    fs
        The sampling rate in Hz. For a board's counts, one over the window: `1 / 0.13`.
    channels
        Distinct names. The default is a DataFrame's columns, or else `ch1`, `ch2`, …
    units
        One unit for all channels, or one for each. `None` where unknown.
    kind
        `"emg"`, `"atc"` for a board's own counts, `"ecg"`, `"angle"` or any other word.
    events
        Rows of `(onset, duration, label)`, in seconds from the first sample.
    info
        Anything else that is known of the recording.

    Examples
    --------
    >>> mx.Recording(np.zeros((2000, 2)), 1000, ["biceps", "triceps"], "mV")
    <Recording: emg, 2 channels, 2 s at 1000 Hz>
    """

    channels: list[str]
    units: list[str | None]
    _history: tuple[dict[str, Any], ...] = ()
    #: Each channel's kind, where they were joined from recordings of several.
    _kinds: Mapping[str, str] = {}

    def __init__(
        self,
        data: ArrayLike,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
        units: str | Sequence[str | None] | None = None,
        kind: str = "emg",
        *,
        events: Any = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        self.fs = checks.rate(fs)
        self.data = checks.table(data)
        count = self.data.shape[1]
        if channels is None and count > max(len(self.data), 1024):
            warn(
                f"this has {count} channels of {len(self.data)} samples; if its rows are the "
                "channels, pass data.T"
            )
        if channels is None:
            channels = column_names(data) or default_names(count)
        self.channels, self.units = channels, units  # type: ignore[assignment]
        if not isinstance(kind, str) or not kind:
            raise InputError(f'kind must be a word such as "emg" or "atc", not {kind!r}')
        self.kind = kind.lower()
        if self.kind == "atc" and (self.data < 0).any():
            raise InputError('kind="atc" is for a board\'s counts, which cannot be negative')
        if not isinstance(info, (Mapping, type(None))):
            raise InputError(f'info is a dict, such as {{"note": {info!r}}}')
        self.info: dict[str, Any] = dict(info or {})
        self._events = None if events is None else _events_table(events)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("channels", "units"):
            value = self._one_for_each(name, value)
        super().__setattr__(name, value)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.data.shape

    def _one_for_each(self, name: str, given: Any) -> list[Any]:
        count = self._shape[1]
        is_for_all = name == "units" and (given is None or isinstance(given, str))
        values = [given] * count if is_for_all else checks.several(given)
        if len(values) != count:
            raise InputError(
                f"there are {len(values)} {'units' if name == 'units' else 'channel names'} for "
                f"{count} channels; the data's shape is "
                f"{self._shape}, and must be (samples, channels)"
            )
        if name == "units":
            return [str(unit) if unit else None for unit in values]
        names = [str(value) for value in values]
        if len(set(names)) != count:
            twice = [name for name, times in Counter(names).items() if times > 1]
            raise InputError(f"channel names must differ, and {listed(twice)} is used twice")
        return names

    @property
    def history(self) -> list[dict[str, Any]]:
        """What myocross has done to it: a dict for each `step`, with its settings.

        `mx.methods` puts it into words. NumPy files and a `Study` keep it.
        """
        return copy.deepcopy(list(self._history))

    def _channel_kinds(self) -> list[str]:
        steps = {step["step"] for step in histories.since_joining(self._history)}
        is_envelope = bool(steps & {"envelope", "rectify"})
        kinds = []
        for name, unit in zip(self.channels, self.units, strict=True):
            kind = self._kinds.get(name, self.kind)
            kind = "envelope" if kind == "emg" and is_envelope else kind
            kinds.append(
                _KIND_OF_QUANTITY.get(quantity(unit) or "", kind)
                if kind in ("emg", "envelope")
                else kind
            )
        return kinds

    @property
    def events(self) -> pd.DataFrame:
        """A table of `onset` and `duration`, in seconds, and `label`."""
        if self._events is None:
            self._events = _events_table([])
        return self._events

    @events.setter
    def events(self, events: Any) -> None:
        self._events = None if events is None else _events_table(events)

    @property
    def duration(self) -> float:
        """In seconds."""
        return len(self) / self.fs

    @property
    def times(self) -> checks.Floats:
        """The time of each sample, in seconds from the first."""
        return np.arange(len(self), dtype=np.float64) / self.fs

    def pick(self, channels: str | int | slice | Sequence[str | int]) -> Recording:
        """The recording of some channels.

        Parameters
        ----------
        channels
            By name, or by position from zero.

        Returns
        -------
        Recording
            With the channels in the order given.

        Examples
        --------
        >>> mx.Recording(np.zeros((10, 2)), 1000, ["biceps", "triceps"]).pick("triceps").channels
        ['triceps']
        """
        count = len(self.channels)
        at = []
        for channel in checks.several(
            range(count)[channels] if isinstance(channels, slice) else channels
        ):
            if isinstance(channel, str) and channel in self.channels:
                at.append(self.channels.index(channel))
            elif type(channel) is int and -count <= channel < count:
                at.append(int(channel))
            else:
                others = self.info.get("other_groups")
                more = (
                    f"; its file also holds {listed(others)}, which mx.read_all gives"
                    if others
                    else ""
                )
                raise InputError(
                    f"there is no channel {channel!r}, only {listed(self.channels)}{more}"
                )
        names, units = [self.channels[i] for i in at], [self.units[i] for i in at]
        picked = self._with(self.data[:, at], channels=names, units=units)
        picked._history = histories.of_channels(self._history, names)
        kinds = {self._kinds.get(name, self.kind) for name in names}
        if len(kinds) == 1 and (kinds, self.kind) != ({"envelope"}, "emg"):
            picked.kind = kinds.pop()
        return picked

    def drop(self, channels: str | int | Sequence[str | int]) -> Recording:
        """The recording without some channels.

        Parameters
        ----------
        channels
            By name, or by position from zero.

        Returns
        -------
        Recording

        Examples
        --------
        >>> mx.Recording(np.zeros((9, 2)), 100, ["soleus", "knee"]).drop("knee").channels
        ['soleus']
        """
        unwanted = self.pick(channels).channels if checks.several(channels) else []
        if len(unwanted) == len(self.channels):
            raise InputError("that would drop every channel")
        return self.pick([name for name in self.channels if name not in unwanted])

    def rename(self, names: Mapping[str, str]) -> Recording:
        """The recording with other names for some channels.

        Parameters
        ----------
        names
            From each old name to its new one.

        Returns
        -------
        Recording

        Examples
        --------
        >>> mx.Recording(np.zeros((9, 2)), 100).rename({"ch1": "biceps"}).channels
        ['biceps', 'ch2']
        """
        if not isinstance(names, Mapping):
            raise InputError('rename takes a dict, such as {"ch1": "biceps"}')
        if unknown := [name for name in names if name not in self.channels]:
            raise InputError(f"there is no channel {listed(unknown)}, only {listed(self.channels)}")
        renamed = self._with(self.data, channels=[names.get(name, name) for name in self.channels])
        renamed._kinds = {names.get(name, name): kind for name, kind in self._kinds.items()}
        renamed._history = histories.renamed(self._history, names)
        return renamed

    def to(self, unit: str) -> Recording:
        """The recording in another unit. Channels of another kind, such as an angle, stay as they
        are.

        Parameters
        ----------
        unit
            Of voltage, angle, length, force or moment, in any spelling: `"mV"`, `"uV"`, `"deg"`.

        Returns
        -------
        Recording

        Examples
        --------
        >>> mx.Recording([250.0], 100, units="µV").to("mV").data
        array([[0.25]])
        """
        factors = [factor(have, unit if isinstance(unit, str) else None) for have in self.units]
        if not any(factors):
            raise InputError(
                f"no channel can be converted to {unit!r}: their units are "
                f"{listed(dict.fromkeys(self.units))}. "
                "If you know what they are in, set .units first"
            )
        left = zip(self.channels, self.units, factors, strict=True)
        if unknown := [
            name for name, have, by in left if not by and quantity(have) in (None, "counts")
        ]:
            warn(f"{listed(unknown)} has no unit that converts to {unit}, and was left as it is")
        units = [unit if by else have for by, have in zip(factors, self.units, strict=True)]
        converted = self._with(self.data * [by or 1.0 for by in factors], units=units)
        converted._history += ({"step": "to", "unit": unit},)
        return converted

    def crop(self, start: float = 0.0, stop: float | None = None) -> Recording:
        """A part of the recording.

        Parameters
        ----------
        start, stop
            In seconds. With no `stop`, up to the end.

        Returns
        -------
        Recording
            Its times and events begin at zero.

        Examples
        --------
        >>> mx.Recording(np.zeros(5000), fs=1000).crop(1, 3).duration
        2.0
        """
        start = checks.number("start", start)
        stop = self.duration if stop is None else min(checks.number("stop", stop), self.duration)
        if not 0 <= start < stop:
            raise InputError(
                f"nothing lies from {start:g} s to {stop:g} s of a recording of {self.duration:g} s"
            )
        part = self._rows(round(start * self.fs), round(stop * self.fs))
        part._history += ({"step": "crop", "start": start, "stop": stop},)
        return part

    def to_frame(self) -> pd.DataFrame:
        """A copy as a pandas table.

        Returns
        -------
        DataFrame
            A column for each channel, indexed by time in seconds.

        Examples
        --------
        >>> mx.Recording([0.1, 0.2], 100, ["biceps"]).to_frame()["biceps"].to_dict()
        {0.0: 0.1, 0.01: 0.2}
        """
        import pandas as pd

        return pd.DataFrame(self.data.copy(), pd.Index(self.times, name="time"), self.channels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `mx.read` gives back, with the events.

        EDF+ keeps 16 bits and BDF+ 24, and both warn of anything else that they alter. A file that
        exists is replaced only once the new one is whole.

        Parameters
        ----------
        path
            It ends in `.csv`, `.edf`, `.bdf`, `.npz` or `.npy`.

        Examples
        --------
        >>> mx.Recording([0.1, 0.2, 0.3], fs=100).save("trial.csv")
        >>> mx.read("trial.csv").fs
        100.0
        """
        from ._formats import save

        save(self, path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the channels one below another, with the events.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        Axes
            What it drew on.

        Examples
        --------
        >>> ax = mx.datasets.load("hand-signs").recordings[1].plot()
        """
        from ._display.table import draw, is_simulated

        return draw("signals.plot_recording", is_simulated(self), self, ax)

    def _with(self, data: ArrayLike, **changes: Any) -> Recording:
        """Other values under the same description."""
        kept = {"fs": self.fs, "channels": self.channels, "units": self.units, "kind": self.kind}
        other = Recording(data, **{**kept, "events": self._events, "info": self.info, **changes})
        other._history, other._kinds = self._history, {} if "kind" in changes else self._kinds
        return other

    def _rows(self, first: int, last: int) -> Recording:
        events = self._events
        if events is not None:
            onset = events["onset"] - first / self.fs
            end, length = onset + events["duration"], (last - first) / self.fs
            inside = (onset < length) & ((end > 0) | (onset >= 0))
            onset, end = onset.clip(lower=0), end.clip(upper=length)
            events = events.assign(onset=onset, duration=end - onset)[inside]
        return self._with(self.data[first:last], events=events)

    def __len__(self) -> int:
        return self._shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        count = len(self.channels)
        return (
            f"<Recording: {'simulated ' * bool(self.info.get('simulated'))}{self.kind}, "
            f"{count} channel{'s' * (count != 1)}, "
            f"{self.duration:.4g} s at {self.fs:.6g} Hz>"
        )

    def _repr_html_(self) -> str:
        import pandas as pd

        from ._display.html import view

        frame = self.to_frame()
        channels = pd.DataFrame(
            {
                "unit": [unit or "" for unit in self.units],
                "min": frame.min(),
                "max": frame.max(),
                "missing": frame.isna().sum(),
            }
        )
        return view(repr(self)[1:-1], channels)
