"""What stands beside an array among a file's variables: its rate, its names and its units."""

from __future__ import annotations

import re
from typing import Any

from numpy.typing import NDArray

_SAMPLING_RATE = r"fs|sr|s_?rate|sfreq|f_?samp(le)?|samp(le|ling)?_?(rate|freq(uency)?)(_?hz)?"
#: The last three may as well be a stimulus's, so they count only where no other rate is named.
_RATE = rf"{_SAMPLING_RATE}|rate|freq|frequency"
#: A struct whose rate is not the EMG's.
_OF_ANOTHER = r"(stim|video|cam|filt|notch|force|marker|mocap|kin|imu|acc|gyr|traj)\w*\."
_NAMES = r"channels?|sources|(ch|chan|channel|muscle|emg)_?(names?|labels?)|names|labels?|muscles?"
_UNITS = r"units?|(amplitude|signal|data|emg|chan(nel)?|y)_?units?"
#: A shorter array is a setting, and no signal.
_FEWEST_SAMPLES = 100

Variables = dict[str, NDArray[Any]]


class Scopes:
    """What may describe each array: all but what lies in a branch with another signal."""

    def __init__(self, variables: Variables) -> None:
        signals = (
            n for n, a in variables.items() if a.dtype.kind in "fiub" and a.size >= _FEWEST_SAMPLES
        )
        branches = {branch for name in signals for branch in _branches(name)}
        self._by_branch: dict[str, Variables] = {}
        for name, array in variables.items():
            nearest = next((each for each in _branches(name)[1:] if each in branches), "")
            self._by_branch.setdefault(nearest, {})[name] = array

    def of(self, name: str) -> Variables:
        """The nearest first."""
        parts = (self._by_branch.get(branch, {}) for branch in _branches(name))
        return {name: array for part in parts for name, array in part.items()}


def _branches(name: str) -> list[str]:
    """`a.b`, `a` and the top, for `a.b`."""
    parts = name.split(".")
    return [".".join(parts[:end]) for end in range(len(parts), -1, -1)]


def _setting(variables: Variables, pattern: str, kinds: str, beside: str, size: int) -> list[Any]:
    """The values of the variable that fits, looking first in the struct that holds `beside`."""

    def nearness(name: str) -> int:
        struct = name.split(".")[:-1]
        shared = len(set(_branches(name)[1:-1]) & set(_branches(beside)))
        # A struct's own variables come before those of a struct within it.
        return -2 * shared - (shared == len(struct) > 0)

    for name in sorted(variables, key=nearness):
        value = variables[name]
        if (
            re.fullmatch(pattern, name.rpartition(".")[2], re.I)
            and value.dtype.kind in kinds
            and value.size == size
        ):
            return [
                v.strip() if isinstance(v, str) else v
                for v in value.ravel().astype(str if "U" in kinds else float).tolist()
            ]
    return []


def rates_of(variables: Variables, name: str, count: int) -> list[float]:
    """Each channel's rate, from `fs_emg`, `fs` or a list of rates."""
    leaf = re.escape(name.rpartition(".")[2])
    # In HDF5, an array has attributes of its own.
    attributes = {n: a for n, a in variables.items() if name and n.startswith(f"{name}.")}
    if rates := _setting(attributes, _RATE, "fiu", name, 1):
        return rates * count
    struct = name.rpartition(".")[0]
    beside = {n: a for n, a in variables.items() if n.rpartition(".")[0] == struct}
    if struct and _setting(beside, _RATE, "fiu", name, 1):
        variables = beside
    variables = {
        n: a for n, a in variables.items() if n in beside or not re.search(_OF_ANOTHER, n, re.I)
    }
    in_khz = [
        unit.lower() for unit in _setting(variables, rf"({_RATE})_?units?", "US", name, 1)
    ] == ["khz"]
    for pattern in (rf"({_RATE})_?{leaf}|{leaf}_?({_RATE})", _SAMPLING_RATE, _RATE):
        for size in (1, count):
            if rates := _setting(variables, pattern, "fiu", name, size):
                return [rate * (1000 if in_khz else 1) for rate in rates] * (count // size)
    return []


def is_a_rate(name: str) -> bool:
    return bool(re.fullmatch(_RATE, name.rpartition(".")[2], re.I))


def names_of(variables: Variables, name: str, count: int) -> list[str]:
    struct = name.rpartition(".")[0]
    # In an array of structs with one for each channel.
    is_entry = count == 1 and struct.rpartition(".")[2].isdecimal()
    entry = {n: a for n, a in variables.items() if is_entry and n.rpartition(".")[0] == struct}
    found = _setting(entry, "name|title", "US", name, 1)
    return found or _setting(variables, _NAMES, "US", name, count)


def units_of(variables: Variables, name: str, count: int) -> list[str]:
    """Each channel's unit. One that bears the array's own name goes before any other."""
    for pattern in (rf"{re.escape(name.rpartition('.')[2])}_?units?", _UNITS):
        for size in (count, 1):
            if units := _setting(variables, pattern, "US", name, size):
                return units * (count // size)
    return []


def possible_rates(variables: Variables) -> dict[str, float]:
    """Every single number that is named like a rate, or like the time between two samples."""
    found = {}
    for name, value in variables.items():
        if value.size != 1 or value.dtype.kind not in "fiu" or not value.item() > 0:
            continue
        leaf = name.rpartition(".")[2]
        if re.search(r"rate|freq|hz|(?<![a-z])(fs|sr|sf)(?![a-z])", leaf, re.I) or is_a_rate(name):
            found[f"the variable {name!r}"] = float(value.item())
        elif re.search(r"interval|period|^sampl\w*time|^(dt|ts|isi|step)$", leaf, re.I):
            found[f"the variable {name!r}, if it is in seconds"] = 1 / value.item()
            found[f"the variable {name!r}, if it is in milliseconds"] = 1000 / value.item()
    return found


def states_a_rate(variables: Variables, arrays: Variables, name: str) -> bool:
    """Whether a shorter array is a signal: a rate bears its name, or lies with it in a struct."""
    struct, _, leaf = name.rpartition(".")
    longest = max(len(a) for n, a in arrays.items() if n.rpartition(".")[0] == struct)
    pattern = rf"({_RATE})_?{re.escape(leaf)}|{re.escape(leaf)}_?({_RATE})"
    if struct and len(arrays[name]) == longest:
        pattern += f"|{_RATE}"
    beside = {n: a for n, a in variables.items() if n.rpartition(".")[0] == struct}
    return bool(_setting(beside, pattern, "fiu", name, 1))
