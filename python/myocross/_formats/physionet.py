"""PhysioNet's WFDB records, through wfdb: a header, its signal files, and annotations."""

from __future__ import annotations

import re
from pathlib import Path

from .._description import guess
from .._description.units import is_volts
from .._errors import FormatError
from .._runtime.text import decoded
from ..exceptions import UnitWarning
from .channels import Channel, Event, Groups, Request, extra, gather, within_limit
from .sources import File, Format

_HEADER = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+ \d+[^\n]*\n\s*(#[^\n]*\n\s*)*[\w-]+\.\w+ \d+\S*\s")
_SEGMENTS = re.compile(rb"\s*(#[^\n]*\n\s*)*[\w-]+/\d+ \d+[^\n]*\n[\w~-]+ \d+\s")
#: What the format assumes where a header gives none.
_USUAL_GAIN, _USUAL_UNIT = 200, "mV"
#: The places of two fields in a signal's line of the header.
_GAIN, _NAME = 2, 8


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
    lines = decoded(header.read_bytes()).splitlines()
    return header if any(line.startswith(f"{path.name} ") for line in lines) else None


def _lines(header: Path, request: Request) -> list[list[str]]:
    """The fields of each line that is no comment. The ninth is the last, and may hold spaces."""
    lines = request.text(header.read_bytes()).splitlines()
    return [line.split(maxsplit=8) for line in lines if line.strip() and line.lstrip()[0] != "#"]


def _as_stated(header: Path, request: Request) -> list[tuple[str, str]]:
    """Each signal's name and unit.

    wfdb drops what is not ASCII, which turns µV to V, and takes the end of `a.u.` for a name.
    """
    (record, *_), *signals = _lines(header, request)
    if "/" in record:
        # The first segment describes the signals of all.
        segment = next(fields[0] for fields in signals if fields[0] != "~")
        signals = _lines(header.with_name(f"{segment}.hea"), request)[1:]
    stated = []
    for fields in signals:
        name = fields[_NAME].strip() if len(fields) > _NAME else ""
        gain, _, unit = (fields[_GAIN] if len(fields) > _GAIN else "0").partition("/")
        if float(gain.partition("(")[0] or 0) == 0:
            request.note(
                UnitWarning,
                f"{name or 'a signal'} has no calibration, so its values have no unit: they are "
                f"the converter's steps over {_USUAL_GAIN}",
            )
            unit = ""
        else:
            unit = unit or _USUAL_UNIT
        stated.append((name, unit))
    return stated


def _read(file: File, request: Request) -> Groups:
    path = file.path
    wfdb = extra("wfdb")
    header = (header_beside(path) or path).absolute()
    if header.suffix != ".hea":
        raise FormatError("it is a WFDB header, whose name must end in .hea; rename it")
    name = str(header.with_suffix(""))
    declared = wfdb.rdheader(name)
    size = 8 * (declared.sig_len or 0) * declared.n_sig
    if (wanted := request.bytes_to_read(size)) < size:
        record = wfdb.rdrecord(name, sampto=wanted // (8 * declared.n_sig), smooth_frames=False)
    else:
        within_limit(size)
        record = wfdb.rdrecord(name, smooth_frames=False)
    channels, stated = [], dict(enumerate(_as_stated(header, request)))
    for i, values in enumerate(record.e_p_signal):
        label, unit = stated.get(i, (record.sig_name[i] or "", record.units[i]))
        usual = "emg" if not unit or is_volts(unit) else "other"
        if guess.is_lead(label):
            usual = "ecg"
        fs = record.fs * record.samps_per_frame[i]
        channels.append(Channel(label, values, fs, unit or None, usual=usual))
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
