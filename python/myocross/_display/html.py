"""Notebook views. Every text passes through an escape, so users' labels stay text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

#: The size of a small plot, in pixels.
_WIDTH, _HEIGHT = 240, 30


def table(frame: pd.DataFrame, most: int | None = 40) -> str:
    return frame.to_html(escape=True, max_rows=most, border=0, float_format="{:.4g}".format)


def view(title: str, *tables: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    parts = [f"<p><b>{escape(title)}</b></p>", *map(table, tables)]
    parts += [f"<p><small>{escape(note)}</small></p>" for note in notes]
    return f"<div>{''.join(parts)}</div>"


def section(heading: str, lines: Iterable[str]) -> str:
    text = escape("\n".join(lines))
    return f'<p><b>{escape(heading)}</b></p><pre style="white-space:pre-wrap">{text}</pre>'


def trace(values: NDArray[Any]) -> str:
    """A small plot with no axes: for each pixel, a stroke from its lowest value to its highest."""
    known = values[np.isfinite(values)].astype(float)
    if not len(known):
        return ""
    heights = (_HEIGHT - 2) * (known.max() - known) / (np.ptp(known) or 1) + 1
    parts = np.array_split(heights, min(_WIDTH, len(heights)))
    places = np.linspace(0, _WIDTH, len(parts))
    points = (
        f"{x:.0f},{p.min():.1f} {x:.0f},{p.max():.1f}" for x, p in zip(places, parts, strict=True)
    )
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}" role="img" aria-label="its values">'
        f'<polyline fill="none" stroke="#0072B2" points="{" ".join(points)}"/></svg>'
    )


def table_with_traces(frame: pd.DataFrame, traces: Iterable[NDArray[Any] | None]) -> str:
    headings = [frame.index.name, *frame.columns, ""]
    rows = ["".join(f"<th>{escape(str(heading))}</th>" for heading in headings)]
    for row, values in zip(frame.itertuples(), traces, strict=True):
        cells = [*(escape(str(cell)) for cell in row), "" if values is None else trace(values)]
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
