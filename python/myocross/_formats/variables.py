"""Named arrays, as NumPy and MATLAB save them, among which are a rate, times and labels."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._description import guess
from .._errors import FormatError, listed
from .._recording import Recording
from .._runtime import checks
from ..exceptions import LayoutWarning, RateWarning, UnreadWarning
from . import arranged, beside, own, readings
from .beside import Variables
from .channels import (
    MOST_CHANNELS,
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

#: An array that is left out is named if it has this share of the values that were read.
_WORTH_TELLING = 0.02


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
    if step > 0 and not any(abs(stated * step / unit - 1) < 0.05 for unit in (1, 1e3, 1e6, stated)):
        request.note(
            RateWarning,
            f"it states {stated:g} Hz, which was used, but its times step by {step:g}; pass fs= "
            "to choose",
        )


def _clocks_among(array: NDArray[Any]) -> list[int]:
    """Where every column rises, they are no clocks."""
    start = array[: roles.START].astype(float)
    rises = np.flatnonzero((np.diff(start, axis=0) > 0).mean(axis=0) > 0.5)
    clocks = [int(place) for place in rises if guess.runs_like_a_clock(start[:, place])]
    return clocks if len(clocks) < array.shape[1] else []


def _from_variables(variables: Variables, request: Request) -> Groups:
    """The longest arrays are the signals, with their samples along the longer side."""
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
    if any(len(a) < a.shape[1] for a in arrays.values()):
        turned = {name: a.T for name, a in arrays.items() if len(a) < a.shape[1]}
        request.note(
            LayoutWarning, "an array is wider than long, and was taken as (channels, samples)"
        )
        arrays |= turned
    rows = max(map(len, arrays.values()))
    shorter = [name for name, a in arrays.items() if len(a) < rows - 1]
    if other := [name for name in shorter if not beside.has_own_rate(variables, arrays, name)]:
        request.note(
            UnreadWarning,
            f"arrays of other lengths are in info, not among the signals: {listed(other)}",
        )
    info = {
        name: a.tolist() for name, a in variables.items() if a.size == 1 and a.dtype.kind in "fiubU"
    }
    if info:
        info[own.FROM_HEADER] = list(info)
    info |= {name: arrays.pop(name).squeeze() for name in other}
    leaves = {name: name.rpartition(".")[2] for name in arrays}
    role = {
        n: declared_role(leaves[n], request)
        or guess.role_of(leaves[n], None, a[:2000, 0].astype(float))
        if a.shape[1] == 1 or leaves[n].lower() == "time"
        else "signal"
        for n, a in arrays.items()
    }
    for name, array in list(arrays.items()):
        wide = role[name] == "signal" and array.shape[1] > 1 and len(array) > 20
        names, first = (
            beside.names_of(variables, name, array.shape[1]),
            array[:2000, 0].astype(float),
        )
        if (
            wide
            and (guess.role_of(names[0], None, first) if names else guess.unnamed_role(first))
            == "time"
        ):
            # Its name and its unit go with it.
            variables = {
                n: a[1:] if a.dtype.kind == "U" and a.shape == array.shape[1:] else a
                for n, a in variables.items()
            }
            request.note(
                LayoutWarning, "an array's first column runs like a clock, and is no channel"
            )
            clock = f"{name}.time"
            arrays[clock], arrays[name] = array[:, :1], array[:, 1:]
            role[clock], leaves[clock] = "time", "time"
        elif wide and not names and (clocks := _clocks_among(array)):
            numbers = listed(place + 1 for place in clocks)
            request.note(
                LayoutWarning, f"an array's column {numbers} runs like a clock, and is no channel"
            )
            arrays[name] = np.delete(array, clocks, axis=1)

    fs = None
    gaps: tuple[Any, ...] = ()
    for name in [n for n in arrays if role[n] == "time" and n not in shorter and not request.fs][
        :1
    ]:
        if stated := beside.rates_of(variables, name, arrays[name].shape[1]):
            _doubt_stated_rate(stated[0], arrays[name][:, 0].astype(float), request)
        else:
            times = checks.table(arrays[name])[:, 0]
            found = _core.timing(times, roles.time_unit(leaves[name], None, times[:2000], request))
            roles.check_timing(found, rows, sum(a.shape[1] for a in arrays.values()), request)
            if found["stray"]:
                request.note(
                    RateWarning, f"its times are uneven; {found['fs']:g} Hz is their mean rate"
                )
            fs, gaps = found["fs"], tuple(map(tuple, found["gaps"]))
            request.findings.rates[f"the variable {name!r}"] = found["fs"]

    signals = {name: a for name, a in arrays.items() if role[name] == "signal"}
    ramps = [
        n for n, a in signals.items() if all(map(guess.is_a_ramp, a[: roles.START].T.astype(float)))
    ]
    if 0 < len(ramps) < len(signals) and (wide := [n for n in ramps if signals[n].shape[1] > 1]):
        request.note(LayoutWarning, f"{listed(wide)} runs like a clock, and is no channel")
        signals = {name: array for name, array in signals.items() if name not in wide}
    request.because(f"its longest arrays are taken as signals: {listed(signals)}")
    has_emg = any(guess.kind_in(name) == "emg" and a.shape[1] > 1 for name, a in signals.items())
    has_company = len(signals) > 1 or any(len(info[name]) > rows / 2 for name in other)
    channels: list[Channel] = []
    # For each kind, the place of the first channel of each matrix.
    matrices: dict[str, dict[str, int]] = {}
    scopes = beside.Scopes(variables)
    entries: list[str] = []
    for name, array in signals.items():
        count = array.shape[1]
        if count > MOST_CHANNELS:
            raise FormatError(f"{name!r} has over {MOST_CHANNELS} channels")
        names = beside.names_of(scopes.of(name), name, count)
        if not names and count == 1 and re.search(r"\.\d+(\.|$)", name):
            entries.append(name)
        if not names:
            names = [leaves[name]] if count == 1 and has_company else [""] * count
        units = beside.units_of(scopes.of(name), name, count)
        rates = beside.rates_of(variables, name, count)
        kind = guess.kind_in(name) or (leaves[name].lower() if has_emg else "emg")
        # In a struct called Analog, as Qualisys has, the channels' own names tell what they are.
        kind = "emg" if kind == "analog" and all(names) and count > 1 and not has_emg else kind
        # The matrices in a cell follow one another in time.
        trial = name if count > 1 and re.search(r"\.\d+(\.|$)", name) else None
        timed = gaps and name not in shorter
        values = roles.with_gaps(array.astype(float), gaps) if timed else array
        if count > 1 and trial is None:
            matrices.setdefault(kind, {})[name] = len(channels)
        for i in range(count):
            rate, unit = rates[i] if rates else fs, units[i] if units else None
            # In a matrix of several rates, the slower channels are padded to the fastest's length.
            end = round(len(values) * rates[i] / max(rates)) if len(set(rates)) > 1 else None
            channels.append(Channel(names[i], values[:end, i], rate, unit, None, trial, kind))
    if len(entries) > 1:
        request.note(
            LayoutWarning,
            f"{listed(entries, 3)} were put side by side, as channels; if each is a trial, use "
            "mx.read_trials",
        )
    for places in matrices.values():
        members = {
            name: channels[first : first + signals[name].shape[1]] for name, first in places.items()
        }
        all_names = [channel.name for of_matrix in members.values() for channel in of_matrix]
        if len(places) < 2 or len(set(all_names)) == len(all_names):
            continue
        for name, of_matrix in members.items():
            for number, channel in enumerate(of_matrix, 1):
                channel.name = f"{name} {channel.name or number}"
        if len({signals[name].shape for name in places}) == 1:
            request.note(
                LayoutWarning,
                f"the arrays {listed(places)} were put side by side, as channels; if each is a "
                "trial, use mx.read_trials, and for one alone layout=mx.Layout(signal=...)",
            )
    rate_used = (channels[0].fs if channels else None) or request.fs or 1.0
    at, labelled = roles.row_times(rate_used, gaps), [n for n in arrays if role[n] == "label"]
    events = [
        {"onset": at(a), "duration": (b - a) / rate_used, "label": label}
        | ({"column": name} if len(labelled) > 1 else {})
        for name in labelled
        for a, b, label in label_runs(arrays[name][:, 0].astype(float))
    ]
    for texts in variables.values():
        if texts.dtype.kind == "U" and texts.shape == (rows,) and rows > len(channels):
            labels, codes = np.unique(texts, return_inverse=True)
            runs = label_runs(codes.astype(float))
            events += [mark(at(a), str(labels[code]), (b - a) / rate_used) for a, b, code in runs]
    return gather(channels, request, events, info)
