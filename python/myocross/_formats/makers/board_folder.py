"""A session of the Apollux app: a folder with a `.txt` file for each board."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._errors import FileError, FormatError
from ..._recording import Recording
from ..._runtime import checks
from ...exceptions import UnreadWarning
from ..channels import Groups, Request


def read_folder(folder: Path, request: Request, read: Callable[[Path, Request], Groups]) -> Groups:
    """The boards side by side, aligned by their time stamps."""
    files = sorted(
        path for path in folder.iterdir() if path.suffix.lower() == ".txt" and path.name[0] != "."
    )
    refusal = FileError(
        "it is a folder, and no session of a board's app; for a file for each trial, use "
        "Dataset.from_folder"
    )
    found: dict[str, list[tuple[str, Recording]]] = {}
    for file in files:
        try:
            groups = read(file, request)
        except ValueError:
            groups = {}
        if not any("device" in group.info for group in groups.values()):
            request.note(UnreadWarning, f"{file.name} is no board's file, and was left out")
            continue
        for kind, group in groups.items():
            found.setdefault(kind, []).append((file.stem, group))
    starts = [r.info.get("start", 0) for boards in found.values() for _, r in boards]
    ends = [r.info.get("start", 0) + r.duration for boards in found.values() for _, r in boards]
    if not found or max(starts) > min(ends):
        raise refusal
    return {kind: _side_by_side(boards, min(starts)) for kind, boards in found.items()}


def _side_by_side(files: list[tuple[str, Recording]], start: float) -> Recording:
    first = files[0][1]
    if not all(checks.same_rate(r.fs, first.fs) for _, r in files):
        raise FormatError("its files differ in rate; read each by itself")
    late = [round((r.info.get("start", 0) - start) * r.fs) for _, r in files]
    rows = max(n + len(r) for n, (_, r) in zip(late, files, strict=True))
    parts, names, events = [], [], []
    for n, (stem, r) in zip(late, files, strict=True):
        parts.append(np.pad(r.data, ((n, rows - n - len(r)), (0, 0)), constant_values=np.nan))
        names += (
            [stem]
            if len(r.channels) == 1
            else [f"{stem} {c}" if len(files) > 1 else c for c in r.channels]
        )
        events += [
            (onset + n / r.fs, length, f"{label} on {stem}")
            for onset, length, label in r.events.to_numpy()
        ]
    totals = {
        key: sum(r.info[key] for _, r in files)
        for key, value in first.info.items()
        if type(value) is int
    }
    info = first.info | totals | {"start": start}
    return Recording(
        np.hstack(parts),
        first.fs,
        names,
        None,
        first.kind,
        events=sorted(events) or None,
        info=info,
    )
