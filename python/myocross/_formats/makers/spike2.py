"""CED's Spike2: SMR, and its text and MATLAB exports."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import GapWarning, UnreadWarning
from ..channels import (
    Channel,
    Event,
    Groups,
    Request,
    gather,
    mark,
    on_a_rack,
)
from ..matlab import number, texts, vector
from ..sources import File, Format, Text, Workspace
from ..tables.header import padded
from ..tables.parsing import cells_of, parse, separator_after
from ..tables.rates import decimal
from . import son

_CHANNEL_START = re.compile(r'^(?=[" ]*CHANNEL[" ]*[\t,;])', re.M)
_WAVE_START = re.compile(r'^[" ]*START\W.*\n', re.M)
#: A pause may add this many samples as a gap. Beyond it, a file is better cut in Spike2.
_LONGEST_PAUSE = 100_000_000
#: A step of more intervals than this has passed over a sample.
_PAUSE = 1.5


def _placed(pieces: list[tuple[float, Floats]], fs: float, origin: float) -> Floats:
    """Each piece at its own time from `origin`. The pauses between them are gaps."""
    starts = [max(0, round((start - origin) * fs - 0.49)) for start, _ in pieces]
    length = max(start + len(values) for start, (_, values) in zip(starts, pieces, strict=True))
    if length - sum(len(values) for _, values in pieces) > _LONGEST_PAUSE:
        raise FormatError("its pauses are too long to hold as gaps; export each part on its own")
    whole = np.full(length, np.nan)
    for start, (_, values) in zip(starts, pieces, strict=True):
        whole[start : start + len(values)] = values
    return whole


def _gathered(waves: list[Channel], events: list[Event], request: Request) -> Groups:
    """Each wave's source is a list of pieces, with their times on the file's own clock."""
    waves = [wave for wave in waves if wave.source]
    origin = min((start for wave in waves for start, _ in wave.source), default=0.0)
    if any(len(wave.source) > 1 for wave in waves):
        request.note(GapWarning, "sampling was paused in it; the pauses are gaps")
    channels = [replace(w, source=_placed(w.source, w.fs or 1, origin)) for w in waves]
    events = [event | {"onset": event["onset"] - origin} for event in events]
    events.sort(key=lambda event: event["onset"])
    return gather(on_a_rack(channels), request, events, {"start": origin})


def _marker(channel: str, code: int) -> str:
    """The keyboard's codes are the keys that were pressed."""
    is_key = channel.lower().startswith("key") and ord(" ") < code <= ord("~")
    return chr(code) if is_key else f"{channel} {code}"


def _read_smr(file: File, request: Request) -> Groups:
    found = list(son.channels(memoryview(np.memmap(file.path, mode="r"))))  # type: ignore[arg-type]
    names = request.texts([channel.title for channel in found])
    units = request.texts([channel.unit for channel in found])
    waves = []
    events: list[Event] = []
    for channel, name, unit in zip(found, names, units, strict=True):
        if channel.kind in son.WAVES:
            waves.append(Channel(name, channel.pieces, channel.fs, tidy_unit(unit)))
        elif channel.kind in (son.SPIKES, son.VALUE_MARKER):
            if len(channel.times):
                request.note(UnreadWarning, "its channels of sorted spikes were left out")
        else:
            notes = [text or name for text in request.texts(channel.texts)]
            labels = notes or [_marker(name, code) for code in channel.codes]
            events += map(mark, channel.times.tolist(), labels or itertools.repeat(name))
    return _gathered(waves, events, request)


def _read_text(text: Text, request: Request) -> Groups:
    """Channel after channel: its number, kind, comment and title, then values or times."""
    separator = separator_after("CHANNEL", text.start)
    waves, events = [], []
    for part in _CHANNEL_START.split(text.whole)[1:]:
        head, *runs = _WAVE_START.split(part)
        rows = [cells_of(line, separator) or [""] for line in head.split("\n")]
        name = rows[3][0]
        if not runs:
            timed = [row for row in rows[4:] if re.fullmatch(r"\d+[.,]\d+", row[0])]
            events += [mark(decimal(r[0]), padded(r, 2)[1].rstrip("?") or name) for r in timed]
            continue
        starts = [cells_of(line.strip(), separator)[1:3] for line in _WAVE_START.findall(part)]
        pieces = []
        for (start, _), run in zip(starts, runs, strict=True):
            table = parse([re.sub(r'(?m)^"?GAP.*\n', "", run)], request, header_lines=0)
            pieces.append((decimal(start), table.values.column(0, table.rows)))
        fs, ideal = 1 / decimal(starts[0][1]), padded(rows[4], 2)[1] or padded(rows, 6)[5][0]  # type: ignore[arg-type]
        # The period is rounded. Where the ideal rate rounds to it, that is the better figure.
        decimals = len(re.split("[.,]", starts[0][1])[-1])
        if re.fullmatch(r"[1-9][\d.,]*", ideal) and round(1 / decimal(ideal), decimals) == decimal(
            starts[0][1]
        ):
            fs = decimal(ideal)
        waves.append(Channel(name, pieces, fs, tidy_unit(rows[4][0])))
    return _gathered(waves, events, request)


def _exported(workspace: Workspace) -> list[dict[str, Any]]:
    """Each channel is a struct of its own."""
    return [v for v in workspace.values() if isinstance(v, dict) and {"title", "length"} <= set(v)]


def _pieces(entry: dict[str, Any], values: Floats) -> list[tuple[float, Floats]]:
    """A wave's runs of samples, each with its time. Only the optional `times` show pauses."""
    times = vector(entry.get("times", []))
    if len(values) == 0:
        return []
    if len(times) != len(values):
        return [(number(entry.get("start", 0.0)), values)]
    resumed = np.flatnonzero(np.diff(times) > _PAUSE * number(entry["interval"])) + 1
    return list(zip(times[[0, *resumed]].tolist(), np.split(values, resumed), strict=True))


def _read_matlab(workspace: Workspace, request: Request) -> Groups:
    waves = []
    events: list[Event] = []
    for entry in _exported(workspace):
        name = "".join(texts(entry["title"]))
        if "values" in entry and "interval" in entry and "codes" not in entry:
            values = vector(entry["values"])
            if np.asarray(entry["values"]).dtype.kind == "i":
                values = values * number(entry["scale"]) + number(entry["offset"])
            pieces = _pieces(entry, values)
            unit = tidy_unit("".join(texts(entry.get("units"))))
            waves.append(
                Channel(name, pieces, float(f"{1 / number(entry['interval']):.12g}"), unit)
            )
        elif len(times := vector(entry.get("times", []))):
            labels = texts(entry.get("text")) or [name] * len(times)
            if "codes" in entry and "text" not in entry:
                codes = np.reshape(entry["codes"], (len(times), -1))[:, 0]
                labels = [_marker(name, int(code)) for code in codes]
            events += map(mark, times.tolist(), labels)
    return _gathered(waves, events, request)


SMR = Format("Spike2 SMR", lambda file: file.start[2:12] == b"(C) CED 87", _read_smr)
TEXT = Format(
    "Spike2 text",
    lambda text: text.has('INFORMATION"|SUMMARY"|CHANNEL"') and text.has("Waveform|RealWave"),
    _read_text,
)
MATLAB = Format(
    "Spike2", lambda found: any("interval" in entry for entry in _exported(found)), _read_matlab
)
