"""A result that is a DataFrame and knows its own picture."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

from .._runtime import checks, left_out
from . import tidy
from .drawing import draw
from .provenance import is_simulated, origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: What `plot` takes beside `ax`, for the pictures that offer a choice.
_CHOICES = {
    "measures.plot_measures": ("by", "measure"),
    "stats.plot_snr": ("by",),
    "atc.plot_classes": ("by",),
}
#: What pandas copies from a Table to one that is made from it.
CARRIED = ("_picture", "_axes_made_with", "best", "report")


class _Plot(PlotAccessor):
    def __init__(self, table: Table, picture: partial[Axes] | None) -> None:
        super().__init__(table)
        self._table = table
        self._picture = picture

    def __call__(self, *args: Any, **options: Any) -> Any:
        choices = {name: value for name, value in options.items() if name != "ax"}
        if self._picture and len(args) + ("ax" in options) <= 1:
            ax = args[0] if args else options.get("ax")
            are_known = set(choices) <= set(_CHOICES.get(self._picture.args[0], ()))
            if are_known and (ax is None or hasattr(ax, "figure") or not args):
                return self._picture(self._table, ax, **choices)
        return super().__call__(*args, **options)


class Table(pd.DataFrame):
    """`plot()` draws the result's own picture. With other arguments, it is pandas's `plot`.

    Some of its rows, or some of its channels, still draw that picture.
    """

    _metadata = [*CARRIED]  # noqa: RUF012
    _picture: partial[Axes] | None = None
    _axes_made_with: tuple[pd.Index, pd.Index] | None = None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        picture: str,
        *sources: object,
        steps: Sequence[dict[str, Any]] = (),
        **context: Any,
    ) -> pd.DataFrame:
        """`sources` are the signals that it came from, and `steps` what was then done to them.
        `context` goes to the picture."""
        table = cls(frame)
        simulated = is_simulated(*sources)
        table._picture = partial(draw, picture, simulated, **context)
        table._axes_made_with = (table.index, table.columns)
        table.attrs = {**frame.attrs, **({"simulated": True} if simulated else {})}
        if steps:
            known = origin(sources)
            table.attrs |= known | {"history": [*known.get("history", ()), *steps]}
        return table

    @property
    def _constructor(self) -> type[Table]:
        return Table

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Table:
        super().__finalize__(other, method, **options)  # type: ignore[misc]
        # pandas copies what the source has set, and leaves the rest unset.
        for name in ("best", "report"):
            if vars(self).get(name, False) is None:
                del vars(self)[name]
        return self

    def _is_itself(self) -> bool:
        if self._picture is None or self._axes_made_with is None:
            return False
        rows, columns = self._axes_made_with
        has_its_rows = self.index.names == rows.names and self.index.isin(rows).all()
        if "channel" in columns.names and self.columns.nlevels == columns.nlevels:
            has_its_columns = bool(self.columns.isin(columns).all())
        else:
            has_its_columns = set(columns) <= set(self.columns)
        return bool(has_its_rows and has_its_columns)

    @property
    def left_out(self) -> pd.DataFrame:
        """A row for each trial, channel or interval that has no value here, with the `reason`."""
        return left_out.as_table(left_out.entries_of(self), self.attrs.get("trials", ()))

    def wide(self, measures: str | Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each person, as SPSS and JASP need it. Repetitions and intervals are averaged.

        Parameters
        ----------
        measures
            By default, all.

        Returns
        -------
        DataFrame
            A column for each measure, channel and condition, such as `rms_biceps_squat`.

        Examples
        --------
        >>> data = mx.Dataset(np.ones((4, 50, 1)), ["a", "b"] * 2, [1, 1, 2, 2], fs=100)
        >>> mx.measure(data, measures="rms").wide().columns.tolist()
        ['subject', 'rms_a', 'rms_b']
        """
        wanted = tidy.measures_in(self) if measures is None else checks.several(measures)
        return tidy.wide(self, wanted)

    @property
    def plot(self) -> _Plot:
        return _Plot(self, self._picture if self._is_itself() else None)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._notes()])

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()  # type: ignore[misc]
        return html and html + "".join(f"<p><i>{escape(note)}</i></p>" for note in self._notes())

    def _notes(self) -> list[str]:
        notes = ["(simulated)"] if self.attrs.get("simulated") else []
        if self.attrs.get("left_out"):
            notes.append("Something was left out: see .left_out")
        if report := vars(self).get("report"):
            score = f"R² {report.r2:.3f}" if hasattr(report, "r2") else f"{report.accuracy:.1%}"
            notes.append(f"The best, {self.best}, scores {score} on trials set aside.")
        return notes


class Column(pd.Series):
    """A Series of a whole Dataset."""

    @property
    def _constructor(self) -> type[Column]:
        return Column

    @property
    def left_out(self) -> pd.DataFrame:
        """A row for each trial, channel or interval that has no value here, with the `reason`."""
        return left_out.as_table(left_out.entries_of(self))
