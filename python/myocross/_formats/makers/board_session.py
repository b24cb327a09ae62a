"""The text file of a board's app: a row for each packet, after its time."""

from __future__ import annotations

import re

import numpy as np

from ..._runtime.checks import Floats
from ...exceptions import LayoutWarning, UnreadWarning
from ..channels import Groups, Request
from ..sources import Format, Text
from ..tables import read_plain
from .stamped import CLOCK, WINDOW, clock_seconds, decode_stamped, usual_step

#: The armband's counts, and those with its gesture.
_COUNTS, _WITH_GESTURE = 7, 8
#: For so many values in a row: the seconds between rows, and whether they are one channel's
#: samples.
_ROWS = {
    1: (WINDOW, False),
    _COUNTS: (WINDOW, False),
    _WITH_GESTURE: (WINDOW, False),
    20: (0.025, True),
    100: (0.1, True),
}
_NUMBER = re.compile(r"\d+([.,]\d*)?(e[-+]?\d+)?", re.I)
#: How much of a text is looked at to tell whether it is a session.
_SESSION_START = 16_384
#: Rows come at a board's pace, to within this share.
_SAME_PACE = 0.15
#: A board sends each count, and each class, as one of these.
_BYTE = range(256)


def _rows(text: str) -> tuple[list[str], list[list[str]]] | None:
    """The last line of any header, and the rows that start with a time."""
    lines = [
        [cell.strip() for cell in line.strip().split("\t")]
        for line in text.splitlines()
        if line.strip()
    ]
    first = next(
        (
            i
            for i, line in enumerate(lines[:12])
            if len(line) > 1 and (_NUMBER.fullmatch(line[0]) or CLOCK.search(line[0]))
        ),
        None,
    )
    return None if first is None else (lines[first - 1] if first else [], lines[first:])


def _session(text: str, whole: bool) -> tuple[list[str], Floats, Floats, list[str]] | None:
    """The header, seconds, values and the names of classes, if it has the shape of an app's
    file."""
    header, rows = _rows(text) or ([], [])
    if rows and (not whole or len(rows[-1]) < len(rows[0])):
        rows = rows[:-1]
    if len(rows) <= 2 or len(rows[0]) - 1 not in _ROWS or len({len(row) for row in rows}) > 1:
        return None
    names = [name for name in header[1:] if name] if len(header) == len(rows[0]) else []
    known = r"atc|\bch|count|value|class|gest|pred|board|apollux|^\W*\d+$"
    if len(names) > _WITH_GESTURE:
        known += "|emg"
    if not all(re.search(known, name, re.I) for name in names):
        return None
    (period, _), classes = _ROWS[len(rows[0]) - 1], list[str]()
    if len(rows[0]) - 1 in (1, _WITH_GESTURE) and all(row[-1][:1].isalpha() for row in rows):
        classes = list(dict.fromkeys(row[-1] for row in rows))
        rows = [[*row[:-1], str(classes.index(row[-1]))] for row in rows]
    clocks = [CLOCK.search(row[0]) for row in rows]
    try:
        values = np.array([row[1:] for row in rows], float)
        times = (
            clock_seconds(clocks)
            if all(clocks)
            else np.array([row[0].replace(",", ".") for row in rows], float)
        )
    except ValueError:
        return None
    # The papers give no unit of time, but only one fits the board's rhythm.
    pace = usual_step(times) / period
    units = [unit for unit in (1, 1e-3, 1e-6, 1e-9) if abs(pace * unit - 1) < _SAME_PACE]
    counts = period != WINDOW or (len(classes) in _BYTE and np.isin(values, _BYTE).all())
    if not (units and counts and (np.diff(times) >= 0).all()):
        return None
    return header, times * units[0], values, classes


def _is_session(text: Text) -> bool:
    start = text.first_chunk[:_SESSION_START]
    return "\t" in start and _session(start, start == text.first_chunk) is not None


def _read_session_or_table(text: Text, request: Request) -> Groups:
    return _read_session(text.whole, request) or read_plain(text, request)


def _read_session(text: str, request: Request) -> Groups | None:
    if not (found := _session(text, True)):
        return None
    above, times, values, classes = found
    header = above[1:]
    if header and re.search(r"\d", above[0]) and all(map(_NUMBER.fullmatch, header)):
        request.note(UnreadWarning, f"{above[0]!r} is no time, and its row was left out")
        header = []
    width, times, start = values.shape[1], times - times[0] + 1e-7, float(times[0])
    if _ROWS[width][1]:
        from ...devices._decode import decode_packets
        from ...devices._options import plain_setup

        device = plain_setup("apollux", width / _ROWS[width][0], ["ch1"], None, "emg")
        rows = zip(times.tolist(), values.astype("<f8"), strict=True)
        groups = decode_packets(device, [(time, "line", row.tobytes()) for time, row in rows])
        groups["emg"].fs = request.fs or groups["emg"].fs
    else:
        named = bool(classes or re.search("class|gest|pred", "".join(header[-1:]), re.I))
        gesture = width in (1, _WITH_GESTURE) and (named or (width == _WITH_GESTURE and not header))
        if width == _WITH_GESTURE and not gesture:
            return None
        if not above:
            request.note(
                LayoutWarning, "it has no header, and was taken for a board's counts by its pace"
            )
        parts = (
            {"atc": values[:, :_COUNTS], "gesture": values[:, _COUNTS:]}
            if width == _WITH_GESTURE
            else {"gesture" if gesture else "atc": values}
        )
        groups = {}
        for role, part in parts.items():
            packets = [
                (t, role, row.tobytes())
                for t, row in zip(times.tolist(), part.astype(np.uint8), strict=True)
            ]
            options = {
                "mode": role,
                "profile": {"gestures": {name: i for i, name in enumerate(classes)}},
            }
            groups |= decode_stamped(
                "armband" if gesture or width > 1 else "apollux", options, packets, request
            )
        if "atc" in groups and len(set(header)) == width and all(header):
            groups["atc"].channels = header[:_COUNTS]
    for group in groups.values():
        group.info["start"] = start
    return groups


SESSION = Format("a board's session", _is_session, _read_session_or_table)
