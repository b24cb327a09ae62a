"""The plausible ways to read some named arrays, each as the layout that says it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._description import guess
from . import beside
from .beside import Variables
from .findings import Reading
from .layout import Layout

#: An array whose longest side is shorter is a setting, and no signal.
_SHORTEST = 16
#: So many of the largest arrays are offered.
_MOST_OFFERED = 3
#: So many values tell a ramp from a signal.
_START = 2000
_LABELS = r"(?i)labels?|class(es)?|gestures?|conditions?|targets?|y|names?|stim(ulus)?"
#: The number of a cell's entry, in a variable's name.
_ENTRY = re.compile(r"(?<![^.])\d+(?![^.])")

Shape = tuple[int, ...]


def _is_signal(array: NDArray[Any]) -> bool:
    if array.dtype.kind not in "fiu" or max(array.shape, default=0) < _SHORTEST or not array.size:
        return False
    along = np.moveaxis(array, int(np.argmax(array.shape)), -1)
    start = along[(0,) * (array.ndim - 1)][:_START].astype(float)
    return not guess.runs_like_a_clock(start)


def _signals(variables: Variables) -> Variables:
    """Without their axes of length one: the EMG by its name first, and then the largest."""
    found = {name: array.squeeze() for name, array in variables.items() if _is_signal(array)}
    order = sorted(found, key=lambda name: (guess.kind_in(name) != "emg", -found[name].size))
    return {name: found[name] for name in order}


def needs_a_layout(variables: Variables) -> bool:
    """Whether the signal has more axes than a recording has."""
    signals = _signals(variables)
    return bool(signals) and max(signals.values(), key=np.size).ndim > 2


def _labels_for(variables: Variables, count: int) -> str | None:
    for name, array in variables.items():
        is_named = re.fullmatch(_LABELS, name.rpartition(".")[2])
        if is_named and array.size == count and max(array.shape, default=1) == count:
            return name
    return None


def _of_sweeps(variables: Variables, name: str, shape: Shape, whole: Shape) -> list[Reading]:
    """An array of three axes or more. Labels tell the trials' axis, and names the channels'."""
    by_length = sorted(range(len(shape)), key=lambda axis: shape[axis])
    named = [axis for axis in by_length if beside.names_of(variables, name, shape[axis])]
    labelled = [a for a in by_length if a not in named[:1] and _labels_for(variables, shape[a])]
    if len(named) == 1 and _labels_for(variables, shape[named[0]]) and named != by_length[:1]:
        named, labelled = [], named
    labelled = labelled[-1:]
    time = next(axis for axis in reversed(by_length) if axis not in labelled)
    possible = [axis for axis in by_length if axis != time and axis not in labelled]
    if labelled and len(possible) > 1:
        # Beside gestures and repetitions, the channels are mostly kept next to time.
        possible.sort(key=lambda axis: (abs(axis - time), -axis))
    readings = []
    for channel in [axis for axis in possible if axis in named][:1] or possible:
        axes = ["trial"] * len(shape)
        axes[time], axes[channel] = "time", "channel"
        trials = int(np.prod(shape)) // (shape[time] * shape[channel])
        labels = _labels_for(variables, trials) if labelled else None
        if labelled and labels is None:
            axes[labelled[0]], labels = "label", _labels_for(variables, shape[labelled[0]])
        all_trials = int(np.prod(whole)) // (whole[time] * whole[channel])
        meaning = f"it has {all_trials} trials of {whole[channel]} channels"
        readings.append(
            Reading(meaning, Layout(signal=name or None, axes=axes, labels=labels), True)
        )
    return readings


def _of_one(variables: Variables, name: str, shapes: dict[str, Shape]) -> list[Reading]:
    shape = variables[name].squeeze().shape
    whole = tuple(side for side in shapes.get(name, shape) if side > 1)
    if len(shape) > 2:
        return _of_sweeps(variables, name, shape, whole)
    subject = repr(name) if name else "it"
    if len(shape) == 1:
        return [Reading(f"{subject} is one channel", Layout(signal=name or None, axes=["time"]))]
    readings = []
    for other in ("channel", "trial"):
        axes = ["time", other] if shape[0] >= shape[1] else [other, "time"]
        labels = _labels_for(variables, min(shape)) if other == "trial" else None
        layout = Layout(signal=name or None, axes=axes, labels=labels)
        readings.append(Reading(f"{subject} has {min(whole)} {other}s", layout, other == "trial"))
    return readings


def _of_families(variables: Variables, signals: Variables) -> list[Reading]:
    """Arrays that are alike: the entries of a cell or of an array of structs, or one for each
    gesture.
    """
    families: dict[Any, list[str]] = {}
    for name, array in signals.items():
        pattern = _ENTRY.sub("*", name)
        if pattern != name:
            families.setdefault(pattern, []).append(name)
        elif array.ndim > 1:
            families.setdefault((name.rpartition(".")[0], array.ndim, min(array.shape)), []).append(
                name
            )
    readings = []
    for key, names in families.items():
        if len(names) < 2:
            continue
        if isinstance(key, str):
            labels = _labels_for(variables, len(names)) or _labels_beside(variables, names[0], key)
            if key.endswith(".*.*"):
                rows, columns = ({name.split(".")[at] for name in names} for at in (-2, -1))
                labels = (
                    labels
                    or _labels_for(variables, len(rows))
                    or _labels_for(variables, len(columns))
                )
            layout = Layout(signal=key, labels=labels)
        else:
            layout = Layout(signal=[name for name in variables if name in names])
        readings.append(Reading(f"each of {len(names)} arrays is a trial", layout, True))
    return readings


def _labels_beside(variables: Variables, first: str, pattern: str) -> str | None:
    """The field of each struct that holds its label."""
    struct, _, leaf = first.rpartition(".")
    if leaf.isdecimal():
        return None
    fields = {n: a for n, a in variables.items() if n.rpartition(".")[0] == struct}
    name = _labels_for(fields, 1)
    return name and f"{pattern.rpartition('.')[0]}.{name.rpartition('.')[2]}"


def of(variables: Variables, shapes: dict[str, Shape]) -> list[Reading]:
    """The likeliest first. `shapes` are the true ones of arrays that were loaded in part."""
    signals = _signals(variables)
    families = _of_families(variables, signals)
    if families:
        alone = [name for name in signals if not _ENTRY.search(name)][:_MOST_OFFERED] or [
            next(iter(signals))
        ]
        return families[:_MOST_OFFERED] + [_of_one(variables, name, shapes)[0] for name in alone]
    largest = list(signals.items())[:_MOST_OFFERED]
    is_sure = bool(largest) and largest[0][1].ndim > 2
    offered = largest[:1] if is_sure else largest
    return [each for name, _ in offered for each in _of_one(variables, name, shapes)]


def differ_in_length(variables: Variables, reading: Reading) -> bool:
    """Whether the entries of a cell that it names are of several lengths."""
    names = (name for name in variables if _ENTRY.sub("*", name) == reading.layout.signal)
    return len({variables[name].shape for name in names}) > 1
