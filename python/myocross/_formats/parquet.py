"""Parquet, through pyarrow. Its columns are told apart as a text table's are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import FormatError
from .._runtime import checks
from .._runtime.checks import Floats
from . import tables
from .channels import Groups, Request, extra, within_limit
from .sources import File, Format, Text, Typed
from .tables.parsing import NO_ROWS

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
                "read it with pandas, and pass those lists to mx.Dataset"
            )
        place = list[object](frame.columns).index(name)
        del frame[name]
        for number, values in enumerate(np.vstack(list(column)).T):
            frame.insert(place + number, f"{name} {number + 1}", values)
    return frame


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """With only numbers and text in its columns, among which is any index that means something."""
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
        elif column.dtype.kind in "bf" and column.dtype != np.float64:
            frame[name] = column.astype(float)
    return frame


def _heading(frame: pd.DataFrame) -> str:
    names = (f"ch{int(name) + 1}" if name.isdigit() else f'"{name}"' for name in map(str, frame))
    return "\t".join(names) + "\n"


def _typed(column: pd.Series[Any]) -> tuple[Floats, list[str] | None]:
    if column.dtype.kind in "fiu":
        return checks.table(column.to_numpy(np.float64, na_value=np.nan)).ravel(), None
    codes, cells = column.astype("string").factorize()
    return codes.astype(np.float64), list(cells)


def _as_text(header: str, frame: pd.DataFrame) -> Iterator[str]:
    """Tab-separated chunks, which keep every digit. Only an unusual layout asks for the rows."""
    yield header
    for first in range(0, len(frame), _ROWS_AT_A_TIME):
        part = frame.iloc[first : first + _ROWS_AT_A_TIME]
        yield part.to_csv(sep="\t", index=False, header=False, na_rep="NaN")


def _read(file: File, request: Request) -> Groups:
    stored = extra("pyarrow.parquet").ParquetFile(file.path)
    width = max(stored.metadata.num_columns, 1)
    size = 8 * stored.metadata.num_rows * width
    if request.peek and size > request.peek:
        request.findings.is_partial = True
        rows = min(_ROWS_AT_A_TIME, request.peek // (64 * width) + 1)
        frame = next(stored.iter_batches(rows, use_pandas_metadata=True)).to_pandas()
    else:
        within_limit(size)
        frame = stored.read(use_pandas_metadata=True).to_pandas(split_blocks=True)
    if frame.empty:
        raise FormatError(NO_ROWS)
    request = replace(request, separator="\t", decimal=".")
    stated = "".join(f"{key}: {value}\n" for key, value in frame.attrs.items())
    frame = _flat(frame)
    header = stated + _heading(frame)
    text = Text(file.path, _as_text(header, frame), request)
    zeros = "\t".join("0" for _ in frame) + "\n"
    text.typed = Typed(header + zeros, [_typed(column) for _, column in frame.items()])
    return tables.read_plain(text, request)


PARQUET = Format("Parquet", lambda file: file.start.startswith(b"PAR1"), _read, takes_layout=True)
