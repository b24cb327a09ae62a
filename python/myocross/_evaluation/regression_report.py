"""The scores of a regression."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _core
from .._display import html
from .._display.table import draw
from .._recognition.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RegressionReport:
    """What `evaluate` found for a `Regressor`.

    Attributes
    ----------
    r2
        R², the share of the target's variance that is explained: the mean over the subjects.
    rmse
        The root mean square error in the target's unit: the mean over the subjects.
    by_subject
        Both, for each subject.
    predictions
        A row for each test window, with the `true` and the `predicted` value.
    """

    def __init__(
        self,
        name: str,
        predictions: pd.DataFrame,
        simulated: bool,
        settings: Settings,
        notes: Sequence[str],
    ) -> None:
        self.name = name
        self.predictions = predictions
        self._simulated = simulated
        self._settings = settings
        self._notes = notes
        scores = {}
        for subject, rows in predictions.groupby("subject", sort=False):
            true = np.ascontiguousarray(rows["true"])
            scores[subject] = _core.regression_scores(true, np.ascontiguousarray(rows["predicted"]))
        self.by_subject = pd.DataFrame(scores, ["r2", "rmse"]).T.rename_axis("subject")
        self.r2, self.rmse = map(float, self.by_subject.mean(skipna=False))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the first subject's true and estimated values."""
        return draw("reports.plot_regression", self._simulated, self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scores and their picture as one HTML page, such as `"report.html"`."""
        from .._display.page import Page

        page = Page(self._title())
        page.paragraphs(self._remarks())
        page.table("Scores", self.by_subject)
        page.figure("True and estimated values", (9, 3.5), self.plot)
        page.save(path)

    def _title(self) -> str:
        note = ", with simulated signals" if self._simulated else ""
        return f"Report on {self.name}{note}: R² {self.r2:.3f}, RMSE {self.rmse:.4g}"

    def _remarks(self) -> list[str]:
        return [self._settings.describe(), *(f"Note: {note}." for note in self._notes)]

    def __repr__(self) -> str:
        return "\n".join([self._title(), *self._remarks()])

    def _repr_html_(self) -> str:
        return html.view(self._title(), self.by_subject, notes=self._remarks())
