"""A signal with its rate, channel names, units and events."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._description import declaring, guess, showing
from ._description.channel import CODES, Channel, Description
from ._description.older import described_of_old
from ._description.units import factor, is_volts
from ._errors import InputError, listed, warn
from ._runtime import checks, event_tables, histories
from .exceptions import IntervalWarning, LayoutWarning, UnitWarning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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


def _one_for_each(what: str, given: Any, shape: tuple[int, ...]) -> list[Any]:
    values = checks.several(given)
    if len(values) != shape[1]:
        raise InputError(
            f"there are {len(values)} {what} for {shape[1]} channels; the data's shape is {shape}, "
            "and must be (samples, channels)"
        )
    return values


def _names_for(given: Any, shape: tuple[int, ...]) -> list[str]:
    names = [str(name) for name in _one_for_each("channel names", given, shape)]
    if len(set(names)) != len(names):
        twice = [name for name, times in Counter(names).items() if times > 1]
        raise InputError(f"channel names must differ, and {listed(twice)} is used twice")
    return names


def _units_for(given: Any, shape: tuple[int, ...]) -> list[str | None]:
    if given is None or isinstance(given, str):
        return [given or None] * shape[1]
    return [str(unit) if unit else None for unit in _one_for_each("units", given, shape)]


def _may_be_in(channel: Channel, unit: str | None) -> bool:
    """Whether a user who converts to this unit may have meant this channel too."""
    return is_volts(unit) if channel.is_emg else not channel.unit


class Recording:
    """Channels sampled together at one rate.

    What you do not state of a channel is guessed from its name and unit. `channel_info` shows it,
    and `declare` corrects it.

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
        Of all channels: `"emg"`, `"envelope"`, `"atc"` for a board's own counts, `"ecg"`, `"angle"`
        or any other word. By default a channel is EMG, unless its unit or its name tells otherwise.
    events
        Rows of `(onset, duration, label)`, in seconds from the first sample.
    info
        Anything else that is known of the recording.

    Examples
    --------
    >>> mx.Recording(np.zeros((2000, 2)), 1000, ["biceps", "triceps"], "mV")
    <Recording: emg, 2 channels, 2 s at 1000 Hz>
      biceps: emg?, mV, raw?, biceps?
      triceps: emg?, mV, raw?, triceps?
      (? marks a guess, which declare corrects)
    """

    _history: tuple[dict[str, Any], ...] = ()
    _records: Description
    #: A table is made only when somebody asks for it.
    _events: pd.DataFrame | event_tables.Columns | None
    #: The lists that `channels` and `units` give, which their user may change in place.
    _names: list[str]
    _units: list[str | None]

    def __init__(
        self,
        data: ArrayLike,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
        units: str | Sequence[str | None] | None = None,
        kind: str | None = None,
        *,
        events: Any = None,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        fs, values = checks.rate(fs), checks.table(data)
        if hasattr(data, "iloc"):
            values = checks.changeable(values)  # pandas lends its numbers only to be read.
        count = values.shape[1]
        if channels is None and count > max(len(values), 1024):
            warn(
                LayoutWarning,
                f"this has {count} channels of {len(values)} samples; if its rows are the "
                "channels, pass data.T",
            )
        if channels is None:
            channels = column_names(data) or default_names(count)
        names, units = _names_for(channels, values.shape), _units_for(units, values.shape)
        bare = tuple(Channel(name, unit=unit) for name, unit in zip(names, units, strict=True))
        described = guess.of_an_array(bare)
        if kind is not None:
            described = declaring.all_of_kind(described, kind)
        self._fill(values, fs, guess.with_stages(described, values, fs), events, info)
        self._check_counts()

    def _fill(
        self,
        data: checks.Floats,
        fs: float,
        described: Description,
        events: Any,
        info: Mapping[str, Any] | None,
    ) -> None:
        if not isinstance(info, (Mapping, type(None))):
            raise InputError(f'info is a dict, such as {{"note": {info!r}}}')
        if len(described) != data.shape[1]:
            _one_for_each("channel names", described.names, data.shape)
        self.fs = fs
        self.data: checks.Floats = data
        self._described = described
        self.info: dict[str, Any] = dict(info or {})
        self._events = None if events is None else event_tables.checked(events)

    def _check_counts(self) -> None:
        counts = [place for place, channel in enumerate(self._described) if channel.kind == "atc"]
        if counts and (self.data[:, counts] < 0).any():
            raise InputError('kind="atc" is for a board\'s counts, which cannot be negative')

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "fs":
            value = checks.rate(value)
        elif name == "data":
            value = checks.table(value, "data")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Dask sends arrays apart from the rest, so that they arrive at any address.
        state = state | {"data": checks.changeable(state["data"])}
        if "_records" in state:
            vars(self).update(state)
            return
        now_viewed = ("channels", "units", "kind", "_kinds")
        vars(self).update({name: value for name, value in state.items() if name not in now_viewed})
        stored = state | {"kinds": state.get("_kinds", {}), "history": self._history}
        self._described = described_of_old(stored, self.data)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def _described(self) -> Description:
        """Each channel's record. A name or a unit that was changed inside its list counts too."""
        records, names, units = self._records, self._names, self._units
        if names != records.names or len(names) != self._shape[1]:
            records = guess.renamed(records, _names_for(names, self._shape))
        if units != records.units:
            given = zip(records, _units_for(units, self._shape), strict=True)
            told = {channel.name: {"unit": unit} for channel, unit in given if unit != channel.unit}
            records = declaring.declared(records, told)
        self._records = records
        return records

    @_described.setter
    def _described(self, described: Description) -> None:
        self._records = described
        self._names = list(described.names)
        self._units = list(described.units)

    @property
    def channels(self) -> list[str]:
        """The channels' names. They can be set."""
        return self._names

    @channels.setter
    def channels(self, names: Sequence[str]) -> None:
        self._described = guess.renamed(self._described, _names_for(names, self._shape))

    @property
    def units(self) -> list[str | None]:
        """Each channel's unit, or `None`. To set them is to declare them; `to` converts."""
        return self._units

    @units.setter
    def units(self, units: str | Sequence[str | None] | None) -> None:
        given = zip(self.channels, _units_for(units, self._shape), strict=True)
        told = {name: {"unit": unit} for name, unit in given}
        self._described = declaring.declared(self._described, told)

    @property
    def kind(self) -> str:
        """The channels' kind, which is `"emg"` if any is EMG. To set it is to declare it of all."""
        return self._described.kind

    @kind.setter
    def kind(self, kind: str) -> None:
        self._described = declaring.all_of_kind(self._described, kind)

    @property
    def channel_info(self) -> pd.DataFrame:
        """A table of what each channel is, by its name.

        It has the `kind`, `unit`, `stage`, `muscle`, `side` and `status`, and under `guessed` those
        of them that nobody stated. It is a copy: `declare` makes corrections.
        """
        return showing.table(self._described)

    def declare(
        self,
        channels: Mapping[str, Mapping[str, str | None]] | pd.DataFrame | str | os.PathLike[str],
    ) -> Recording:
        """The recording, with your word on what its channels are. No sample changes.

        Parameters
        ----------
        channels
            By each channel's name, a dict of any of these: `kind`, such as `"emg"`, `"force"` or
            `"trigger"`; `unit`; `stage`, which is `"raw"`, `"filtered"`, `"rectified"`,
            `"envelope"` or `"normalised"`; `muscle`; `side`, which is `"left"`, `"right"` or
            `"none"`; and `status`, which is `"good"`, `"bad"`, or `"bad: "` and the reason. Or a
            DataFrame, or the path of a CSV or Excel sheet, with a column `channel` and one for each
            field. An empty cell there says nothing.

        Returns
        -------
        Recording

        Examples
        --------
        >>> r = mx.Recording(np.zeros((9, 2)), 100, ["kanal 1", "EMG 2"])
        >>> told = {"kanal 1": {"side": "left"}, "EMG 2": {"kind": "force", "unit": "N"}}
        >>> r.declare(told).channel_info[["kind", "side"]].to_numpy().tolist()
        [['emg', 'left'], ['force', '']]
        """
        told = declaring.declarations(channels)
        declaring.check_names(told, self.channels)
        declared = self._as(declaring.declared(self._described, told))
        declared._check_counts()
        return declared

    def events_from(self, channel: str | int, *, threshold: float | None = None) -> Recording:
        """The recording, with an event at each rise of a trigger channel.

        An event lasts as long as its pulse, and its label is the pulse's code: the channel's value
        meanwhile. Noise on an analog line is allowed for. The channel is declared a trigger.

        Parameters
        ----------
        channel
            By name, or by position from zero.
        threshold
            In the channel's unit. By default it is found from the channel's low and high level.

        Returns
        -------
        Recording
            With the events that it had, too.

        Examples
        --------
        >>> r = mx.Recording(np.repeat([0, 5, 0, 7, 0], 20), 100, ["sync"])
        >>> r.events_from("sync").events
           onset  duration  label
        0    0.2       0.2      5
        1    0.6       0.2      7
        """
        import pandas as pd

        line = self.pick([channel])
        (name,) = line.channels
        try:
            pulses = _core.pulses(line.data[:, 0], checks.optional("threshold", threshold))
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from None
        if not pulses:
            warn(IntervalWarning, f"{name!r} never rises, so it gave no event")
        found = event_tables.of_pulses(pulses, self.fs)
        marked = self._as(declaring.declared(self._described, {name: {"kind": "trigger"}}))
        if found:
            tables = [table for table in (self.events, pd.DataFrame(found)) if len(table)]
            events = pd.concat(
                [table.astype({"label": object}) for table in tables]
            ).infer_objects()
            events = events.drop_duplicates(["onset", "duration", "label"])
            marked.events = events.sort_values("onset", kind="stable")
        return marked

    @property
    def history(self) -> list[dict[str, Any]]:
        """What myocross has done to it: a dict for each `step`, with its settings.

        `mx.methods` puts it into words. NumPy files and a `Study` keep it.
        """
        return copy.deepcopy(list(self._history))

    @property
    def events(self) -> pd.DataFrame:
        """A table of `onset` and `duration`, in seconds, and `label`."""
        if self._events is None:
            self._events = event_tables.checked([])
        elif isinstance(self._events, dict):
            self._events = event_tables.as_table(self._events)
        return self._events

    @events.setter
    def events(self, events: Any) -> None:
        self._events = None if events is None else event_tables.checked(events)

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
        at = self._places_of(channels)
        described = self._described
        chosen = Description(described[place] for place in at)
        _names_for(chosen.names, (len(self), len(at)))
        picked = with_values(self, self.data.take(at, axis=1), described=chosen)
        picked._history = histories.of_channels(self._history, chosen.names)
        return picked

    def _places_of(self, channels: object) -> list[int]:
        places = {name: place for place, name in enumerate(self.channels)}
        count = len(places)
        at = []
        for channel in checks.several(
            range(count)[channels] if isinstance(channels, slice) else channels
        ):
            if isinstance(channel, str) and channel in places:
                at.append(places[channel])
            elif type(channel) is int and -count <= channel < count:
                at.append(channel % count)
            else:
                others = self.info.get("other_groups")
                more = (
                    f"; its file also holds {listed(others)}, which mx.read_all gives"
                    if others
                    else declaring.nearest(channel, self.channels)
                )
                raise InputError(
                    f"there is no channel {channel!r}, only {listed(self.channels)}{more}"
                )
        return at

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
        unwanted = set(self._places_of(channels))
        kept = [place for place in range(len(self.channels)) if place not in unwanted]
        if not kept:
            raise InputError("that would drop every channel")
        return self.pick(kept)

    def rename(self, names: Mapping[str, str]) -> Recording:
        """The recording with other names for some channels. What was only guessed is guessed anew.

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
        declaring.check_names(names, self.channels)
        new_names = _names_for([names.get(name, name) for name in self.channels], self._shape)
        renamed = self._as(guess.renamed(self._described, new_names))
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
        wanted = unit if isinstance(unit, str) else None
        factors = [None if c.kind == "trigger" else factor(c.unit, wanted) for c in self._described]
        if not any(factors):
            raise InputError(
                f"no channel can be converted to {unit!r}: their units are "
                f"{listed(dict.fromkeys(self.units))}. "
                "If you know what they are in, set .units first"
            )
        channels = list(zip(self._described, factors, strict=True))
        left = [c for c, by in channels if not by and c.kind not in CODES]
        if unknown := [c.name for c in left if _may_be_in(c, wanted)]:
            warn(
                UnitWarning,
                f"{listed(unknown)} has no unit that converts to {unit}, and was left as it is",
            )
        described = Description(c._replace(unit=unit) if by else c for c, by in channels)
        converted = with_values(
            self, self.data * [by or 1.0 for by in factors], described=described
        )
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
        part = between_rows(self, round(start * self.fs), round(stop * self.fs))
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
        from ._display.drawing import draw
        from ._display.provenance import is_simulated

        return draw("signals.plot_recording", is_simulated(self), self, ax)

    def _as(self, described: Description) -> Recording:
        """The same samples, described otherwise."""
        return with_values(self, self.data, described=described)

    def __len__(self) -> int:
        return self._shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def _title(self) -> str:
        count = len(self.channels)
        kind = f"simulated {self.kind}" if self.info.get("simulated") else self.kind
        channels = "1 channel" if count == 1 else f"{count} channels"
        return f"Recording: {kind}, {channels}, {self.duration:.4g} s at {self.fs:.6g} Hz"

    def __repr__(self) -> str:
        return "\n".join([f"<{self._title()}>", *showing.lines(self._described)])

    def _repr_html_(self) -> str:
        from ._display.html import view

        frame = self.to_frame()
        channels = showing.marked_table(self._described)
        channels = channels.assign(min=frame.min(), max=frame.max(), missing=frame.isna().sum())
        return view(self._title(), channels, notes=[showing.LEGEND])


def description_of(recording: Recording) -> Description:
    """Each channel's record."""
    return recording._described


def described_as(recording: Recording, described: Description) -> Recording:
    """The same samples, described otherwise."""
    return recording._as(described)


def recording_of(
    data: ArrayLike,
    fs: float,
    described: Description,
    events: Any = None,
    info: Mapping[str, Any] | None = None,
) -> Recording:
    """A recording of channels that are described already, so that nothing is guessed."""
    recording = Recording.__new__(Recording)
    recording._fill(checks.table(data), checks.rate(fs), described, events, info)
    return recording


def with_values(recording: Recording, data: ArrayLike, **changes: Any) -> Recording:
    """Other values under the same description.

    `fs`, `described`, `events` and `info` are replaced. `channels`, `units` and `kind` are set.
    """
    kept = {"fs": recording.fs, "described": recording._described, "info": recording.info}
    other = recording_of(data, **{name: changes.get(name, kept[name]) for name in kept})
    other._history = recording._history
    if "events" in changes:
        other.events = changes["events"]
    else:
        other._events = copy.copy(recording._events)
    for name in ("channels", "units", "kind"):
        if name in changes:
            setattr(other, name, changes[name])
    return other


def parts_of(recording: Recording, spans: Iterable[tuple[int, int]]) -> list[Recording]:
    """The samples from each first row to its end, with the parts of the events among them."""
    events = None if recording._events is None else event_tables.as_columns(recording._events)
    values, fs, parts = recording.data, recording.fs, []
    for first, end in spans:
        parts.append(with_values(recording, values[first:end], events=None))
        if events is not None:
            parts[-1]._events = event_tables.between(events, first / fs, (end - first) / fs)
    return parts


def between_rows(recording: Recording, first: int, end: int) -> Recording:
    return parts_of(recording, [(first, end)])[0]


def only(recording: Recording, names: Sequence[str]) -> Recording:
    """As `pick`, but with no copy where those are all of its channels."""
    return recording if list(names) == recording.channels else recording.pick(names)


def events_of(recording: Recording) -> pd.DataFrame | None:
    """`None` where it has never had any, so that pandas is not needed."""
    return None if recording._events is None else recording.events


def event_columns(recording: Recording) -> event_tables.Columns:
    """Its events, with no need of a DataFrame."""
    held = recording._events
    return event_tables.as_columns(recording.events if held is None else held)


def set_event_columns(recording: Recording, events: event_tables.Columns) -> None:
    """Events that need no check, since the package made them."""
    recording._events = events


def steps_of(recording: Recording) -> tuple[dict[str, Any], ...]:
    """Its history, which is not copied, and so must not be changed."""
    return recording._history


def set_history(recording: Recording, steps: Iterable[dict[str, Any]]) -> None:
    recording._history = tuple(steps)
