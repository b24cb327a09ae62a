"""What the devices' own programs leave on disk."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import FileError, FormatError
from ..._recording import Recording
from ..._runtime import checks
from ..._runtime.checks import Floats
from ...exceptions import DamagedFileWarning, GapWarning, LayoutWarning, RateWarning, UnreadWarning
from ..channels import Groups, Request
from ..sources import File, Format, Text
from ..tables import read_plain

CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?")
_WINDOW = 0.13
#: For so many values in a row: the seconds between rows, and whether they are one channel's
#: samples.
_ROWS = {
    1: (_WINDOW, False),
    7: (_WINDOW, False),
    8: (_WINDOW, False),
    20: (0.025, True),
    100: (0.1, True),
}
_NUMBER = re.compile(r"\d+([.,]\d*)?(e[-+]?\d+)?", re.I)
#: How much of a text is looked at to tell whether it is a session.
_SESSION_START = 16_384


def clock_seconds(found: Sequence[Any]) -> Floats:
    """Matches of `CLOCK` as seconds that run on past midnight."""
    seconds = [3600 * int(m[1]) + 60 * int(m[2]) + float(f"{m[3]}.{m[4] or 0}") for m in found]
    return np.unwrap(seconds, period=86_400)


def _usual_step(times: ArrayLike) -> float:
    """The step of which most intervals are a multiple, since packets get lost. Where they come
    in bunches there is none, and it is the median over several."""
    stamps = np.asarray(times)
    if len(steps := np.diff(stamps)) and (base := np.quantile(steps, 0.4, method="lower")) > 0:
        multiples = np.round(steps / base)
        if np.mean((abs(steps / base - multiples) < 0.3) & (multiples > 0)) > 0.8:
            near = multiples < 5
            return float(steps[near].sum() / multiples[near].sum())
    span = max(1, min(len(stamps) // 4, 16))
    return float(np.median(stamps[span:] - stamps[:-span])) / span if len(steps) else math.nan


def decode_stamped(
    name: str, options: dict[str, Any], packets: list[tuple[float, str, bytes]], request: Request
) -> Groups:
    """Packets with their arrival times, which show losses if they are fine enough."""
    from ...devices._decode import decode_packets
    from ...devices._options import setup
    from ...devices._recordings import troubles

    main = [time for time, role, _ in packets if role not in ("imu", "gesture")] or [
        p[0] for p in packets
    ]
    step, fine = _usual_step(main), any(time % 1 for time in main) and not math.isnan(main[0])
    device = setup(name, options)
    if device.tracks[0]["groups"][0]["kind"] in ("atc", "gesture"):
        window = 1 / request.fs if request.fs else step
        if (
            fine
            and len(main) > 4
            and abs(window - _WINDOW) > 0.002 + 0.08 / min(len(main), 40)
            and 0.01 <= window <= 0.255
        ):
            device = setup(name, options | {"window": round(window, 3)})
            if not request.fs:
                request.note(RateWarning, f"its counts come every {window:.3f} s; if not, pass fs=")
    if not (fine and step < 1.5 * device.tracks[0]["packet"] / device.tracks[0]["fs"]):
        packets = [(math.nan, role, value) for _, role, value in packets]
        if len(main) > 4:
            request.note(RateWarning, "its times are missing or too coarse to show lost packets")
    groups = decode_packets(device, packets)
    first = next(iter(groups.values()))
    if trouble := troubles(first.info):
        request.note(GapWarning, trouble)
    rate = first.fs
    for group in groups.values():
        if request.fs and group.fs == rate:
            group.fs = request.fs
    return groups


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
    if len(rows) < 3 or len(rows[0]) - 1 not in _ROWS or len({len(row) for row in rows}) > 1:
        return None
    names = [name for name in header[1:] if name] if len(header) == len(rows[0]) else []
    known = r"atc|\bch|count|value|class|gest|pred|board|apollux|^\W*\d+$" + "|emg" * (
        len(names) > 8
    )
    if not all(re.search(known, name, re.I) for name in names):
        return None
    (period, _), classes = _ROWS[len(rows[0]) - 1], list[str]()
    if len(rows[0]) in (2, 9) and all(row[-1][:1].isalpha() for row in rows):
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
    units = [u for u in (1, 1e-3, 1e-6, 1e-9) if abs(_usual_step(times) * u / period - 1) < 0.15]
    counts = period != _WINDOW or (len(classes) < 256 and np.isin(values, range(256)).all())
    if not (units and counts and (np.diff(times) >= 0).all()):
        return None
    return header, times * units[0], values, classes


def _is_session(text: Text) -> bool:
    start = text.first_chunk[:_SESSION_START]
    return _session(start, start == text.first_chunk) is not None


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
        gesture = width in (1, 8) and (named or (width == 8 and not header))
        if width == 8 and not gesture:
            return None
        if not above:
            request.note(
                LayoutWarning, "it has no header, and was taken for a board's counts by its pace"
            )
        parts = (
            {"atc": values[:, :7], "gesture": values[:, 7:]}
            if width == 8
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
            groups["atc"].channels = header[:7]
    for group in groups.values():
        group.info["start"] = start
    return groups


def read_folder(folder: Path, request: Request, read: Callable[[Path, Request], Groups]) -> Groups:
    """A session of the Apollux app: a `.txt` file for each board, aligned by their time stamps."""
    files = sorted(
        path for path in folder.iterdir() if path.suffix.lower() == ".txt" and path.name[0] != "."
    )
    refusal = FileError(
        "it is a folder, and no session of a board's app; for a file for each trial, use "
        "Dataset.from_folder"
    )
    found: dict[str, list[tuple[str, Recording]]] = {}
    for file in files:
        try:
            groups = read(file, request)
        except ValueError:
            groups = {}
        if not any("device" in group.info for group in groups.values()):
            request.note(UnreadWarning, f"{file.name} is no board's file, and was left out")
            continue
        for kind, group in groups.items():
            found.setdefault(kind, []).append((file.stem, group))
    starts = [r.info.get("start", 0) for own in found.values() for _, r in own]
    ends = [r.info.get("start", 0) + r.duration for own in found.values() for _, r in own]
    if not found or max(starts) > min(ends):
        raise refusal
    return {kind: _side_by_side(own, min(starts)) for kind, own in found.items()}


def _side_by_side(files: list[tuple[str, Recording]], start: float) -> Recording:
    first = files[0][1]
    if not all(checks.same_rate(r.fs, first.fs) for _, r in files):
        raise FormatError("its files differ in rate; read each by itself")
    late = [round((r.info.get("start", 0) - start) * r.fs) for _, r in files]
    rows = max(n + len(r) for n, (_, r) in zip(late, files, strict=True))
    parts, names, events = [], [], []
    for n, (stem, r) in zip(late, files, strict=True):
        parts.append(np.pad(r.data, ((n, rows - n - len(r)), (0, 0)), constant_values=np.nan))
        names += (
            [stem]
            if len(r.channels) == 1
            else [f"{stem} {c}" if len(files) > 1 else c for c in r.channels]
        )
        events += [
            (onset + n / r.fs, length, f"{label} on {stem}")
            for onset, length, label in r.events.to_numpy()
        ]
    totals = {
        key: sum(r.info[key] for _, r in files)
        for key, value in first.info.items()
        if type(value) is int
    }
    info = first.info | totals | {"start": start}
    return Recording(
        np.hstack(parts),
        first.fs,
        names,
        None,
        first.kind,
        events=sorted(events) or None,
        info=info,
    )


def _is_pad_file(file: File) -> bool:
    return bool(re.fullmatch(r"emg\d+\.dat", file.path.name, re.I))


def _read_pad_file(file: File, request: Request) -> Groups:
    path = file.path
    content = path.read_bytes()
    if len(content) < 2:
        raise FormatError("it is empty, as the iEMG's files 5 to 8 are: only four pads were built")
    codes = np.frombuffer(content, "<u2", len(content) // 2)
    if codes.max() > 4095:
        raise FormatError(
            "it has values of over 12 bits, so it is no file of the iEMG's, or is damaged"
        )
    if len(content) % 2:
        request.note(DamagedFileWarning, "its last sample is cut off, and was left out")
    return {
        "emg": Recording(codes / 2047 - 1, request.fs or 1000, [path.stem], info={"device": "iemg"})
    }


def _click_lines(text: str) -> list[str]:
    """Less the banners that terminal programs add."""
    lines = (line.strip().replace(",", ".") for line in text.splitlines())
    return [line for line in lines if line and not re.search(r"[A-Za-z]{3}|^[=~#-]{3}", line)]


def _is_click_log(text: Text) -> bool:
    lines = _click_lines(text.start)
    good = sum(bool(re.fullmatch(r"\d\.\d\d", line)) for line in lines)
    return ".log" in [s.lower() for s in text.path.suffixes] and good > 0.6 * len(lines)


def _read_click_log(text: Text, request: Request) -> Groups:
    from ...devices import decode
    from ...devices._recordings import troubles

    groups = decode("emg-click", "\n".join(_click_lines(text.whole)).encode(), fs=request.fs)
    if trouble := troubles(groups["emg"].info):
        request.note(GapWarning, trouble)
    return groups


PAD_FILE = Format("iEMG pad file", _is_pad_file, _read_pad_file)
CLICK_LOG = Format("EMG click log", _is_click_log, _read_click_log)
SESSION = Format("a board's session", _is_session, _read_session_or_table)
