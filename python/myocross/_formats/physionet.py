"""PhysioNet's WFDB records, through wfdb: a header, its signal files, and annotations."""

from __future__ import annotations

import re
from pathlib import Path

from .._errors import FormatError
from .channels import (
    Channel,
    Event,
    Groups,
    Request,
    extra,
    gather,
    is_volts,
    kind_of,
    within_limit,
)

_HEADER = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+ \d+[^\n]*\n\s*(#[^\n]*\n\s*)*[\w-]+\.\w+ \d+\S*\s")
_SEGMENTS = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+/\d+ \d+[^\n]*\n[\w~-]+ \d+\s")
_LEAD = re.compile(r"(ml|d)?i{1,3}|av[rlf]|m?v[1-9xyz]?|mcl\d|cm\d|cc5|cs\d", re.I)


def recognises(start: bytes) -> bool:
    return bool(_HEADER.match(start) or _SEGMENTS.match(start))


def header_beside(path: Path) -> Path | None:
    """The header of a record given by its bare name, or by one of its signal files."""
    if not path.name:
        return None
    if not path.exists():
        header = path.with_name(path.name + ".hea")
        return header if header.is_file() else None
    header = path.with_suffix(".hea")
    listed = (
        header != path and header.is_file() and f"\n{path.name} ".encode() in header.read_bytes()
    )
    return header if listed else None


def read(path: Path, request: Request) -> Groups:
    wfdb = extra("wfdb")
    header = (header_beside(path) or path).absolute()
    if header.suffix != ".hea":
        raise FormatError("it is a WFDB header, whose name must end in .hea; rename it")
    name = str(header.with_suffix(""))
    declared = wfdb.rdheader(name)
    within_limit(8 * (declared.sig_len or 0) * declared.n_sig)
    record = wfdb.rdrecord(name, smooth_frames=False)
    channels = []
    for i, values in enumerate(record.e_p_signal):
        label, unit = record.sig_name[i] or "", record.units[i]
        kind = (
            "ecg"
            if _LEAD.fullmatch(label)
            else kind_of(label, unit, "emg" if is_volts(unit) else "other")
        )
        channels.append(Channel(label, values, record.fs * record.samps_per_frame[i], unit, kind))
    events: list[Event] = []
    if header.with_suffix(".atr").is_file():
        marks = wfdb.rdann(name, "atr")
        fs = (marks.fs or record.fs) * (request.fs or record.fs) / record.fs
        events = [
            {"onset": sample / fs, "duration": 0.0, "label": symbol, "note": note.strip("\0")}
            for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True)
        ]
    return gather(channels, request, events, {"header": record.comments})
