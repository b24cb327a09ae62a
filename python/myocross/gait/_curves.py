"""Muscles over the gait cycle: each cycle's curve, their mean, and when each muscle is on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset, after_step, with_trials
from .._description import guess, steps
from .._description.channel import Description
from .._display.table import Table
from .._errors import InputError, ignoring_warnings, listed, warn
from .._recording import Recording, description_of, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from .._runtime.left_out import leave_out
from .._signal_arguments import as_recording, channels_of
from ..exceptions import IntervalWarning, StageWarning
from ..muscle import onsets
from ..muscle._input import muscles_of
from ..signal._intervals import by_trial, intervals_by_channel, intervals_in
from ..signal._steps import of_trials

_POINTS = 101
#: Each muscle's (on, off) in percent of the cycle, after Perry (1992).
_EXPECTED = {
    "gluteus maximus": (94, 24),
    "gluteus medius": (95, 29),
    "tensor fasciae latae": (26, 39),
    "biceps femoris": (79, 5),
    "semimembranosus": (81, 5),
    "semitendinosus": (87, 4),
    "adductor longus": (44, 77),
    "rectus femoris": (55, 66),
    "vastus medialis": (87, 16),
    "vastus lateralis": (88, 15),
    "gastrocnemius": (6, 48),
    "gastrocnemius lateralis": (6, 48),
    "gastrocnemius medialis": (6, 48),
    "soleus": (3, 52),
    "peroneus": (11, 49),
    "peroneus brevis": (16, 54),
    "peroneus longus": (11, 49),
    "tibialis anterior": (54, 9),
}
#: In percent.
_WHOLE_CYCLE = 100


def _note_lost(
    recording: Recording,
    bounds: list[tuple[float, float]],
    is_lost: dict[str, NDArray[np.bool_]],
    wanted: NDArray[Any],
) -> None:
    """`wanted` counts each cycle's channels. A cycle that is lost in all of them has one entry."""
    for cycle, (start, end) in enumerate(bounds):
        channels = [name for name, lost in is_lost.items() if lost[cycle]]
        is_inside = start >= 0 and end <= recording.duration + 0.5 / recording.fs
        reason = "it holds a gap" if is_inside else "it reaches beyond the signal"
        if 0 < wanted[cycle] == len(channels):
            leave_out(reason, None, start, end)
            continue
        for channel in channels:
            leave_out(reason, channel, start, end)
    if counts := {name: int(lost.sum()) for name, lost in is_lost.items() if lost.any()}:
        warn(IntervalWarning, f"cycles with a gap, or beyond the signal, were left out: {counts}")


def _of_one_trial(recording: Recording, cycles: Any, is_other_leg_meant: bool) -> pd.DataFrame:
    """A row for each percent of each cycle. A muscle is NaN in the other leg's cycles."""
    spans = intervals_in(cycles, recording)
    bounds = list(zip(spans.columns["start"], spans.columns["end"], strict=True))
    described = description_of(recording)
    steps.warn_of_bad(described)
    columns, is_lost, is_wanted = {}, {}, np.zeros(len(bounds), int)
    for channel, x, is_meant in zip(
        described,
        channels_of(recording),
        intervals_by_channel(spans, described, is_other_leg_meant),
        strict=True,
    ):
        name = channel.name
        is_meant = is_meant & (not channel.is_bad)
        values = _core.over_cycles(x, recording.fs, bounds, _POINTS).reshape(-1, _POINTS)
        is_whole = np.isfinite(values).all(axis=1)
        is_lost[name] = is_meant & ~is_whole
        is_wanted += is_meant
        columns[name] = np.where((is_meant & is_whole)[:, None], values, np.nan).ravel()
    _note_lost(recording, bounds, is_lost, is_wanted)
    index = {
        "cycle": np.repeat(np.arange(len(bounds)), _POINTS),
        "percent": np.tile(np.arange(_POINTS), len(bounds)),
    }
    if shared := set(index) & set(columns):
        raise InputError(f"a channel cannot be called {listed(shared)} here; rename it")
    return pd.DataFrame(index | columns)


def _doubt_raw(x: Recording) -> None:
    """Raw EMG swings about zero from one sample to the next, so its mean over cycles is nothing."""
    swings = guess.swing_like_raw(x.data, x.fs)
    may_be_raw = [c.is_emg and not c.is_surely_size and not c.is_bad for c in description_of(x)]
    if raw := np.array(x.channels)[swings & may_be_raw].tolist():
        warn(StageWarning, f"{listed(raw)} seems to be raw EMG; take mx.signal.envelope first")


def _whole_trial(trial: Recording) -> list[tuple[float, float]]:
    return [(0.0, trial.duration)]


def _curves(x: Recording | Dataset, cycles: Any, is_other_leg_meant: bool = False) -> pd.DataFrame:
    if isinstance(cycles, pd.DataFrame) and cycles.empty:
        raise InputError("cycles must be a table from mx.gait.cycles, with at least one row")
    _doubt_raw(x.recordings[0] if isinstance(x, Dataset) else x)
    if cycles is None:
        cycles = _whole_trial
    if isinstance(x, Dataset):
        each = by_trial(cycles, x)
        frame = of_trials(x, lambda i, trial: _of_one_trial(trial, each[i], is_other_leg_meant))
        frame = frame.set_index([*x.trials.columns, "cycle", "percent"])
    else:
        frame = _of_one_trial(x, cycles, is_other_leg_meant).set_index(["cycle", "percent"])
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
    done: list[dict[str, Any]],
    **context: Any,
) -> pd.DataFrame:
    sources = x.recordings if isinstance(x, Dataset) else [x]
    stance = 100 * cycles["stance"].mean() if "stance" in getattr(cycles, "columns", ()) else np.nan
    found_by = getattr(cycles, "attrs", {}).get("history", [])[-1:]
    is_gait = "stride_time" in getattr(cycles, "columns", ())
    shown = {"stance": stance, "is_gait": is_gait, **context}
    table = Table.of(frame, f"gait.{picture}", *sources, steps=[*found_by, *done], **shown)
    table.attrs["units"] = _units(x)
    return table


def _units(x: Recording | Dataset) -> dict[str, str | None]:
    first = x.recordings[0] if isinstance(x, Dataset) else x
    return dict(zip(first.channels, first.units, strict=True))


@once_each()
@accounted
def curves(
    envelope: ArrayLike | Recording | Dataset,
    cycles: pd.DataFrame | None = None,
    *,
    fs: float | None = None,
) -> pd.DataFrame:
    """Each cycle's own curve, from 0 to 100%.

    Parameters
    ----------
    envelope
        Envelopes, or any other signals: an array with `fs`, a Recording or a Dataset.
    cycles
        From `mx.gait.cycles`, or any other intervals, such as repetitions. By default each
        trial is one cycle.
    fs
        The rate of an array, in Hz.

    Returns
    -------
    DataFrame
        A column for each channel, and a row for each `percent` of each `cycle` of each trial.
        `mx.muscle.synergies` takes it as it is.

    Examples
    --------
    >>> table = mx.gait.curves(np.arange(300.0), [(0, 1), (1, 2)], fs=100)
    >>> float(table.loc[(1, 50), "ch1"])
    150.0
    """
    x = envelope if isinstance(envelope, Dataset) else as_recording(envelope, fs)
    return _result(
        _curves(x, cycles), "plot_curves", x, cycles, [{"step": "curves"}], units=_units(x)
    )


@once_each()
@accounted
def profile(
    envelope: ArrayLike | Recording | Dataset,
    cycles: pd.DataFrame | None = None,
    *,
    fs: float | None = None,
) -> pd.DataFrame:
    """The mean and the standard deviation of the cycles' curves. A Dataset's cycles are pooled.

    Parameters
    ----------
    envelope
        Envelopes, or any other signals: an array with `fs`, a Recording or a Dataset.
    cycles
        From `mx.gait.cycles`, or any other intervals, such as repetitions. By default each
        trial is one cycle.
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
    x = envelope if isinstance(envelope, Dataset) else as_recording(envelope, fs)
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
        raise InputError("bursts must be a table from mx.muscle.onsets, of this signal's channels")
    on = np.where(np.isfinite(emg.data), 0.0, np.nan)
    for name, onset, offset in bursts[["channel", "onset", "offset"]].to_numpy():
        on[
            max(0, round(onset * emg.fs)) : max(0, round(offset * emg.fs)), emg.channels.index(name)
        ] += 1
    return with_values(emg, on.clip(max=1))


def _expected(described: Description, side: str | None, stated: Any) -> dict[str, list[Any]]:
    channels = described.names
    usual: dict[str, list[Any]] = {}
    for channel in described:
        if span := _EXPECTED.get(guess.muscle_in(channel.muscle)):
            # The other leg is half a cycle later.
            shift = 50 if side and channel.side not in ("", side) else 0
            usual[channel.name] = [tuple((percent + shift) % 100 for percent in span)]
    if not isinstance(stated, (Mapping, type(None))):
        raise InputError('expected is a dict, such as {"soleus": (5, 50)}')
    for name, given in (stated or {}).items():
        spans = checks.real("expected", given)
        if (
            name not in channels
            or spans.size % 2
            or not ((spans >= 0) & (spans <= _WHOLE_CYCLE)).all()
        ):
            raise InputError(
                f"expected takes a channel's name and (on, off) in percent, not {name!r}: {given!r}"
            )
        usual[name] = spans.reshape(-1, 2).tolist()
    return usual


@once_each()
@accounted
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
        x = after_step(emg, lambda trial: muscles_of("onsets", trial, fs))
        found = onsets(x) if bursts is None else bursts
        with ignoring_warnings():  # A trial may well have no burst.
            states = list(map(_on_and_off, x.recordings, by_trial(found, x)))
        on: Recording | Dataset = with_trials(x, states)
    else:
        x = muscles_of("onsets", emg, fs)
        found = onsets(x) if bursts is None else bursts
        on = _on_and_off(x, found)
    # The chart is made for one leg's cycles, and shifts what it expects of the other's muscles.
    frame = _curves(on, cycles, is_other_leg_meant=True).groupby("percent").mean()
    first = x.recordings[0] if isinstance(x, Dataset) else x
    usual = _expected(description_of(first), getattr(cycles, "attrs", {}).get("side"), expected)
    done = [*found.attrs.get("history", [])[-1:], {"step": "timing"}]
    return _result(frame, "plot_timing", x, cycles, done, expected=usual)
