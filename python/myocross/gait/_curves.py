"""Muscles over the gait cycle: each cycle's curve, their mean, and when each muscle is on."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._dataset import Dataset
from .._display.table import Table
from .._errors import InputError, ignoring_warnings, listed, warn
from .._recording import Recording, column_names
from .._runtime import checks
from .._runtime.names import side_of, words_of
from .._signal_arguments import channels_of, signal_of
from ..signal._intervals import by_trial, intervals_of
from ..signal._steps import of_trials
from ._muscle import onsets, raw_emg

_POINTS = 101
#: Raw EMG changes its sign more often than this in a second, and no angle or envelope does.
_RAW_SWINGS = 40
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


def _as_recording(x: Any, fs: float | None) -> Recording:
    values, fs = signal_of(x, fs)
    return x if isinstance(x, Recording) else Recording(values, fs, column_names(x))


def _of_one_trial(recording: Recording, cycles: Any) -> pd.DataFrame:
    """A row for each percent of each cycle. A muscle is NaN in the other leg's cycles."""
    spans = intervals_of(cycles, recording)
    sides = spans["side"] if "side" in spans and spans["side"].nunique() > 1 else None
    if sides is not None and (untold := [name for name in recording.channels if not side_of(name)]):
        warn(f"{listed(untold)} does not tell its leg, so both legs' cycles were used; rename it")
    columns, short = {}, {}
    for name, x in zip(recording.channels, channels_of(recording), strict=True):
        bounds = list(zip(spans["start"], spans["end"], strict=True))
        values = _core.over_cycles(x, recording.fs, bounds, _POINTS).reshape(-1, _POINTS)
        is_own = (
            np.array(sides == side_of(name))
            if sides is not None and side_of(name)
            else np.ones(len(spans), bool)
        )
        is_whole = np.isfinite(values).all(axis=1)
        if lost := int((is_own & ~is_whole).sum()):
            short[name] = lost
        columns[name] = np.where((is_own & is_whole)[:, None], values, np.nan).ravel()
    if short and not all(np.isnan(values).all() for values in columns.values()):
        warn(f"cycles with a gap, or beyond the signal, were left out: {short}")
    index = {
        "cycle": np.repeat(np.arange(len(spans)), _POINTS),
        "percent": np.tile(np.arange(_POINTS), len(spans)),
    }
    if shared := set(index) & set(columns):
        raise InputError(f"a channel cannot be called {listed(shared)} here; rename it")
    return pd.DataFrame(index | columns)


def _doubt_raw(x: Recording) -> None:
    """Raw EMG swings about zero from one sample to the next, so its mean over cycles is nothing."""
    is_negative = x.data < 0
    swings = (is_negative[1:] != is_negative[:-1]).sum(axis=0)
    kinds = zip(x.channels, x._channel_kinds(), swings, strict=True)
    least = _RAW_SWINGS * x.duration
    if raw := [name for name, kind, count in kinds if kind == "emg" and count > least]:
        warn(f"{listed(raw)} seems to be raw EMG; take mx.signal.envelope first")


def _curves(x: Recording | Dataset, cycles: Any) -> pd.DataFrame:
    if isinstance(cycles, pd.DataFrame) and cycles.empty:
        raise InputError("cycles must be a table from mx.gait.cycles, with at least one row")
    _doubt_raw(x.recordings[0] if isinstance(x, Dataset) else x)
    if isinstance(x, Dataset):
        each = by_trial(cycles, x)
        frame = of_trials(x, lambda i, trial: _of_one_trial(trial, each[i]))
        frame = frame.set_index([*x.trials.columns, "cycle", "percent"])
    else:
        frame = _of_one_trial(x, cycles).set_index(["cycle", "percent"])
    if frame.isna().all(axis=None):
        raise InputError(
            "no cycle lies whole within the signal; check that their times are its own"
        )
    return frame.rename_axis(columns="channel")


def _result(
    frame: pd.DataFrame,
    picture: str,
    x: Any,
    cycles: Any,
    steps: list[dict[str, Any]],
    **context: Any,
) -> pd.DataFrame:
    sources = x.recordings if isinstance(x, Dataset) else [x]
    stance = 100 * cycles["stance"].mean() if "stance" in getattr(cycles, "columns", ()) else np.nan
    found_by = getattr(cycles, "attrs", {}).get("history", [])[-1:]
    return Table.of(
        frame, f"gait.{picture}", *sources, steps=[*found_by, *steps], stance=stance, **context
    )


def _units(x: Recording | Dataset) -> dict[str, str | None]:
    first = x.recordings[0] if isinstance(x, Dataset) else x
    return dict(zip(first.channels, first.units, strict=True))


def curves(
    envelope: ArrayLike | Recording | Dataset, cycles: pd.DataFrame, *, fs: float | None = None
) -> pd.DataFrame:
    """Each cycle's own curve, from 0 to 100%.

    Parameters
    ----------
    envelope
        Envelopes, or any other signals: an array with `fs`, a Recording or a Dataset.
    cycles
        From `mx.gait.cycles`, or any other intervals, such as repetitions.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    DataFrame
        A column for each channel, and a row for each `percent` of each `cycle` of each trial.
        `mx.gait.synergies` takes it as it is.

    Examples
    --------
    >>> table = mx.gait.curves(np.arange(300.0), [(0, 1), (1, 2)], fs=100)
    >>> float(table.loc[(1, 50), "ch1"])
    150.0
    """
    x = envelope if isinstance(envelope, Dataset) else _as_recording(envelope, fs)
    return _result(
        _curves(x, cycles), "plot_curves", x, cycles, [{"step": "curves"}], units=_units(x)
    )


def profile(
    envelope: ArrayLike | Recording | Dataset, cycles: pd.DataFrame, *, fs: float | None = None
) -> pd.DataFrame:
    """The mean and the standard deviation of the cycles' curves. A Dataset's cycles are pooled.

    Parameters
    ----------
    envelope
        Envelopes, or any other signals: an array with `fs`, a Recording or a Dataset.
    cycles
        From `mx.gait.cycles`, or any other intervals, such as repetitions.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    DataFrame
        `table["mean"]` and `table["sd"]` have a column for each channel, and a row for each
        percent.

    Examples
    --------
    >>> table = mx.gait.profile(np.arange(300.0), [(0, 1), (1, 2)], fs=100)
    >>> float(table["mean"].loc[50, "ch1"])
    100.0
    """
    x = envelope if isinstance(envelope, Dataset) else _as_recording(envelope, fs)
    by_percent = _curves(x, cycles).groupby("percent")
    frame = pd.concat(
        {"mean": by_percent.mean(), "sd": by_percent.std()}, axis=1, names=["statistic", "channel"]
    )
    counts = sorted(set(by_percent.count().iloc[0]))
    count = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    return _result(
        frame, "plot_profile", x, cycles, [{"step": "profile"}], units=_units(x), count=count
    )


def _on_and_off(emg: Recording, bursts: Any) -> Recording:
    """One where a muscle is on, and zero where it is off."""
    is_whole = isinstance(bursts, pd.DataFrame) and {"channel", "onset", "offset"} <= set(bursts)
    if (
        not is_whole
        or bursts.isna().any(axis=None)
        or not set(bursts["channel"]) <= set(emg.channels)
    ):
        raise InputError("bursts must be a table from mx.gait.onsets, of this signal's channels")
    on = np.where(np.isfinite(emg.data), 0.0, np.nan)
    for name, onset, offset in bursts[["channel", "onset", "offset"]].to_numpy():
        on[
            max(0, round(onset * emg.fs)) : max(0, round(offset * emg.fs)), emg.channels.index(name)
        ] += 1
    return emg._with(on.clip(max=1))


def _expected(channels: list[str], side: str | None, own: Any) -> dict[str, list[Any]]:
    usual: dict[str, list[Any]] = {
        name: [span]
        for name in channels
        for pattern, span in reversed(_EXPECTED.items())
        if re.search(rf"\b[lr]?({pattern})\b", words_of(name))
    }
    for name in [name for name in usual if side and side_of(name) not in (None, side)]:
        # The other leg is half a cycle later.
        usual[name] = [((on + 50) % 100, (off + 50) % 100) for on, off in usual[name]]
    if not isinstance(own, (Mapping, type(None))):
        raise InputError('expected is a dict, such as {"soleus": (5, 50)}')
    for name, given in (own or {}).items():
        spans = checks.real("expected", given)
        if name not in channels or spans.size % 2 or not ((spans >= 0) & (spans <= 100)).all():
            raise InputError(
                f"expected takes a channel's name and (on, off) in percent, not {name!r}: {given!r}"
            )
        usual[name] = spans.reshape(-1, 2).tolist()
    return usual


def timing(
    emg: ArrayLike | Recording | Dataset,
    cycles: pd.DataFrame,
    *,
    fs: float | None = None,
    bursts: pd.DataFrame | None = None,
    expected: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """For each percent of the cycle, the share of the cycles in which each muscle is on.

    Its plot is the on/off chart, over the timing that Perry (1992) gives for the muscles named.

    Parameters
    ----------
    emg
        Raw EMG: an array with `fs`, a Recording or a Dataset.
    cycles
        From `mx.gait.cycles`.
    fs
        The rate of an array, in Hz.
    bursts
        From `onsets`, where its defaults will not do.
    expected
        A channel's own `(on, off)` in percent, or a list of them. One may run through 100%.

    Returns
    -------
    DataFrame
        A column for each channel, and a row for each percent.

    References
    ----------
    Perry (1992), for the expected timing.

    Examples
    --------
    >>> walk = mx.signal.simulate(np.tile(np.repeat([1, 0], 500), 4), fs=1000)
    >>> mx.gait.timing(walk, [(1, 2), (2, 3)]).loc[[25, 75], "ch1"].tolist()
    [1.0, 0.0]
    """
    x: Recording | Dataset
    if isinstance(emg, Dataset):
        x = emg._each(lambda trial: raw_emg(trial, fs))
        found = onsets(x) if bursts is None else bursts
        with ignoring_warnings():  # A trial may well have no burst.
            states = list(map(_on_and_off, x.recordings, by_trial(found, x)))
        on: Recording | Dataset = x._of(states, x.trials, x.rest)
    else:
        x = raw_emg(emg, fs)
        found = onsets(x) if bursts is None else bursts
        on = _on_and_off(x, found)
    frame = _curves(on, cycles).groupby("percent").mean()
    usual = _expected(list(frame.columns), getattr(cycles, "attrs", {}).get("side"), expected)
    steps = [*found.attrs.get("history", [])[-1:], {"step": "timing"}]
    return _result(frame, "plot_timing", x, cycles, steps, expected=usual)
