"""NumPy and MATLAB files: named arrays, among which are a rate, times and labels."""

from __future__ import annotations

import json
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import FormatError, listed
from .._runtime import checks
from . import own, roles
from .channels import (
    MOST_CHANNELS,
    Channel,
    Groups,
    Request,
    extra,
    gather,
    kind_of,
    label_runs,
    within_limit,
)

_RATE = r"fs|sr|s_?rate|sfreq|rate|freq(uency)?|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?"
_NAMES = r"channels|(ch|chan|channel)_?(names?|labels?)|names|labels|muscles"
Variables = dict[str, NDArray[Any]]


def _npy(file: IO[bytes], available: int) -> NDArray[Any]:
    """The header is checked first, so that nothing is unpickled or allocated on its word."""
    form = np.lib.format
    header = (
        form.read_array_header_1_0 if form.read_magic(file)[0] == 1 else form.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise FormatError("it holds pickled objects, which can run code; save plain arrays instead")
    if math.prod(shape) * dtype.itemsize > available - file.tell():
        raise FormatError(f"it is cut off: it declares an array of shape {shape}; copy it again")
    file.seek(0)
    return form.read_array(file, allow_pickle=False)


def read_npy(path: Path, request: Request) -> Groups:
    with path.open("rb") as file:
        array = _npy(file, path.stat().st_size)
        after = file.read()
    if after.startswith(b'{"myocross"'):
        return _ours(array, after, request)
    if array.dtype.names:
        return from_variables({name: array[name] for name in array.dtype.names}, request)
    return from_variables({"": array}, request)


def read_npz(path: Path, request: Request) -> Groups:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        within_limit(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                variables[member.filename.removesuffix(".npy")] = _npy(file, member.file_size)
    if "myocross" in variables:
        return _ours(variables["data"], variables["myocross"].item(), request)
    return from_variables(variables, request)


def _ours(data: NDArray[Any], description: str | bytes, request: Request) -> Groups:
    recording = own.restore(data, json.loads(description), request.fs)
    return {recording.kind: recording}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays inside structs and cells, under dotted names."""
    if isinstance(value, Mapping):
        for key in (key for key in value if not key.startswith(("__", "#"))):
            yield from _flattened(f"{name}.{key}".lstrip("."), value[key])
    elif hasattr(value, "attrs"):
        if value.dtype.kind in "fiu":
            within_limit(8 * value.size)
            # MATLAB's HDF5 holds arrays transposed, and text as character codes.
            array = np.asarray(value).T
            text = value.attrs.get("MATLAB_class") == b"char"
            yield name, np.array(["".join(map(chr, row)) for row in array]) if text else array
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        items = value if isinstance(value, list) else np.ravel(value).tolist()
        if all(isinstance(item, str) for item in items):
            yield name, np.array(items)
        elif np.ndim(value) if isinstance(value, np.ndarray) else isinstance(value, list):
            yield from _flattened(name, {str(i + 1): item for i, item in enumerate(items)})
    else:
        yield name, np.asarray(value)


def matlab_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            with extra("h5py").File(file) as content:
                return dict(_flattened("", content))
        scipy = extra("scipy.io")
        within_limit(8 * sum(math.prod(shape) for _, shape, _ in scipy.whosmat(file)))
        return dict(_flattened("", scipy.loadmat(file, simplify_cells=True)))


def read_matlab(path: Path, request: Request) -> Groups:
    return from_variables(matlab_variables(path), request)


def _setting(variables: Variables, pattern: str, kinds: str, beside: str, size: int) -> list[Any]:
    """The values of the variable that fits, looking first in the struct that holds `beside`."""

    def nearness(name: str) -> int:
        return -(name.rpartition(".")[0] == beside.rpartition(".")[0])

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


def _own_rates(variables: Variables, name: str, count: int) -> list[float]:
    """Each channel's rate, from `fs_emg`, `fs`, a list of rates, or BIOPAC's interval."""
    leaf = re.escape(name.rpartition(".")[2])
    for pattern in (rf"({_RATE})_?{leaf}|{leaf}_?({_RATE})", _RATE):
        for size in (1, count):
            if rates := _setting(variables, pattern, "fiu", name, size):
                return rates * (count // size)
    intervals = _setting(variables, "isi", "fiu", name, 1)
    in_ms = _setting(variables, "isi_units", "US", name, 1) == ["ms"]
    return [1000 / interval for interval in intervals if in_ms and interval > 0] * count


def _has_own_rate(variables: Variables, arrays: Variables, name: str) -> bool:
    """Whether a shorter array is a signal: a rate bears its name, or lies with it in a struct."""
    struct, _, leaf = name.rpartition(".")
    longest = max(len(a) for n, a in arrays.items() if n.rpartition(".")[0] == struct)
    pattern = rf"({_RATE})_?{re.escape(leaf)}|{re.escape(leaf)}_?({_RATE})"
    pattern += f"|{_RATE}" * (bool(struct) and len(arrays[name]) == longest)
    beside = {n: a for n, a in variables.items() if n.rpartition(".")[0] == struct}
    return bool(_setting(beside, pattern, "fiu", name, 1))


def from_variables(variables: Variables, request: Request) -> Groups:
    """The longest arrays are the signals, with their samples along the longer side."""
    arrays = {
        name: a.squeeze()
        for name, a in variables.items()
        if a.dtype.kind in "fiub"
        and a.size > 1
        and not re.fullmatch(_RATE, name.rpartition(".")[2], re.I)
    }
    if odd := [name or str(a.shape) for name, a in arrays.items() if a.ndim > 2]:
        request.notes.append(f"arrays of three or more dimensions were left out: {listed(odd)}")
    arrays = {n: a.reshape(len(a), -1) for n, a in arrays.items() if a.ndim <= 2}
    if not arrays:
        raise FormatError("it holds no array of one or two dimensions; save (samples, channels)")
    if any(len(a) < a.shape[1] for a in arrays.values()):
        turned = {name: a.T for name, a in arrays.items() if len(a) < a.shape[1]}
        request.notes.append("an array is wider than long, and was taken as (channels, samples)")
        arrays |= turned
    rows = max(map(len, arrays.values()))
    shorter = [name for name, a in arrays.items() if len(a) < rows - 1]
    if other := [name for name in shorter if not _has_own_rate(variables, arrays, name)]:
        request.notes.append(
            f"arrays of other lengths are in info, not among the signals: {listed(other)}"
        )
    info = {
        name: a.tolist() for name, a in variables.items() if a.size == 1 and a.dtype.kind in "fiubU"
    }
    info |= {name: arrays.pop(name).squeeze() for name in other}
    leaves = {name: name.rpartition(".")[2] for name in arrays}
    role = {
        n: roles.role_of(leaves[n], None, a[:2000, 0].astype(float))
        if a.shape[1] == 1 or leaves[n].lower() == "time"
        else "signal"
        for n, a in arrays.items()
    }
    for name, array in list(arrays.items()):
        wide = role[name] == "signal" and array.shape[1] > 1 and len(array) > 20
        if not wide or _setting(variables, _NAMES, "US", name, array.shape[1]):
            continue
        if roles.unnamed_role(array[:2000, 0].astype(float)) == "time":
            request.notes.append("an array's first column runs like a clock, and is no channel")
            clock = f"{name}.time"
            arrays[clock], arrays[name] = array[:, :1], array[:, 1:]
            role[clock], leaves[clock] = "time", "time"

    fs = None
    gaps: tuple[Any, ...] = ()
    for name in [n for n in arrays if role[n] == "time" and n not in shorter and not request.fs][
        :1
    ]:
        if not _own_rates(variables, name, arrays[name].shape[1]):
            times = checks.table(arrays[name])[:, 0]
            found = _core.timing(times, roles.time_unit(leaves[name], None, times[:2000], request))
            roles.check_timing(found, rows, sum(a.shape[1] for a in arrays.values()), request)
            request.notes += [
                f"its times are uneven; {found['fs']:g} Hz is their mean rate"
            ] * bool(found["stray"])
            fs, gaps = found["fs"], tuple(map(tuple, found["gaps"]))

    signals = {name: a for name, a in arrays.items() if role[name] == "signal"}
    has_emg = any(
        kind_of(name, None, "") == "emg" and a.shape[1] > 1 for name, a in signals.items()
    )
    channels = []
    for name, array in signals.items():
        count = array.shape[1]
        if count > MOST_CHANNELS:
            raise FormatError(f"{name!r} has over {MOST_CHANNELS} channels")
        names = _setting(variables, _NAMES, "US", name, count)
        if not names:
            names = [leaves[name]] if count == 1 and len(signals) > 1 else [""] * count
        units = (
            _setting(variables, "units?", "US", name, count)
            or _setting(variables, "units?", "US", name, 1) * count
        )
        rates = _own_rates(variables, name, count)
        kind = kind_of(name, None, leaves[name].lower() if has_emg else "emg")
        timed = gaps and name not in shorter
        values = roles.with_gaps(array.astype(float), gaps) if timed else array
        for i in range(count):
            rate, unit = rates[i] if rates else fs, units[i] if units else None
            # In a matrix of several rates, the slower channels are padded to the fastest's length.
            end = round(len(values) * rates[i] / max(rates)) if len(set(rates)) > 1 else None
            channels.append(
                Channel(names[i], values[:end, i], rate, unit, kind_of(names[i], unit, kind))
            )
    rate_used = request.fs or (channels[0].fs if channels else None) or 1.0
    at, labelled = roles.row_times(rate_used, gaps), [n for n in arrays if role[n] == "label"]
    events = [
        {"onset": at(a), "duration": (b - a) / rate_used, "label": label}
        | ({"column": name} if len(labelled) > 1 else {})
        for name in labelled
        for a, b, label in label_runs(arrays[name][:, 0].astype(float))
    ]
    return gather(channels, request, events, info)
