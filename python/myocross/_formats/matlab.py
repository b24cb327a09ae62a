"""MATLAB's files, of version 5 or 7.3, loaded into one shape: dicts, lists, text and arrays."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError, listed
from .._runtime.gathering import warnings_of_a_library
from .._runtime.text import decoded
from ..exceptions import UnreadWarning
from . import peeking
from .channels import Request, extra, within_limit
from .findings import Item, TooLargeToTryError
from .sources import File, Workspace

#: Cells may point at each other, so following them must stop somewhere.
_DEEPEST = 32
#: Some programs pad their names with these.
_PADDING = " \0"
#: The end of a header of version 5 and of 7.3, in either byte order.
_VERSION_5 = (b"\0\1IM", b"\1\0MI")
_HDF5_VERSION = (b"\0\2IM", b"\2\0MI")


#: Version 5 can only load a variable whole. Of a larger file, a look takes only the small ones.
_LARGEST_LOOKED_INTO = 40_000_000
_SMALL = 10_000


class _Object:
    """A string, a table or another object, whose content lies in a part of the file of its own."""


def recognises(file: File) -> bool:
    """The title before these bytes is free text, and some programs write their own."""
    return file.start[124:128] in (*_VERSION_5, *_HDF5_VERSION)


def _by_rows(items: list[Any], shape: tuple[int, ...]) -> list[Any]:
    """MATLAB lists a cell column by column. One of several rows and columns keeps its rows."""
    if len(shape) != 2 or min(shape) < 2 or any(isinstance(item, str) for item in items):
        return items
    return [items[row :: shape[0]] for row in range(shape[0])]


def _simple(value: Any) -> Any:
    """A value as SciPy or mat-io gives it, less the arrays of one element that wrap it."""
    if getattr(value, "classname", None) == "dataset":
        names, columns = (several(_simple(value.properties[key])) for key in ("varnames", "data"))
        return dict(zip(names, columns, strict=True))
    if type(value).__name__ in ("MatlabOpaque", "MatlabOpaqueArray", "MatlabFunction"):
        return _Object()
    if hasattr(value, "columns"):
        return _table(value)
    if not isinstance(value, np.ndarray):
        return value if isinstance(value, str) else _Object()
    if value.dtype.names:
        rows = [
            {n.strip(_PADDING): _simple(row[n]) for n in value.dtype.names}
            for row in value.ravel("F")
        ]
        return rows[0] if len(rows) == 1 else _by_rows(rows, value.shape)
    if value.dtype.kind in "OUT":
        items = [item if isinstance(item, str) else _simple(item) for item in value.ravel("F")]
        return items[0] if len(items) == 1 else _by_rows(items, value.shape) or ""
    return value


def _table(frame: Any) -> dict[str, Any]:
    """A table as a struct of its columns. A timetable's times become seconds."""
    units = dict(zip(frame.columns, frame.attrs.get("VariableUnits") or (), strict=False))
    if frame.index.dtype.kind in "mM":
        frame = frame.rename_axis("time").reset_index()
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        if column.dtype.kind in "mM":
            # The first is the clock. Any other tells something like the day of the visit.
            columns.setdefault("time_s", (column - column.iloc[0]).dt.total_seconds().to_numpy())
        elif column.dtype.kind in "fiub":
            columns[str(name)] = column.to_numpy()
        else:
            columns[str(name)] = [str(item) for item in column]
    return columns | {f"{name}_units": unit for name, unit in units.items() if unit}


def _version_5(file: IO[bytes]) -> Workspace:
    scipy = extra("scipy.io")
    workspace, size = {}, 0
    # One by one, since SciPy can neither list a file that holds an object, nor name the object.
    for _, variable in scipy.matlab.varmats_from_mat(file):
        with contextlib.suppress(TypeError):
            size += 8 * sum(math.prod(shape) for _, shape, _ in scipy.whosmat(variable))
        within_limit(size)
        for name, value in scipy.loadmat(variable).items():
            if isinstance(value, scipy.matlab.MatlabOpaque):
                first = value.ravel()[0][0]
                name = decoded(first) if isinstance(first, bytes) else name
            if not name.startswith("__"):
                workspace[name.strip(_PADDING)] = _simple(value)
    return workspace


def _list_version_5(file: IO[bytes], request: Request) -> None:
    scipy = extra("scipy.io")
    for name, shape, kind in scipy.whosmat(file):
        item = Item(name, shape, kind, np.empty(0))
        if kind not in ("struct", "cell", "object") and math.prod(shape) < _SMALL:
            item = Item.of(name, np.asarray(scipy.loadmat(file, variable_names=[name])[name]))
        request.findings.items.append(item)
    raise TooLargeToTryError("it is too large to try")


class _Version73:
    """HDF5, in which arrays are transposed, text is character codes and a cell holds references."""

    def __init__(self, root: Any, request: Request) -> None:
        self._root, self._size, self._request = root, 0, request
        shapes: list[tuple[int, ...]] = []
        if request.peek:
            root.visititems(lambda _, node: shapes.append(getattr(node, "shape", None) or ()))
        self._length = peeking.longest_axis(shapes, request)

    def value(self, node: Any, depth: int = 0) -> Any:
        if depth > _DEEPEST:
            raise FormatError("it is damaged: its cells hold each other")
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return _Object()
        if not hasattr(node, "dtype"):
            return self._struct(node, depth)
        if node.attrs.get("MATLAB_empty"):
            return "" if node.attrs.get("MATLAB_class") == b"char" else np.empty(0)
        if self._length and node.dtype.kind in "fiu" and max(node.shape, default=0) > self._length:
            self._request.findings.shapes[node.name.strip("/").replace("/", ".")] = node.shape[::-1]
            return node[peeking.start_of(node.shape, self._length)].T
        self._size += 8 * node.size
        within_limit(self._size)
        if node.dtype.kind == "O":
            items = self._cell(node, depth)
            return items[0] if len(items) == 1 else _by_rows(items, node.shape[::-1])
        array = np.asarray(node).T
        if node.attrs.get("MATLAB_class") == b"char":
            rows = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
            return rows[0] if len(rows) == 1 else rows
        return array

    def _cell(self, node: Any, depth: int) -> list[Any]:
        return [self.value(self._root[link], depth + 1) for link in np.ravel(node)]

    def _struct(self, group: Any, depth: int) -> Any:
        fields = {name: group[name] for name in group if not name.startswith("#")}
        # In an array of structs, each field is a list of references with no class of its own.
        if fields and all(
            hasattr(field, "dtype")
            and field.dtype.kind == "O"
            and "MATLAB_class" not in field.attrs
            for field in fields.values()
        ):
            columns = [self._cell(field, depth) for field in fields.values()]
            return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]
        return {name: self.value(field, depth + 1) for name, field in fields.items()}


def _objects_in(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, _Object):
        yield name
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _objects_in(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list):
        for item in value:
            yield from _objects_in(name, item)


def _decode_objects(path: Path, workspace: Workspace) -> str:
    """Puts mat-io's reading of strings and tables in their place. Gives advice if it cannot."""
    holders = [name for name, value in workspace.items() if any(_objects_in(name, value))]
    try:
        matio = extra("matio")
    except ImportError:
        return "on Python 3.11 or later, pip install mat-io to read strings and tables"
    try:
        with warnings_of_a_library():
            objects = matio.load_from_mat(str(path), add_table_attrs=True)
        workspace |= {name: _simple(objects[name]) for name in holders if name in objects}
    except Exception:  # The layout of objects is not published, so any failure means "unknown".
        pass
    return "if the signal is there, save it as a plain array, with table2array"


def load(path: Path, request: Request) -> Workspace:
    with path.open("rb") as file:
        if file.read(128)[124:] in _HDF5_VERSION:
            with extra("h5py").File(file) as root:
                workspace: Workspace = _Version73(root, request).value(root)
        else:
            file.seek(0)
            if request.peek and path.stat().st_size > _LARGEST_LOOKED_INTO:
                _list_version_5(file, request)
            workspace = _version_5(file)
    if any(_objects_in("", workspace)):
        advice = _decode_objects(path, workspace)
        if left := list(dict.fromkeys(_objects_in("", workspace))):
            request.note(
                UnreadWarning, f"these MATLAB objects were left out: {listed(left)}; {advice}"
            )
    return workspace


def several(value: Any) -> list[Any]:
    """A cell or an array of structs as a list, though it may have had one element, or none."""
    if isinstance(value, list):
        return value
    return [] if value is None or (isinstance(value, np.ndarray) and not value.size) else [value]


def texts(value: Any) -> list[str]:
    """The rows of a matrix of characters, or the entries of a cell, without their padding."""
    return [item.strip(" \0") if isinstance(item, str) else "" for item in several(value)]


def number(value: Any) -> float:
    return float(np.ravel(value)[0])


def vector(value: Any) -> NDArray[np.float64]:
    return np.ravel(value).astype(np.float64)


def structs_in(value: Any) -> Iterator[dict[str, Any]]:
    """Every struct at any depth."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from structs_in(item)
