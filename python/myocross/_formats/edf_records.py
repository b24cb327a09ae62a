"""The signals and annotations in the data records of EDF and BDF.

edfio is not used, since it drops an annotation that holds a tab or a line break.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError
from .._runtime.checks import Floats
from ..exceptions import DamagedFileWarning, GapWarning
from . import edf_header
from .channels import Event, Request, mark
from .edf_header import Fields, number
from .tables import roles

#: An onset, perhaps a duration, and texts that each end in the byte 20.
_ANNOTATIONS = re.compile(rb"([-+][\d.]+(?:[eE][-+]?\d+)?)(?:\x15([\d.eE+-]*))?\x14([^\0]*)")
_BDF_MARK = 0xFF
#: Pauses may add so many times a signal's samples, or else so many samples.
_MOST_GROWTH, _MOST_ADDED = 100, 1e7


@dataclass
class Signal:
    label: str
    unit: str
    fs: float
    #: As stored, and in its unit with any pauses as gaps.
    digital: NDArray[np.integer]
    values: Floats


def _whole_records(
    content: bytes, of_file: Fields, size: int, request: Request
) -> NDArray[np.uint8]:
    """A row of `size` bytes for each record."""
    start, declared = edf_header.PART * (int(of_file["signals"]) + 1), int(of_file["records"])
    held, spare = divmod(len(content) - start, size)
    if held == 0:
        raise FormatError("it holds no whole data record; copy it again")
    if held < declared:
        request.note(
            DamagedFileWarning, f"it is cut off: it holds {held} of its {declared} data records"
        )
    elif declared not in (-1, held):
        request.note(
            DamagedFileWarning, f"it holds {held} data records, where its header says {declared}"
        )
    if held >= declared and spare:
        request.note(DamagedFileWarning, f"{spare} extra bytes at its end were left out")
    return np.frombuffer(content, np.uint8, held * size, start).reshape(held, size)


def _digital(stored: NDArray[np.uint8], width: int) -> NDArray[np.integer]:
    if width == 2:
        return np.ascontiguousarray(stored).view("<i2").ravel()
    # Three bytes go into the top of four, so that the shift keeps their sign.
    words = np.zeros((stored.size // width, 4), np.uint8)
    words[:, 1:] = stored.reshape(-1, width)
    return words.view("<i4").ravel() >> 8


def _scaled(digital: NDArray[np.integer], fields: Fields, label: str) -> Floats:
    low, high = number(fields["physical_min"]), number(fields["physical_max"])
    lowest, highest = number(fields["digital_min"]), number(fields["digital_max"])
    if low == high and not np.ptp(digital):
        return np.full(len(digital), float(low))
    if low == high or lowest == highest:
        raise FormatError(f"{label!r} has an empty range, so its values have no scale")
    step = (high - low) / (highest - lowest)
    values = digital * float(step)
    values += float(low - lowest * step)
    return values


def _placed(values: Floats, fs: float, onsets: list[float], request: Request) -> Floats:
    """Discontinuous records at their own times, with gaps between."""
    size = len(values) // len(onsets)
    missing = np.diff(np.round((np.array(onsets) - onsets[0]) * fs)) - size
    if (missing < -1).any():
        raise FormatError("it is discontinuous (EDF+D), and its records overlap in time")
    gaps = tuple((size * (i + 1), int(n)) for i, n in enumerate(missing) if n > 0)
    if sum(n for _, n in gaps) > max(_MOST_GROWTH * len(values), _MOST_ADDED):
        raise FormatError("it is discontinuous (EDF+D), with gaps too long to hold; split it")
    if gaps:
        request.note(GapWarning, "it is discontinuous (EDF+D); its gaps are NaN")
    return roles.with_gaps(values, gaps)


def _annotations(parts: list[NDArray[np.uint8]], request: Request) -> list[Event]:
    """Timed from the first record, whose own onset comes first."""
    lists = [found for part in parts for found in _ANNOTATIONS.findall(part.tobytes())]
    entries = [
        (float(onset), float(duration or 0), text)
        for onset, duration, texts in lists
        for text in texts.split(b"\x14")
        if text
    ]
    start = float(lists[0][0]) if lists and not lists[0][2].partition(b"\x14")[0] else 0.0
    labels = request.texts([text for _, _, text in entries])
    events = [
        mark(round(onset - start, 12) if start else onset, label, duration)
        for (onset, duration, _), label in zip(entries, labels, strict=True)
    ]
    return sorted(events, key=lambda event: event["onset"])


def is_bdf(content: bytes) -> bool:
    return content[0] == _BDF_MARK


def read(content: bytes, request: Request) -> tuple[list[Signal], list[Event]]:
    of_file, of_signals = edf_header.unpack(content)
    width = 3 if is_bdf(content) else 2
    sizes = [width * int(fields["samples"]) for fields in of_signals]
    if min(sizes) <= 0:
        raise FormatError("it holds no whole data record; copy it again")
    records = _whole_records(content, of_file, sum(sizes), request)
    of_notes, of_samples = [], []
    for fields, part in zip(of_signals, np.split(records, np.cumsum(sizes)[:-1], 1), strict=True):
        if fields["label"].endswith(b"DF Annotations"):
            of_notes.append(part)
        else:
            of_samples.append((fields, part))

    onsets = []
    if of_file["variant"][3:5] == b"+D" and of_notes:
        onsets = [float(record.tobytes().partition(b"\x14")[0]) for record in of_notes[0]]
    seconds = number(of_file["record_seconds"])
    if of_samples and seconds <= 0:
        raise FormatError(f"its data records last {float(seconds):g} s, so it has no rate")
    texts = request.texts([fields[key] for fields, _ in of_samples for key in ("label", "unit")])
    signals = []
    for (fields, part), label, unit in zip(of_samples, texts[::2], texts[1::2], strict=True):
        fs, digital = float(int(fields["samples"]) / seconds), _digital(part, width)
        values = _scaled(digital, fields, label)
        if onsets:
            values = _placed(values, fs, onsets, request)
        signals.append(Signal(label, unit, fs, digital, values))
    return signals, _annotations(of_notes, request)
