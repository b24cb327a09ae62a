"""The scores of an experiment."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _core
from .._dataset.columns import unchanged
from .._display import html
from .._display.drawing import draw
from .._display.table import Table
from .._errors import InputError, counted, listed, warn
from .._recognition.settings import Settings
from .._runtime import checks, left_out
from .._runtime.checks import Floats
from ..exceptions import ScoreWarning
from . import event_report
from .tally import TestedWindows, unknown_places, windows_of_predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _matched_by_label(matrix: pd.DataFrame) -> pd.DataFrame:
    """A row and a column for every label, where both sides are named by the labels.

    `pd.crosstab` leaves out a class that was never predicted, or never true.
    """
    rows, columns = matrix.index, matrix.columns
    is_bare = any(isinstance(side, pd.RangeIndex) for side in (rows, columns))
    if not (rows.is_unique and columns.is_unique) or set(rows).isdisjoint(columns):
        return matrix
    if unmatched := set(rows) ^ set(columns):
        if is_bare and len(rows) == len(columns):
            return matrix
        named = listed(sorted(unmatched, key=str))
        warn(
            ScoreWarning,
            f"{named} has only a row or only a column, and zeros were put in for the other",
        )
    labels = list(dict.fromkeys([*rows, *columns]))
    return matrix.reindex(index=labels, columns=labels, fill_value=0)


class Report:
    """What `evaluate` or `score` found. Scores are fractions from 0 to 1.

    `accuracy`, `trial_accuracy`, `balanced_accuracy`, `one_vs_rest_accuracy` and `baseline` are
    means over the subjects. `confusion` and `per_class` pool all windows.

    Attributes
    ----------
    truth
        What it is scored against: `"cued"` or `"idle-norm"`.
    cued, relabelled
        The report against the cues, and with an idle norm the one against the relabelled windows.
    kept
        With an idle norm, the share of the gestures' windows that stayed active.
    events
        With `brief=True`, how many gestures were `hit`, `wrong`, `missed` or `doubled`, and the
        `false a minute` in the trials of rest. Each trial then counts once, and is right if it
        gives one event, of its own label.
    gaps
        How many test windows were left out for a gap.
    delay
        The seconds by which smoothing holds back a change of gesture.
    left_out
        A row for each trial, channel or stretch that was not scored, with the `reason`.
    notes
        What a reader of the scores should know.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> report = mx.evaluate(mx.Recognizer("htd"), data)
    >>> report.accuracy > report.baseline
    True
    """

    left_out: pd.DataFrame = left_out.as_table([])

    labels: list[Any]
    name: str = ""
    split: str | None = None
    truth: str = "cued"
    gaps: int = 0
    delay: float = 0.0
    notes: Sequence[str] = ()
    kept: float | None = None
    events: pd.Series | None = None
    relabelled: Report | None = None
    cued: Report
    # A matrix for each row of `_groups`, whose last column counts windows with no decision.
    _counts: Floats
    _groups: pd.DataFrame
    _windows: TestedWindows | None = None
    _settings: Settings | None = None

    @classmethod
    def _counted(cls, counts: Floats, groups: pd.DataFrame, labels: Sequence[Any]) -> Report:
        self = cls.__new__(cls)
        self._counts = counts
        self._groups = groups.reset_index(drop=True)
        self.labels = list(labels)
        self.cued = self
        return self

    @classmethod
    def from_confusion(cls, matrix: ArrayLike, labels: Sequence[Hashable] | None = None) -> Report:
        """Score a published confusion matrix.

        Parameters
        ----------
        matrix
            Numbers of windows, with a row for each true class and a column for each decision.
        labels
            The classes, in the matrix's order.

        Returns
        -------
        Report
            With the scores that a matrix can give.

        Examples
        --------
        >>> mx.Report.from_confusion([[9, 1], [2, 8]], ["rest", "fist"]).accuracy
        0.85
        """
        if isinstance(matrix, pd.DataFrame):
            matrix = _matched_by_label(matrix)
        counts = checks.table(matrix, "the confusion matrix")
        if labels is None:
            labels = list(matrix.index) if isinstance(matrix, pd.DataFrame) else range(len(counts))
        labels = checks.labels("labels", labels)
        if counts.shape != (len(labels),) * 2 or len(set(labels)) != len(labels):
            raise InputError(
                f"a confusion matrix must be square, with one distinct label for each row; it has "
                f"the shape {counts.shape} and {len(set(labels))} distinct labels"
            )
        counts = checks.table(np.pad(counts, ((0, 0), (0, 1))))
        _core.scores(counts)
        return cls._counted(counts[None], unknown_places(["all"]), labels)

    @classmethod
    def from_predictions(
        cls, true: Any, predicted: Any, *, subject: Any = None, trial: Any = None
    ) -> Report:
        """Score decisions that were made elsewhere, such as by your own network.

        Parameters
        ----------
        true
            The right label of each window.
        predicted
            The decided label of each. `None` or NaN is no decision, which counts as wrong.
        subject
            Whose each window is. The scores are then means over the subjects, as `evaluate`'s are.
        trial
            Which trial each window is of, for `trial_accuracy`.

        Returns
        -------
        Report

        Examples
        --------
        >>> true = ["fist", "fist", "rest", "rest"]
        >>> mx.Report.from_predictions(true, ["fist", "rest", "rest", None]).accuracy
        0.5
        """
        windows, labels = windows_of_predictions(true, predicted, subject, trial)
        self = cls._counted(*windows.count(len(labels)), labels)
        self._windows = windows
        return self

    @property
    def predictions(self) -> pd.DataFrame | None:
        """A row for each tested window, or `None` for a report made from a confusion matrix.

        The columns are `subject`, `session`, `repetition`, `trial` (its row in `dataset.trials`),
        `time` (the window's end, in seconds from the trial's start), the true `label`, and what was
        `predicted`, which is `None` for no decision.
        """
        if self._windows is None:
            return None
        return self._windows.to_frame(self.labels)

    def merge(self, classes: Mapping[Hashable, Sequence[Hashable]]) -> Report:
        """The report with some classes taken as one.

        Parameters
        ----------
        classes
            From each new class to the old ones that it holds.

        Returns
        -------
        Report
            A mistake between merged classes counts as right.

        Examples
        --------
        >>> matrix = [[8, 2, 0], [4, 6, 0], [0, 0, 10]]
        >>> report = mx.Report.from_confusion(matrix, ["P2", "P3", "rest"])
        >>> report.merge({"pinch": ["P2", "P3"]}).accuracy
        1.0
        """
        if not isinstance(classes, Mapping):
            raise InputError('merge takes new labels with their members: {"pinch": ["P2", "P3"]}')
        classes = {new: checks.several(members) for new, members in classes.items()}
        olds = [old for members in classes.values() for old in members]
        if unknown := [old for old in olds if old not in self.labels]:
            raise InputError(f"there is no class {listed(unknown)}, only {listed(self.labels)}")
        if len(set(olds)) < len(olds):
            raise InputError("a class can be merged into only one other")
        renamed = {old: new for new, members in classes.items() for old in members}
        names = [renamed.get(label, label) for label in self.labels]
        labels = list(dict.fromkeys(names))
        numbers = [labels.index(name) for name in names]
        onto = np.eye(len(labels) + 1)[[*numbers, -1]]

        def merged(report: Report) -> Report:
            result = copy.copy(report)
            result._counts = onto[:-1, :-1].T @ report._counts @ onto
            result._windows = report._windows and report._windows.renumbered(numbers)
            result.labels = labels
            result.cued = result
            return result

        cued = merged(self.cued)
        if self.relabelled is None:
            return cued
        pair(cued, relabelled := merged(self.relabelled), self.kept)
        return cued if self.truth == "cued" else relabelled

    def _by(self, columns: list[str], score: str = "top1") -> pd.Series:
        groups = self._groups.groupby(columns, sort=False).ngroup().to_numpy()
        totals = [self._counts[groups == g].sum(axis=0) for g in range(groups.max() + 1)]
        index = self._groups[columns].drop_duplicates().set_index(columns).index
        return pd.Series([_core.scores(total)[score] for total in totals], index, name="accuracy")

    @property
    def accuracy(self) -> float:
        """Top-1: the share of windows classified right."""
        return float(self.by_subject.mean())

    @property
    def trial_accuracy(self) -> float:
        """The share of whole trials that are right, each by the commonest of its decisions.

        It is NaN where the trials are not known, as for a confusion matrix.
        """
        if self._windows is None or not self._windows.has_trials:
            return np.nan
        trials = self._windows.by_trial()
        return float(trials.groupby("subject", sort=False)["right"].mean().mean())

    @property
    def balanced_accuracy(self) -> float:
        """The mean of the classes' recalls, which a large idle class cannot lift."""
        return float(self._by(["subject"], "balanced").mean())

    @property
    def one_vs_rest_accuracy(self) -> float:
        """The mean of `per_class["accuracy"]`, which the ATC thesis calls accuracy.

        Guessing among nine classes scores 80% on it. Use it only to compare with such a figure.
        """
        return float(self._by(["subject"], "one_vs_rest").mean())

    @property
    def baseline(self) -> float:
        """The top-1 of always answering the commonest class."""
        return float(self._by(["subject"], "baseline").mean())

    @property
    def spread(self) -> float:
        """The standard deviation of top-1 over the subjects; NaN for one subject."""
        return float(self.by_subject.std())

    @property
    def by_subject(self) -> pd.Series:
        """Top-1 of each subject."""
        return self._by(["subject"])

    @property
    def by_session(self) -> pd.Series:
        """Top-1 of each subject's sessions."""
        return self._by(["subject", "session"])

    @property
    def by_repetition(self) -> pd.Series:
        """Top-1 of each tested repetition, which shows when a recording went wrong."""
        return self._by(["subject", "session", "repetition"])

    @property
    def windows(self) -> int:
        """How many were scored."""
        return round(self._counts.sum())

    @property
    def rejected(self) -> float:
        """The share of windows with no decision. They count as wrong; `confusion` lacks them."""
        return float(self._counts[..., -1].sum() / self._counts.sum())

    def compare(self, other: Report) -> pd.DataFrame:
        """Whether this method is better than another, on the same trials.

        The accuracies are paired by subject. With one subject the pairs are repetitions, whose
        models share training trials, so that interval is too narrow.

        Parameters
        ----------
        other
            The other method's report.

        Returns
        -------
        DataFrame
            This accuracy less the other's, with its 95% interval and the paired t-test's p.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> ours, theirs = (mx.evaluate(mx.Recognizer(name), data) for name in ("htd", "mav"))
        >>> list(ours.compare(theirs))
        ['difference', 'ci_low', 'ci_high', 'p', 'pairs']
        """
        if (
            not isinstance(other, Report)
            or not self._groups.equals(other._groups)
            or self.truth != other.truth
        ):
            raise InputError("the two reports must be of the same trials, against the same truth")
        if self.split != other.split:
            warn(
                ScoreWarning,
                f"one report is of split={self.split!r} and the other of {other.split!r}, so the "
                "difference is not the methods' alone",
            )
        if set(self.labels) != set(other.labels):
            warn(
                ScoreWarning, "the two reports have different classes, and fewer classes are easier"
            )
        by = ["subject"] if len(self.by_subject) > 1 else ["subject", "session", "repetition"]
        differences = self._by(by) - other._by(by)
        found, p = _core.paired(differences.tolist())
        row = {"difference": found.pop("value"), **found, "p": p, "pairs": len(differences)}
        return Table.of(
            pd.DataFrame([row], [by[-1]]), "reports.plot_differences", differences=differences
        )

    def _index(self, name: str) -> pd.Index:
        return pd.Index(unchanged(self.labels), name=name)

    @property
    def confusion(self) -> pd.DataFrame:
        """Windows by true class (rows) and decision (columns)."""
        counts = self._counts.sum(axis=0)[:, :-1]
        counts = counts.astype(np.int64) if (counts % 1 == 0).all() else counts
        return pd.DataFrame(counts, self._index("true"), self._index("predicted"))

    @property
    def per_class(self) -> pd.DataFrame:
        """Each class against the rest. A class that was never predicted has NaN precision."""
        scores = _core.scores(self._counts.sum(axis=0))
        columns = {name: scores[name] for name in ("accuracy", "precision", "recall", "f1")}
        return pd.DataFrame(columns, self._index("label"))

    def summary(self) -> pd.DataFrame:
        """The headline scores.

        Returns
        -------
        DataFrame
            A row for each score, and a column for each truth that it was scored against.

        Examples
        --------
        >>> report = mx.Report.from_confusion([[9, 1], [2, 8]], ["rest", "fist"])
        >>> report.summary().shape[1]
        1
        """
        reports = {"against the cues": self.cued, "relabelled by the idle norm": self.relabelled}
        columns = {
            (name if self._settings else "score"): {
                "top-1 accuracy": report.accuracy,
                "spread over subjects (SD)": report.spread,
                "whole trials right": report.trial_accuracy,
                "balanced accuracy": report.balanced_accuracy,
                "one-against-the-rest accuracy": report.one_vs_rest_accuracy,
                "majority-class baseline": report.baseline,
            }
            for name, report in reports.items()
            if report is not None
        }
        return pd.DataFrame(columns).dropna()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the confusion matrix, as percentages of each true class.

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
        >>> report = mx.Report.from_confusion([[9, 1], [2, 8]], ["rest", "fist"])
        >>> ax = report.plot()
        """
        return draw("reports.plot_confusion", False, self, counts_of(self), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one web page, which needs no other file.

        It has the settings, the scores of each subject and class, and the confusion matrix.

        Parameters
        ----------
        path
            A name that ends in `.html`.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg")
        >>> mx.evaluate(mx.Recognizer("htd", step=0.25), data).save("report.html")
        """
        from .report_page import report_page

        report_page(self).save(path)

    def _percentages(self) -> pd.DataFrame:
        return self.summary().apply(lambda column: column.map("{:.2%}".format))

    def __repr__(self) -> str:
        return "\n".join([title_of(self), self._percentages().to_string(), *remarks_of(self)])

    def _repr_html_(self) -> str:
        return html.view(title_of(self), self._percentages(), notes=remarks_of(self))


def report_of(windows: TestedWindows, labels: Sequence[Any], settings: Settings) -> Report:
    report = Report._counted(*windows.count(len(labels)), labels)
    report._windows = windows
    report._settings = settings
    return report


def pair(cued: Report, relabelled: Report, kept: float | None) -> None:
    """Lets two reports of the same windows, against two truths, know each other."""
    for report in (cued, relabelled):
        report.cued, report.relabelled, report.kept = cued, relabelled, kept


def windows_of(report: Report) -> TestedWindows | None:
    return report._windows


def settings_of(report: Report) -> Settings | None:
    return report._settings


def counts_of(report: Report) -> Floats:
    """The confusion matrix, with one more column for the windows with no decision."""
    return report._counts.sum(axis=0)


def accuracy_when_decided(report: Report) -> float:
    """The top-1 among the windows that got a decision: the mean over the subjects."""
    groups = report._groups.groupby("subject", sort=False).ngroup().to_numpy()
    decided = [report._counts[groups == group].sum(axis=0)[:, :-1] for group in np.unique(groups)]
    shares = [np.trace(counts) / counts.sum() for counts in decided if counts.any()]
    return float(np.mean(shares)) if shares else np.nan


def title_of(report: Report) -> str:
    facts = [f"{len(report.labels)} classes", f"{report.windows:,} windows"]
    if report.events is not None or (report._settings and report._settings.options.whole_trials):
        facts[-1] = f"{report.windows:,} trials"
    if report._settings is None:
        return f"Report: {', '.join(facts)}"
    people = len(report.by_subject)
    facts.insert(0, counted(people, "subject"))
    if report.split is not None:
        facts.insert(0, f"split={report.split!r}")
    return f"Report on {report.name}\n{', '.join(facts)}"


def remarks_of(report: Report) -> list[str]:
    remarks = [report._settings.describe()] if report._settings else []
    remarks += [f"Note: {note}." for note in report.notes]
    if report.events is not None:
        remarks.append(event_report.sentence(report.events))
    elif report.rejected:
        remarks.append(f"{report.rejected:.1%} of the windows got no decision, and count as wrong.")
    if report.delay:
        remarks.append(f"Smoothing adds a delay of {1000 * report.delay:.0f} ms.")
    if report.kept is not None:
        remarks.append(
            f"The idle norm kept {report.kept:.1%} of the gestures' windows active. Relabelling "
            "uses the classifier's own input, so that score flatters."
        )
    return remarks
