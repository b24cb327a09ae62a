"""Named arrays, as NumPy and MATLAB save them, among which are a rate, times and labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import guess
from .._errors import FormatError, listed
from .._recording import Recording
from .._runtime import checks
from .._runtime.checks import MOST_CHANNELS
from ..exceptions import LayoutWarning, RateWarning, UnreadWarning
from . import arranged, beside, native, readings
from .beside import Variables
from .channels import (
    Channel,
    Groups,
    Request,
    gather,
    keyed,
    label_runs,
    mark,
)
from .findings import Item, Reading
from .layout import told
from .sources import Workspace
from .tables import roles
from .tables.columns import declared_role

Arrays = dict[str, NDArray[Any]]

#: An array that is left out is named if it has this share of the values that were read.
_WORTH_TELLING = 0.02
#: Times agree with a stated rate to within this share.
_SAME_RATE = 0.05
#: A column may be a clock if more than this share of its steps rise.
_MOSTLY = 0.5
#: In a matrix of so few rows, any column may look like a clock.
_TOO_FEW_ROWS = 20
#: So many values show what an array is.
_SAMPLE = 2000
#: The name of an entry of a cell, such as `trials.3`.
_IN_A_CELL = re.compile(r"\.\d+(\.|$)")


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays and texts inside MATLAB's structs and cells, under dotted names."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and not all(isinstance(item, str) for item in value):
        yield from flattened({str(i + 1): item for i, item in enumerate(value)}, name)
    elif isinstance(value, (list, str, np.ndarray)):
        yield name, np.asarray(value)


def read_workspace(workspace: Workspace, request: Request) -> Groups:
    return read_variables(dict(flattened(workspace)), request)


def read_variables(stored: Variables, request: Request) -> Groups:
    """As the layout says, or else by the likeliest reading."""
    findings = request.findings
    findings.items = [Item.of(n, a, findings.shapes.get(n)) for n, a in stored.items()]
    findings.rates |= beside.possible_rates(stored)
    if told(request.layout):
        return arranged.read(stored, request)
    possible = readings.of(stored, findings.shapes)
    findings.readings += possible
    if request.wants_trials or readings.needs_a_layout(stored):
        return _read_likeliest(stored, [r for r in possible if r.has_trials], request)
    # By guess, only the longest of a cell's matrices would be read.
    findings.is_first_taken = bool(possible) and readings.differ_in_length(stored, possible[0])
    return _read_by_guess({name: array.squeeze() for name, array in stored.items()}, request)


def _read_likeliest(stored: Variables, possible: list[Reading], request: Request) -> Groups:
    if not possible:
        raise FormatError(
            "nothing in it looks like several trials; say where they are with layout="
        )
    first, *others = possible
    request.findings.is_first_taken = True
    request.because(f"the likeliest reading is that {first.meaning}")
    if others:
        request.note(
            LayoutWarning,
            f"it was read with layout={first.layout!r}, so {first.meaning}. With "
            f"layout={others[0].layout!r}, {others[0].meaning}; pass the one that is right",
        )
    taken = arranged.signal_names(stored, first.layout)
    size = sum(stored[name].size for name in taken)
    if left := [n for n, a in stored.items() if n not in taken and a.size > size * _WORTH_TELLING]:
        request.note(UnreadWarning, f"these arrays were left out: {listed(left)}")
    return arranged.read(stored, replace(request, layout=first.layout))


def _read_by_guess(variables: Variables, request: Request) -> Groups:
    try:
        timed = {
            n.rpartition(".")[0]
            for n, a in variables.items()
            if a.ndim == 1 and re.fullmatch(r".+\.(time|t)(_s)?", n, re.I)
        }
        if len(timed) < 2:
            return _from_variables(variables, request)
        # Each struct or table that has times of its own keeps them.
        recordings: list[Recording] = []
        for struct in sorted(timed):
            part = {
                n: a
                for n, a in variables.items()
                if n.startswith(f"{struct}.") or ("." not in n and a.size == 1)
            }
            recordings += _from_variables(part, request).values()
        if left := [
            n
            for n, a in variables.items()
            if a.size > roles.START and not n.startswith(tuple(timed))
        ]:
            request.note(
                UnreadWarning, f"arrays with no times of their own were left out: {listed(left)}"
            )
        return keyed(recordings)
    except FormatError as error:
        # The signal may be in an object that was left out.
        notes = [note.text for note in request.notes]
        raise FormatError("; ".join([str(error), *notes])) from None


def _doubt_stated_rate(stated: float, times: NDArray[Any], request: Request) -> None:
    """The times may be in seconds, in milliseconds or in samples."""
    step = float(np.median(np.diff(times[: roles.START])))
    if step > 0 and not any(
        abs(stated * step / unit - 1) < _SAME_RATE for unit in (1, 1e3, 1e6, stated)
    ):
        request.note(
            RateWarning,
            f"it states {stated:g} Hz, which was used, but its times step by {step:g}; pass fs= "
            "to choose",
        )


def _clocks_among(array: NDArray[Any]) -> list[int]:
    """Where every column rises, they are no clocks."""
    start = array[: roles.START].astype(float)
    rises = np.flatnonzero((np.diff(start, axis=0) > 0).mean(axis=0) > _MOSTLY)
    clocks = [int(place) for place in rises if guess.runs_like_a_clock(start[:, place])]
    return clocks if len(clocks) < array.shape[1] else []


def _upright_arrays(variables: Variables, request: Request) -> Arrays:
    """The arrays of numbers, in two dimensions, with their samples along the longer side."""
    arrays = {
        name: a.squeeze()
        for name, a in variables.items()
        if a.dtype.kind in "fiub" and a.size > 1 and not beside.is_a_rate(name)
    }
    if odd := [name or str(a.shape) for name, a in arrays.items() if a.ndim > 2]:
        request.note(
            UnreadWarning, f"arrays of three or more dimensions were left out: {listed(odd)}"
        )
    arrays = {n: a.reshape(len(a), -1) for n, a in arrays.items() if a.ndim <= 2}
    if not arrays:
        raise FormatError("it holds no array of one or two dimensions; save (samples, channels)")
    if turned := {name: a.T for name, a in arrays.items() if len(a) < a.shape[1]}:
        request.note(
            LayoutWarning, "an array is wider than long, and was taken as (channels, samples)"
        )
    return arrays | turned


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _start(array: NDArray[Any]) -> checks.Floats:
    """The first values of its first column."""
    return array[:_SAMPLE, 0].astype(float)


class _Guess:
    """Named arrays, of which the longest are taken as the signals."""

    def __init__(self, variables: Variables, request: Request) -> None:
        self.variables, self.request = variables, request
        self.arrays = _upright_arrays(variables, request)
        self.rows = max(map(len, self.arrays.values()))
        self.shorter = [name for name, a in self.arrays.items() if len(a) < self.rows - 1]
        self.aside = self._set_aside()
        self.roles = {name: self._role(name) for name in self.arrays}
        self.fs: float | None = None
        self.gaps: tuple[Any, ...] = ()

    def _set_aside(self) -> Arrays:
        """Takes out the shorter arrays that state no rate of their own."""
        other = [
            n for n in self.shorter if not beside.states_a_rate(self.variables, self.arrays, n)
        ]
        if other:
            self.request.note(
                UnreadWarning,
                f"arrays of other lengths are in info, not among the signals: {listed(other)}",
            )
        return {name: self.arrays.pop(name).squeeze() for name in other}

    def _role(self, name: str) -> str:
        array, leaf = self.arrays[name], _leaf(name)
        if array.shape[1] > 1 and leaf.lower() != "time":
            return "signal"
        return declared_role(leaf, self.request) or guess.role_of(leaf, None, _start(array))

    def _with_role(self, role: str) -> Arrays:
        return {name: a for name, a in self.arrays.items() if self.roles[name] == role}

    def info(self) -> dict[str, Any]:
        info = {
            name: a.tolist()
            for name, a in self.variables.items()
            if a.size == 1 and a.dtype.kind in "fiubU"
        }
        if info:
            info[native.FROM_HEADER] = list(info)
        return info | self.aside

    def split_off_clocks(self) -> None:
        """A matrix's column that runs like a clock is no channel."""
        for name, array in self._with_role("signal").items():
            if array.shape[1] == 1 or len(array) <= _TOO_FEW_ROWS:
                continue
            names, first = beside.names_of(self.variables, name, array.shape[1]), _start(array)
            role = guess.role_of(names[0], None, first) if names else guess.unnamed_role(first)
            if role == "time":
                self._split_off_first_column(name)
            elif not names and (clocks := _clocks_among(array)):
                numbers = listed(place + 1 for place in clocks)
                self.request.note(
                    LayoutWarning,
                    f"an array's column {numbers} runs like a clock, and is no channel",
                )
                self.arrays[name] = np.delete(array, clocks, axis=1)

    def _split_off_first_column(self, name: str) -> None:
        array, clock = self.arrays[name], f"{name}.time"
        # Its name and its unit go with it.
        self.variables = {
            n: a[1:] if a.dtype.kind == "U" and a.shape == array.shape[1:] else a
            for n, a in self.variables.items()
        }
        self.request.note(
            LayoutWarning, "an array's first column runs like a clock, and is no channel"
        )
        self.arrays[clock], self.arrays[name] = array[:, :1], array[:, 1:]
        self.roles[clock] = "time"

    def read_clock(self) -> None:
        """Finds the rate and the gaps in the first array of times."""
        request = self.request
        name = next((name for name in self._with_role("time") if name not in self.shorter), None)
        if name is None or request.fs:
            return
        array = self.arrays[name]
        if stated := beside.rates_of(self.variables, name, array.shape[1]):
            _doubt_stated_rate(stated[0], array[:, 0].astype(float), request)
            return
        columns = sum(a.shape[1] for a in self.arrays.values())
        self.fs, self.gaps = roles.rate_and_gaps(checks.table(array)[:, 0], name, columns, request)
        request.findings.rates[f"the variable {name!r}"] = self.fs

    def signals(self) -> Arrays:
        signals = self._with_role("signal")
        ramps = [
            name
            for name, a in signals.items()
            if all(map(guess.is_a_ramp, a[: roles.START].T.astype(float)))
        ]
        wide = [name for name in ramps if signals[name].shape[1] > 1]
        if wide and len(ramps) < len(signals):
            self.request.note(LayoutWarning, f"{listed(wide)} runs like a clock, and is no channel")
            signals = {name: array for name, array in signals.items() if name not in wide}
        self.request.because(f"its longest arrays are taken as signals: {listed(signals)}")
        return signals

    def channels(self, signals: Arrays) -> dict[str, list[Channel]]:
        """The channels of each signal."""
        has_emg = any(guess.kind_in(n) == "emg" and a.shape[1] > 1 for n, a in signals.items())
        has_company = len(signals) > 1 or any(len(a) > self.rows / 2 for a in self.aside.values())
        scopes = beside.Scopes(self.variables)
        channels, entries = {}, []
        for name, array in signals.items():
            count = array.shape[1]
            if count > MOST_CHANNELS:
                raise FormatError(f"{name!r} has over {MOST_CHANNELS} channels")
            names = beside.names_of(scopes.of(name), name, count)
            if not names and count == 1 and _IN_A_CELL.search(name):
                entries.append(name)
            if not names:
                names = [_leaf(name)] if count == 1 and has_company else [""] * count
            kind = guess.kind_in(name) or (_leaf(name).lower() if has_emg else "emg")
            # In a struct called Analog, as Qualisys has, the channels' names tell what they are.
            if kind == "analog" and all(names) and count > 1 and not has_emg:
                kind = "emg"
            units = beside.units_of(scopes.of(name), name, count)
            channels[name] = self._columns(name, names, units, kind)
        if len(entries) > 1:
            self.request.note(
                LayoutWarning,
                f"{listed(entries, 3)} were put side by side, as channels; if each is a trial, use "
                "mx.read_trials",
            )
        return channels

    def _columns(
        self, name: str, names: Sequence[str], units: Sequence[str | None], kind: str
    ) -> list[Channel]:
        values, count = self.arrays[name], len(names)
        if self.gaps and name not in self.shorter:
            values = roles.with_gaps(values.astype(float), self.gaps)
        rates = beside.rates_of(self.variables, name, count)
        # The matrices in a cell follow one another in time.
        trial = name if count > 1 and _IN_A_CELL.search(name) else None
        # In a matrix of several rates, the slower channels are padded to the fastest's length.
        fastest = max(rates) if len(set(rates)) > 1 else None
        columns = []
        for i in range(count):
            rate, unit = rates[i] if rates else self.fs, units[i] if units else None
            end = round(len(values) * rates[i] / fastest) if fastest else None
            columns.append(Channel(names[i], values[:end, i], rate, unit, None, trial, kind))
        return columns

    def events(self, channels: list[Channel]) -> list[dict[str, Any]]:
        """The runs in each column of labels, be they numbers or text."""
        rate = (channels[0].fs if channels else None) or self.request.fs or 1.0
        at, labelled = roles.row_times(rate, self.gaps), self._with_role("label")
        events = [
            {"onset": at(a), "duration": (b - a) / rate, "label": label}
            | ({"column": name} if len(labelled) > 1 else {})
            for name, array in labelled.items()
            for a, b, label in label_runs(array[:, 0].astype(float))
        ]
        for texts in self.variables.values():
            if (
                texts.dtype.kind == "U"
                and texts.shape == (self.rows,)
                and self.rows > len(channels)
            ):
                labels, codes = np.unique(texts, return_inverse=True)
                runs = label_runs(codes.astype(float))
                events += [mark(at(a), str(labels[code]), (b - a) / rate) for a, b, code in runs]
        return events


def _name_by_matrix(channels: dict[str, list[Channel]], signals: Arrays, request: Request) -> None:
    """Where matrices of one kind share their channels' names, each name gains its matrix's."""
    by_kind: dict[str, dict[str, list[Channel]]] = {}
    for name, columns in channels.items():
        if len(columns) > 1 and not _IN_A_CELL.search(name):
            by_kind.setdefault(columns[0].usual, {})[name] = columns
    for matrices in by_kind.values():
        names = [channel.name for columns in matrices.values() for channel in columns]
        if len(matrices) < 2 or len(set(names)) == len(names):
            continue
        for name, columns in matrices.items():
            for number, channel in enumerate(columns, 1):
                channel.name = f"{name} {channel.name or number}"
        if len({signals[name].shape for name in matrices}) == 1:
            request.note(
                LayoutWarning,
                f"the arrays {listed(matrices)} were put side by side, as channels; if each is a "
                "trial, use mx.read_trials, and for one alone layout=mx.Layout(signal=...)",
            )


def _from_variables(variables: Variables, request: Request) -> Groups:
    found = _Guess(variables, request)
    info = found.info()
    found.split_off_clocks()
    found.read_clock()
    signals = found.signals()
    by_signal = found.channels(signals)
    _name_by_matrix(by_signal, signals, request)
    channels = [channel for columns in by_signal.values() for channel in columns]
    return gather(channels, request, found.events(channels), info)
