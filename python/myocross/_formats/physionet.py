"""PhysioNet's WFDB records, through wfdb: a header, its signal files, and annotations."""

from __future__ import annotations

import re
from pathlib import Path

from .._description import guess
from .._description.units import is_volts
from .._errors import FormatError
from .channels import Channel, Event, Groups, Request, extra, gather, within_limit
from .sources import File, Format

_HEADER = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+ \d+[^\n]*\n\s*(#[^\n]*\n\s*)*[\w-]+\.\w+ \d+\S*\s")
_SEGMENTS = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+/\d+ \d+[^\n]*\n[\w~-]+ \d+\s")


def _recognises(file: File) -> bool:
    start = re.sub(rb"\r\n?", b"\n", file.start)
    return bool(_HEADER.match(start) or _SEGMENTS.match(start) or header_beside(file.path))


def header_beside(path: Path) -> Path | None:
    """The header of a record given by its bare name, or by one of its signal files."""
    if not path.name:
        return None
    if not path.exists():
        header = path.with_name(path.name + ".hea")
        return header if header.is_file() else None
    header = path.with_suffix(".hea")
    if header == path or not header.is_file():
        return None
    return header if any(line.startswith(f"{path.name} ") for line in _lines(header)) else None


def _lines(header: Path) -> list[str]:
    content = header.read_bytes()
    try:
        return content.decode().splitlines()
    except UnicodeDecodeError:
        return content.decode("latin-1").splitlines()


def _units(header: Path) -> list[str | None]:
    """Each signal's unit, if one is stated. wfdb drops what is not ASCII, and so turns µV to V."""
    signals = [line for line in _lines(header) if line.strip() and line.lstrip()[0] != "#"][1:]
    found = [re.match(r"\s*\S+\s+\S+\s+[^\s/]+/(\S+)", line) for line in signals]
    return [unit[1] if unit else None for unit in found]


def _read(file: File, request: Request) -> Groups:
    path = file.path
    wfdb = extra("wfdb")
    header = (header_beside(path) or path).absolute()
    if header.suffix != ".hea":
        raise FormatError("it is a WFDB header, whose name must end in .hea; rename it")
    name = str(header.with_suffix(""))
    declared = wfdb.rdheader(name)
    within_limit(8 * (declared.sig_len or 0) * declared.n_sig)
    record = wfdb.rdrecord(name, smooth_frames=False)
    channels, stated = [], dict(enumerate(_units(header)))
    for i, values in enumerate(record.e_p_signal):
        label, unit = record.sig_name[i] or "", stated.get(i) or record.units[i]
        usual = "ecg" if guess.is_lead(label) else "emg" if is_volts(unit) else "other"
        fs = record.fs * record.samps_per_frame[i]
        channels.append(Channel(label, values, fs, unit, usual=usual))
    events: list[Event] = []
    if header.with_suffix(".atr").is_file():
        marks = wfdb.rdann(name, "atr")
        fs = marks.fs or record.fs
        events = [
            {"onset": sample / fs, "duration": 0.0, "label": symbol, "note": note.strip("\0")}
            for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True)
        ]
    return gather(channels, request, events, {"header": record.comments})


RECORD = Format("WFDB", _recognises, _read)
