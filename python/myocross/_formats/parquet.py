"""Parquet, through pyarrow. Its columns are told apart as a text table's are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from . import tables
from .channels import Groups, Request, extra, within_limit
from .sources import File, Format, Text

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_A_TIME = 50_000


def as_text(frame: pd.DataFrame) -> Iterator[str]:
    """A DataFrame as tab-separated chunks, which keep every digit."""
    import pandas as pd

    if frame.index.name is None and frame.index.dtype.kind == "f":
        frame = frame.rename_axis("time")
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index()
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind in "mM":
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
    within_limit(8 * stored.metadata.num_rows * stored.metadata.num_columns)
    frame = stored.read(use_pandas_metadata=True).to_pandas()
    request = replace(request, separator="\t", decimal=".")
    stated = "".join(f"{key}: {value}\n" for key, value in frame.attrs.items())
    chunks = as_text(frame)
    first = stated + next(chunks) + next(chunks, "")
    return tables.read_plain(Text(file.path, _after(first, chunks), request), request)


def _after(first: str, rest: Iterator[str]) -> Iterator[str]:
    yield first
    yield from rest


PARQUET = Format("Parquet", lambda file: file.start.startswith(b"PAR1"), _read)
