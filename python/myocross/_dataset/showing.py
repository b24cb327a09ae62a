"""A Dataset in a line, and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._description.showing import LEGEND, marked_table
from .._display import html
from .._errors import counted
from .._recording import description_of

if TYPE_CHECKING:
    from . import Dataset


def summary(dataset: Dataset) -> str:
    counts = [
        counted(len(dataset), "trial"),
        counted(dataset.trials["subject"].nunique(), "subject"),
        counted(len(dataset.labels), "label"),
        counted(len(dataset.recordings[0].channels), "channel"),
    ]
    return f"{', '.join(counts)} at {dataset.fs:.6g} Hz"


def view(dataset: Dataset) -> str:
    by = dataset.trials.groupby(["subject", "session", "label"], sort=False).size()
    sessions = pd.MultiIndex.from_frame(dataset.trials[["subject", "session"]].drop_duplicates())
    labels = pd.Index(dataset.trials["label"].unique(), name="label")
    counts = by.unstack(fill_value=0).reindex(index=sessions, columns=labels)
    rest = "No label is marked as rest." if dataset.rest is None else f"Rest is {dataset.rest!r}."
    channels = marked_table(*(description_of(trial) for trial in dataset.recordings))
    notes = [f"Trials of each label. {rest}", LEGEND]
    return html.view(repr(dataset)[1:-1], counts, channels, notes=notes)
