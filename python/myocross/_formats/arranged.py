"""Named arrays, taken as a layout says."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import guess
from .._errors import FormatError, InputError, listed
from .._runtime import checks
from .._runtime.checks import MOST_CHANNELS
from ..exceptions import LayoutWarning
from . import beside, blocks
from .beside import Variables as Variables
from .blocks import Block
from .channels import Channel, Event, Groups, Request, label_runs, mark
from .layout import Layout, told
from .tables import roles

#: Far more than any file of sweeps has. Mistaken axes give such numbers.
MOST_TRIALS = 100_000
#: With more channels than this, and than samples, the axes are likely the wrong way round.
_MANY_CHANNELS = 64
#: Variables that may describe each trial, beside its label.
_OF_TRIALS = ("subject", "session", "repetition")


@dataclass
class _Trial:
    #: `(samples, channels)`.
    values: NDArray[Any]
    #: The variable that it came from, and its place along an axis of labels if there is one.
    source: str
    label_place: int | None = None


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The name itself, or else those that it fits, where `*` stands for any letters."""
    names = list(names)
    if pattern in names:
        return [pattern]
    fits = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.S).fullmatch
    return [name for name in names if fits(name)]


def _there(variables: Variables) -> str:
    shown = (
        f"{name} {array.shape}" if array.size > 1 else name for name, array in variables.items()
    )
    return f"it holds {listed(shown, 30)}"


def _find(what: str, pattern: Any, variables: Variables) -> list[str]:
    """A cell's or a struct's name stands for all that is in it."""
    dotted = str(pattern).strip("/").replace("/", ".")
    found = matching(str(pattern), variables) or matching(dotted, variables)
    found = found or matching(f"{dotted}.*", variables)
    if not found:
        raise InputError(f"the layout's {what} is {pattern!r}, and {_there(variables)}")
    return found


def _values(what: str, pattern: str, variables: Variables) -> list[Any]:
    """Whole numbers are given as such, although MATLAB keeps them as floats."""
    names = _find(what, pattern, variables)
    values = [value for name in names for value in variables[name].ravel().tolist()]
    values = [value.strip() if isinstance(value, str) else value for value in values]
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]


def signal_names(variables: Variables, layout: Layout) -> list[str]:
    numeric = {name: a for name, a in variables.items() if a.dtype.kind in "fiub" and a.size > 1}
    if layout.signal is None:
        if not numeric:
            raise FormatError(f"it has no array of numbers; {_there(variables)}")
        return [max(numeric, key=lambda name: numeric[name].size)]
    names = [n for each in checks.several(layout.signal) for n in _find("signal", each, variables)]
    aside = (layout.time, layout.labels)
    if not (signals := [name for name in names if name in numeric and name not in aside]):
        raise InputError(
            f"the layout's signal {listed(names)} is no array of numbers; {_there(variables)}"
        )
    return signals


def _usual_axes(shape: tuple[int, ...]) -> list[str]:
    """The longest axis is time, the shortest has the channels, and any other the trials."""
    axes = ["trial"] * len(shape)
    axes[int(np.argmin(shape))] = "channel"
    axes[int(np.argmax(shape))] = "time"
    return axes


def _in_order(name: str, array: NDArray[Any], axes: Sequence[str] | None) -> NDArray[Any]:
    """As `(labels, trials, samples, channels)`."""
    array = array if axes and len(axes) == array.ndim else array.squeeze()
    axes = list(axes or _usual_axes(array.shape))
    if array.ndim == 1:
        axes = ["time"]
    if len(axes) != array.ndim:
        raise InputError(
            f"the layout has {len(axes)} axes, and {name or 'the array'!r} has the shape "
            f"{array.shape}"
        )
    places = [
        [i for i, a in enumerate(axes) if a == axis]
        for axis in ("label", "trial", "time", "channel")
    ]
    sizes = [math.prod(array.shape[i] for i in of_axis) for of_axis in places]
    labels, trials, _, channels = sizes
    if channels > MOST_CHANNELS or labels * trials > MOST_TRIALS:
        raise InputError(
            f"by the layout's axes, {name or 'the array'!r} of shape {array.shape} has "
            f"{labels * trials} trials of {channels} channels, which is over the limit"
        )
    return array.transpose([i for of_axis in places for i in of_axis]).reshape(sizes)


def _have_own_names(names: list[str], variables: Variables) -> bool:
    """As an array of structs has, with one for each channel."""
    scopes = beside.Scopes(variables)
    found = {tuple(beside.names_of(scopes.of(name), name, 1)) for name in names}
    return len(found - {()}) == len(names)


def _outer_axis(names: list[str], variables: Variables, layout: Layout) -> tuple[str, Any]:
    """What several variables are to each other, and the axes of each."""
    axes = layout.axes
    dimensions = max(variables[name].squeeze().ndim for name in names)
    if len(names) > 1 and axes and len(axes) == dimensions + 1 and axes[0] != "time":
        return axes[0], axes[1:]
    are_entries = any(part.isdecimal() for part in names[0].split("."))
    if dimensions == 1 and are_entries and not layout.labels and _have_own_names(names, variables):
        return "channel", axes
    return "channel" if dimensions == 1 and not are_entries else "trial", axes


def _trials(names: list[str], variables: Variables, layout: Layout) -> tuple[list[_Trial], bool]:
    """Also tells whether each variable is a channel, or several."""
    outer, axes = _outer_axis(names, variables, layout)
    arrays = {name: _in_order(name, variables[name], axes) for name in names}
    if outer == "channel" and len(names) > 1:
        if len({array.shape[:3] for array in arrays.values()}) > 1:
            shapes = listed(f"{name} {variables[name].shape}" for name in names)
            raise InputError(
                f"{shapes} differ in shape, so they are no channels of one recording; if they are "
                'trials, give axes=["trial", "time"]'
            )
        arrays = {names[0]: np.concatenate(list(arrays.values()), axis=3)}
    has_labels = bool(axes and "label" in axes)
    trials = [
        _Trial(values, name, place if has_labels else None)
        for name, array in arrays.items()
        for place, of_label in enumerate(array)
        for values in of_label
    ]
    if len({trial.values.shape[1] for trial in trials}) > 1:
        shapes = listed((f"{name} {variables[name].shape}" for name in names), 6)
        raise InputError(f"{shapes} would have different channels; give the layout's axes")
    return trials, outer == "channel"


def _for_each_channel(what: str, given: Any, variables: Variables, count: int) -> list[Any]:
    is_a_unit = what == "units" and isinstance(given, str) and not matching(given, variables)
    if is_a_unit and "." in given and matching(f"{given.rpartition('.')[0]}.*", variables):
        is_a_unit = False  # It is a variable's name, misspelt.
    if isinstance(given, tuple) or is_a_unit:
        values = checks.several(given)
    else:
        values = _values(what, given, variables)
    if len(values) != count and not (what == "units" and len(values) == 1):
        raise InputError(
            f"the layout has {len(values)} {what} for {count} channels: {listed(values)}"
        )
    return [str(value) for value in values] * (count // len(values))


def _column(what: str, place: int, trial: _Trial) -> NDArray[Any]:
    if place >= trial.values.shape[1]:
        raise InputError(f"the layout's {what} is column {place}, of {trial.values.shape[1]}")
    return trial.values[:, place].astype(float)


def _clock_among(variables: Variables, rows: int) -> str | None:
    for name, array in variables.items():
        if array.dtype.kind in "fiu" and array.size == rows:
            start = array.ravel()[: roles.START].astype(float)
            if guess.role_of(name.rpartition(".")[2], None, start) == "time":
                return name
    return None


def _rate(variables: Variables, trial: _Trial, request: Request) -> tuple[float | None, Any]:
    """The rate that the file gives, and the gaps that its times show."""
    layout, rows = request.layout, len(trial.values)
    if isinstance(layout.fs, str):
        return checks.rate(_values("fs", layout.fs, variables)[0]), ()
    if layout.time is None:
        stated = beside.rates_of({n: a.squeeze() for n, a in variables.items()}, trial.source, 1)
        clock = None if stated or request.fs else _clock_among(variables, rows)
        if clock is None:
            return (stated[0] if stated else None), ()
        layout = replace(layout, time=clock)
    if isinstance(layout.time, int):
        name, times = "time", _column("time", layout.time, trial)
    else:
        name = _find("time", layout.time, variables)[0]
        stored = variables[name].squeeze()
        if stored.dtype.kind not in "fiu" or rows not in stored.shape:
            raise InputError(
                f"the layout's time, {name!r}, has the shape {stored.shape}, and the signal has "
                f"{rows} samples; check the layout's axes"
            )
        times = (
            np.moveaxis(stored, stored.shape.index(rows), 0).reshape(rows, -1)[:, 0].astype(float)
        )
    if request.fs:
        return None, ()
    return roles.rate_and_gaps(times, name, trial.values.shape[1], request)


def _events(of_samples: Sequence[Any] | NDArray[Any], fs: float, gaps: Any) -> list[Event]:
    labels, codes = np.unique(of_samples, return_inverse=True)
    if labels.dtype.kind == "U":
        of_codes = label_runs(codes.astype(float))
        runs = [(first, end, str(labels[code])) for first, end, code in of_codes]
    else:
        runs = label_runs(np.asarray(of_samples, float))
    at = roles.row_times(fs, gaps)
    return [mark(at(first), label, at(end - 1) + 1 / fs - at(first)) for first, end, label in runs]


def _labels(
    trials: list[_Trial], variables: Variables, given: list[Any] | None
) -> list[Any] | None:
    """One for each trial. `None` if they are for each sample, or nothing tells trials apart."""
    sources = {
        source: place for place, source in enumerate(dict.fromkeys(t.source for t in trials))
    }
    places = [trial.label_place for trial in trials if trial.label_place is not None]
    if given is None:
        if places:
            return [place + 1 for place in places]
        if len(sources) == 1:
            return None
        # What differs between their names: `grip` and `pinch`, of `emg.grip` and `emg.pinch`.
        parts = [[p for p in source.split(".") if not p.isdecimal()] for source in sources]
        shared = set.intersection(*map(set, parts))
        names = [".".join(part for part in each if part not in shared) for each in parts]
        return [names[sources[trial.source]] for trial in trials] if all(names) else None
    if places and len(given) == max(places) + 1:
        return [given[place] for place in places]
    if len(given) == len(trials):
        return given
    if len(given) == len(sources):
        return [given[sources[trial.source]] for trial in trials]
    # A cell with a row for each gesture, or a column.
    numbers = [[int(p) for p in trial.source.split(".") if p.isdecimal()] for trial in trials]
    for along in zip(*numbers, strict=False):
        if set(along) == set(range(1, len(given) + 1)):
            return [given[number - 1] for number in along]
    if len(given) != (samples := sum(len(trial.values) for trial in trials)):
        raise InputError(
            f"the layout has {len(given)} labels, for {len(trials)} trials of {samples} samples in "
            f"all; {_there(variables)}"
        )
    return None


def _about(
    trials: list[_Trial], variables: Variables, labels: list[Any] | None
) -> list[dict[str, Any]]:
    columns = {} if labels is None else {"label": labels}
    for name, array in variables.items():
        leaf = name.rpartition(".")[2].lower().removesuffix("s")
        if leaf in _OF_TRIALS and array.size == len(trials) > 1:
            columns[leaf] = _values(leaf, name, variables)
    return [{name: values[i] for name, values in columns.items()} for i in range(len(trials))]


def _described(
    variables: Variables, names: list[str], count: int, are_channels: bool, layout: Layout
) -> list[tuple[str, str | None]]:
    """The name and unit of each of so many columns. `names` are the signal's variables."""
    plain = {name: array.squeeze() for name, array in variables.items()}
    scopes = beside.Scopes(plain)
    labels = {name: array for name, array in scopes.of(names[0]).items() if name != layout.labels}
    channels = beside.names_of(labels, names[0], count) or [""] * count
    units: Sequence[str | None] = (
        beside.units_of(scopes.of(names[0]), names[0], count) or [None] * count
    )
    if are_channels and len(names) == count > 1:
        leaves = [name.rpartition(".")[2] for name in names]
        channels = leaves if len(set(leaves)) == count else names
        if _have_own_names(names, plain):
            channels = [beside.names_of(scopes.of(name), name, 1)[0] for name in names]
        units = [next(iter(beside.units_of(scopes.of(name), name, 1)), None) for name in names]
    aside = {place for place in (layout.time, layout.labels) if isinstance(place, int)}
    kept = [place for place in range(count) if place not in aside]
    told_of: dict[str, list[Any]] = {"names": list(channels), "units": list(units)}
    for what, values in told_of.items():
        if (given := getattr(layout, what)) is not None:
            is_of_all = (
                isinstance(given, str)
                and what == "names"
                and len(_values(what, given, variables)) == count
            )
            places = range(count) if is_of_all else kept
            for place, value in zip(
                places, _for_each_channel(what, given, variables, len(places)), strict=True
            ):
                values[place] = value
    return [(str(name), unit) for name, unit in zip(*told_of.values(), strict=True)]


def _near(source: str, scopes: beside.Scopes, variables: Variables, layout: Layout) -> Variables:
    """What may describe one variable, and whatever the layout names outright."""
    named = (layout.fs, layout.time, layout.names, layout.units)
    outright = {
        name: variables[name] for name in named if isinstance(name, str) and name in variables
    }
    return scopes.of(source) | outright


def _with_channels_stacked(variables: Variables, layout: Layout) -> tuple[Variables, Layout]:
    """For `signal=["*_ch1", "*_ch2"]`: a variable for each gesture, with its channels first."""
    patterns = [str(each) for each in checks.several(layout.signal or ())]
    has_wildcards = len(patterns) > 1 and all(each.count("*") == 1 for each in patterns)
    if not (has_wildcards and layout.axes and layout.axes[0] == "channel"):
        return variables, layout
    before, after = patterns[0].split("*")
    stacked = {}
    for first in _find("signal", patterns[0], variables):
        gesture = first.removeprefix(before).removesuffix(after)
        names = [_find("signal", each.replace("*", gesture), variables)[0] for each in patterns]
        if len({variables[name].shape for name in names}) > 1:
            raise InputError(
                f"{listed(names)} differ in shape, so they are no channels of one recording"
            )
        stacked[gesture] = np.stack([variables[name].squeeze() for name in names])
    channels = layout.names or [each.replace("*", "").strip("_. ") for each in patterns]
    return variables | stacked, replace(layout, signal=list(stacked), names=channels)


def read(variables: Variables, request: Request) -> Groups:
    layout = request.layout
    if for_tables := told(layout) & {"sheet", "header_rows"}:
        raise InputError(
            f"the layout's {listed(for_tables)} is for a table, and {_there(variables)}"
        )
    variables, layout = _with_channels_stacked(variables, layout)
    request = replace(request, layout=layout)
    names = signal_names(variables, layout)
    trials, are_channels = _trials(names, variables, layout)
    rows, count = trials[0].values.shape
    if count > max(rows, _MANY_CHANNELS):
        request.note(
            LayoutWarning,
            f"by the layout, it has {count} channels of {rows} samples; check its axes",
        )
    # Trials that are variables of their own may each have their own rate, names and units.
    scopes, setups = beside.Scopes(variables), {}
    for trial in trials:
        if trial.source not in setups:
            is_apart = len(names) > 1 and not are_channels
            near = _near(trial.source, scopes, variables, layout) if is_apart else variables
            sources = [trial.source] if is_apart else names
            described = _described(near, sources, count, are_channels, layout)
            setups[trial.source] = described, *_rate(near, trial, request)
    given = None
    if isinstance(layout.labels, (str, tuple)):
        is_list = isinstance(layout.labels, tuple)
        given = list(layout.labels) if is_list else _values("labels", str(layout.labels), variables)
    labels = _labels(trials, variables, given)
    usual = guess.kind_in(names[0]) if len(names) == 1 else ""

    found, start = [], 0
    for trial, about in zip(trials, _about(trials, variables, labels), strict=True):
        rows, events = len(trial.values), []
        described, fs, gaps = setups[trial.source]
        # The blocks' events are timed by their channels' rate.
        fs, gaps = fs or request.fs, gaps if len(trials) == 1 else ()
        if isinstance(layout.labels, int):
            events = _events(_column("labels", layout.labels, trial), fs or 1.0, gaps)
        elif given is not None and labels is None:
            events = _events(given[start : start + rows], fs or 1.0, gaps)
        start += rows
        values = roles.with_gaps(trial.values.astype(float), gaps) if gaps else trial.values
        channels = [
            Channel(name, values[:, place], fs, unit or None, usual=usual or "emg")
            for place, (name, unit) in enumerate(described)
            if place not in (layout.time, layout.labels)
        ]
        found.append(Block(channels, events, about))
    return blocks.joined(found, request)
