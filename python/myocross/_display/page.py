"""A result as one HTML file that needs nothing else. Every text is escaped."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .. import _core
from .._errors import InputError
from .._runtime import checks
from . import html

_DOTS_PER_INCH = 110
_NOT_MEDICAL = "Research software, not a medical device."
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
        overflow-x: auto }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
tbody th { text-align: left }
img { max-width: 100% }
img.half { width: 30rem }
footer, dl { color: #555; font-size: .9rem }
footer { margin-top: 2rem }
dt { float: left; font-weight: 600; margin-right: .4rem }
dd { margin: 0 }
"""


class Page:
    """Its parts stand in the order in which they are added."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraphs(self, texts: Iterable[str]) -> None:
        self._parts += [f"<p>{escape(text)}</p>" for text in texts if text]

    def table(self, heading: str, table: pd.DataFrame) -> None:
        self.heading(heading)
        self._parts.append(html.table(table, None))

    def traces(self, heading: str, table: pd.DataFrame, traces: Iterable[NDArray[Any]]) -> None:
        """A table that has a small plot in each row."""
        self.heading(heading)
        self._parts.append(html.table_with_traces(table, traces))

    def flags(self, remarks: Sequence[str]) -> None:
        if remarks:
            self.heading("Flags of the screening")
            self.paragraphs(remarks)

    def terms(self, meanings: Mapping[str, str]) -> None:
        entries = (f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in meanings.items())
        self._parts.append(f"<dl>{''.join(entries)}</dl>")

    def image(self, description: str, figure: Figure, *, half: bool = False) -> None:
        """With `half`, two of them stand side by side."""
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        style = ' class="half"' if half else ""
        self._parts.append(f'<img{style} alt="{escape(description)}" src="{source}">')

    def figure(
        self, heading: str, size: tuple[float, float], plot: Callable[[Axes], object]
    ) -> None:
        """A heading, and below it what `plot` draws on a figure of `size` inches."""
        figure = Figure(size, layout="constrained")
        plot(figure.add_subplot())
        self.heading(heading)
        self.image(heading, figure)

    def figures(self, heading: str, plots: Mapping[str, Callable[..., object]]) -> None:
        """A heading, and below it a row of small figures, each under its title."""
        figure = Figure((3.8 * len(plots), 3.3), layout="constrained")
        for place, (title, plot) in enumerate(plots.items(), 1):
            ax = figure.add_subplot(1, len(plots), place)
            plot(ax=ax)
            ax.set_title(title, loc="left")
        self.heading(heading)
        self.image(", ".join(plots), figure)

    def text(self) -> str:
        lines = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>myocross: {escape(self._title)}</title><style>{_STYLE}</style>",
            *self._parts,
            f"<footer>myocross {_core.__version__}. {_NOT_MEDICAL}</footer>",
            "</html>",
        ]
        return "\n".join(lines)

    def save(self, path: str | os.PathLike[str]) -> None:
        file = checks.path(path)
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"a report is a web page, so its name must end in .html, not {file.name!r}; "
                "for a spreadsheet, use to_csv on one of its tables"
            )
        _core.write_file(file, self.text().encode())
