"""Judging every trial and channel of a study."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import _core
from .._accounting import accounted
from .._dataset import Dataset
from .._dataset.columns import codes_of, distinct
from .._description.channel import CODES
from .._display.table import CARRIED, Table
from .._display.tidy import REPEATS
from .._errors import InputError
from .._recording import Recording, description_of
from .._runtime.names import placement_key
from ..signal._steps import of_trials

#: Each flag, and what it means.
FLAGS = {
    "gaps": "some samples are missing",
    "flat": "over a tenth of it does not vary at all",
    "clipped": "samples pile up at the amplifier's limit",
    "mains": "steady hum at 50 or 60 Hz is over a fifth of its power",
    "stray": "up to three samples lie far outside their neighbours",
    "movement": "its baseline moves by more than the muscle's own activity",
    "unused": "it is far weaker than the others at rest, so seems to have no electrode",
    "duplicate": "another trial or channel has the very same samples",
    "level": "it is five times as strong or as weak as this person's like trials",
}
#: Sizes in units of the muscle's working level: hum that matters, a stray, and a baseline's move.
_HUM, _STRAY, _MOVEMENT = 0.1, 10.0, 3.0
#: In seconds. A stray sample moves the baseline for so long itself.
_SAME_TIME = 0.1
#: A level is odd by the first among like trials, and by the second beyond all of a person's.
_UNLIKE, _UNLIKE_ANY = 5.0, 20.0
#: With fewer trials, nothing tells which of them is the odd one.
_FEWEST_ALIKE = 3


class Screen(Table):
    """What `mx.screen` gives: a DataFrame that can save itself as a page."""

    _metadata = [*CARRIED, "_dataset"]  # noqa: RUF012
    _dataset: Dataset

    @property
    def _constructor(self) -> type[Screen]:
        return Screen

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole study at a glance, and a trace for each flag, as one page.

        Parameters
        ----------
        path
            Its name must end in `.html`.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.screen(data).save("screen.html")
        """
        from .._display.page import Page

        keys = list(self._dataset.trials.columns)
        if not {*keys, "channel", "ok", "reason", "detail"} <= set(self.columns):
            raise InputError("save the table of mx.screen with all of its columns")
        flagged = pd.DataFrame(self[~self["ok"]])
        page = Page("Screening")
        page.paragraphs([f"{len(flagged)} of {len(self)} channels of trials are flagged."])
        trials = len(self[keys].drop_duplicates())
        page.figure("The study", (9, min(2.5 + 0.16 * trials, 24)), lambda ax: self.plot(ax=ax))
        page.terms({flag: meaning for flag, meaning in FLAGS.items() if self[flag].any()})
        if len(flagged):
            places = self._dataset.trials.assign(_place=range(len(self._dataset)))
            shown = flagged.merge(places.drop_duplicates(keys), on=keys)
            recordings = self._dataset.recordings
            traces = (
                recordings[place].data[:, recordings[place].channels.index(channel)]
                for place, channel in zip(shown["_place"], shown["channel"], strict=True)
            )
            telling = [name for name in keys if places[name].nunique() > 1]
            table = shown.set_index("_place").rename_axis("trial")
            page.traces("Each flag", table[[*telling, "channel", "detail"]], traces)
        page.save(path)


def _measures(trial: Recording) -> pd.DataFrame:
    described = description_of(trial)
    # Only raw EMG in one unit can be compared.
    is_wave = [channel.is_emg and not channel.is_size for channel in described]
    units = list(zip(trial.units, is_wave, strict=True))
    found = _core.screen(trial.data, trial.fs, codes_of(units, distinct(units)).tolist())
    columns: dict[str, Any] = {name: [each[name] for each in found] for name in found[0]}
    columns |= {
        "channel": trial.channels,
        "is_wave": is_wave,
        "is_code": [channel.kind in (*CODES, "atc") for channel in described],
        "marked": [channel.why_bad if channel.is_bad else "" for channel in described],
    }
    return pd.DataFrame(columns)


def _level_ratios(measures: pd.DataFrame, keys: list[str], is_sound: pd.Series) -> pd.Series:
    """Each level over that of the like trials. It is 1 unless it is odd."""
    levels = measures["loud"].where(is_sound)

    def among(columns: list[str]) -> Any:
        return levels.groupby([measures[name] for name in (*columns, "channel")], dropna=False)

    alike = among([name for name in keys if name not in REPEATS])
    has_enough = alike.transform("count") >= _FEWEST_ALIKE
    of_alike = levels / alike.transform("median")
    of_alike = of_alike.where(has_enough & ~of_alike.between(1 / _UNLIKE, _UNLIKE), 1.0)

    def beyond_the_others(each: pd.Series) -> pd.Series:
        known = np.sort(each.dropna())
        if len(known) < _FEWEST_ALIKE:
            return each * 0 + 1
        return each / each.clip(known[1], known[-2])

    if has_enough[is_sound].all():
        return of_alike.fillna(1.0)
    of_any = among(placement_key(keys)).transform(beyond_the_others)
    of_any = of_any.where(~of_any.between(1 / _UNLIKE_ANY, _UNLIKE_ANY), 1.0)
    ratios: pd.Series = of_alike.where(has_enough, of_any).fillna(1.0)
    return ratios


def _judged(measures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The measures with a column for each flag, and the `ratio` of an odd level."""
    is_wave, loud = measures["is_wave"], measures["loud"]
    of_person = [measures[name] for name in (*placement_key(keys), "channel")]
    # At rest, what would be lost in a contraction stands out, and is harmless.
    working = np.fmax(loud, loud.groupby(of_person, dropna=False).transform("median"))
    varies = loud.notna() & ~measures["is_code"]
    flags = pd.DataFrame(
        {
            "gaps": measures["gap_share"] > 0,
            "flat": is_wave & (measures["flat_share"] > _core.MOST_FLAT),
            "clipped": is_wave & (measures["clipped_share"] > _core.MOST_CLIPPED),
            "mains": is_wave
            & (measures["mains_share"] > _core.MOST_MAINS)
            & (measures["mains_size"] > _HUM * working),
            "stray": is_wave & (measures["stray_size"] > _STRAY * working),
            "movement": is_wave & (measures["movement_size"] > _MOVEMENT * working),
            "unused": is_wave & measures["unused"],
            "duplicate": varies & measures["checksum"].duplicated(keep=False),
        }
    )
    is_of_the_stray = (measures["movement_time"] - measures["stray_time"]).abs() < _SAME_TIME
    flags["movement"] &= ~(flags["stray"] & is_of_the_stray)
    # What an empty input picks up is no further fault.
    flags.loc[flags["unused"], ["clipped", "mains", "stray", "movement"]] = False
    is_sound = is_wave & ~flags["unused"] & ~flags["flat"] & (measures["marked"] == "")
    ratios = _level_ratios(measures, keys, is_sound)
    return measures.assign(**dict(flags.items()), level=ratios != 1, ratio=ratios)  # type: ignore[arg-type]


_DETAILS: dict[str, Callable[[Any], str]] = {
    "gaps": lambda row: f"gaps in {row.gap_share:.1%}",
    "flat": lambda row: f"flat in {row.flat_share:.0%}",
    "clipped": lambda row: f"clipped in {row.clipped_share:.1%}",
    "mains": lambda row: (
        f"mains, {row.mains_share:.0%} of the power, at {row.mains_frequency:g} Hz × 1 to 5"
    ),
    "stray": lambda row: f"a stray sample at {row.stray_time:.2f} s",
    "movement": lambda row: f"movement artefact at {row.movement_time:.2f} s",
    "unused": lambda row: "an unused input",
    "duplicate": lambda row: f"a duplicate of {row.twin}",
    "level": lambda row: f"a level {row.ratio:.3g} times that of the other trials",
}


def _twins(judged: pd.DataFrame, keys: list[str]) -> pd.Series:
    """For each duplicate, the name of another that has its samples."""
    twins = pd.Series("", judged.index, object)
    for _, alike in judged[judged["duplicate"]].groupby("checksum"):
        first, second = (
            ", ".join(f"{name} {row[name]}" for name in (*keys, "channel"))
            for row in alike.head(2).to_dict("records")
        )
        twins[alike.index] = first
        twins[alike.index[:1]] = second
    return twins


@accounted
def screen(dataset: Dataset | Recording) -> pd.DataFrame:
    """Judge every trial and channel of a study, before anything is filtered.

    A flag is a reason to look, and only you can decide. Hum and movement are often cured by a
    filter. `dataset.exclude(table)` takes out all that is flagged.

    Parameters
    ----------
    dataset
        The raw trials, or one Recording.

    Returns
    -------
    DataFrame
        A row for each trial and `channel`. `ok` is true where nothing is flagged. `reason` names
        the flags, and `detail` gives their sizes and times. Each flag has a column too: `gaps`,
        `flat`, `clipped`, `mains`, `stray`, `movement`, `unused`, `duplicate` and `level`.
        `plot()` draws them all, and `save("screen.html")` adds a trace for each.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(3, 2000, 2))
    >>> x[1, 700, 0] = 80
    >>> table = mx.screen(mx.Dataset(x, ["lift"] * 3, fs=1000))
    >>> table.loc[~table["ok"], "detail"].tolist()
    ['a stray sample at 0.70 s']
    """
    if isinstance(dataset, Recording):
        dataset = Dataset([dataset], ["recording"])
    if not isinstance(dataset, Dataset):
        raise InputError("screen takes a Dataset, or a Recording; see mx.Dataset.from_folder")
    keys = list(dataset.trials.columns)
    judged = _judged(of_trials(dataset, lambda _, trial: _measures(trial)), keys)
    judged["twin"] = _twins(judged, keys)
    is_ok = ~judged[list(FLAGS)].any(axis=1) & (judged["marked"] == "")
    reasons, details = np.full((2, len(judged)), "", object)
    for place, row in zip(np.flatnonzero(~is_ok), judged[~is_ok].itertuples(), strict=True):
        flags = [flag for flag in FLAGS if getattr(row, flag)]
        marked = [str(row.marked)] if row.marked else []
        reasons[place] = ", ".join(marked or flags)
        details[place] = "; ".join([*marked, *(_DETAILS[flag](row) for flag in flags)])
    verdicts = judged[[*keys, "channel"]].assign(ok=is_ok, reason=reasons, detail=details)
    frame = pd.concat([verdicts, judged[list(FLAGS)]], axis=1)
    frame.attrs = {"trials": keys}
    done = [{"step": "screen"}]
    table: Any = Screen.of(
        frame, "screening.plot_screen", *dataset.recordings, steps=done, flags=FLAGS
    )
    table._dataset = dataset
    result: pd.DataFrame = table
    return result


def remarks_on(recording: Recording) -> list[str]:
    """A sentence for each flagged channel, for a report."""
    table = screen(recording)
    flagged = table[~table["ok"]]
    pairs = zip(flagged["channel"], flagged["detail"], strict=True)
    return [f"{channel}: {detail}." for channel, detail in pairs]
