"""Repetitions of a joint's movement, and how well a patient's copy a therapist's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _core
from ._accounting import accounted
from ._dataset import Dataset
from ._display.table import Table
from ._errors import InputError, warn
from ._recording import Recording
from ._runtime import checks
from ._signal_arguments import signal_of, timed, timed_pair
from .exceptions import GapWarning, IntervalWarning
from .signal._steps import tables_by_trial

__all__ = ["by_movement", "compare", "segment", "success_rate"]

_STEPS = ("atc_rho", "current_rho", "response_rho", "rho")
_PRESETS = (None, "EF", "WE", "WF", "KE", "AE", "AF")
_MEASURES = ["s1", "s2", "s3", "s4", "rom", "velocity", "area", "duration", "drift"]


def _method(preset: Any, direction: Any, max_gap: Any, min_rom: Any) -> dict[str, Any]:
    return {
        "preset": checks.choice(
            "preset", preset.upper() if isinstance(preset, str) else preset, _PRESETS
        ),
        "direction": checks.choice("direction", direction, (None, "up", "down")),
        "max_gap": checks.number("max_gap", max_gap),
        "min_rom": checks.optional("min_rom", min_rom),
    }


def _remark(movement: dict[str, Any], whose: str, preset: str | None) -> None:
    if gaps := movement["gaps"]:
        warn(
            GapWarning,
            f"{whose} has {len(gaps)} gaps longer than max_gap, the first from {gaps[0][0]:g} to "
            f"{gaps[0][1]:g} s; repetitions that touch one were left out",
        )
    if count := movement["cut_off"]:
        why = "do not come back within the preset's 5 s" if preset else "run over its start or end"
        warn(IntervalWarning, f"{count} movements in {whose} {why}, and were left out")
    if not movement["repetitions"]:
        hint = "; a preset needs degrees that rise from rest, so try without" if preset else ""
        warn(IntervalWarning, f"no whole repetition was found in {whose}{hint}")


@accounted
def segment(
    angle: ArrayLike | Recording | Dataset,
    *,
    fs: float | None = None,
    preset: str | None = None,
    direction: str | None = None,
    max_gap: float = 0.25,
    min_rom: float | None = None,
) -> pd.DataFrame:
    """Find the repetitions of an exercise in a joint's angle.

    Parameters
    ----------
    angle
        One channel, or a Dataset of one channel.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    preset
        `None` needs no tuning. `"EF"`, `"WE"`, `"WF"`, `"KE"`, `"AE"` and `"AF"` are the ATC
        thesis's method, for degrees that rise, come back within 5 s and then pause.
    direction
        `"up"` or `"down"` from rest. By default, rest is where the recording starts and ends.
    max_gap
        Gaps up to this many seconds are bridged by a straight line.
    min_rom
        The smallest movement that counts. The default is a fifth of the whole range.

    Returns
    -------
    DataFrame
        A row for each repetition. `s1` to `s2` is the movement out and `s3` to `s4` the movement
        back, in seconds. `rom` (range of motion), `velocity` (from `s1` to `s2`) and `area` are
        positive whichever way the joint moves. `drift` is how far short of its starting angle it
        ended.

    Examples
    --------
    >>> trial = mx.datasets.load("lower-limb", subjects="7N").select(label="seated extension")
    >>> knee = trial.recordings[0].pick("knee")
    >>> len(mx.motion.segment(knee))
    5
    """
    if isinstance(angle, Dataset):
        options: dict[str, Any] = {
            "preset": preset,
            "direction": direction,
            "max_gap": max_gap,
            "min_rom": min_rom,
        }
        return tables_by_trial(angle, lambda trial: segment(trial, fs=fs, **options))
    trace = timed(angle, signal_of(angle, fs)[1], "the angle")
    movement = _core.segment(trace, _method(preset, direction, max_gap, min_rom))
    if np.nanmin(trace[0]) == np.nanmax(trace[0]):
        raise InputError(
            "the angle is constant, so there is no movement to find; check the channel"
        )
    _remark(movement, "the angle", preset)
    frame = pd.DataFrame(movement["repetitions"], columns=_MEASURES, dtype=float)
    frame = frame.assign(direction=movement["direction"]).rename_axis("repetition")
    return Table.of(
        frame,
        "motion.plot_segments",
        angle,
        steps=[{"step": "segment"}],
        angle=trace[:2],
        unit=getattr(angle, "units", [None])[0],
    )


def compare(
    therapist: ArrayLike | Recording,
    patient: ArrayLike | Recording,
    *,
    fs: float | tuple[float, float] | None = None,
    atc: Recording | None = None,
    current: Recording | None = None,
    max_current: float | None = None,
    min_rho: float = 0.85,
    min_current: float = 0.6,
    preset: str | None = None,
    max_gap: float = 0.25,
    min_rom: float | None = None,
) -> pd.DataFrame:
    """How well a patient copied each of a therapist's repetitions.

    ρmax, below, is the highest cross-correlation of two signals.

    Parameters
    ----------
    therapist, patient
        One joint angle each. Both start at the same moment.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    atc, current
        Recordings of the counts and of the stimulation in mA, as a `Log` has them.
    max_current
        The stimulation's, in mA.
    min_rho
        The least ρmax of a valid repetition.
    min_current
        The least share of `max_current` that counts as enough.
    preset, max_gap, min_rom
        How the repetitions are found, as in `segment`.

    Returns
    -------
    DataFrame
        A row for each of the therapist's repetitions, with NaN where the patient missed it. `rho`
        is ρmax of the two, less their starting angles. `delay` and `end_delay` are the seconds
        between their starts and between their ends. `rom_ratio`, `velocity_ratio` and `area_ratio`
        are patient over therapist, divided by the ratio of their largest ranges. `atc_rho`,
        `current_rho` and `response_rho` are ρmax from the therapist to `atc`, from that to
        `current`, and from that to the patient. `outcome` is `"valid"` or else the step that
        failed; the manual's page on movement lists them.

    Examples
    --------
    >>> trial = mx.datasets.load("lower-limb", subjects="7N").select(label="seated extension")
    >>> knee = trial.recordings[0].pick("knee")
    >>> late = np.pad(knee.data[:, 0], (500, 0), "edge")
    >>> round(float(mx.motion.compare(knee.data, late, fs=1000)["delay"].median()), 1)
    0.5
    """
    led, copied = timed_pair(
        therapist, patient, fs, ("the therapist's angle", "the patient's angle")
    )
    lengths = [len(values) / rate for values, rate, _ in (led, copied)]
    if abs(lengths[0] - lengths[1]) > max(2.0, 0.2 * max(lengths)):
        raise InputError(
            f"the therapist's angle lasts {lengths[0]:g} s and the patient's {lengths[1]:g} s; "
            "they must cover the same time, so check fs or crop one"
        )
    if not all(x is None or isinstance(x, Recording) for x in (atc, current)):
        raise InputError("atc and current have rates of their own, so give each as a Recording")
    if (current is None) != (max_current is None):
        raise InputError("give current together with max_current, the calibrated one")
    how = _method(preset, None, max_gap, min_rom)
    pairs, *movements = _core.compare(
        [(led, how), (copied, how)],
        None if atc is None else timed(atc, None, "atc"),
        None
        if current is None
        else (timed(current, None, "current"), checks.number("max_current", max_current)),
        {
            "min_rho": checks.number("min_rho", min_rho),
            "min_current": checks.number("min_current", min_current),
        },
    )
    for movement, who in zip(movements, ("therapist", "patient"), strict=True):
        _remark(movement, f"the {who}'s angle", preset)
    if extra := len(movements[1]["repetitions"]) - sum(p["patient"] is not None for p in pairs):
        warn(
            IntervalWarning,
            f"{extra} of the patient's repetitions follow none of the therapist's, and have no row",
        )
    sides = [
        pd.DataFrame(
            [pair.pop(who) or {} for pair in pairs], columns=_MEASURES, dtype=float
        ).add_prefix(f"{who}_")
        for who in ("therapist", "patient")
    ]
    frame = pd.concat([pd.DataFrame(pairs), *sides], axis=1).rename_axis("repetition")
    sources = therapist, patient, atc, current
    return Table.of(frame, "motion.plot_comparison", *sources, angles=(led[:2], copied[:2]))


def by_movement(
    comparisons: Mapping[str, pd.DataFrame],
    measures: Sequence[str] = _STEPS,
    *,
    quartiles: bool = False,
) -> pd.DataFrame:
    """Several movements' repetitions in one table, whose plot has a box for each measure.

    These are Figures 5.14 to 5.16 of the ATC thesis.

    Parameters
    ----------
    comparisons
        From each movement's name to its table from `compare`.
    measures
        Columns of those tables. The default is ρmax at each of the four steps from the therapist
        to the patient.
    quartiles
        Add `rho`, and draw it for the repetitions in each measure's top and bottom quarter.

    Returns
    -------
    DataFrame
        A row for each repetition, with its `movement` and the measures.

    Examples
    --------
    >>> lift = np.tile(np.r_[np.zeros(200), 60 * np.hanning(300), np.zeros(100)], 3)
    >>> table = mx.motion.compare(lift, np.roll(lift, 30), fs=100)
    >>> mx.motion.by_movement({"elbow": table}, ["delay"])["delay"].round(1).tolist()
    [0.3, 0.3, 0.3]
    """
    checks.labels("measures", measures)
    quartiles = checks.flag("quartiles", quartiles)
    names = checks.several(measures)
    if quartiles:
        names = [*(name for name in names if name != "rho"), "rho"]
        if len(names) == 1:
            raise InputError(
                'name the measures whose quartiles count, such as "therapist_duration"'
            )
    tables = list(comparisons.values()) if isinstance(comparisons, Mapping) else []
    if not tables or not all(set(names) <= set(getattr(table, "columns", ())) for table in tables):
        raise InputError(
            f"give a dict of tables from mx.motion.compare, which have the measures {names}"
        )
    parts = [
        pd.DataFrame(table)[names].assign(movement=name) for name, table in comparisons.items()
    ]
    frame = pd.concat(parts, ignore_index=True)[["movement", *names]]
    return Table.of(
        frame, "motion.plot_quartiles" if quartiles else "motion.plot_by_movement", *tables
    )


def success_rate(outcomes: pd.DataFrame | pd.Series | Mapping[str, int]) -> float:
    """The share of repetitions that were valid.

    Parameters
    ----------
    outcomes
        The table of `compare`, or how often each outcome occurred.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> mx.motion.success_rate({"valid": 9, "FES poor": 1})
    0.9
    """
    if isinstance(outcomes, pd.DataFrame) and "outcome" in outcomes:
        outcomes = outcomes["outcome"]
    if isinstance(outcomes, pd.Series) and not pd.api.types.is_numeric_dtype(outcomes):
        outcomes = outcomes.value_counts()
    if not isinstance(outcomes, (Mapping, pd.Series)):
        raise InputError('give the table from compare, or counts such as {"valid": 9, "failed": 1}')
    known = ("valid", "atc poor", "fes poor", "fes ineffective", "failed")
    counts = {
        checks.choice("an outcome", str(name).lower().replace("_", " "), known): checks.whole(
            "a count", n, 0
        )
        for name, n in outcomes.items()
    }
    if not sum(counts.values()):
        raise InputError("there is no repetition with an outcome")
    return counts.get("valid", 0) / sum(counts.values())
