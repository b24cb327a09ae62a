"""Labelling: the idle norm, cue protocols, and cutting a recording into trials."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._dataset import Dataset
from ._dataset.columns import unchanged
from ._errors import InputError, listed, warn
from ._recording import Recording, parts_of, with_values
from ._runtime import checks
from .exceptions import IntervalWarning

__all__ = ["cut", "idle_norm", "protocol"]

#: More different labels than this, with hardly a run among them, are a measurement.
_MANY_LABELS = 100
_THESIS_GESTURES = (
    "wrist extension",
    "wrist flexion",
    "radial deviation",
    "ulnar deviation",
    "hand grasp",
    "pinch 1-2",
    "pinch 1-3",
    "open hand",
)


def idle_norm(
    counts: ArrayLike | Recording, labels: Any, norm: float, *, idle: Hashable = "idle"
) -> NDArray[Any]:
    """Relabel the windows in which the muscles hardly work, as the ATC thesis does.

    Parameters
    ----------
    counts
        ATC, of shape `(windows, channels)`.
    labels
        The cued label of each window, or one label for all.
    norm
        A window is idle if the Euclidean norm of its counts is below this.
    idle
        The label that it gets then.

    Returns
    -------
    ndarray
        Each window's label, or `None` where it has a gap. Labels keep their types.

    Examples
    --------
    >>> mx.labels.idle_norm([[1, 1], [6, 8]], "fist", norm=5).tolist()
    ['idle', 'fist']
    """
    checks.label("idle", idle)
    state = _core.is_idle(checks.table(counts, "counts"), checks.number("norm", norm))
    cued = np.array(labels, dtype=object)
    if cued.ndim and cued.shape != state.shape:
        raise InputError(
            f"there are {len(state)} windows but {cued.size} labels; give one for each"
        )
    result = np.broadcast_to(cued, state.shape).copy()
    result[state == 1] = np.fromiter([idle], object)
    result[state < 0] = None
    alike = len({type(label) for label in result}) == 1
    return np.array(result.tolist()) if alike else result


def protocol(
    gestures: Sequence[Hashable] = _THESIS_GESTURES,
    *,
    rounds: int = 3,
    holds: int = 2,
    hold: float = 10.0,
    lead_in: float = 15.0,
    between_holds: float = 10.0,
    between_gestures: float = 15.0,
    between_rounds: float = 60.0,
    rest: Hashable = "rest",
) -> pd.DataFrame:
    """Plan a session: when each gesture is asked for. The defaults are the ATC thesis's.

    Parameters
    ----------
    gestures
        Their labels.
    rounds
        How often the whole list is gone through.
    holds
        How often each gesture is held in a round.
    hold
        The length of each hold, in seconds.
    lead_in
        The seconds of rest at the start.
    between_holds, between_gestures
        The seconds of rest between two holds of one gesture, and after its last.
    between_rounds
        The further seconds between two rounds.
    rest
        The label of rest.

    Returns
    -------
    DataFrame
        The cues: `onset` and `duration` in seconds, `label`, and the round as `repetition`.

    Examples
    --------
    >>> mx.labels.protocol(["fist", "open"], rounds=1, holds=1)["label"].tolist()
    ['rest', 'fist', 'rest', 'open', 'rest']
    """
    if isinstance(gestures, str) or not isinstance(gestures, Iterable):
        raise InputError(f"gestures must be a list, such as [{checks.shown(gestures)}]")
    gestures = checks.labels("gestures", gestures)
    times = {
        "hold": hold,
        "lead_in": lead_in,
        "between_holds": between_holds,
        "between_gestures": between_gestures,
        "between_rounds": between_rounds,
    }
    cues = _core.protocol_cues(
        {
            "gestures": len(gestures),
            "rounds": checks.whole("rounds", rounds),
            "holds": checks.whole("holds", holds),
            **{name: checks.number(name, value) for name, value in times.items()},
        }
    )
    table = pd.DataFrame(cues).rename(columns={"round": "repetition"})
    names = [rest if cue["gesture"] is None else gestures[cue["gesture"]] for cue in cues]
    return table.assign(label=unchanged(names))[["onset", "duration", "label", "repetition"]]


def _cues_of_samples(recording: Recording, each: NDArray[Any]) -> pd.DataFrame:
    if each.shape != (len(recording),):
        raise InputError(
            f"the recording has {len(recording)} samples but the labels have the shape "
            f"{each.shape}; give one for each sample, or a table of cues"
        )
    codes, different = pd.factorize(each)
    if len(different) > _MANY_LABELS and np.count_nonzero(np.diff(codes)) > len(codes) / 2:
        raise InputError(
            f"the labels have {len(different):,} different values and change at most samples, as a "
            "force does; give classes as the cues, or predict such values with mx.Regressor"
        )
    runs = _core.runs_of_labels(codes.astype(np.int64), int(recording.fs / 2))
    return pd.DataFrame(
        {
            "onset": [run["start"] / recording.fs for run in runs],
            "duration": [(run["end"] - run["start"]) / recording.fs for run in runs],
            "label": unchanged([checks.plain(each[run["source"]]) for run in runs]),
        }
    )


def _lasting_events(recording: Recording) -> pd.DataFrame:
    cues = recording.events[recording.events["duration"] > 0]
    if "column" in cues and len(columns := cues["column"].dropna().unique()) > 1:
        raise InputError(
            f"its events come from the columns {listed(columns)}, which each label the same "
            "samples; choose one column, with cut(r, "
            f"r.events.query({f'column == {columns[0]!r}'!r}))"
        )
    return cues


def cut(
    recording: Recording,
    cues: Any = None,
    *,
    start: float = 0.0,
    trim: float = 0.0,
    rest: Hashable | None = None,
    subject: Hashable | None = None,
    session: Hashable | None = None,
) -> Dataset:
    """Cut a continuous recording into a Dataset of trials.

    Parameters
    ----------
    recording
        The continuous recording.
    cues
        A table of `onset`, `duration`, `label` and perhaps `repetition`, such as `protocol()`
        gives; or a label for each sample, with `None` or NaN for samples to leave out. Up to half a
        second of those inside one hold is a gap, and no new trial. The default is the recording's
        events.
    start
        Seconds into the recording at which the cues' time is zero.
    trim
        Seconds to drop at both ends of each trial, where the person is still reacting.
    rest
        The label that means rest. Where the cues give no `repetition`, each label's trials are
        numbered in order, and rests that outnumber the gestures' repetitions join the one that
        follows them.
    subject, session
        Whose it is, and from which sitting. The default is 1.

    Returns
    -------
    Dataset
        A trial for each cue.

    Examples
    --------
    >>> long = mx.Recording(np.zeros(10_000), fs=1000)
    >>> data = mx.labels.cut(long, [(0, 4, "rest"), (4, 5, "fist")], trim=0.5)
    >>> [trial.duration for trial in data.recordings]
    [3.0, 4.0]
    """
    if not isinstance(recording, Recording):
        raise InputError("cut takes a Recording; make one with mx.Recording(data, fs)")
    if cues is None:
        cues = _lasting_events(recording)
    elif not isinstance(cues, pd.DataFrame):
        each = np.asarray(cues, dtype=object)
        if each.shape[1:] == (3,):
            cues = pd.DataFrame(each, columns=["onset", "duration", "label"])
        else:
            each = each[:, 0] if each.shape[1:] == (1,) else each
            cues = _cues_of_samples(recording, each)
            recording = with_values(
                recording, np.where(pd.isna(each)[:, None], np.nan, recording.data)
            )
    if missing := [name for name in ("onset", "duration", "label") if name not in cues]:
        raise InputError(f"the table of cues has no column {listed(missing)}")
    times = checks.table(cues[["onset", "duration"]], "the cues' times")
    start, trim = checks.number("start", start), checks.number("trim", trim)
    spans = [(onset + start, duration) for onset, duration in times.tolist()]
    trials = _core.cut_spans(spans, trim, len(recording), recording.fs)
    if not trials:
        raise InputError(
            f"none of {len(cues)} cues leaves a trial in this recording of {recording.duration:g} "
            "s; check the cues, start and trim, which are in seconds"
        )
    slack = trim + 1 / recording.fs
    outside = sum(t < -slack or t + length > recording.duration + slack for t, length in spans)
    if outside or len(trials) < len(spans):
        warn(
            IntervalWarning,
            f"{len(spans) - len(trials)} of {len(spans)} cues leave no trial, and {outside} reach "
            f"outside the recording of {recording.duration:g} s; what lies inside was kept",
        )
    kept = cues.iloc[[trial["source"] for trial in trials]]
    recordings = parts_of(recording, [(trial["start"], trial["end"]) for trial in trials])
    dataset = Dataset(recordings, kept["label"], subject, session, kept.get("repetition"), rest)
    if "repetition" not in kept and rest is not None:
        share_out_rests(dataset)
    return dataset


def share_out_rests(dataset: Dataset) -> None:
    """Otherwise the many rests between gestures would make repetitions of rest alone."""
    repetition = dataset.trials["repetition"]
    of_gestures = repetition.where(dataset.trials["label"] != dataset.rest)
    if repetition.max() > of_gestures.max():
        dataset.trials["repetition"] = of_gestures.bfill().ffill().astype(int)
