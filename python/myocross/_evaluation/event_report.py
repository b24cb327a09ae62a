"""The scores of brief gestures, of which each should give one event."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._display import html
from .._display.drawing import draw
from .._recognition.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESULTS = ("hit", "wrong", "missed", "doubled")
#: An event belongs to a cue from so many seconds before it, until so many after its end.
_EARLY, _LATE = 0.25, 0.5
#: A cue with no duration is answered within so many seconds.
_REACTION = 1.0


def results(counts: Sequence[int], are_right: Sequence[bool]) -> list[str]:
    """For gestures with so many events, of which the first is right or not."""
    of_count = {0: "missed", 1: "wrong"}
    pairs = zip(counts, are_right, strict=True)
    return ["hit" if (n, right) == (1, True) else of_count.get(n, "doubled") for n, right in pairs]


def counted(of_gestures: Sequence[str], false_events: int, idle_seconds: float) -> pd.Series:
    counts: dict[str, float] = {name: list(of_gestures).count(name) for name in RESULTS}
    counts["false a minute"] = 60 * false_events / idle_seconds if idle_seconds > 0 else np.nan
    return pd.Series(counts, name="events", dtype=float)


def sentence(events: pd.Series) -> str:
    shares = ", ".join(f"{events[name]:.0f} {name}" for name in RESULTS)
    false = events["false a minute"]
    at_rest = (
        "No rest was tested" if np.isnan(false) else f"At rest, {false:.2g} false events a minute"
    )
    return f"Of {events[list(RESULTS)].sum():.0f} gestures: {shares}. {at_rest}."


def matched(
    cues: pd.DataFrame, found: pd.DataFrame, duration: float
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The cues with their results, the events with their cues, and the seconds between cues."""
    cues = cues.sort_values("onset").reset_index(drop=True)
    starts = cues["onset"].to_numpy() - _EARLY
    ends = cues["onset"].to_numpy() + np.maximum(cues["duration"] + _LATE, _REACTION)
    ends = np.minimum(ends, np.r_[starts[1:], duration][: len(ends)])
    onsets = found["onset"].to_numpy(float)
    latest = np.searchsorted(starts, onsets, side="right") - 1
    found = found.assign(cue=np.where(onsets < np.r_[ends, -np.inf][latest], latest, -1))
    of_cues = found[found["cue"] >= 0].groupby("cue")["label"]
    counts = of_cues.size().reindex(cues.index, fill_value=0)
    are_right = of_cues.first().reindex(cues.index).astype(str) == cues["label"].astype(str)
    cues = cues.assign(result=results(counts.tolist(), are_right.tolist()))
    return cues, found, duration - float((ends - starts.clip(0)).clip(0).sum())


class EventReport:
    """How a recogniser with `brief=True` does on recordings whose events are the cues.

    An event belongs to a cue from 0.25 s before it until 0.5 s after its end, and for at least a
    second. Any other is false.

    Attributes
    ----------
    accuracy
        The share of cued gestures that gave exactly one event, and the right one.
    events
        How many gestures were `hit`, `wrong`, `missed` or `doubled`, and the `false a minute`
        between the cues.
    cues, found
        Each cue with its `result`, and each event with its `cue`, which is −1 for a false one.
    notes
        What a reader of the scores should know.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(4, 400, 2))
    >>> x[::2, 150:210, 0] *= 10
    >>> x[1::2, 150:210, 1] *= 10
    >>> recognizer = mx.Recognizer(brief=True).fit(mx.Dataset(x, ["a", "b"] * 2, fs=200))
    >>> recognizer.score(mx.Recording(x[0], 200, events=[(0.7, 0.3, "a")])).accuracy
    1.0
    """

    def __init__(
        self,
        name: str,
        recordings: Sequence[tuple[pd.DataFrame, pd.DataFrame, float]],
        settings: Settings,
        notes: Sequence[str],
        simulated: bool,
    ) -> None:
        self.name, self.notes = name, list(notes)
        self._settings, self._simulated = settings, simulated
        cues, found, idle_seconds = zip(*recordings, strict=True)
        self.cues: pd.DataFrame = pd.concat(dict(enumerate(cues)), names=["recording", "cue"])
        self.found: pd.DataFrame = pd.concat(dict(enumerate(found)), names=["recording", "event"])
        false_events = int((self.found["cue"] < 0).sum())
        self.events = counted(self.cues["result"].tolist(), false_events, sum(idle_seconds))
        self.accuracy = float((self.cues["result"] == "hit").mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first recording's cues as bars, and its events as dots.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = report.plot()  # doctest: +SKIP
        """
        return draw("reports.plot_events", self._simulated, self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scores and the cues as one HTML page.

        Parameters
        ----------
        path
            Its name must end in `.html`.

        Examples
        --------
        >>> report.save("events.html")  # doctest: +SKIP
        """
        from .._display.page import Page

        page = Page(f"Report on {self.name}")
        page.paragraphs(self._remarks())
        page.figure("Timeline", (9, 3.5), self.plot)
        page.table("Cues", self.cues)
        page.save(path)

    def _remarks(self) -> list[str]:
        notes = [f"Note: {note}." for note in self.notes]
        return [sentence(self.events), self._settings.describe(), *notes]

    def __repr__(self) -> str:
        return "\n".join([f"Report on {self.name}", *self._remarks()])

    def _repr_html_(self) -> str:
        return html.view(f"Report on {self.name}", self.events.to_frame(), notes=self._remarks())
