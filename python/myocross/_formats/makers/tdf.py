"""BTS's TDF: its EMG, markers, forces and events.

The one library for it, basictdf, holds NumPy below version 2.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._errors import FormatError
from ..._runtime.checks import MOST_CHANNELS, Floats
from ...exceptions import AlignmentWarning, UnreadWarning
from ..channels import Channel, Event, Groups, Request, gather, mark, within_limit
from ..cursor import Cursor
from ..sources import File, Format

_SIGNATURE = bytes.fromhex("824b6041d31184ca6000b6ac16680c08")
_FIRST_ENTRY, _ENTRY, _LABEL = 64, 288, 256
_MARKERS, _PLATES, _EMG, _FORCES, _ANALOG, _EVENTS = 5, 9, 11, 12, 14, 16
#: The maker's own reader adds so many to the stated count of EMG samples.
_UNCOUNTED = 49
#: A block of markers or forces begins with the size, rotation and place of its space.
_SPACE = "60x"
#: The forms of a block: by tracks, and for markers also by tracks with no list of links.
_BY_TRACKS, _BY_TRACKS_WITHOUT_LINKS = 1, 2
#: Gaps may make a track so many times as large as its block.
_MOST_GROWTH = 1000
_FORCE_COLUMNS = (("position", "m"), ("force", "N"), ("moment", "N·m"))


@dataclass
class _Tracks:
    fs: float
    start: float
    labels: list[bytes]
    #: For each label, `(samples, values)`.
    values: list[Floats]


def _tracks(block: Cursor, count: int, frames: int, width: int) -> tuple[list[bytes], list[Floats]]:
    """Each is a label, a list of the stretches that were measured, and their values."""
    size = 4 * count * frames * width
    if not 0 <= count <= MOST_CHANNELS or not 0 <= size <= _MOST_GROWTH * len(block.content):
        raise FormatError(f"it is damaged: it declares {count} tracks of {frames} samples")
    within_limit(2 * size)
    labels, tracks = [], []
    for _ in range(count):
        labels.append(bytes(block.take(_LABEL)))
        (stretches,) = block.fields("i4x")
        values = np.full((frames, width), np.nan)
        for first, length in block.array("<i4", 2 * stretches).reshape(-1, 2).tolist():
            if not 0 <= first <= first + length <= frames:
                raise FormatError("it is damaged: a track reaches outside the recording")
            with np.errstate(invalid="ignore"):
                values[first : first + length] = block.array("<f4", length * width).reshape(
                    -1, width
                )
        tracks.append(values)
    return labels, tracks


def _emg(block: Cursor) -> _Tracks:
    count, fs, start, frames = block.fields("iifi")
    block.take(2 * count)
    return _Tracks(fs, start, *_tracks(block, count, frames + _UNCOUNTED, 1))


def _markers(block: Cursor, form: int) -> _Tracks:
    frames, fs, start, count = block.fields(f"iifi{_SPACE}4x")
    if form == _BY_TRACKS:
        block.take(8 * block.fields("i4x")[0])
    return _Tracks(fs, start, *_tracks(block, count, frames, 3))


def _forces(block: Cursor) -> _Tracks:
    count, fs, start, frames = block.fields(f"iifi{_SPACE}4x")
    return _Tracks(fs, start, *_tracks(block, count, frames, 3 * len(_FORCE_COLUMNS)))


def _events(block: Cursor, request: Request) -> Iterator[Event]:
    for _ in range(block.fields("i4x")[0]):
        (label,) = request.texts([bytes(block.take(_LABEL))])
        times = block.array("<f4", block.fields("4xi")[0])
        yield from (mark(round(time, 6), label) for time in times.tolist() if np.isfinite(time))


def _channels(kind: int, tracks: _Tracks, request: Request) -> Iterator[Channel]:
    for label, values in zip(request.texts(tracks.labels), tracks.values, strict=True):
        if kind == _EMG:
            yield Channel(label.strip(), values[:, 0], tracks.fs)
            continue
        parts = _FORCE_COLUMNS if kind == _FORCES else _FORCE_COLUMNS[:1]
        for part, (what, unit) in enumerate(parts):
            name = f"{label.strip()}: {what} " if kind == _FORCES else f"{label.strip()}: "
            for offset, axis in enumerate("XYZ"):
                yield Channel(name + axis, values[:, 3 * part + offset], tracks.fs, unit, what)


def _read(file: File, request: Request) -> Groups:
    content = memoryview(file.path.read_bytes())
    (entries,) = Cursor(content, len(_SIGNATURE)).fields("4xi")
    found: dict[int, _Tracks] = {}
    events: list[Event] = []
    seen = set()
    for entry in range(entries):
        kind, form, offset, size = Cursor(content, _FIRST_ENTRY + _ENTRY * entry).fields("IIii")
        if kind in seen or kind not in (_EMG, _MARKERS, _FORCES, _EVENTS):
            seen.add(kind)
            continue
        seen.add(kind)
        block = Cursor(Cursor(content, offset).take(size))
        if kind == _EVENTS:
            events += _events(block, request)
        elif kind == _MARKERS and form in (_BY_TRACKS, _BY_TRACKS_WITHOUT_LINKS):
            found[kind] = _markers(block, form)
        elif form == _BY_TRACKS:
            found[kind] = _emg(block) if kind == _EMG else _forces(block)
        else:
            request.note(
                UnreadWarning, "a block that is stored by frames was left out; export it as C3D"
            )
    if _ANALOG in seen or (_PLATES in seen and _FORCES not in found):
        request.note(
            UnreadWarning, "its analog inputs or raw force plates were left out; export it as C3D"
        )
    start = found[_EMG].start if _EMG in found else 0.0
    if any(abs(tracks.start - start) * tracks.fs >= 1 for tracks in found.values()):
        request.note(
            AlignmentWarning,
            "its blocks start at different times, and were taken to start together",
        )
    channels = [each for kind, tracks in found.items() for each in _channels(kind, tracks, request)]
    return gather(channels, request, [e | {"onset": e["onset"] - start} for e in events])


TDF = Format("BTS TDF", lambda file: file.start.startswith(_SIGNATURE), _read)
