"""What every reader shares: telling a channel's unit and kind, and grouping channels."""

from __future__ import annotations

import importlib
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import FormatError, InputError, MissingExtraError, listed
from .._recording import Recording
from .._runtime.checks import Floats, same_rate

Groups = dict[str, Recording]
Event = dict[str, Any]

MOST_CHANNELS = 16_384
#: The most bytes that a compressed or sparse file may declare: far more than any real recording.
MOST_BYTES = 8 << 30


@dataclass
class Request:
    """The caller's options, and what the reader has to tell them."""

    fs: float | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Channel:
    name: str
    #: Its values, or whatever the reader's `take` needs to fetch them.
    source: Any
    fs: float | None = None
    unit: str | None = None
    kind: str | None = None
    #: Channels with the same rate and kind are still kept apart where this differs.
    clock: Any = None


def extra(module: str, group: str = "formats") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(f"this needs {module}: pip install 'myocross[{group}]'") from None


def within_limit(size: float) -> None:
    if size > MOST_BYTES:
        raise FormatError(f"it declares {size / 2**30:.3g} GiB of data, over the limit of 8")


_KIND_OF_UNIT = {
    "acceleration": r"g|mg|m/s\^?[2²]|m\.s-2",
    "gyroscope": r"(deg|°|rad)/s(ec)?|dps",
    "angle": r"deg(rees?)?|°|rad(ians?)?",
    "force": r"k?n(/kg)?|newtons?|kgf?|lbf?",
    "moment": r"n[.·* ]?m{1,2}(/kg)?",
    "power": r"w(/kg)?",
    "position": r"[mc]?m|meters?",
}
_VOLTS = r"[munµμ]?v|(milli|micro)?volts?"
_OTHER_UNITS = (
    r"%|% ?mvc|a\.?u\.?|counts?|adc|adu|bits?|lsb|raw|[munµμ]?s|sec(onds?)?|k?hz|ma|°c|bpm"
)
_KIND_OF_NAME = {
    "acceleration": r"acc(el\w*)?[xyz]?",
    "gyroscope": r"gyro?(scope)?[xyz]?",
    "magnetometer": r"mag(n|net\w*)?[xyz]?",
    "emg": r"[sih]?emg",
    "ecg": r"e[ck]g",
    "eeg": r"eeg",
    "atc": r"atc",
    "moment": r"moment|torque|m[xyz]",
    "force": r"force|fsr|f[xyz]",
    "angle": r"angles?|gonio\w*",
    "analog": r"analog|pin|aux",
    "trigger": r"trig(ger)?|sync\w*|status|digital|(foot)?switch",
    "other": r"battery|temp(erature)?|quat\w*|orientation",
}


def is_unit(text: str) -> bool:
    return bool(re.fullmatch("|".join([*_KIND_OF_UNIT.values(), _VOLTS, _OTHER_UNITS]), text, re.I))


def is_volts(unit: str) -> bool:
    return bool(re.fullmatch(_VOLTS, unit, re.I))


def split_unit(heading: str, surely: bool = False) -> tuple[str, str | None]:
    """`Biceps (mV)` as its name and unit. Unless `surely`, `Biceps (left)` stays a name."""
    found = re.fullmatch(r"(.*?\S)\s*[(\[](.*)[)\]]", heading, re.S) if surely else None
    found = found or re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading, re.S)
    found = found or re.fullmatch(rf"(.*\S)\s*[,/]\s*({_VOLTS}|deg|m?s)", heading, re.S | re.I)
    # In capitals these name a muscle, such as the medial gastrocnemius.
    if found and (surely or (is_unit(unit := found[2].strip()) and unit not in ("M", "MA", "MG"))):
        return found[1], found[2].strip() or None
    suffix = re.search(rf"_({_VOLTS}|deg)$", heading, re.I)
    return heading, suffix[1] if suffix and len(suffix[1]) > 1 else None


def kind_of(name: str, unit: str | None, otherwise: str = "emg") -> str:
    """By the unit, then by the name's last telling word, since a sensor's name comes first."""
    for kind, pattern in _KIND_OF_UNIT.items():
        if unit and re.fullmatch(pattern, unit, re.I):
            return kind
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    if {"l", "r", "lt", "rt", "left", "right"} & set(words):
        words = [word for word in words if word != "temp"]  # With a side, it is the temporalis.
    if unit in ("uV", "µV", "μV"):
        words = [word for word in words if word != "fz"]  # In microvolts, it is on the scalp.
    kinds = [k for w in words for k, pattern in _KIND_OF_NAME.items() if re.fullmatch(pattern, w)]
    if "emg" in kinds and kinds[-1] == "analog" and ":" not in name.partition("nalog")[0]:
        return "emg"
    return kinds[-1] if kinds else otherwise


def _side_by_side(channels: Sequence[Channel], last: bool) -> Floats:
    data = np.full((max(len(c.source) for c in channels), len(channels)), np.nan)
    for column, channel in zip(data.T, channels, strict=True):
        column[: len(channel.source)] = channel.source
    return data


def _distinct(names: list[str]) -> list[str]:
    taken, times, result = set(names), Counter[str](), []
    for name in names:
        times[name] += 1
        while times[name] > 1 and f"{name} {times[name]}" in taken:
            times[name] += 1
        result.append(name if times[name] == 1 else f"{name} {times[name]}")
        taken.add(result[-1])
    return result


def _settle_rates(channels: list[Channel], request: Request) -> None:
    rates: list[float] = []
    for channel in channels:
        if channel.fs is not None:
            if not 0 < channel.fs < math.inf:
                raise FormatError(f"it states a rate of {channel.fs:g} Hz for {channel.name!r}")
            channel.fs = next((r for r in rates if abs(r / channel.fs - 1) < 2e-5), channel.fs)
            rates += [channel.fs] * (channel.fs not in rates)
    if request.fs is not None and len(rates) > 1:
        if not any(same_rate(request.fs, rate) for rate in rates):
            raise InputError(
                f"it has several rates ({listed(f'{r:g}' for r in rates)}); leave fs out"
            )
    elif request.fs is not None:
        for channel in channels:
            channel.fs = request.fs
    if any(channel.fs is None for channel in channels):
        raise InputError("it states no sampling rate; pass fs= in Hz")


def gather(
    channels: list[Channel],
    request: Request,
    events: Sequence[Event] = (),
    info: dict[str, Any] | None = None,
    take: Callable[[Sequence[Channel], bool], Floats] = _side_by_side,
) -> Groups:
    """A Recording for each rate and kind, in the file's order but with EMG first."""
    _settle_rates(channels, request)
    members: dict[tuple[Any, ...], list[Channel]] = {}
    for channel in channels:
        kind = channel.kind or kind_of(channel.name, channel.unit)
        members.setdefault((kind, channel.fs, channel.clock), []).append(channel)
    recordings = []
    # The largest group comes last, since it can take over the reader's memory.
    for i, key in enumerate(by_size := sorted(members, key=lambda key: len(members[key]))):
        own = members[key]
        names = _distinct([c.name or f"ch{n + 1}" for n, c in enumerate(own)])
        data, units = take(own, i + 1 == len(by_size)), [c.unit for c in own]
        kind = "emg" if key[0] == "atc" and (data < 0).any() else key[0]
        recording = Recording(data, key[1], names, units, kind, events=events or None, info=info)
        recordings.append((list(members).index(key), recording))
    return keyed([r for _, r in sorted(recordings, key=lambda pair: pair[0]) if len(r)])


def keyed(recordings: list[Recording]) -> Groups:
    """Named by kind, and by rate too where a kind comes again."""
    rank = {"emg": -3, "atc": -2, "ecg": -2, "analog": -1, "trigger": 1, "other": 1}
    recordings = sorted(recordings, key=lambda r: rank.get(r.kind, 0))
    kinds = [r.kind for r in recordings]
    keys = [
        r.kind if kinds.index(r.kind) == i else f"{r.kind} {r.fs:g} Hz"
        for i, r in enumerate(recordings)
    ]
    return dict(zip(_distinct(keys), recordings, strict=True))


def label_runs(values: Floats) -> list[tuple[int, int, Any]]:
    """The (start, end, label) of each run in a column of numeric labels."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])
    runs = zip(starts, [*starts[1:], len(values)], values[starts].tolist(), strict=False)
    return [
        (int(a), int(b), int(v) if v.is_integer() else v) for a, b, v in runs if math.isfinite(v)
    ]
