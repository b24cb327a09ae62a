"""The user's word on where things are in a file."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError, listed
from .._runtime import checks

AXES = ("time", "channel", "trial", "label")
#: What people also call them.
_AXIS_OF_WORD = {
    **{word: axis for axis in AXES for word in (axis, f"{axis}s")},
    **dict.fromkeys(("sample", "samples"), "time"),
    **dict.fromkeys(("sweep", "sweeps", "epoch", "epochs", "repetition", "repetitions"), "trial"),
}
VERSION = 1

#: A variable or a column: by its name, or a column by its position from zero.
Place = str | int


def _axes(given: Any) -> tuple[str, ...]:
    words = checks.several(given)
    if unknown := [word for word in words if str(word).lower() not in _AXIS_OF_WORD]:
        raise InputError(f"axes are {listed(AXES)}, and not {listed(unknown)}")
    axes = tuple(_AXIS_OF_WORD[word.lower()] for word in words)
    if axes.count("time") != 1 or axes.count("label") > 1:
        raise InputError(f'axes need "time" once, and "label" once at most, not {list(axes)}')
    return axes


def _place(name: str, given: Any) -> Place:
    return given if isinstance(given, str) else checks.whole(name, given, 0)


def _one_or_several(name: str, given: Any) -> Any:
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        return _place(name, given)
    if not (several := tuple(map(checks.plain, given))):
        raise InputError(f"{name} is an empty list; leave it out")
    return tuple(_place(name, each) for each in several) if name == "signal" else several


def _dtype(given: Any) -> str:
    try:
        dtype = np.dtype(given)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "iuf":
        raise InputError(f'dtype is a type of number, such as "<i2" or "float32", not {given!r}')
    return dtype.str


@dataclass(frozen=True, kw_only=True, repr=False)
class Layout:
    """Says where things are in a file, so that nothing has to be guessed.

    `mx.inspect` shows what a file holds, and suggests one. What you leave out is still guessed.
    Positions count from zero.

    Parameters
    ----------
    signal
        The variable, such as `"trial.raw"`, or the columns or channels. A `*` stands for any
        letters, as in `"trials.*.emg"`. Several variables are channels if each is a single row of
        values, and otherwise trials; so are a cell's entries. To choose, put that axis first in
        `axes`. A cell's entries count from one, as in MATLAB.
    axes
        What the array's axes are, in order: `"time"`, `"channel"`, `"trial"`, or `"label"` for an
        axis of gestures. For a table they are its rows and its columns.
    time
        The variable or column of times, which gives the rate.
    names
        The channels' names: a list, a variable, or the position of a line above a table.
    labels
        The variable or column with a label for each trial or each sample; or a list, with one for
        each trial.
    units
        One unit, a list, or a variable.
    fs
        The rate in Hz, or the variable that holds it.
    sheet
        A workbook's sheet, by name or position.
    header_rows
        How many lines stand above a table's numbers.
    dtype, channels, header_bytes
        For a file of bare binary words: their type as NumPy names it, such as `"<i2"`; how many
        channels take turns; and how many bytes to skip at the start.

    Examples
    --------
    >>> np.savez("lab.npz", raw=np.ones((2, 500)), other=np.ones(900), hz=1000)
    >>> layout = mx.Layout(signal="raw", axes=["channel", "time"], fs="hz")
    >>> mx.read("lab.npz", layout=layout).data.shape
    (500, 2)
    """

    signal: Place | Sequence[Place] | None = None
    axes: Sequence[str] | None = None
    time: Place | None = None
    names: Place | Sequence[str] | None = None
    labels: Place | Sequence[Any] | None = None
    units: str | Sequence[str] | None = None
    fs: float | str | None = None
    sheet: Place | None = None
    header_rows: int | None = None
    dtype: Any = None
    channels: int | None = None
    header_bytes: int | None = None

    def __post_init__(self) -> None:
        for name, value in self._given().items():
            if name == "units" and isinstance(value, int):
                raise InputError(
                    "units are one unit, a list, or a variable's name, and no position"
                )
            if name in ("signal", "names", "labels", "units"):
                value = _one_or_several(name, value)
            elif name in ("time", "sheet"):
                value = _place(name, value)
            elif name in ("header_rows", "header_bytes", "channels"):
                value = checks.whole(name, value, int(name == "channels"))
            elif name == "fs":
                value = value if isinstance(value, str) else checks.rate(value)
            else:
                value = _axes(value) if name == "axes" else _dtype(value)
            object.__setattr__(self, name, value)
        if self.dtype is None and (self.channels or self.header_bytes):
            raise InputError(
                "channels and header_bytes are for bare binary words, and need their dtype; to "
                "choose a table's columns, use signal"
            )

    def _given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {name: value for name, value in values.items() if value is not None}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}

    def __repr__(self) -> str:
        return f"mx.Layout({', '.join(f'{k}={literal(v)}' for k, v in self._given().items())})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep it as TOML, beside your data. That file's path will do as `layout=`.

        Parameters
        ----------
        path
            Such as `"layout.toml"`.

        Examples
        --------
        >>> mx.Layout(signal="trial.raw", fs=2000).save("layout.toml")
        """
        settings = {"version": VERSION, **self._given()}
        lines = (f"{name} = {literal(value)}\n" for name, value in settings.items())
        _core.write_file(checks.path(path), "".join(lines).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Layout:
        """Read a TOML file that has a line for each argument, as `save` writes it.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Layout

        Examples
        --------
        >>> mx.Layout(sheet="EMG", header_rows=3).save("layout.toml")
        >>> mx.Layout.load("layout.toml")
        mx.Layout(sheet="EMG", header_rows=3)
        """
        from . import toml

        return _of_mapping(toml.read(path, "layout"))


def literal(value: Any) -> str:
    """Text, numbers and lists of them are written alike in Python, JSON and TOML."""
    return json.dumps(value, ensure_ascii=False)


def _of_mapping(given: Mapping[str, Any]) -> Layout:
    for name in given:
        checks.choice("a layout's setting", name, [field.name for field in fields(Layout)])
    return Layout(**given)


def as_layout(given: Any) -> Layout:
    """What a `layout=` argument stands for. With none, it is one that says nothing."""
    if given is None or isinstance(given, Layout):
        return given or Layout()
    if isinstance(given, Mapping):
        return _of_mapping(given)
    if isinstance(given, (str, os.PathLike)):
        return Layout.load(given)
    raise InputError(f"layout is a mx.Layout, or the path of its TOML file, not {given!r}")


def told(layout: Layout) -> set[str]:
    """The names of what it says, but for the rate in Hz, which any file takes."""
    names = {field.name for field in fields(layout) if getattr(layout, field.name) is not None}
    return names if isinstance(layout.fs, str) else names - {"fs"}
