"""A look at what a file holds, and at how to read it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._display import html
from .._errors import MissingFileError, MyocrossError, ignoring_warnings, listed
from .._recording import Recording
from .._runtime import checks
from . import examine, request_for, words
from .channels import Groups, Request
from .findings import Findings, Item, Reading, TooLargeToTryError
from .layout import Layout, literal, told
from .tables.parsing import BINARY, NO_ROWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: So many bytes of a larger file tell its layout, and take no time to read.
_PEEK = 12 << 20
#: Stands in for a rate that the file lacks, so that the rest can be tried.
_ANY_RATE = 1000.0
_VALUES_SHOWN, _ITEMS_SHOWN, _LINES_SHOWN, _LETTERS_SHOWN, _PLOTS_SHOWN = 4, 30, 24, 110, 16
_WORD = re.compile(r"[^\W\d_]{2}")
#: A shorter array is a setting, and gets no plot.
_FEWEST_PLOTTED = 20


@dataclass
class _Attempt:
    """One try at reading the file."""

    request: Request
    groups: Groups
    refusal: MyocrossError | None = None
    needs_rate: bool = False


def _attempt(path: Path, asked: Request, layout: Layout) -> _Attempt:
    request = replace(asked, notes=[], formats=[], findings=Findings(), layout=layout, peek=_PEEK)
    try:
        with ignoring_warnings():
            return _Attempt(request, examine(path, request))
    except MissingFileError:
        raise
    except MyocrossError as error:
        if asked.fs is None and "fs=" in str(error):
            again = _attempt(path, replace(asked, fs=_ANY_RATE), layout)
            if again.groups:
                return replace(again, refusal=error, needs_rate=True)
        return _Attempt(request, {}, error)


def _other_readings(path: Path, first: _Attempt) -> list[Reading]:
    refusal = str(first.refusal)
    if path.is_file() and (BINARY in refusal or NO_ROWS in refusal):
        start = replace(first.request, findings=Findings()).content(path)
        if BINARY in refusal or b"\0" in start or not start.isascii():
            return words.readings(start)
    return first.request.findings.readings


def _first_values(item: Item) -> str:
    shown = item.start[:_VALUES_SHOWN].tolist()
    texts = [f"{value:.6g}" if isinstance(value, float) else repr(value) for value in shown]
    if np.prod(item.shape) > len(shown) > 0:
        texts.append("…")
    return ", ".join(texts)[:_LETTERS_SHOWN]


def _channel_items(groups: Groups) -> list[Item]:
    return [
        Item.of(name, values)
        for group in groups.values()
        for name, values in zip(group.channels, group.data.T, strict=True)
    ]


def _summary(key: str, recording: Recording, attempt: _Attempt) -> list[str]:
    units = zip(recording.channels, recording.units, strict=True)
    names = [f"{name} ({unit})" if unit else name for name, unit in units]
    size = f"{len(recording):,} samples"
    if attempt.request.findings.is_partial:
        size = f"more than {size}"
    if not attempt.needs_rate:
        size += f" at {recording.fs:.7g} Hz, {recording.duration:.4g} s"
    lines = [f"{key}: {size}", f"  {len(names)} channels: {listed(names, 32)}"]
    if gaps := int(np.isnan(recording.data).sum()):
        lines.append(f"  {gaps:,} values are missing")
    if len(recording.events):
        labels = listed(dict.fromkeys(recording.events["label"]))
        lines.append(f"  {len(recording.events)} events: {labels}")
    return lines


class Inspection:
    """What `mx.inspect` found. Print it, or let a notebook show it.

    Attributes
    ----------
    contents : DataFrame
        Each variable, column or channel, with its `shape`, its `type` and its `first values`.
    rates : dict
        Whatever might be the sampling rate in Hz, by where it stands.
    call : str or None
        The call that reads the file, with `fs=...` where you have to give the rate. `None` if no
        way was found.
    problem : str or None
        Why `mx.read` refuses the file as it is, if it does.

    Examples
    --------
    >>> np.savez("trial.npz", emg=np.random.default_rng(0).normal(size=(500, 2)), fs=1000)
    >>> list(mx.inspect("trial.npz").contents.index)
    ['emg', 'fs']
    """

    def __init__(self, path: Path, asked: Request) -> None:
        self._path, self._asked = path, asked
        self._first = self._best = _attempt(path, asked, asked.layout)
        findings = self._first.request.findings
        self._readings = _other_readings(path, self._first)
        self._chosen: Reading | None = None
        if (findings.is_first_taken or not self._first.groups) and not told(asked.layout):
            self._try_other_readings()

        self._items = findings.items or self._best.request.findings.items
        if self._best.groups and not any(map(_is_plotted, self._items)):
            self._items = _channel_items(self._best.groups)
        self._is_too_large = isinstance(self._first.refusal, TooLargeToTryError)
        self.contents = pd.DataFrame(
            [(" × ".join(map(str, i.shape)) or "1", i.type, _first_values(i)) for i in self._items],
            pd.Index([item.name or "the array" for item in self._items], name="name"),
            ["shape", "type", "first values"],
        )
        self.rates = dict(findings.rates)
        self.problem = None
        if self._first.refusal is not None and not self._is_too_large:
            self.problem = str(self._first.refusal).removeprefix(f"{path}: ")
        self.call = None
        if self._best.groups or self._is_too_large:
            self.call = self._call("read", self._chosen.layout if self._chosen else asked.layout)

    def _try_other_readings(self) -> None:
        for reading in self._readings:
            attempt = _attempt(self._path, self._asked, reading.layout)
            if attempt.groups:
                self._best, self._chosen = attempt, reading
                return

    def _call(self, function: str, layout: Layout) -> str:
        arguments = [literal(self._path.as_posix())]
        if self._asked.fs is not None:
            arguments.append(f"fs={self._asked.fs:.12g}")
        elif self._best.needs_rate or not self._best.groups:
            arguments += [] if self._is_too_large else ["fs=..."]
        for name in ("separator", "decimal", "encoding"):
            if (value := getattr(self._asked, name)) is not None:
                arguments.append(f"{name}={literal(value)}")
        if told(layout):
            arguments.append(f"layout={layout!r}")
        return f"mx.{function}({', '.join(arguments)})"

    def _title(self) -> str:
        formats = dict.fromkeys(name for name in self._best.request.formats if name != "text")
        return f"{self._path}: {', '.join(formats) or 'no known format'}"

    def _what_is_read(self) -> list[str]:
        best = self._best
        if self._is_too_large:
            return ["it can only be loaded whole, and is too large to try here"]
        lines = [line for key, group in best.groups.items() for line in _summary(key, group, best)]
        if best.groups:
            caller = "the call below" if self.problem or self._chosen else "mx.read"
            lines.append(f"{caller} gives {next(iter(best.groups))!r}")
        if self.problem:
            lines.append(f"with the path alone, mx.read refuses it: {self.problem}")
        reasons = best.request.findings.reasons
        if self._chosen:
            reasons = [*reasons, f"the likeliest reading is that {self._chosen.meaning}"]
        lines += [f"why: {reason}" for reason in dict.fromkeys(reasons)]
        if best.request.findings.is_partial:
            lines.append("note: it is large, so only its start was looked at")
        # What is said of the stand-in for a rate would mislead.
        notes = [n.text for n in best.request.notes if not (best.needs_rate and "fs=" in n.text)]
        lines += [f"note: {note}" for note in dict.fromkeys(notes)]
        has_more_emg = sum(group.kind == "emg" for group in best.groups.values()) > 1
        if has_more_emg:
            lines.append("note: it holds more EMG than that, which mx.read_all gives")
        if best.groups and not (notes or self.problem or self._chosen or has_more_emg):
            lines.append("nothing was assumed or left out")
        return lines

    def _calls(self) -> list[str]:
        if self.call is None:
            return []
        lines = [self.call]
        if "fs=..." in self.call:
            lines.append("# Put the sampling rate in Hz in place of the dots.")
        if len(self._best.groups) > 1:
            lines += ["# For every group:", self.call.replace("mx.read(", "mx.read_all(", 1)]
        for reading in self._readings:
            function = "read_trials" if reading.has_trials else "read"
            if (call := self._call(function, reading.layout)) not in lines:
                lines += [f"# If {reading.meaning}:", call]
        return lines

    def _sections(self) -> dict[str, list[str]]:
        header = (
            self._first.request.findings.header if self._best.groups or not self._readings else []
        )
        worded = [place for place, line in enumerate(header) if _WORD.search(line)]
        first_lines = header[: max(worded, default=-1) + 3][:_LINES_SHOWN]
        sections = {
            "Its first lines": [
                f"{place:>2}  {line[:_LETTERS_SHOWN]}" for place, line in enumerate(first_lines)
            ],
            "Possible rates": [f"{fs:.7g} Hz, by {where}" for where, fs in self.rates.items()],
            "What is read": self._what_is_read(),
            "To read it": self._calls(),
        }
        return {heading: lines for heading, lines in sections.items() if lines}

    def __repr__(self) -> str:
        sections = self._sections()
        if len(self.contents):
            shown = self.contents.head(_ITEMS_SHOWN).reset_index()
            widths = [max(map(len, shown[column])) for column in shown]
            rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown.to_numpy()]
            if more := len(self.contents) - len(shown):
                rows.append(f"and {more} more, which .contents lists")
            sections = {"It holds": rows} | sections
        lines = [self._title()]
        for heading, section in sections.items():
            lines += ["", heading, *(f"  {line}" for line in section)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        shown = self.contents.head(_ITEMS_SHOWN)
        starts = [item.start if _is_plotted(item) else None for item in self._items[: len(shown)]]
        parts = [html.view(self._title())]
        if len(shown):
            parts.append(html.table_with_traces(shown, starts))
        parts += [html.section(heading, lines) for heading, lines in self._sections().items()]
        return f"<div>{''.join(parts)}</div>"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the start of each variable or column that could be a signal; of a matrix, one row.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> np.save("trial.npy", np.random.default_rng(0).normal(size=(500, 2)))
        >>> ax = mx.inspect("trial.npy").plot()
        """
        from .._display.plots.signals import starts

        items = [item for item in self._items if _is_plotted(item)][:_PLOTS_SHOWN]
        return starts(
            [(item.name or "the array", item.start) for item in items], self._path.name, ax
        )


def _is_plotted(item: Item) -> bool:
    is_long = item.start.dtype.kind in "fiub" and len(item.start) >= _FEWEST_PLOTTED
    return is_long and bool(np.isfinite(item.start).any())


def inspect(
    path: str | os.PathLike[str],
    fs: float | None = None,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    declare: Any = None,
    layout: Layout | str | os.PathLike[str] | None = None,
) -> Inspection:
    """Show what any file holds, what `mx.read` makes of it and why, and a call that reads it.

    It works on a file that `mx.read` refuses. Of a large file, it looks only at the start.

    Parameters
    ----------
    path : str or path
        The file.
    fs, separator, decimal, encoding, declare, layout : optional
        As in `mx.read`, to see what they would do.

    Returns
    -------
    Inspection
        Print it. In a notebook, each variable or column has a small plot.

    Examples
    --------
    >>> np.save("sweeps.npy", np.random.default_rng(0).normal(size=(500, 12, 2)))
    >>> print(mx.inspect("sweeps.npy").call)
    mx.read("sweeps.npy", fs=..., layout=mx.Layout(axes=["time", "trial", "channel"]))
    """
    asked = request_for(fs, separator, decimal, encoding, declare, layout)
    return Inspection(checks.path(path), asked)
