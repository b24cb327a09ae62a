"""Trials: one Recording for each, and a table that describes them."""

from __future__ import annotations

import copy
import numbers
import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._display import html
from ._display.table import draw, is_simulated
from ._errors import TRIAL, InputError, listed, once_each, warn
from ._recording import Recording, default_names, match_channels
from ._runtime import checks
from ._runtime.names import cohorts_in
from ._runtime.units import plain_unit
from ._shelf import Shelf, Step, again, is_long_chain, through

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Result = TypeVar("Result")


def distinct(values: Iterable[Any]) -> list[Any]:
    """The different values: in order of size if all are numbers, else as they first appear."""
    found = list(dict.fromkeys(map(checks.plain, values)))
    return sorted(found) if all(isinstance(v, numbers.Real) for v in found) else found


def codes_of(values: Iterable[Any], order: Sequence[Any]) -> NDArray[np.uint32]:
    position = {value: i for i, value in enumerate(order)}
    return np.array([position[value] for value in values], dtype=np.uint32)


def unchanged(values: Sequence[Any]) -> pd.Series:
    """A Series in which no value changes type, as 1 would beside 2.5."""
    return pd.Series(values, dtype=object if len({type(v) for v in values}) != 1 else None)


def labels_at(numbers: NDArray[Any], labels: Sequence[Any]) -> pd.Series:
    """The label at each of these places, with `None` for −1, which means no decision."""
    names = pd.Series([*labels, None], dtype=object) if (numbers < 0).any() else unchanged(labels)
    return names.iloc[numbers].reset_index(drop=True)


def shared_subjects(trials: pd.DataFrame) -> list[str]:
    """The columns, such as `group`, in which one subject has several values."""
    varies = trials.groupby("subject", sort=False)[cohorts_in(trials.columns)].nunique() > 1
    return [name for name in varies.columns if varies[name].any()]


def _is_one(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _column(name: str, values: Any, count: int) -> list[Any]:
    column = [checks.plain(v) for v in ([values] * count if _is_one(values) else values)]
    if len(column) != count:
        raise InputError(
            f"there are {count} recordings but {len(column)} values of {name}; give one for each "
            "recording. To cut a recording by a label for each sample, use mx.labels.cut"
        )
    for i, value in enumerate(column):
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise InputError(f"the {name} of trial {i} must be a string or a number, not {value!r}")
    return column


def _lacks_a_unit(recording: Recording, units: Sequence[str | None]) -> bool:
    return any(usual and not own for own, usual in zip(recording.units, units, strict=True))


def _alike(recordings: list[Recording]) -> list[Recording]:
    """Refuse trials that no one model could take. Channels are put in one order."""
    shapes = Counter((r.kind, len(r.channels), round(r.fs, 1)) for r in recordings)
    commonest = shapes.most_common(1)[0][0]
    usual = next(r for r in recordings if (r.kind, len(r.channels), round(r.fs, 1)) == commonest)
    bare = default_names(len(usual.channels))
    like = (r for r in recordings if len(r.channels) == len(bare) and r.channels != bare)
    names = next(like, usual).channels
    units: list[Any] = [None] * len(bare)
    odd, ordered = [], []
    for i, r in enumerate(recordings):
        try:
            if r.kind != usual.kind:
                raise InputError(f"it is of kind {r.kind!r}, not {usual.kind!r}")
            if not checks.same_rate(r.fs, usual.fs):
                raise InputError(f"its rate is {r.fs:g} Hz, not {usual.fs:g} Hz")
            if len(r.channels) != len(usual.channels):
                raise InputError(f"it has {len(r.channels)} channels, not {len(usual.channels)}")
            order = match_channels(r.channels, names)
            ordered.append(
                r if order is None else through(r, partial(Recording.pick, channels=order))
            )
            check_units(ordered[-1].units, units)
            units = [a or b for a, b in zip(units, ordered[-1].units, strict=True)]
        except InputError as error:
            odd.append(f"{r.info.get('path', f'trial {i}')}: {error}")
    if odd:
        more = f"\n  and {len(odd) - 10} more" if len(odd) > 10 else ""
        raise InputError(
            "trials must have the same rate, channels and units; mend these or leave them out:\n  "
            + "\n  ".join(odd[:10])
            + more
        )
    files = [r for r in ordered if "path" in r.info]
    if untold := [r.info["path"] for r in files if _lacks_a_unit(r, units)]:
        stated = listed(dict.fromkeys(filter(None, units)))
        warn(
            f"these files state no unit, and were taken to be in {stated} like the others; check "
            f"that they are: {listed(dict.fromkeys(untold), 3)}"
        )
    return [
        r
        if (r.channels, r.units) == (names, units)
        else through(r, lambda trial: trial._with(trial.data, channels=names, units=units))
        for r in ordered
    ]


def check_units(have: Sequence[str | None], want: Sequence[str | None]) -> None:
    for a, b in zip(have, want, strict=False):
        if a and b and plain_unit(a) != plain_unit(b):
            raise InputError(
                f"the signal is in {a} where {b} is expected; convert it with .to({b!r})"
            )


class Dataset:
    """Labelled trials: what a study or a gesture experiment is made of.

    Parameters
    ----------
    recordings
        One `Recording` for each trial, all with the same rate and channels.
    labels
        The gesture or task of each trial: your own strings or numbers.
    subject, session
        One value for all trials, or one for each. The default is 1.
    repetition
        By default, the trials of one label in one session are numbered from 0 in order.
    rest
        The label that means rest. ATC thresholds are calibrated on those trials.
    part
        `"train"` or `"test"` for each trial, which `split="published"` follows.

    Attributes
    ----------
    trials
        A DataFrame of `subject`, `session`, `repetition`, `label`, and `part` if there is one.
    recordings
        In the order of `trials`. Those of a large folder are read when they are needed.

    Examples
    --------
    >>> trials = [mx.Recording(np.zeros((500, 2)), fs=1000) for _ in range(4)]
    >>> mx.Dataset(trials, ["rest", "fist", "rest", "fist"], rest="rest")
    <Dataset: 4 trials, 1 subject, 2 labels, 2 channels at 1000 Hz>
    """

    def __init__(
        self,
        recordings: Iterable[Recording],
        labels: Iterable[Hashable],
        subject: Any = None,
        session: Any = None,
        repetition: Any = None,
        rest: Hashable | None = None,
        *,
        part: Any = None,
    ) -> None:
        if isinstance(recordings, Recording) or not isinstance(recordings, Iterable):
            raise InputError(
                "a Dataset takes a list of Recordings, one for each trial; to cut a continuous "
                "recording into trials, use mx.labels.cut"
            )
        recordings = list(recordings)
        if not recordings or not all(isinstance(r, Recording) for r in recordings):
            raise InputError("a Dataset needs at least one trial, each a mx.Recording(data, fs)")
        count = len(recordings)
        subjects = _column("subject", 1 if subject is None else subject, count)
        sessions = _column("session", 1 if session is None else session, count)
        names = _column("labels", labels, count)
        if repetition is None:
            seen: Counter[Any] = Counter()
            repetition = []
            for key in zip(subjects, sessions, names, strict=True):
                repetition.append(seen[key])
                seen[key] += 1
        columns = {
            "subject": subjects,
            "session": sessions,
            "repetition": _column("repetition", repetition, count),
            "label": names,
        }
        if part is not None:
            parts = _column("part", part, count)
            columns["part"] = [checks.choice("part", p, ("train", "test")) for p in parts]
        if rest is not None and rest not in names:
            raise InputError(f"rest={rest!r} is none of the labels, {listed(distinct(names))}")
        self.recordings = _alike(recordings)
        self.trials = pd.DataFrame({name: unchanged(column) for name, column in columns.items()})
        self.rest = checks.plain(rest)

    @classmethod
    def from_folder(
        cls,
        path: str | os.PathLike[str],
        pattern: str,
        fs: float | None = None,
        rest: Hashable | None = None,
        *,
        kind: str | None = None,
        channels: str | int | Sequence[str | int] | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Dataset:
        """Read one trial from each file whose path fits `pattern`.

        Parameters
        ----------
        path
            The folder.
        pattern
            Such as `"{group}/s{subject}/{label}_{repetition}.csv"`. It needs `{label}`, and may
            have `{subject}`, `{session}`, `{repetition}` and `{part}`. Any other field becomes a
            further column of `trials`. `*` stands for any letters, and `**/` for any folders. A
            field whose values are all digits becomes numbers. Files that it misses are named in a
            warning.
        fs
            The rate in Hz, for files that state none.
        rest
            The label that means rest.
        kind
            `"atc"` where the files hold a board's counts.
        channels
            The channels to keep, by name or by position. The default is each file's EMG.
        separator, decimal, encoding
            As for `mx.read`.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> mx.Recording([0.1, 0.2], 100).save("patients_s1_fist.csv")
        >>> mx.Dataset.from_folder(".", "{group}_s{subject}_{label}.csv").trials["group"].tolist()
        ['patients']
        """
        from ._formats.folder import read_folder

        text = {"separator": separator, "decimal": decimal, "encoding": encoding}
        return read_folder(path, pattern, fs, rest, kind, channels, **text)

    @classmethod
    def from_bids(
        cls,
        folder: str | os.PathLike[str],
        rest: Hashable | None = None,
        *,
        recording: str | None = None,
    ) -> Dataset:
        """Read EMG-BIDS. Each file is a trial: its task is the label, its run the repetition.

        Parameters
        ----------
        folder
            The one that holds `dataset_description.json`.
        rest
            The label that means rest.
        recording
            Where several devices ran side by side, the `recording-` name of the one to read.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> mx.Dataset([mx.Recording([0.1, 0.2], 100)], ["open hand"]).save_bids("shared")
        >>> mx.Dataset.from_bids("shared").labels
        ['open hand']
        """
        from ._formats import bids_folder

        return bids_folder.read(folder, rest, recording)

    def save_bids(
        self, folder: str | os.PathLike[str], details: Mapping[str, Any] | None = None
    ) -> None:
        """Write the trials as an EMG-BIDS dataset, in BDF+ files, which keep 24 bits.

        Subjects keep the names that they have here. `Study.save_bids` gives them pseudonyms.

        Parameters
        ----------
        folder
            A new or empty one.
        details
            Fields for every `_emg.json`, by their names in the standard. What the standard
            requires and you do not give is written as `n/a`.

        Examples
        --------
        >>> trials = mx.Dataset([mx.Recording([0.1, 0.2], 100)], ["fist"])
        >>> trials.save_bids("study", {"PowerLineFrequency": 50, "EMGReference": "Bipolar"})
        """
        from ._formats import bids_folder

        bids_folder.write(self, folder, details)

    @classmethod
    def concat(cls, datasets: Iterable[Dataset]) -> Dataset:
        """Join datasets, such as those cut from several sessions' recordings.

        Parameters
        ----------
        datasets
            They must have the same rate, channels and units.

        Returns
        -------
        Dataset
            All their trials, in order.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> len(mx.Dataset.concat([data.select(label="rock"), data.select(label="paper")]))
        12
        """
        datasets = list(datasets) if isinstance(datasets, Iterable) else []
        if not datasets or not all(isinstance(d, Dataset) for d in datasets):
            raise InputError("concat takes a list of one or more Datasets")
        rests = distinct(d.rest for d in datasets if d.rest is not None)
        if len(rests) > 1:
            raise InputError(f"the datasets call rest by different labels: {listed(rests)}")
        recordings = _alike([r for d in datasets for r in d.recordings])
        trials = pd.concat([d.trials for d in datasets])
        return cls._of(recordings, trials, rests[0] if rests else None)

    @classmethod
    def _of(cls, recordings: list[Recording], trials: pd.DataFrame, rest: Any) -> Dataset:
        dataset = cls.__new__(cls)
        dataset.recordings, dataset.rest = recordings, rest
        dataset.trials = trials.reset_index(drop=True)
        return dataset

    @property
    def labels(self) -> list[Any]:
        """The different labels."""
        return distinct(self.trials["label"])

    @property
    def fs(self) -> float:
        """The sampling rate of every trial, in Hz."""
        return self.recordings[0].fs

    def select(self, **wanted: Any) -> Dataset:
        """The trials that have the given value, or one of the given values, in each column.

        Parameters
        ----------
        **wanted
            Columns of `trials`, such as `subject=1` or `label=["fist", "open"]`.

        Returns
        -------
        Dataset
            Those trials. Their recordings are shared, not copied.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs")
        >>> len(data.select(subject="mg", session="s2", repetition=[0, 1]))
        10
        """
        keep = np.ones(len(self), dtype=bool)
        for name, values in wanted.items():
            column = self.trials[checks.choice("a column", name, list(self.trials.columns))]
            values, known = checks.several(values), distinct(column)
            if unknown := [v for v in values if v not in known]:
                raise InputError(f"no trial has {name} {listed(unknown)}, only {listed(known)}")
            keep &= column.isin(values).to_numpy()
        if not keep.any():
            raise InputError(f"no trial has all of {wanted}")
        return self._take(np.flatnonzero(keep).tolist())

    def map(self, function: Callable[[Recording], Recording]) -> Dataset:
        """The same trials, each changed by a function. The steps of `mx.signal` need no `map`.

        Parameters
        ----------
        function
            From one trial's Recording to a new one.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs")
        >>> data.map(lambda trial: trial.crop(0, 1)).recordings[0].duration
        1.0
        """

        def changed(trial: Recording) -> Recording:
            result = function(trial)
            if not isinstance(result, Recording):
                raise InputError(f"the function must give a Recording, not {type(result).__name__}")
            is_untold = len(result._history) <= len(trial._history)
            if (
                is_untold
                and not np.array_equal(result.data, trial.data, equal_nan=True)
                and result.data.shape == trial.data.shape
            ):
                result = result._with(result.data)
                name = getattr(function, "__name__", "")
                result._history = (*trial._history, {"step": "function", "name": name})
            return result

        return self._each(changed, is_repeatable=False)

    def pick(self, channels: str | int | slice | Sequence[str | int]) -> Dataset:
        """The trials with only some channels.

        Parameters
        ----------
        channels
            By name, or by position from zero.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> mx.datasets.load("hand-signs").pick(["ch1", "ch5"]).recordings[0].channels
        ['ch1', 'ch5']
        """
        return self._each(partial(Recording.pick, channels=copy.copy(channels)))

    def drop(self, channels: str | int | Sequence[str | int]) -> Dataset:
        """The trials without some channels.

        Parameters
        ----------
        channels
            By name, or by position from zero.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> len(mx.datasets.load("hand-signs").drop("ch8").recordings[0].channels)
        7
        """
        return self._each(partial(Recording.drop, channels=copy.copy(channels)))

    def _on_trial(self, place: int, work: Callable[[Recording], Result]) -> Result:
        """An error or a warning tells which trial it was."""
        trial = self.recordings[place]
        path = trial.info.get("path")
        token = TRIAL.set(f"trial {place}, {path}" if path else f"trial {place}")
        try:
            return work(trial)
        except InputError as error:
            raise InputError(f"{path or f'trial {place}'}: {error}") from None
        finally:
            TRIAL.reset(token)

    def _each(self, step: Step, *, is_repeatable: bool = True) -> Dataset:
        return self._each_its_own([step] * len(self), is_repeatable=is_repeatable)

    def _each_its_own(self, steps: Sequence[Step], *, is_repeatable: bool = True) -> Dataset:
        """For a trial on disk, a repeatable step is done again whenever its result is wanted."""
        shelf = Shelf(len(self))
        with once_each(len(self)):
            for place, step in enumerate(steps):
                read = again(self.recordings[place], step)
                result = self._on_trial(place, step)
                if read is None:
                    shelf.keep(place, result)
                else:
                    is_redone = is_repeatable and not is_long_chain(read)
                    shelf.put(place, result, read if is_redone else None)
        return self._of(_alike([shelf[i] for i in range(len(self))]), self.trials, self.rest)

    def _take(self, at: list[int]) -> Dataset:
        return self._of([self.recordings[i] for i in at], self.trials.iloc[at], self.rest)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first trial of each label, side by side.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        Axes
            What it drew on.

        Examples
        --------
        >>> ax = mx.datasets.load("hand-signs").plot()
        """
        return draw("signals.plot_dataset", is_simulated(*self.recordings), self, ax)

    def __len__(self) -> int:
        return len(self.recordings)

    def _summary(self) -> str:
        sizes: Mapping[str, int] = {
            "trial": len(self),
            "subject": self.trials["subject"].nunique(),
            "label": len(self.labels),
            "channel": len(self.recordings[0].channels),
        }
        counts = ", ".join(f"{n} {name}{'s' * (n != 1)}" for name, n in sizes.items())
        return f"{counts} at {self.fs:.6g} Hz"

    def __repr__(self) -> str:
        return f"<Dataset: {self._summary()}>"

    def _repr_html_(self) -> str:
        by = self.trials.groupby(["subject", "session", "label"], sort=False).size()
        sessions = pd.MultiIndex.from_frame(self.trials[["subject", "session"]].drop_duplicates())
        labels = pd.Index(self.trials["label"].unique(), name="label")
        counts = by.unstack(fill_value=0).reindex(index=sessions, columns=labels)
        rest = "No label is marked as rest." if self.rest is None else f"Rest is {self.rest!r}."
        return html.view(repr(self)[1:-1], counts, notes=[f"Trials of each label. {rest}"])
