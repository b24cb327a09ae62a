"""Trials: one Recording for each, and a table that describes them."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from .._alike import alike
from .._description import declaring
from .._description.channel import Description
from .._description.showing import table as channel_table
from .._display import html as html
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._errors import InputError, listed
from .._errors import Place as Place
from .._on_disk import Shelf as Shelf
from .._on_disk import Step
from .._on_disk import again as again
from .._on_disk import is_long_chain as is_long_chain
from .._recording import Recording, described_as, description_of
from .._runtime import checks, left_out
from .._runtime.gathering import once_each as once_each
from .._runtime.gathering import working_on as working_on
from .._runtime.names import cohorts_in as cohorts_in
from . import each, showing
from .arrays import as_recordings
from .choosing import exclusions, trials_with
from .columns import column_of, distinct, further_columns, unchanged
from .each import check_pairing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _marked_bad(trial: Recording, name: str, reason: str) -> Description:
    declaring.check_names({name: {}}, trial.channels)
    return declaring.declared(description_of(trial), {name: {"status": f"bad: {reason}"}})


class Dataset:
    """Labelled trials: what a study or a gesture experiment is made of.

    Parameters
    ----------
    recordings
        One `Recording` for each trial, all with the same rate and channels. Or, with `fs`, an
        array of `(trials, samples, channels)`, or a list of `(samples, channels)` arrays.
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
    columns
        Further columns of `trials`, such as `{"electrode": "wet"}`: one value for all trials, or
        one for each. Any of them can be the `split` of `mx.evaluate`.
    fs, channels, units
        For arrays, as for `Recording`.

    Attributes
    ----------
    trials
        A DataFrame of `subject`, `session`, `repetition`, `label`, and any further columns.
    recordings
        In the order of `trials`. Those of a large folder are read when they are needed.

    Examples
    --------
    >>> trials = [mx.Recording(np.zeros((500, 2)), fs=1000) for _ in range(4)]
    >>> mx.Dataset(trials, ["rest", "fist", "rest", "fist"], rest="rest")
    <Dataset: 4 trials, 1 subject, 2 labels, 2 channels at 1000 Hz>
    """

    #: The trials and epochs that were taken out. A pickle from before `exclude` has none.
    _excluded: tuple[left_out.Entry, ...] = ()

    def __init__(
        self,
        recordings: Iterable[Recording] | ArrayLike,
        labels: Iterable[Hashable],
        subject: Any = None,
        session: Any = None,
        repetition: Any = None,
        rest: Hashable | None = None,
        *,
        part: Any = None,
        columns: Mapping[str, Any] | pd.DataFrame | None = None,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
        units: str | Sequence[str | None] | None = None,
    ) -> None:
        trials = as_recordings(recordings, fs, channels, units)
        count = len(trials)
        subjects = column_of("subject", 1 if subject is None else subject, count)
        sessions = column_of("session", 1 if session is None else session, count)
        names = column_of("labels", labels, count)
        if repetition is None:
            seen: Counter[Any] = Counter()
            repetition = []
            for key in zip(subjects, sessions, names, strict=True):
                repetition.append(seen[key])
                seen[key] += 1
        described = {
            "subject": subjects,
            "session": sessions,
            "repetition": column_of("repetition", repetition, count),
            "label": names,
        }
        if part is not None:
            parts = column_of("part", part, count)
            described["part"] = [checks.choice("part", p, ("train", "test")) for p in parts]
        described |= further_columns(columns, count)
        if checks.label("rest", rest) is not None and rest not in names:
            raise InputError(f"rest={rest!r} is none of the labels, {listed(distinct(names))}")
        self.recordings = alike(trials)
        self.trials = pd.DataFrame({name: unchanged(column) for name, column in described.items()})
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
        declare: Any = None,
        layout: Any = None,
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
        separator, decimal, encoding, layout
            As for `mx.read`.
        declare
            What the channels are, as for `Dataset.declare`. It decides which of them are EMG.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> mx.Recording([0.1, 0.2], 100).save("patients_s1_fist.csv")
        >>> mx.Dataset.from_folder(".", "{group}_s{subject}_{label}.csv").trials["group"].tolist()
        ['patients']
        """
        from .._formats.folder import read_folder

        checks.labels("channels", channels)
        text = {"separator": separator, "decimal": decimal, "encoding": encoding}
        return read_folder(path, pattern, fs, rest, kind, channels, declare, layout=layout, **text)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        fs: float | None = None,
        rest: Hashable | None = None,
        *,
        label: str = "label",
        trial: str | None = None,
        subject: str | None = None,
        session: str | None = None,
        repetition: str | None = None,
        channels: Sequence[str] | None = None,
        kind: str | None = None,
    ) -> Dataset:
        """Make trials of one long table, which has a row for each sample.

        Parameters
        ----------
        table
            The rows of each trial are in the order of time. Rows with no label are left out.
        fs
            The rows in a second. Ready features need none, and each then counts as a second.
        rest
            The label that means rest.
        label
            The column of labels.
        trial, subject, session, repetition
            The columns that hold these. By default those of the same names, if there are any.
            A trial ends wherever one of them, or the label, changes.
        channels
            The columns of signal. By default those of numbers, but for clocks and counters. A
            column that stays the same throughout each trial becomes a column of `trials`.
        kind
            `"features"` where each row holds the features of a window, or `"atc"` for counts.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"biceps": [1, -2, 9, -8], "gesture": [0, 0, 1, 1]})
        >>> mx.Dataset.from_table(table, fs=1000, label="gesture")
        <Dataset: 2 trials, 1 subject, 2 labels, 1 channel at 1000 Hz>
        """
        from .._formats.long_table import trials_of

        checks.label("label", label)
        checks.label("trial", trial)
        checks.label("subject", subject)
        checks.label("session", session)
        checks.label("repetition", repetition)
        checks.optional_text("kind", kind)
        named = {"trial": trial, "subject": subject, "session": session, "repetition": repetition}
        return trials_of(table, fs, rest, named | {"label": label}, channels, kind)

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
        from .._formats import bids_folder

        checks.optional_text("recording", recording)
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
        from .._formats import bids_folder

        details = checks.mapping("details", details)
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
        recordings = alike([r for d in datasets for r in d.recordings])
        trials = pd.concat([d.trials for d in datasets])
        excluded = left_out.distinct_entries(e for d in datasets for e in d._excluded)
        return dataset_of(recordings, trials, rests[0] if rests else None, excluded, cls)

    @property
    def left_out(self) -> pd.DataFrame:
        """A row for each trial that was excluded, and each bad channel, with the reason."""
        return left_out.as_table(lost_from(self), self.trials.columns)

    def exclude(
        self,
        rows: pd.DataFrame | None = None,
        /,
        *,
        channel: str | Sequence[str] | None = None,
        reason: str | None = None,
        **wanted: Any,
    ) -> Dataset:
        """The Dataset without some trials, or with some of their channels marked as bad.

        Every later result lists them in its `left_out`, and `mx.methods` counts them.

        Parameters
        ----------
        rows
            A table of what to exclude, such as that of `mx.screen` or some of its rows. Those
            that are `ok` stay. Without a column `channel`, whole trials go.
        channel
            Only this channel, or these. It stays in its trials, and gives no value.
        reason
            Why, in words for a paper. Only a table with reasons of its own needs none.
        **wanted
            The trials, as for `select`. With only `channel`, all.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> kept = data.exclude(repetition=0, reason="practice")
        >>> len(kept), len(kept.left_out)
        (25, 5)
        """
        checks.labels("channel", channel)
        recordings, gone = list(self.recordings), {}
        for place, name, why in exclusions(self.trials, rows, channel, reason, wanted):
            if name is None:
                gone[place] = why
            else:
                recordings[place] = described_as(
                    recordings[place], _marked_bad(recordings[place], name, why)
                )
        if len(gone) == len(self):
            raise InputError("that would exclude every trial")
        described: Any = self.trials.to_dict("records")
        entries = [described[place] | left_out.entry(why) for place, why in gone.items()]
        kept = [place for place in range(len(self)) if place not in gone]
        return with_trials(
            self,
            [recordings[place] for place in kept],
            self.trials.iloc[kept],
            [*self._excluded, *entries],
        )

    @property
    def labels(self) -> list[Any]:
        """The different labels."""
        return distinct(self.trials["label"])

    @property
    def fs(self) -> float:
        """The sampling rate of every trial, in Hz."""
        return self.recordings[0].fs

    @property
    def channel_info(self) -> pd.DataFrame:
        """A table of what each channel is, as `Recording.channel_info` gives it.

        Where trials differ, a cell has each value, with the number of its trials.
        """
        return channel_table(*(description_of(trial) for trial in self.recordings))

    def declare(
        self,
        channels: Mapping[str, Mapping[str, str | None]] | pd.DataFrame | str | os.PathLike[str],
    ) -> Dataset:
        """The trials, with your word on what their channels are. No sample changes.

        Parameters
        ----------
        channels
            As for `Recording.declare`. A table or a sheet may also have columns of `trials`, such
            as `subject`. A row then holds only for those trials, and outweighs one that is for all.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").declare({"ch1": {"muscle": "brachioradialis"}})
        >>> data.channel_info.loc["ch1", "muscle"]
        'brachioradialis'
        """
        trials = []
        each = declaring.for_each_trial(channels, self.trials)
        for trial, told in zip(self.recordings, each, strict=True):
            declaring.check_names(told, trial.channels)
            trials.append(described_as(trial, declaring.declared(description_of(trial), told)))
        return with_trials(self, alike(trials))

    def events_from(self, channel: str | int, *, threshold: float | None = None) -> Dataset:
        """The trials, each with an event at each rise of a trigger channel.

        Parameters
        ----------
        channel, threshold
            As for `Recording.events_from`.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> data = mx.Dataset([mx.Recording([0, 5, 0], 10, ["sync"])], ["tap"])
        >>> data.events_from("sync").recordings[0].events["label"].tolist()
        [5]
        """
        return after_step(
            self, partial(Recording.events_from, channel=channel, threshold=threshold)
        )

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
        places = trials_with(self.trials, wanted, self._excluded)
        excluded = self._excluded
        for name, values in wanted.items():
            values = checks.several(values)
            excluded = tuple(e for e in excluded if name not in e or e[name] in values)
        check_pairing(self)
        recordings = [self.recordings[place] for place in places]
        return with_trials(self, recordings, self.trials.iloc[places], excluded)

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
        checks.function("function", function)
        step = partial(each.by_function, function)
        return with_trials(self, each.changed(self, [step] * len(self), is_ours=False))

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
        return after_step(self, partial(Recording.pick, channels=copy.copy(channels)))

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
        return after_step(self, partial(Recording.drop, channels=copy.copy(channels)))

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

    def __repr__(self) -> str:
        return f"<Dataset: {showing.summary(self)}>"

    def _repr_html_(self) -> str:
        return showing.view(self)


def dataset_of(
    recordings: list[Recording],
    trials: pd.DataFrame,
    rest: Any,
    excluded: Iterable[left_out.Entry] = (),
    cls: type[Dataset] = Dataset,
) -> Dataset:
    """Of recordings that are alike already, so that nothing is checked."""
    dataset = cls.__new__(cls)
    dataset.recordings, dataset.rest = recordings, rest
    dataset.trials = trials.reset_index(drop=True)
    dataset._excluded = tuple(excluded)
    return dataset


def with_trials(
    dataset: Dataset,
    recordings: list[Recording],
    trials: pd.DataFrame | None = None,
    excluded: Iterable[left_out.Entry] | None = None,
) -> Dataset:
    """Other recordings. The table of trials and what was excluded stay, unless given."""
    trials = dataset.trials if trials is None else trials
    excluded = dataset._excluded if excluded is None else excluded
    return dataset_of(recordings, trials, dataset.rest, excluded, type(dataset))


def trials_at(dataset: Dataset, places: list[int]) -> Dataset:
    check_pairing(dataset)
    recordings = [dataset.recordings[place] for place in places]
    return with_trials(dataset, recordings, dataset.trials.iloc[places])


def after_steps(dataset: Dataset, steps: Sequence[Step]) -> Dataset:
    """Each trial after the step at its place."""
    return with_trials(dataset, each.changed(dataset, steps, is_ours=True))


def after_step(dataset: Dataset, step: Step) -> Dataset:
    return after_steps(dataset, [step] * len(dataset))


def excluded_from(dataset: Dataset) -> tuple[left_out.Entry, ...]:
    """The trials and epochs that were taken out."""
    return dataset._excluded


def lost_from(dataset: Dataset) -> list[left_out.Entry]:
    """What was taken out, and each bad channel."""
    entries = list(dataset._excluded)
    if places := [i for i, trial in enumerate(dataset.recordings) if description_of(trial).bad]:
        rows: Any = dataset.trials.iloc[places].to_dict("records")
        for place, row in zip(places, rows, strict=True):
            bad = (c for c in description_of(dataset.recordings[place]) if c.is_bad)
            entries += [row | left_out.entry(c.why_bad, c.name) for c in bad]
    return entries
