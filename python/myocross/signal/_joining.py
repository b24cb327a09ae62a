"""Putting recordings side by side, and on one clock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._description.channel import CODES, Description
from .._errors import InputError, listed, warn
from .._recording import Recording, between_rows, default_names, description_of, only, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from .._signal_arguments import without_bad
from ..exceptions import AlignmentWarning
from ._rates import at_instants, resample
from ._steps import done

#: A channel's leads count as reversed where its waveform correlates by less than this.
_REVERSED = -0.3
#: Two devices' clocks differ by far less, so more than this share is a wrongly stated rate.
_LARGE_DRIFT = 1e-3
#: Two devices may count these in opposite directions.
_SIGNED = ("angle", "force", "moment", "position")
#: A repeated movement also fits its opposite, half a repetition off. So the opposite must leave
#: under this share of the mismatch, and gain more than rounding.
_CLEARLY_BETTER = 0.5
_ROUNDING = 1e-3
#: An offset that is within this share of a whole sample is taken as that, so values stay exact.
_NEARLY_WHOLE = 0.05


def at_rate(recording: Recording, rate: float) -> Recording:
    """The recording itself, if it has that rate."""
    return recording if recording.fs == rate else resample(recording, rate)


def _starts(recordings: list[Recording]) -> list[float]:
    """Seconds to drop from each. Only the groups of one file are known to share a clock."""
    is_one_file = len({r.info.get("path") for r in recordings}) == 1
    if not is_one_file or not all({"start", "path"} <= set(r.info) for r in recordings):
        return [0.0] * len(recordings)
    latest = max(r.info["start"] for r in recordings)
    return [latest - r.info["start"] for r in recordings]


def _names(recordings: list[Recording]) -> list[str]:
    names = [name for r in recordings for name in r.channels]
    if all(r.channels == default_names(len(r.channels)) for r in recordings):
        return default_names(len(names))
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"{listed(twice)} is in more than one recording; use rename on one first")
    return names


@once_each()
def join(
    recordings: Iterable[Recording] | Mapping[str, Recording], fs: float | None = None
) -> Recording:
    """The channels of several recordings side by side, at one rate.

    They are taken to start together, so use `mx.align` first on those of two devices. Each channel
    keeps its description. The events of all are kept.

    Parameters
    ----------
    recordings
        A list, or the groups that `mx.read_all` gives.
    fs
        The rate of the result, in Hz. The default is the highest of theirs.

    Returns
    -------
    Recording
        As long as the shortest of them, with a warning if that cuts another short.

    Examples
    --------
    >>> emg = mx.Recording(np.zeros(2000), 1000, ["soleus"], "mV")
    >>> mx.join([emg, mx.Recording(np.zeros(200), 100, ["ankle"], "deg")])
    <Recording: emg, 2 channels, 2 s at 1000 Hz>
      soleus: emg?, mV, raw?, soleus?
      ankle: angle?, deg
    ...
    """
    given = recordings.values() if isinstance(recordings, Mapping) else recordings
    parts = list(given) if isinstance(given, Iterable) else []
    if not parts or not all(isinstance(part, Recording) for part in parts):
        raise InputError(
            "join takes a list of Recordings; to put trials together, use Dataset.concat"
        )
    rate = max(part.fs for part in parts) if fs is None else checks.rate(fs)
    parts = [
        part.crop(start) if start else part
        for part, start in zip(parts, _starts(parts), strict=True)
    ]
    durations = [part.duration for part in parts]
    if max(durations) - min(durations) > 2 / min(part.fs for part in parts):
        warn(
            AlignmentWarning,
            f"the recordings last from {min(durations):g} to {max(durations):g} s, and were cut to "
            "the shortest; if they did not start together, use mx.align",
        )
    parts = [at_rate(part, rate) for part in parts]
    rows, names = min(map(len, parts)), _names(parts)
    events = [part.events for part in parts if len(part.events)]
    channels = [channel for part in parts for channel in description_of(part)]
    joined = with_values(
        parts[0],
        np.hstack([part.data[:rows] for part in parts]),
        described=Description(
            c._replace(name=name) for c, name in zip(channels, names, strict=True)
        ),
        events=pd.concat(events)
        .round(9)
        .drop_duplicates(["onset", "duration", "label"])
        .sort_values("onset")
        if events
        else None,
    )
    remaining = iter(names)
    first, *others = ([next(remaining) for _ in part.channels] for part in parts)
    added = [
        {"channels": channels, "history": part.history}
        for channels, part in zip(others, parts[1:], strict=True)
    ]
    return done(joined, "join", first=first, added=added, rate=rate)


def paired_channels(a: Recording, b: Recording) -> list[tuple[str, str]]:
    """By name where they share any, and otherwise by position, if they have equally many."""
    if shared := [name for name in a.channels if name in b.channels]:
        return [(name, name) for name in shared]
    is_named = [r.channels != default_names(len(r.channels)) for r in (a, b)]
    if len(a.channels) == len(b.channels) and (not all(is_named) or len(a.channels) == 1):
        return list(zip(a.channels, b.channels, strict=True))
    return []


def _of_either_sign(
    first: checks.Floats, second: checks.Floats, rate: float, is_raw: list[bool]
) -> tuple[dict[str, Any], bool]:
    """The alignment, and whether the second counts its movement the other way."""

    def mismatch(found: dict[str, Any]) -> float:
        return 1 - float(np.mean(found["likeness"]))

    try:
        opposite = _core.align(first, -second, rate, is_raw)
    except InputError:
        return _core.align(first, second, rate, is_raw), False
    try:
        same = _core.align(first, second, rate, is_raw)
    except InputError:
        return opposite, True
    is_opposite = mismatch(opposite) < _CLEARLY_BETTER * mismatch(same) - _ROUNDING
    return opposite if is_opposite else same, is_opposite


def waves(recording: Recording) -> list[str]:
    """The channels whose waveforms two devices can share."""
    slow = (*_SIGNED, *CODES, "power", "atc")
    return [
        c.name for c in description_of(recording) if c.kind not in slow and not c.is_surely_size
    ]


def _find(a: Recording, b: Recording) -> tuple[dict[str, Any], list[str]]:
    """The core's alignment, and the channels of `b` whose leads are reversed."""
    pairs = paired_channels(a, b)
    if pairs:
        a, b = only(a, [name for name, _ in pairs]), only(b, [name for _, name in pairs])
        bad = sorted({*description_of(a).bad, *description_of(b).bad})
        if 0 < len(bad) < len(pairs):
            a, b = a.drop(bad), b.drop(bad)
    a, b = without_bad(a), without_bad(b)
    is_raw = [bool(waves(r)) for r in (a, b)]
    a, b = (only(r, waves(r)) if waves(r) else r for r in (a, b))
    rate = min(a.fs, b.fs) if is_raw[0] == is_raw[1] else (a, b)[is_raw[1]].fs
    first, second = (at_rate(r, rate).data for r in (a, b))
    if pairs and all(channel.kind in _SIGNED for channel in description_of(b)):
        found, is_opposite = _of_either_sign(first, second, rate, is_raw)
        return found, b.channels if is_opposite else []
    found = _core.align(first, second, rate, is_raw)
    if all(is_raw) and not found["by_waveform"]:
        warn(
            AlignmentWarning,
            "the two waveforms differ, so they were aligned by their envelopes, to some hundredths "
            "of a second; with evenly repeated movements, check that it is not a repetition off",
        )
    is_paired = pairs and found["by_waveform"]
    likeness = zip(b.channels, found["likeness"], strict=False) if is_paired else ()
    return found, [name for name, value in likeness if value < _REVERSED]


@once_each()
def align(a: Recording, b: Recording) -> tuple[Recording, Recording]:
    """Two devices' recordings of the same muscles, cut to their common time.

    The offset and the drift between their clocks are found by cross-correlation. `b` is moved onto
    the clock of `a`, and turned over where its leads were reversed. Each keeps its own rate.

    Parameters
    ----------
    a, b
        Raw EMG, or envelopes or angles. Channels are paired by name.

    Returns
    -------
    (Recording, Recording)
        The last entry of their `history` has the `offset`: the time in `b`, in seconds, of the
        first sample of `a`. It also has the `drift`, as a share, and the `reversed` channels.

    Examples
    --------
    >>> emg = mx.Recording(np.random.default_rng(0).normal(size=8000), 1000)
    >>> first, second = mx.align(emg, emg.crop(1.5))
    >>> first.duration, round(second.history[-1]["offset"], 3)
    (6.5, -1.5)
    """
    if not (isinstance(a, Recording) and isinstance(b, Recording)):
        raise InputError("align takes two Recordings; make each with mx.Recording(data, fs)")
    found, reversed_leads = _find(a, b)
    offset, pace = found["offset"], 1 + found["drift"]
    if not found["drift"] and abs(offset * b.fs - round(offset * b.fs)) < _NEARLY_WHOLE:
        offset = round(offset * b.fs) / b.fs
    if abs(found["drift"]) > _LARGE_DRIFT:
        warn(
            AlignmentWarning,
            f"the clocks differ by {found['drift']:.2%}, which was corrected; check their rates",
        )
    if found["jump"]:
        warn(
            AlignmentWarning,
            f"one part of the recordings is {1000 * abs(found['jump']):.0f} ms out of step with "
            "the rest, as after lost samples, and stays so; crop them, and align each part",
        )
    if reversed_leads:
        warn(
            AlignmentWarning,
            f"the leads of {listed(reversed_leads)} are reversed in the second, and were turned "
            "over",
        )
    first_row = max(0, math.ceil(-offset / pace * a.fs - 1e-6))
    end_row = min(len(a), math.floor((b.duration - offset) / pace * a.fs + 1e-6))
    first = between_rows(a, first_row, end_row)
    start = offset + pace * first_row / a.fs
    values = at_instants(b, round(start * b.fs, 6), pace, round(first.duration * b.fs))
    if reversed_leads:
        values *= [-1 if name in reversed_leads else 1 for name in b.channels]
    events = b.events.assign(
        onset=(b.events["onset"] - start) / pace, duration=b.events["duration"] / pace
    )
    second = between_rows(with_values(b, values, events=events), 0, len(values))
    settings = {
        "offset": offset,
        "drift": found["drift"],
        "reversed": reversed_leads,
        "by_waveform": found["by_waveform"],
    }
    return done(first, "align", **settings), done(second, "align", **settings)
