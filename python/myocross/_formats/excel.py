"""Excel workbooks. Each sheet goes through the reader of text tables."""

from __future__ import annotations

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import FormatError, InputError
from .._recording import Recording
from . import table
from .channels import Groups, Request, extra, keyed, within_limit


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"0:0:{value.total_seconds():.6f}"
    text = "" if value is None else " ".join(str(value).splitlines())
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text


def _chunks(sheet: Any) -> Iterator[str]:
    # The stored dimensions are often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    while batch := list(itertools.islice(rows, 5000)):
        width = max(map(len, batch))
        yield "".join(
            "\t".join(map(_cell, row)) + "\t" * (width - len(row)) + "\n" for row in batch
        )


def read(path: Path, request: Request) -> Groups:
    with zipfile.ZipFile(path) as archive:
        within_limit(sum(member.file_size for member in archive.infolist()))
    recordings: list[Recording] = []
    failures: list[tuple[str, Exception]] = []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        for sheet in (
            extra("openpyxl").load_workbook(file, read_only=True, data_only=True).worksheets
        ):
            try:
                groups = table.read(_chunks(sheet), replace(request, separator="\t"))
            except (FormatError, InputError) as error:
                failures += [(sheet.title, error)] * ("no rows of numbers" not in str(error))
                continue
            for recording in groups.values():
                recording.info["sheet"] = sheet.title
            recordings += groups.values()
    if failures and not recordings:
        raise type(failures[0][1])(f"sheet {failures[0][0]!r}: {failures[0][1]}")
    request.notes += [f"sheet {title!r} was left out: {error}" for title, error in failures]
    # A cover sheet's few numbers must not come before the signal.
    return keyed(sorted(recordings, key=lambda recording: len(recording) < 20))
