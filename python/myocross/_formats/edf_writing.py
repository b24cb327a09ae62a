"""Saving as EDF+ and as BDF+, through edfio."""

from __future__ import annotations

import decimal
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._errors import listed, warn
from .._recording import Recording
from .._runtime.checks import Floats
from ..exceptions import SavingWarning
from . import own
from .channels import extra, label_runs
from .edf import GAP, SETTINGS
from .edf_header import header_labels, header_unit


@dataclass(frozen=True)
class _Variant:
    #: As edfio names its classes: `Edf` and `EdfSignal`, or `Bdf` and `BdfSignal`.
    name: str
    bits: int

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1))

    @property
    def steps(self) -> int:
        return (1 << self.bits) - 1


_VARIANTS = {".edf": _Variant("Edf", 16), ".bdf": _Variant("Bdf", 24)}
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
    for digits in range(8, 0, -1):
        rounded = decimal.Context(digits, rounding).create_decimal(repr(float(value))).normalize()
        if len(text := min(f"{rounded:f}", f"{rounded:E}", key=lambda t: len(t) > 8)) <= 8:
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


def _encoded(
    make: Any, signals: list[Any], limits: Sequence[tuple[str, str]], **options: Any
) -> bytes:
    """edfio cannot write limits with an exponent, so it gets the steps, and ours go in after."""
    content = bytearray(make(signals, **options).to_bytes())
    count = int(content[252:256])
    for i, pair in enumerate(limits):
        for field, text in zip((104, 112), pair, strict=True):
            at = 256 + field * count + 8 * i
            content[at : at + 8] = text.ljust(8).encode()
    return bytes(content)


def write(recording: Recording, path: Path) -> None:
    edfio, fs, rows = extra("edfio"), recording.fs, len(recording)
    size, seconds = _record_size(fs)
    variant, labels = _VARIANTS[path.suffix.lower()], header_labels(recording.channels)
    units = [header_unit(unit) for unit in recording.units]
    length = -(-rows // size) * size
    steps, limits = zip(*(_digitised(x, length, variant) for x in recording.data.T), strict=True)
    signals = [
        getattr(edfio, f"{variant.name}Signal")(
            x,
            size / seconds,
            label=label,
            physical_dimension=unit,
            physical_range=(variant.lowest, variant.lowest + variant.steps),
        )
        for x, label, unit in zip(steps, labels, units, strict=True)
    ]

    described = own.describe(recording)
    # Annotations are text, so the settings say which label each text stands for.
    texts: dict[str, Any] = {}
    for label in {repr(e["label"]): e["label"] for e in described["events"]}.values():
        text = re.sub(r"[\x00-\x1f]|^myocross |^$", "_", str(label))
        while text in texts:
            text += "'"
        texts[text] = label
    text_of = {repr(label): text for text, label in texts.items()}
    marks = [
        edfio.EdfAnnotation(e["onset"], e["duration"] or None, text_of[repr(e["label"])])
        for e in described["events"]
    ]
    for i, column in enumerate(recording.data.T):
        gaps = (
            [] if np.isfinite(column).all() else label_runs(np.where(np.isfinite(column), 0.0, 1.0))
        )
        marks += [
            edfio.EdfAnnotation(a / fs, (b - a) / fs, f"{GAP}{i + 1}") for a, b, gap in gaps if gap
        ]
    settings = {
        key: described[key]
        for key in ("myocross", "fs", "channels", "units", "kind", "description")
    }
    settings |= {
        "samples": rows,
        "labels": {text: label for text, label in texts.items() if text != label},
        "info": {"simulated": True} if recording.info.get("simulated") else {},
    }
    marks.append(edfio.EdfAnnotation(0, None, SETTINGS + json.dumps(settings)))
    _core.write_file(
        path,
        _encoded(
            getattr(edfio, variant.name),
            signals,
            limits,
            data_record_duration=seconds,
            annotations=marks,
        ),
    )

    own.note_extra_columns(recording)
    given = [*recording.channels, *(unit or "" for unit in recording.units)]
    if altered := [old for old, new in zip(given, labels + units, strict=True) if old != new]:
        warn(
            SavingWarning,
            "EDF's header holds short ASCII only, so other programs will see "
            f"{listed(dict.fromkeys(altered))} altered",
        )
    if abs(size / seconds / fs - 1) > 1e-9:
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
