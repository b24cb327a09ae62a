"""A result that is a DataFrame and knows its own picture."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(picture: str, simulated: bool, *args: Any, **options: Any) -> Axes:
    """Call `module.function` in `plots`, which is only now imported."""
    module, _, function = picture.partition(".")
    ax = getattr(import_module(f".plots.{module}", __package__), function)(*args, **options)
    if simulated:
        ax.set_title("simulated", loc="right", style="italic")
    return ax


class _Plot(PlotAccessor):
    def __call__(self, *args: Any, **options: Any) -> Any:
        table: Any = self._parent  # type: ignore[attr-defined]
        if table._picture and len(args) + len(options) <= 1 and set(options) <= {"ax"}:
            ax = args[0] if args else options.get("ax")
            if ax is None or hasattr(ax, "figure"):
                return table._picture(table, ax)
        return super().__call__(*args, **options)


class Table(pd.DataFrame):
    """`plot()` draws the result's own picture. With other arguments, it is pandas's `plot`.

    Whatever is derived from it is a plain DataFrame.
    """

    _metadata = ["_picture", "best", "report"]  # noqa: RUF012
    _picture: Callable[..., Axes] | None = None

    @classmethod
    def of(
        cls, frame: pd.DataFrame, picture: str, *sources: object, **context: Any
    ) -> pd.DataFrame:
        """`sources` are the signals that it came from; `context` goes to the picture."""
        table = cls(frame)
        simulated = is_simulated(*sources)
        table._picture = partial(draw, picture, simulated, **context)
        table.attrs = {**frame.attrs, **({"simulated": True} if simulated else {})}
        return table

    @property
    def plot(self) -> _Plot:
        return _Plot(self)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._notes()])

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()  # type: ignore[misc]
        return html and html + "".join(f"<p><i>{escape(note)}</i></p>" for note in self._notes())

    def _notes(self) -> list[str]:
        notes = ["(simulated)"] * self.attrs.get("simulated", False)
        if report := vars(self).get("report"):
            notes.append(
                f"The best, {self.best}, scores {report.accuracy:.1%} on trials set aside."
            )
        return notes


def is_simulated(*sources: object) -> bool:
    notes = (getattr(source, name, None) for source in sources for name in ("info", "attrs"))
    return any(isinstance(note, dict) and note.get("simulated", False) for note in notes)
