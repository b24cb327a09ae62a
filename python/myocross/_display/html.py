"""Notebook views. Every text passes through an escape, so users' labels stay text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def table(frame: pd.DataFrame, most: int | None = 40) -> str:
    return frame.to_html(escape=True, max_rows=most, border=0, float_format="{:.4g}".format)


def view(title: str, *tables: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    parts = [f"<p><b>{escape(title)}</b></p>", *map(table, tables)]
    parts += [f"<p><small>{escape(note)}</small></p>" for note in notes]
    return f"<div>{''.join(parts)}</div>"
