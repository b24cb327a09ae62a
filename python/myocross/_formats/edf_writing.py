"""Saving as EDF+ and as BDF+.

edfio is not used, since it times the data records with floats, which EDFlib refuses at some rates.
"""

from __future__ import annotations

import decimal
import json
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime.checks import Floats
from ..exceptions import SavingWarning
from . import edf_header, native
from .channels import Event, label_runs, mark
from .edf import GAP, OF_CHANNEL, PADDING, SETTINGS
from .edf_header import header_labels, header_unit

#: The characters that a header has for a number.
_FIELD = 8
#: A rate that is off by less than this share is exact.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Variant:
    name: str
    #: The file's first bytes.
    mark: str
    bits: int

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1))

    @property
    def steps(self) -> int:
        return (1 << self.bits) - 1


_VARIANTS = {".edf": _Variant("EDF", "0", 16), ".bdf": _Variant("BDF", "\xffBIOSEMI", 24)}
#: A header counts its signals in four digits, and the annotations are one.
_MOST_CHANNELS = 9998
Bytes = NDArray[np.uint8]

#: Whole numbers from here up do not fit the eight characters of a header's limit, with a sign.
_WIDEST_LIMIT = 1e7


def _record_size(fs: float) -> tuple[int, float]:
    """Samples and seconds of a data record. The seconds must fit eight characters."""
    period = (1 / Fraction(fs)).limit_denominator(100_000)
    if period.numerator == 1:
        return period.denominator, 1.0
    sizes = range(max(1, round(fs / 4)), max(1, round(fs / 4)) + 1000)
    pairs = ((size, float(f"{size / fs:.7f}"[:8])) for size in sizes)
    return min(pairs, key=lambda pair: round(abs(pair[0] / pair[1] / fs - 1), 12))


def _limit(value: float, rounding: str) -> str:
    """The nearest number on that side which fits a header's eight characters."""
    for digits in range(_FIELD, 0, -1):
        rounded = decimal.Context(digits, rounding).create_decimal(repr(float(value))).normalize()
        spellings = f"{rounded:f}", f"{rounded:E}"
        text = next((each for each in spellings if len(each) <= _FIELD), spellings[0])
        if len(text) <= _FIELD:
            break
    return text


def _digitised(values: Floats, length: int, variant: _Variant) -> tuple[Floats, tuple[str, str]]:
    """A channel as whole steps between two limits, padded to whole records."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    filled = np.full(length, min(max(0.0, low), high))
    np.copyto(filled[: len(values)], values, where=np.isfinite(values))
    lowest, steps = variant.lowest, variant.steps
    exact = (
        (lowest, lowest + steps) if lowest <= low <= high <= lowest + steps else (low, low + steps)
    )
    if (known % 1 == 0).all() and high - low <= steps and max(map(abs, exact)) < _WIDEST_LIMIT:
        # Whole numbers that fit are kept exactly.
        low, high = exact
    elif low == high:
        high = low + abs(low) * 1e-3
    limits = _limit(low, decimal.ROUND_FLOOR), _limit(high, decimal.ROUND_CEILING)
    low, high = map(float, limits)
    return np.round((filled - low) / (high - low) * steps) + lowest, limits


def _time(seconds: float) -> str:
    """EDF+ allows no exponent."""
    return np.format_float_positional(seconds, trim="-")


def _annotation_records(marks: list[Event], records: int, seconds: float, width: int) -> Bytes:
    """For each record its own onset, in exact digits, and the marks that begin in it."""
    step = decimal.Decimal(repr(seconds))
    texts = [[f"+{(step * i).normalize():f}\x14\x14\0"] for i in range(records)]
    for event in sorted(marks, key=lambda event: event["onset"]):
        onset = ("+" if event["onset"] >= 0 else "-") + _time(abs(event["onset"]))
        duration = f"\x15{_time(event['duration'])}" if event["duration"] else ""
        record = min(max(0, int(event["onset"] / seconds)), records - 1)
        texts[record].append(f"{onset}{duration}\x14{event['label']}\x14\0")
    encoded = ["".join(parts).encode() for parts in texts]
    size = -(-max(map(len, encoded)) // width) * width
    padded = b"".join(text.ljust(size, b"\0") for text in encoded)
    return np.frombuffer(padded, np.uint8).reshape(records, size)


def _sample_records(steps: Floats, records: int, width: int) -> Bytes:
    words = steps.astype("<i4").view(np.uint8).reshape(-1, 4)
    return words[:, :width].reshape(records, -1)


def _texts_of_labels(events: list[Event]) -> dict[str, Any]:
    """Annotations are text, so our note says which label each text stands for."""
    texts: dict[str, Any] = {}
    for label in {repr(event["label"]): event["label"] for event in events}.values():
        text = re.sub(rf"[\x00-\x1f]|^{SETTINGS}|^$", "_", str(label))
        if text.partition(OF_CHANNEL)[0] in (PADDING, GAP):
            text = f"_{text}"
        while text in texts:
            text += "'"
        texts[text] = label
    return texts


def _filler_marks(recording: Recording, labels: list[str], length: int, fs: float) -> list[Event]:
    """Over the gaps and the padding. `fs` is the header's, by which other programs time them."""
    marks, rows = [], len(recording)
    for label, column in zip(labels, recording.data.T, strict=True):
        if not np.isfinite(column).all():
            runs = _gaps(column)
            marks += [mark(a / fs, f"{GAP}{OF_CHANNEL}{label}", (b - a) / fs) for a, b in runs]
    if length > rows:
        marks.append(mark(rows / fs, PADDING, (length - rows) / fs))
    return marks


def _gaps(column: Floats) -> list[tuple[int, int]]:
    runs = label_runs(np.where(np.isfinite(column), 0.0, 1.0))
    return [(first, end) for first, end, is_gap in runs if is_gap]


def _event_marks(recording: Recording) -> list[Event]:
    """The events, and our note of what a header cannot hold."""
    described = native.describe(recording)
    texts = _texts_of_labels(described["events"])
    text_of = {repr(label): text for text, label in texts.items()}
    marks = [event | {"label": text_of[repr(event["label"])]} for event in described["events"]]
    kept = ("myocross", "fs", "channels", "units", "kind", "description")
    settings = {key: described[key] for key in kept} | {
        "samples": len(recording),
        "labels": {text: label for text, label in texts.items() if text != label},
        "info": {"simulated": True} if recording.info.get("simulated") else {},
    }
    return [*marks, mark(0.0, SETTINGS + json.dumps(settings))]


def _header(
    variant: _Variant, signals: list[dict[str, Any]], records: int, seconds: float
) -> bytes:
    """It names no person and no date."""
    of_file = {
        "version": variant.mark,
        "patient": "X X X X",
        "recording": "Startdate X X X X",
        "date": "01.01.85",
        "time": "00.00.00",
        "header_bytes": edf_header.PART * (len(signals) + 1),
        "variant": f"{variant.name}+C",
        "records": records,
        "record_seconds": _time(seconds),
        "signals": len(signals),
    }
    steps = {"digital_min": variant.lowest, "digital_max": variant.lowest + variant.steps}
    start = edf_header.pack([of_file], edf_header.FILE_FIELDS)
    return start + edf_header.pack([s | steps for s in signals], edf_header.SIGNAL_FIELDS)


def write(recording: Recording, path: Path) -> None:
    if len(recording.channels) > _MOST_CHANNELS:
        raise InputError(f"EDF holds {_MOST_CHANNELS} channels at most; save it as .npz")
    fs, variant = recording.fs, _VARIANTS[path.suffix.lower()]
    size, seconds = _record_size(fs)
    records, width = -(-len(recording) // size), variant.bits // 8
    labels = header_labels(recording.channels)
    units = [header_unit(unit) for unit in recording.units]

    parts, limits, signals = [], [], []
    for values, label, unit in zip(recording.data.T, labels, units, strict=True):
        steps, (low, high) = _digitised(values, records * size, variant)
        parts.append(_sample_records(steps, records, width))
        limits.append((low, high))
        signals.append(
            {
                "label": label,
                "unit": unit,
                "physical_min": low,
                "physical_max": high,
                "samples": size,
            }
        )
    marks = _event_marks(recording) + _filler_marks(
        recording, labels, records * size, size / seconds
    )
    parts.append(_annotation_records(marks, records, seconds, width))
    signals.append(
        {
            "label": f"{variant.name} Annotations",
            "physical_min": -1,
            "physical_max": 1,
            "samples": parts[-1].shape[1] // width,
        }
    )
    _core.write_file(path, _header(variant, signals, records, seconds) + np.hstack(parts).tobytes())

    native.note_extra_columns(recording)
    given = [*recording.channels, *(unit or "" for unit in recording.units)]
    if altered := [old for old, new in zip(given, labels + units, strict=True) if old != new]:
        warn(
            SavingWarning,
            "EDF's header holds short ASCII only, so other programs will see "
            f"{listed(dict.fromkeys(altered))} altered",
        )
    if abs(size / seconds / fs - 1) > _ROUNDING:
        warn(
            SavingWarning,
            f"EDF cannot state {fs!r} Hz, so other programs will see {size / seconds!r} Hz",
        )
    if np.isinf(recording.data).any():
        warn(SavingWarning, "infinite values were saved as gaps")
    spans = np.fmax.reduce(recording.data) - np.fmin.reduce(recording.data)
    sizes = tuple((float(high) - float(low)) / variant.steps for low, high in limits)
    coarse = [
        n
        for n, span, step in zip(recording.channels, spans, sizes, strict=True)
        if step != 1 and 0 < span < step * 2**14
    ]
    if coarse:
        warn(
            SavingWarning,
            f"EDF's header cannot state a range so narrow beside its offset, so {listed(coarse)} "
            "kept under 14 bits; centre it",
        )
