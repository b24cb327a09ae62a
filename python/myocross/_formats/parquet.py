"""Parquet, through pyarrow. Its columns are told apart as a text table's are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._errors import FormatError
from . import tables
from .channels import Groups, Request, extra, within_limit
from .sources import File, Format, Text

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_A_TIME = 50_000


def _without_lists(frame: pd.DataFrame) -> pd.DataFrame:
    """A column that holds a list in each row becomes a column for each place in the lists."""
    for name, column in frame.items():
        if column.dtype.kind != "O" or not isinstance(column.iloc[0], (list, np.ndarray)):
            continue
        if len(lengths := {np.size(cell) for cell in column}) > 1 or max(lengths) > len(column):
            raise FormatError(
                f"its column {name!r} holds long or uneven lists, as if each row were a trial; "
                "read "
                "it with pandas, and pass those lists to mx.Dataset"
            )
        place = list[object](frame.columns).index(name)
        del frame[name]
        for number, values in enumerate(np.vstack(list(column)).T):
            frame.insert(place + number, f"{name} {number + 1}", values)
    return frame


def as_text(frame: pd.DataFrame) -> Iterator[str]:
    """A DataFrame as tab-separated chunks, which keep every digit."""
    import pandas as pd

    if frame.index.name is None and frame.index.dtype.kind == "f":
        frame = frame.rename_axis("time")
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index()
    frame = _without_lists(frame.copy(deep=False))
    for name, column in frame.items():
        if column.dtype.kind in "mM" and "time (s)" in frame.columns:
            del frame[name]  # The first is the clock.
        elif column.dtype.kind in "mM":
            frame[name] = (column - column.iloc[0]).dt.total_seconds()
            frame = frame.rename(columns={name: "time (s)"})
        elif column.dtype.kind in "bf":
            frame[name] = column.astype(float)
    yield (
        "\t".join(
            f'"{name}"' if not str(name).isdigit() else f"ch{int(str(name)) + 1}" for name in frame
        )
        + "\n"
    )
    for first in range(0, len(frame), _ROWS_AT_A_TIME):
        part = frame.iloc[first : first + _ROWS_AT_A_TIME]
        yield part.to_csv(sep="\t", index=False, header=False, na_rep="NaN")


def _read(file: File, request: Request) -> Groups:
    stored = extra("pyarrow.parquet").ParquetFile(file.path)
    width = max(stored.metadata.num_columns, 1)
    if request.peek and 8 * stored.metadata.num_rows * width > request.peek:
        request.findings.is_partial = True
        rows = min(_ROWS_AT_A_TIME, request.peek // (64 * width) + 1)
        frame = next(stored.iter_batches(rows, use_pandas_metadata=True)).to_pandas()
    else:
        within_limit(8 * stored.metadata.num_rows * width)
        frame = stored.read(use_pandas_metadata=True).to_pandas()
    request = replace(request, separator="\t", decimal=".")
    stated = "".join(f"{key}: {value}\n" for key, value in frame.attrs.items())
    chunks = as_text(frame)
    first = stated + next(chunks) + next(chunks, "")
    return tables.read_plain(Text(file.path, _after(first, chunks), request), request)


def _after(first: str, rest: Iterator[str]) -> Iterator[str]:
    yield first
    yield from rest


PARQUET = Format("Parquet", lambda file: file.start.startswith(b"PAR1"), _read, takes_layout=True)
