"""Excel workbooks. Each sheet goes through the reader of text tables."""

from __future__ import annotations

import datetime
import itertools
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from .._description import guess
from .._errors import FormatError, InputError, listed
from .._recording import Recording
from .._runtime.gathering import warnings_of_a_library
from ..exceptions import UnreadWarning
from .arranged import matching
from .blocks import TRIAL
from .channels import Groups, Request, extra, keyed, within_limit
from .findings import Reading
from .layout import Layout
from .sources import File, Text

#: A sheet with fewer rows is a cover, whose numbers must not come before the signal.
_COVER_ROWS = 20
#: A look at a workbook takes so many rows of each sheet.
_ROWS_LOOKED_AT = 20_000
_ROWS_AT_A_TIME = 5000


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"0:0:{value.total_seconds():.6f}"
    text = "" if value is None else " ".join(str(value).splitlines())
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text


def _filled(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """Without the empty cells at its end. One that is only formatted can be thousands away."""
    if not row or row[-1] is not None:
        return row
    places = (place for place, cell in enumerate(row, 1) if cell is not None)
    return row[: max(itertools.islice(places, len(row) - row.count(None)), default=0)]


def _chunks(sheet: Any, request: Request) -> Iterator[str]:
    # The stored dimensions are often wrong.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True, max_row=request.peek and _ROWS_LOOKED_AT)
    width = 0
    while batch := list(map(_filled, itertools.islice(rows, _ROWS_AT_A_TIME))):
        width = max(width, *map(len, batch))
        yield "".join(
            "\t".join(map(_cell, row)) + "\t" * (width - len(row)) + "\n" for row in batch
        )


def recognises(file: File) -> bool:
    if not (file.start.startswith(b"PK") and zipfile.is_zipfile(file.path)):
        return False
    with zipfile.ZipFile(file.path) as archive:
        return "xl/workbook.xml" in archive.namelist()


class _BySheet(dict[str, Recording]):
    """Groups named by sheet, which can also be asked for by kind, as any other file's can."""

    def __missing__(self, key: str) -> Recording:
        return keyed(list(self.values()))[key]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in keyed(list(self.values()))

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def _named(sheets: dict[str, Groups]) -> Groups:
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    names = {
        recording: title if len(groups) == 1 else f"{title}: {key}"
        for title, groups in sheets.items()
        for key, recording in groups.items()
    }
    recordings = [recording for groups in sheets.values() for recording in groups.values()]
    recordings.sort(key=lambda recording: len(recording) < _COVER_ROWS)
    return _BySheet({names[recording]: recording for recording in keyed(recordings).values()})


def _chosen(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return sheets
    found = [
        sheet
        for place, sheet in enumerate(sheets)
        if wanted == place or (isinstance(wanted, str) and matching(wanted, [sheet.title]))
    ]
    if not found:
        titles = listed((sheet.title for sheet in sheets), 40)
        raise InputError(f"the layout's sheet is {wanted!r}, and its sheets are {titles}")
    return found


def read(file: File, request: Request, read_text: Callable[[Text, Request], Groups]) -> Groups:
    with zipfile.ZipFile(file.path) as archive:
        within_limit(sum(member.file_size for member in archive.infolist()))
    sheets: dict[str, Groups] = {}
    failures: list[tuple[str, Exception]] = []
    with file.path.open("rb") as stream, warnings_of_a_library():
        book = extra("openpyxl").load_workbook(stream, read_only=True, data_only=True)
        for sheet in _chosen(book.worksheets, request.layout.sheet):
            listed_so_far = len(request.findings.items)
            of_sheet = replace(request, separator="\t", usual=guess.kind_in(sheet.title) or "emg")
            try:
                groups = read_text(Text(file.path, _chunks(sheet, request), of_sheet), of_sheet)
            except (FormatError, InputError) as error:
                if "no rows of numbers" not in str(error):
                    failures.append((sheet.title, error))
                continue
            finally:
                if len(book.worksheets) > 1:
                    items = request.findings.items
                    items[listed_so_far:] = [
                        replace(i, name=f"{sheet.title}: {i.name}") for i in items[listed_so_far:]
                    ]
            if request.wants_trials and all(len(r) < _COVER_ROWS for r in groups.values()):
                request.note(
                    UnreadWarning,
                    f"sheet {sheet.title!r} is too short for a trial, and was left out",
                )
                continue
            for recording in groups.values():
                recording.info["sheet"] = sheet.title
                if request.wants_trials and TRIAL not in recording.info:
                    recording.info[TRIAL] = {"block": sheet.title, "label": sheet.title}
            if groups:
                sheets[sheet.title] = groups
    # What is said of cells and their marks is true only of the text that the sheets became.
    request.findings.reasons[:] = [f"its sheets are {listed(book.sheetnames, 40)}"]
    if failures and not sheets:
        title, first = failures[-1]  # A cover sheet comes first.
        raise type(first)(f"sheet {title!r}: {first}")
    if len(sheets) > 1:
        request.findings.readings += [
            Reading(f"only the sheet {t!r}", Layout(sheet=t)) for t in sheets
        ]
    for title, failure in failures:
        request.note(UnreadWarning, f"sheet {title!r} was left out: {failure}")
    return _named(sheets)
