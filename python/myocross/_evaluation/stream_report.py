"""The scores of a recogniser on a continuous stream."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _core
from .._dataset.columns import labels_at
from .._display import html
from .._display.drawing import draw
from .._recognition.settings import Settings
from .._runtime import checks, left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CORE_COLUMNS = ["stream", "cue", "since", "cued", "decided"]
_MEANINGS = {
    "accuracy": "the share of all windows that got their cue",
    "settled_accuracy": "that share of the gestures' windows, from 1.25 s after each cue",
    "false_activations": "the share of settled rest in which a gesture was decided",
    "misses": "the share of cued gestures that were never decided",
    "delay": "the seconds from a cue to its first decision, with the person's reaction",
    "changes_per_minute": "how often the decision changes",
    "cues_per_minute": "how often it should",
}


class StreamReport:
    """How a recogniser does on a continuous stream. Each score is the mean over the subjects.

    Attributes
    ----------
    accuracy
        The share of all windows that got their cue.
    settled_accuracy
        That share of the gestures' windows, from 1.25 s after each cue.
    false_activations
        The share of settled rest in which a gesture was decided.
    misses
        The share of cued gestures that were never decided.
    delay
        The mean seconds from a cue to its first decision. It includes the person's reaction.
    changes_per_minute, cues_per_minute
        How often the decision changes, and how often it should.
    by_subject
        All of these, for each subject.
    timeline
        A row for each window, with its `stream`, its `end` in seconds, and what was `cued` and
        `decided`. `plot` draws it.
    left_out
        A row for each trial, channel or stretch that was not scored, with the `reason`.
    notes
        What a reader of the scores should know.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> mx.evaluate(mx.Recognizer("htd"), data, continuous=True).delay < 1
    True
    """

    left_out: pd.DataFrame = left_out.as_table([])

    def __init__(
        self,
        name: str,
        windows: pd.DataFrame,
        labels: list[Any],
        rest: int | None,
        settings: Settings,
        notes: Sequence[str],
        simulated: bool,
    ) -> None:
        self.name, self.labels, self.notes = name, labels, list(notes)
        self._settings, self._simulated, self._windows = settings, simulated, windows
        scores = {
            subject: _core.stream_scores(
                checks.table(theirs[_CORE_COLUMNS].to_numpy(float)), rest, settings.true_step
            )
            for subject, theirs in windows.groupby("subject", sort=False)
        }
        self.by_subject = pd.DataFrame(scores).T.rename_axis("subject")
        means = self.by_subject.mean()
        self.accuracy = float(means["accuracy"])
        self.settled_accuracy = float(means["settled_accuracy"])
        self.false_activations = float(means["false_activations"])
        self.misses = float(means["misses"])
        self.delay = float(means["delay"])
        self.changes_per_minute = float(means["changes_per_minute"])
        self.cues_per_minute = float(means["cues_per_minute"])
        self.timeline = windows[["subject", "stream", "end"]].assign(
            **{side: labels_at(np.asarray(windows[side]), labels) for side in ("cued", "decided")}
        )

    @property
    def trial_accuracy(self) -> float:
        """The share of cues for which the commonest decision is right."""
        cues = self._windows.groupby(["subject", "stream", "cue"], sort=False)
        decided = np.ascontiguousarray(self._windows["decided"], np.int64)
        votes = _core.votes(np.array(cues.ngroup(), np.uint32), decided, cues.ngroups)
        return float((cues["cued"].first() == votes).groupby("subject", sort=False).mean().mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first two minutes of cues and decisions.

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
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> ax = mx.evaluate(mx.Recognizer("htd"), data, continuous=True).plot()
        """
        return draw("reports.plot_timeline", self._simulated, self, self._windows, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scores and the timeline as one HTML page.

        Parameters
        ----------
        path
            Such as `"report.html"`.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> mx.evaluate(mx.Recognizer("htd"), data, continuous=True).save("report.html")
        """
        from .._display.page import Page

        page = Page(self._title())
        page.paragraphs(self._remarks())
        page.table("Scores", self.by_subject)
        page.terms(_MEANINGS)
        page.figure("Timeline", (9, 3.5), self.plot)
        page.save(path)

    def _title(self) -> str:
        return f"Report on {self.name}, as a stream"

    def _remarks(self) -> list[str]:
        return [self._settings.describe(), *(f"Note: {note}." for note in self.notes)]

    def __repr__(self) -> str:
        scores = self.by_subject.mean().round(3).to_string()
        return "\n".join([self._title(), scores, *self._remarks()])

    def _repr_html_(self) -> str:
        return html.view(self._title(), self.by_subject, notes=self._remarks())
