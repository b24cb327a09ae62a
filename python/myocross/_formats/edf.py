"""EDF, EDF+ and BDF, through edfio."""

from __future__ import annotations

import decimal
import json
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._errors import FormatError, listed, warn
from .._recording import Recording
from .._runtime.checks import Floats
from . import own, roles
from .channels import Channel, Event, Groups, Request, extra, gather, label_runs

#: Our own annotations start with these.
_SETTINGS, _GAP = "myocross ", "myocross gap in channel "


def recognises(start: bytes) -> bool:
    return (
        start[:8] in (b"0       ", b"\xffBIOSEMI")
        and start[184:192].strip(b" \0").isdigit()
        and b"\n" not in start[:256]
    )


def _standard(content: bytes) -> bytes:
    """With the header's padding in spaces and its numbers with points, as some writers forget."""
    count = max(0, int(content[252:256].strip(b"\0")))
    header = bytearray(content[: 256 * (count + 1)].replace(b"\0", b" "))
    for numbers in (slice(244, 252), slice(256 + 104 * count, 256 + 136 * count)):
        header[numbers] = header[numbers].replace(b",", b".")
    return content if content.startswith(header) else bytes(header) + content[len(header) :]


def _header_text(text: str) -> str:
    """It should be ASCII, and is at times UTF-8 or Latin-1."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def _annotations(file: Any, request: Request) -> list[Event]:
    try:
        marks = file.annotations
    except UnicodeDecodeError:
        request.notes.append("its annotations are not UTF-8, as EDF+ requires, and were left out")
        return []
    return [{"onset": a.onset, "duration": a.duration or 0.0, "label": a.text} for a in marks]


def _whole_records(content: bytes, request: Request) -> tuple[bytes, list[float]]:
    """The file less any stray tail, and each record's start where the file is discontinuous."""
    count, declared = int(content[252:256]), int(content[236:244])
    start, width = 256 * (count + 1), 3 if content[0] == 0xFF else 2
    if count < 1 or len(content) < start:
        raise FormatError(
            f"its header is cut off, or its {count} signals are too many for its size"
        )
    sizes = [
        width * int(content[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8)
    ]
    held = (len(content) - start) // max(sum(sizes), 1)
    if min(sizes) <= 0 or held == 0:
        raise FormatError("it holds no whole data record; copy it again")
    if held < declared:
        request.notes.append(f"it is cut off: it holds {held} of its {declared} data records")
    elif declared not in (-1, held):
        request.notes.append(f"it holds {held} data records, where its header says {declared}")
    end = start + held * sum(sizes)
    if held >= declared and len(content) > end:
        request.notes.append(f"{len(content) - end} extra bytes at its end were left out")
    onsets = []
    if content[195:197] == b"+D":
        labels = [content[256 + 16 * i : 272 + 16 * i].strip() for i in range(count)]
        first = next(i for i, label in enumerate(labels) if label.endswith(b"DF Annotations"))
        places = range(start + sum(sizes[:first]), end, sum(sizes))
        onsets = [float(content[at : at + sizes[first]].partition(b"\x14")[0]) for at in places]
    if (held, end) != (declared, len(content)):
        content = content[:236] + f"{held:<8}".encode() + content[244:end]
    return content, onsets


def _placed(values: Floats, fs: float, onsets: list[float], request: Request) -> Floats:
    """Discontinuous records at their own times, with gaps between."""
    size = len(values) // len(onsets)
    missing = np.diff(np.round((np.array(onsets) - onsets[0]) * fs)) - size
    if (missing < -1).any():
        raise FormatError("it is discontinuous (EDF+D), and its records overlap in time")
    gaps = tuple((size * (i + 1), int(n)) for i, n in enumerate(missing) if n > 0)
    if sum(n for _, n in gaps) > max(100 * len(values), 1e7):
        raise FormatError("it is discontinuous (EDF+D), with gaps too long to hold; split it")
    request.notes += ["it is discontinuous (EDF+D); its gaps are NaN"] * bool(gaps)
    return roles.with_gaps(values, gaps)


def read(path: Path, request: Request) -> Groups:
    edfio = extra("edfio")
    content, onsets = _whole_records(_standard(path.read_bytes()), request)
    file = (edfio.read_bdf if content[0] == 0xFF else edfio.read_edf)(
        content, header_encoding="latin-1"
    )
    channels = []
    for signal in file.signals:
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            if np.ptp(signal.digital) or signal.physical_min != signal.physical_max:
                raise FormatError(
                    f"{signal.label!r} has an empty range, so its values have no scale"
                )
            values = np.full(len(signal.digital), signal.physical_min)
        else:
            values = signal.data
        fs = signal.sampling_frequency
        values = _placed(values, fs, onsets, request) if onsets else values
        name, unit = _header_text(signal.label), _header_text(signal.physical_dimension)
        channels.append(Channel(name, values, fs, unit or None))
    events = _annotations(file, request)
    if ours := [e["label"] for e in events if re.match(rf"{_SETTINGS}\{{", e["label"])]:
        settings = json.loads(ours[0].removeprefix(_SETTINGS))
        own.check_version(settings)
        if (
            len(settings["channels"]) == len(channels)
            and len(channels[0].source) >= settings["samples"]
        ):
            return _restored(channels, events, settings, request)
    return gather(channels, request, events)


def _restored(
    channels: list[Channel], marks: list[Event], settings: dict[str, Any], request: Request
) -> Groups:
    data = np.column_stack([channel.source[: settings["samples"]] for channel in channels])
    events = []
    for mark in marks:
        if mark["label"].startswith(_GAP):
            first, count = (round(mark[key] * settings["fs"]) for key in ("onset", "duration"))
            data[first : first + count, int(mark["label"].removeprefix(_GAP)) - 1] = np.nan
        elif not mark["label"].startswith(_SETTINGS):
            events.append(mark | {"label": settings["labels"].get(mark["label"], mark["label"])})
    return {settings["kind"]: own.restore(data, settings | {"events": events}, request.fs)}


def _ascii(text: str, width: int) -> str:
    text = unicodedata.normalize("NFKD", re.sub("[\u00b5\u03bc]", "u", text).replace("°", "deg"))
    return re.sub(r"[^ -~]", "", text)[:width].strip()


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


def _digitised(values: Floats, length: int) -> tuple[Floats, tuple[str, str]]:
    """A channel as 16-bit steps between two limits, padded to whole records."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    filled = np.full(length, min(max(0.0, low), high))
    np.copyto(filled[: len(values)], values, where=np.isfinite(values))
    if (known % 1 == 0).all() and high - low <= 65_535 and max(-low, high) < 1e6:
        # Whole numbers that fit are kept exactly.
        low, high = (-32_768, 32_767) if low >= -32_768 and high <= 32_767 else (low, low + 65_535)
    elif low == high:
        high = low + abs(low) * 1e-3
    limits = _limit(low, decimal.ROUND_FLOOR), _limit(high, decimal.ROUND_CEILING)
    low, high = map(float, limits)
    return np.round((filled - low) / (high - low) * 65_535) - 32_768, limits


def _encoded(
    edfio: Any, signals: list[Any], limits: Sequence[tuple[str, str]], **options: Any
) -> bytes:
    """edfio cannot write limits with an exponent, so it gets the steps, and ours go in after."""
    content = bytearray(edfio.Edf(signals, **options).to_bytes())
    count = int(content[252:256])
    for i, pair in enumerate(limits):
        for field, text in zip((104, 112), pair, strict=True):
            at = 256 + field * count + 8 * i
            content[at : at + 8] = text.ljust(8).encode()
    return bytes(content)


def write(recording: Recording, path: Path) -> None:
    edfio, fs, rows = extra("edfio"), recording.fs, len(recording)
    size, seconds = _record_size(fs)
    labels = [
        _ascii(name, 16).replace("EDF Annotations", "EDF annotations")
        for name in recording.channels
    ]
    units = [_ascii(unit or "", 8) for unit in recording.units]
    length = -(-rows // size) * size
    steps, limits = zip(*(_digitised(x, length) for x in recording.data.T), strict=True)
    signals = [
        edfio.EdfSignal(
            x,
            size / seconds,
            label=label,
            physical_dimension=unit,
            physical_range=(-32_768, 32_767),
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
            edfio.EdfAnnotation(a / fs, (b - a) / fs, f"{_GAP}{i + 1}") for a, b, gap in gaps if gap
        ]
    settings = {key: described[key] for key in ("myocross", "fs", "channels", "units", "kind")}
    settings |= {
        "samples": rows,
        "labels": {text: label for text, label in texts.items() if text != label},
        "info": {"simulated": True} if recording.info.get("simulated") else {},
    }
    marks.append(edfio.EdfAnnotation(0, None, _SETTINGS + json.dumps(settings)))
    _core.write_file(
        path, _encoded(edfio, signals, limits, data_record_duration=seconds, annotations=marks)
    )

    own.note_extra_columns(recording)
    given = [*recording.channels, *(unit or "" for unit in recording.units)]
    if altered := [old for old, new in zip(given, labels + units, strict=True) if old != new]:
        warn(
            "EDF's header holds short ASCII only, so other programs will see "
            f"{listed(dict.fromkeys(altered))} altered"
        )
    if abs(size / seconds / fs - 1) > 1e-9:
        warn(f"EDF cannot state {fs!r} Hz, so other programs will see {size / seconds!r} Hz")
    if np.isinf(recording.data).any():
        warn("infinite values were saved as gaps")
    spans = np.fmax.reduce(recording.data) - np.fmin.reduce(recording.data)
    sizes = tuple((float(high) - float(low)) / 65_535 for low, high in limits)
    coarse = [
        n
        for n, span, step in zip(recording.channels, spans, sizes, strict=True)
        if step != 1 and 0 < span < step * 2**14
    ]
    if coarse:
        warn(
            f"EDF's header cannot state a range so narrow beside its offset, so {listed(coarse)} "
            "kept under 14 bits; centre it"
        )
