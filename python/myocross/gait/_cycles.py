"""Gait cycles, and muscles over them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._display.table import Table
from .._errors import InputError, warn
from .._recording import Recording, channels_of, column_names, one_channel, signal_of
from .._runtime import checks
from .._runtime.checks import Floats
from ._muscle import onsets, raw_emg

_COLUMNS = ["start", "end", "stride_time", "cadence", "stance", "swing", "double_support"]
_PERCENT = pd.Index(np.arange(101), name="percent")
_STRIKE = r"(strike|(initial|heel|foot) ?contact|heel on|\b[lr]?(hs|fs|ic))\b"
_OFF = r"\b((foot|toe) ?off|(final|terminal|end of) contact|[lr]?(to|fo))\b"
#: For a pattern of a muscle's name, its (on, off) in percent of the cycle, after Perry (1992).
_EXPECTED = {
    r"glut\w* ?max\w*|gmax": (94, 24),
    r"glut\w* ?med\w*|gmed": (95, 29),
    r"tensor|tfl": (26, 39),
    r"biceps? fem\w*|bf": (79, 5),
    r"semimem\w*|sm": (81, 5),
    r"semiten\w*|st": (87, 4),
    r"adductor long\w*": (44, 77),
    r"rect\w* fem\w*|rf": (55, 66),
    r"vast\w* med\w*|vmo?": (87, 16),
    r"vast\w* lat\w*|vl": (88, 15),
    r"gas(troc\w*)?|gl|lg|mg": (6, 48),
    r"sol(eus)?": (3, 52),
    r"(peroneus|fibularis) brev\w*|pb": (16, 54),
    r"peroneus|fibularis|pe|pl": (11, 49),
    r"tib\w* ant\w*|ta": (54, 9),
}


def _words(name: object) -> str:
    return " ".join(
        re.findall(
            r"\d+[a-z]*|[a-z]+",
            re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[LR])(?=[A-Z][a-z])", " ", str(name)).lower(),
        )
    )


def _side_of(words: str) -> str | None:
    found = re.search(
        r"\b(left|right|[lr]t?|[lr](hs|fs|ic|to|fo|ta|rf|st|bf|gl|vm|vl|sol))\b", words
    )
    return found and ("left" if found[0][0] == "l" else "right")


def _from_events(events: pd.DataFrame, side: str | None) -> dict[str, list[float]]:
    found: dict[tuple[str | None, str], list[float]] = {}
    for onset, label in sorted(
        set(zip(events["onset"], map(_words, events["label"]), strict=True))
    ):
        for kind, pattern in (("strikes", _STRIKE), ("offs", _OFF)):
            if re.search(pattern, label):
                found.setdefault((_side_of(label), kind), []).append(onset)
    sides = {own for own, kind in found if kind == "strikes"}
    if side is None and len(sides) > 1:
        raise InputError('the events are of both feet; pass side="left" or side="right"')
    own = side if side in sides or None not in sides else None
    own = next(iter(sides), None) if side is None else own
    if own not in sides:
        raise InputError(
            f'no event is a strike of {"that" if side else "a"} foot, such as "Left Foot Strike"; '
            'to find them in a signal, pass method="knee" or method="acceleration"'
        )
    return {
        ("" if foot == own else "other_") + kind: times
        for (foot, kind), times in found.items()
        if (foot is None) == (own is None)
    }


def cycles(
    source: Any, method: str | None = None, *, side: str | None = None, fs: float | None = None
) -> pd.DataFrame:
    """A row for each gait cycle, from one strike of a foot to its next.

    `start`, `end` and `stride_time` are in seconds, and `cadence` in steps a minute. `stance`,
    `swing` and `double_support` are shares of the cycle, and NaN unless events give them. Cycles
    that differ from the median by over 40%, such as turns, are left out with a warning.

    Parameters
    ----------
    method
        `"events"` reads a Recording's events, such as "Left Foot Strike" and "RTO"; `side` chooses
        the foot. `"knee"` takes one channel of knee angle, and `"acceleration"` the axes of a
        sensor on the shank or foot. By default it follows a Recording's kind and units.
    """
    if method is None:
        if not isinstance(source, Recording):
            raise InputError('say what the signal is: method="knee" or method="acceleration"')
        is_knee = len(source.channels) == 1 and (
            source.kind == "angle" or source.units[0] in ("deg", "°", "rad")
        )
        method = (
            "acceleration" if source.kind == "acceleration" else "knee" if is_knee else "events"
        )
    checks.choice("side", side, (None, "left", "right"))
    if checks.choice("method", method, ("events", "knee", "acceleration")) == "events":
        if not isinstance(source, Recording):
            raise InputError("events come with a Recording, not with a bare array")
        events = _from_events(source.events, side)
    else:
        values, fs = signal_of(source, fs)
        if method == "knee":
            events = {
                "strikes": _core.knee_strikes(
                    np.ascontiguousarray(one_channel(values, "the knee's angle")), fs
                ).tolist()
            }
        elif values.shape[1] > 3:
            raise InputError("give the axes of one sensor; choose them with Recording.pick")
        else:
            events = {"strikes": _core.acceleration_strikes(values, fs)}
    rows, left_out = _core.gait_cycles(events)
    if left_out:
        warn(f"{left_out} cycles differ from the median by over 40%, and were left out")
    if not rows:
        warn("no whole gait cycle was found")
    frame = pd.DataFrame(rows, columns=_COLUMNS, dtype=float).rename_axis("cycle")
    frame.attrs["side"] = side
    return Table.of(frame, "gait.plot_cycles", source)


def _spans(table: Any) -> tuple[list[tuple[float, float]], float]:
    """Each cycle's start and end, and the mean stance in percent."""
    if not isinstance(table, pd.DataFrame) or not {"start", "end"} <= set(table) or table.empty:
        raise InputError("cycles must be a table from mx.gait.cycles, with at least one row")
    stance = 100 * table["stance"].mean() if "stance" in table else np.nan
    starts, ends = checks.table(table[["start", "end"]], "the cycles' times").T
    if not (starts < ends).all():
        raise InputError("each cycle must end after it starts")
    return list(zip(starts.tolist(), ends.tolist(), strict=True)), stance


def _over_cycles(
    channels: list[Floats], names: list[str], fs: float, spans: list[tuple[float, float]]
) -> list[pd.DataFrame]:
    """For each channel, a row for each cycle that it holds whole."""
    tables = [
        pd.DataFrame(
            _core.over_cycles(x, fs, spans, 101).reshape(-1, 101), columns=_PERCENT
        ).dropna()
        for x in channels
    ]
    if all(table.empty for table in tables):
        raise InputError(
            "no cycle lies whole within the signal; check that their times are its own"
        )
    if short := {
        name: len(spans) - len(t)
        for name, t in zip(names, tables, strict=True)
        if len(t) < len(spans)
    }:
        warn(f"cycles with a gap, or beyond the signal, were left out: {short}")
    return tables


def profile(envelope: Any, cycles: pd.DataFrame, *, fs: float | None = None) -> pd.DataFrame:
    """Envelopes, or any other signals, over 0 to 100% of the cycle.

    `table["mean"]` and `table["sd"]` have a column for each channel, and a row for each percent.
    """
    values, fs = signal_of(envelope, fs)
    r = (
        envelope
        if isinstance(envelope, Recording)
        else Recording(values, fs, column_names(envelope))
    )
    spans, stance = _spans(cycles)
    tables = dict(zip(r.channels, _over_cycles(channels_of(r), r.channels, fs, spans), strict=True))
    parts = {
        key: pd.DataFrame({name: table.agg(how) for name, table in tables.items()})
        for key, how in (("mean", "mean"), ("sd", "std"))
    }
    frame = pd.concat(parts, axis=1, names=["statistic", "channel"])
    return Table.of(
        frame, "gait.plot_profile", envelope, stance=stance, units=r.units, count=len(spans)
    )


def timing(
    emg: Any,
    cycles: pd.DataFrame,
    *,
    fs: float | None = None,
    bursts: pd.DataFrame | None = None,
    expected: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """For each percent of the cycle, the share of the cycles in which each muscle is on.

    Its plot is the on/off chart, over the timing expected of the muscles that the names tell.

    Parameters
    ----------
    bursts
        From `onsets`, where its defaults will not do.
    expected
        A channel's own `(on, off)` in percent, or a list of them. One may run through 100%.
    """
    r, (spans, stance) = raw_emg(emg, fs), _spans(cycles)
    found, on = onsets(r) if bursts is None else bursts, np.where(np.isfinite(r.data), 0.0, np.nan)
    whole = isinstance(found, pd.DataFrame) and {"channel", "onset", "offset"} <= set(found)
    if not whole or found.isna().any(axis=None) or not set(found["channel"]) <= set(r.channels):
        raise InputError("bursts must be a table from mx.gait.onsets, of this signal's channels")
    for name, onset, offset in found[["channel", "onset", "offset"]].to_numpy():
        on[max(0, round(onset * r.fs)) : max(0, round(offset * r.fs)), r.channels.index(name)] += 1
    tables = _over_cycles(channels_of(on.clip(max=1)), r.channels, r.fs, spans)
    usual = {
        name: [span]
        for name in r.channels
        for pattern, span in reversed(_EXPECTED.items())
        if re.search(rf"\b[lr]?({pattern})\b", _words(name))
    }
    side = cycles.attrs.get("side")
    for name in [n for n in usual if side and _side_of(_words(n)) not in (None, side)]:
        usual[name] = [
            ((on + 50) % 100, (off + 50) % 100) for on, off in usual[name]
        ]  # The other leg.
    if not isinstance(expected, (Mapping, type(None))):
        raise InputError('expected is a dict, such as {"soleus": (5, 50)}')
    for name, given in (expected or {}).items():
        own = checks.real("expected", given)
        if name not in r.channels or own.size % 2 or not ((own >= 0) & (own <= 100)).all():
            raise InputError(
                f"expected takes a channel's name and (on, off) in percent, not {name!r}: {given!r}"
            )
        usual[name] = own.reshape(-1, 2).tolist()
    frame = pd.DataFrame(
        {name: table.mean() for name, table in zip(r.channels, tables, strict=True)}
    )
    return Table.of(
        frame.rename_axis(columns="channel"), "gait.plot_timing", emg, stance=stance, expected=usual
    )
