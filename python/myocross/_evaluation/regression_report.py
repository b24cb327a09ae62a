"""The scores of a regression."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _core
from .._display import html
from .._display.drawing import draw
from .._recognition.settings import Settings
from .._runtime import left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _means(scores: pd.DataFrame, level: str) -> pd.DataFrame:
    """A score that is undefined for one stays undefined in the mean."""
    groups = scores.groupby(level, sort=False)
    return groups.mean().mask(scores.isna().groupby(level, sort=False).any())


class RegressionReport:
    """What `evaluate` or `score` found for a `Regressor`.

    Attributes
    ----------
    left_out
        A row for each trial, channel or stretch that was not scored, with the `reason`.
    r2
        R², the share of the target's variance that is explained: the mean over the subjects, and
        over the targets.
    rmse
        The root mean square error in the target's unit: the mean over the subjects.
    by_subject, by_target
        Both, for each subject and for each target. Read RMSE by target where their units differ.
    predictions
        A row for each test window, with the `true` and the `predicted` value. With several
        targets there is a row for each of them too, named in `target`.

    Examples
    --------
    >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
    >>> mx.Regressor("knee").fit([walk.crop(0, 4)]).score(walk.crop(4)).r2 > 0
    True
    """

    left_out: pd.DataFrame = left_out.as_table([])

    def __init__(
        self,
        name: str,
        tables: dict[str, pd.DataFrame],
        simulated: bool,
        settings: Settings,
        notes: Sequence[str],
    ) -> None:
        self.name = name
        self._tables = tables
        stacked = pd.concat(
            [table.assign(target=t) for t, table in tables.items()], ignore_index=True
        )
        self.predictions = stacked if len(tables) > 1 else stacked.drop(columns="target")
        self._simulated = simulated
        self._settings = settings
        self._notes = notes
        scores = {}
        for whose, rows in stacked.groupby(["subject", "target"], sort=False):
            true = np.ascontiguousarray(rows["true"])
            scores[whose] = _core.regression_scores(true, np.ascontiguousarray(rows["predicted"]))
        each = pd.DataFrame(scores, ["r2", "rmse"]).T.rename_axis(["subject", "target"])
        self.by_subject = _means(each, "subject")
        self.by_target = _means(each, "target")
        self.r2, self.rmse = map(float, self.by_subject.mean(skipna=False))

    def item(self) -> float:
        """R², by the name under which scikit-learn asks a score for its number.

        Returns
        -------
        float

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> report = mx.Regressor("knee").fit([walk.crop(0, 4)]).score(walk.crop(4))
        >>> report.item() == report.r2
        True
        """
        return self.r2

    def __float__(self) -> float:
        return self.r2

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first subject's true and estimated values of the first target.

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
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> ax = mx.Regressor("knee").fit([walk.crop(0, 4)]).score(walk.crop(4)).plot()
        """
        return draw("reports.plot_regression", self._simulated, self, self._tables, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scores and their picture as one HTML page.

        Parameters
        ----------
        path
            Such as `"report.html"`.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="5N").recordings[0]
        >>> mx.Regressor("knee").fit([walk.crop(0, 4)]).score(walk.crop(4)).save("knee.html")
        """
        from .._display.page import Page

        page = Page(self._title())
        page.paragraphs(self._remarks())
        page.table("Scores", self.by_subject)
        if len(self._tables) > 1:
            page.table("By target", self.by_target)
        page.figure("True and estimated values", (9, 3.5), self.plot)
        page.save(path)

    def _title(self) -> str:
        note = ", with simulated signals" if self._simulated else ""
        errors = [f"{error:.4g}" for error in self.by_target["rmse"]]
        return f"Report on {self.name}{note}: R² {self.r2:.3f}, RMSE {', '.join(errors)}"

    def _remarks(self) -> list[str]:
        return [self._settings.describe(), *(f"Note: {note}." for note in self._notes)]

    def __repr__(self) -> str:
        return "\n".join([self._title(), *self._remarks()])

    def _repr_html_(self) -> str:
        return html.view(self._title(), self.by_subject, notes=self._remarks())
