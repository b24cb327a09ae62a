"""WAV, through SciPy, with the markers that Backyard Brains' Spike Recorder saves beside it."""

from __future__ import annotations

import re
import struct
import warnings
from pathlib import Path

from ..exceptions import DamagedFileWarning
from .channels import Channel, Event, Groups, Request, extra, gather, mark
from .sources import File, Format


def _recognises(file: File) -> bool:
    return file.start[:4] in (b"RIFF", b"RIFX", b"RF64") and file.start[8:12] == b"WAVE"


def _markers(path: Path) -> list[Event]:
    beside = path.with_name(f"{path.stem}-events.txt")
    text = beside.read_text(errors="replace") if beside.is_file() else ""
    rows = re.findall(r"^([^#,\n]+),\s*(\d+\.?\d*)\s*$", text, re.M)
    return [mark(float(time), label.strip()) for label, time in rows]


def _bits(start: bytes) -> int:
    at = start.find(b"fmt ") + 22
    return int(struct.unpack_from(">H" if start.startswith(b"RIFX") else "<H", start, at)[0])


def _read(file: File, request: Request) -> Groups:
    wavfile = extra("scipy.io.wavfile")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wavfile.WavFileWarning)
        fs, data = wavfile.read(file.path)
    if any("EOF" in str(warning.message) for warning in caught):
        request.note(DamagedFileWarning, "it is cut off; what it holds was read")
    whole = data.dtype.kind in "iu"
    if data.dtype.kind == "i" and _bits(file.start) == 24:
        data = data >> 8  # SciPy puts them in the top of 32 bits.
    columns = data.reshape(len(data), -1).T
    channels = [Channel("", values, float(fs), "counts" if whole else None) for values in columns]
    return gather(channels, request, _markers(file.path))


WAV = Format("WAV", _recognises, _read)
