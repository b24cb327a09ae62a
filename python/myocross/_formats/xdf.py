"""XDF, as Lab Streaming Layer's recorder writes it, through pyxdf."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from .._description import guess
from .._description.units import tidy_unit
from .._errors import listed
from .._recording import Recording
from .._runtime.checks import Floats, same_rate
from ..exceptions import DamagedFileWarning, GapWarning, RateWarning, UnreadWarning
from . import xdf_clock
from .channels import Channel, Event, Groups, Request, complaints_of, extra, gather, keyed, mark
from .sources import File, Format

Stream = dict[str, Any]


def _field(element: Any, name: str) -> Any:
    """pyxdf gives each XML element as a list, which may be absent or hold `None`."""
    return ((element or {}).get(name) or [None])[0]


def _is_signal(stream: Stream) -> bool:
    regular = float(_field(stream["info"], "nominal_srate") or 0) > 0
    return regular and isinstance(stream["time_series"], np.ndarray)


def _channels(stream: Stream) -> list[Channel]:
    info = stream["info"]
    described = (_field(_field(info, "desc"), "channels") or {}).get("channel", [])
    stream_type = (_field(info, "type") or "").lower()
    channels = []
    for i, values in enumerate(stream["time_series"].T):
        entry = described[i] if i < len(described) else None
        name, unit = _field(entry, "label") or "", tidy_unit(_field(entry, "unit"))
        kind, usual = guess.of_a_stream(stream_type, _field(entry, "type") or "", name, unit)
        fs = float(_field(info, "nominal_srate"))
        channels.append(Channel(name, values, fs, unit, kind, usual=usual))
    return channels


def _events(markers: list[Stream], stamps: Floats, fs: float) -> list[Event]:
    """Each marker falls at the sample that was taken with it, whatever the clocks' drift."""
    reach = np.r_[stamps[0] - len(stamps) / fs, stamps, stamps[-1] + len(stamps) / fs]
    times = np.r_[-len(stamps), np.arange(len(stamps)), 2 * len(stamps) - 1] / fs
    events = []
    for stream in markers:
        onsets = np.interp(stream["time_stamps"], reach, times).tolist()
        for onset, values in zip(onsets, stream["time_series"], strict=True):
            first = values[0].item() if isinstance(values, np.ndarray) else values[0]
            events.append(mark(onset, first if len(values) == 1 else " ".join(map(str, values))))
    return events


def _breaks(
    name: str, stamps: Floats, starts: list[int], fs: float, request: Request
) -> list[Event]:
    steps = np.diff(stamps)
    if starts:
        lost = sum(steps[first - 1] - 1 / fs for first in starts)
        request.note(
            GapWarning,
            f"stream {name!r} paused for {lost:.3g} s in all; its samples were put end to end, "
            'with an event "break" at each join',
        )
    unbroken = np.delete(steps, [first - 1 for first in starts])
    measured = 1 / unbroken.mean() if unbroken.sum() > 0 else fs
    if not same_rate(measured, fs) and request.fs is None:
        request.note(
            RateWarning,
            f"stream {name!r} states {fs:g} Hz, which was used, but its time stamps give "
            f"{measured:.6g} Hz; pass fs= to choose",
        )
    return [mark(first / fs, "break") for first in starts]


def _read(file: File, request: Request) -> Groups:
    pyxdf = extra("pyxdf")
    size = file.path.stat().st_size
    with file.path.open("rb") as whole, complaints_of("pyxdf.pyxdf") as complaints:
        is_whole = request.bytes_to_read(size) == size
        source = whole if is_whole else io.BytesIO(request.content(file.path))
        streams = pyxdf.load_xdf(source, dejitter_timestamps=False)[0]
    if complaints:
        request.note(DamagedFileWarning, "it is cut off or damaged in part; what could be read was")
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    irregular = [stream for stream in streams if not _is_signal(stream)]
    wide = [
        s
        for s in irregular
        if isinstance(s["time_series"], np.ndarray) and s["time_series"].shape[1] > 1
    ]
    if wide:
        names = listed(_field(stream["info"], "name") for stream in wide)
        request.note(
            UnreadWarning, f"these streams have no regular rate, and were left out: {names}"
        )
    markers = [stream for stream in irregular if not any(stream is other for other in wide)]
    signals = [stream for stream in streams if _is_signal(stream)]
    request = request.for_one_of([float(_field(s["info"], "nominal_srate")) for s in signals])
    recordings: list[Recording] = []
    for stream in signals:
        channels, name = _channels(stream), _field(stream["info"], "name")
        fs = float(_field(stream["info"], "nominal_srate"))
        starts = xdf_clock.breaks(stream["time_stamps"], fs)
        stamps = xdf_clock.evened(stream["time_stamps"], starts)
        events = _events(markers, stamps, fs) + _breaks(name, stamps, starts, fs, request)
        info = {"stream": name, "start": float(stamps[0])}
        recordings += gather(
            channels, request, sorted(events, key=lambda e: e["onset"]), info
        ).values()
    return keyed(recordings)


XDF = Format("XDF", lambda file: file.start.startswith(b"XDF:"), _read)
