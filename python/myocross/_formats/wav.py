"""WAV, through SciPy, with the markers that Backyard Brains' Spike Recorder saves beside it."""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path

from .._runtime.gathering import warnings_of_a_library
from ..exceptions import DamagedFileWarning
from .channels import Channel, Event, Groups, Request, extra, gather, mark
from .sources import File, Format

#: The first chunk's place, and the bytes of a chunk's name and size.
_FIRST_CHUNK, _CHUNK_START = 12, 8
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}|ID3|TAG|\Z")
#: Places in the chunk that tells the format.
_FRAME_BYTES, _BITS = 20, 22
#: SciPy gives samples of so many bits in the upper part of 32.
_PADDED_BITS = 24


def _recognises(file: File) -> bool:
    return file.start[:4] in (b"RIFF", b"RIFX", b"RF64") and file.start[8:12] == b"WAVE"


def _markers(path: Path, request: Request) -> list[Event]:
    beside = path.with_name(f"{path.stem}-events.txt")
    text = request.text(beside.read_bytes()) if beside.is_file() else ""
    rows = re.findall(r"^([^#,\r\n]+),\s*(\d+\.?\d*)\s*$", text, re.M)
    return [mark(float(time), label.strip()) for label, time in rows]


def _of_format(start: bytes, place: int) -> int:
    at = start.find(b"fmt ") + place
    return int(struct.unpack_from(">H" if start.startswith(b"RIFX") else "<H", start, at)[0])


def _with_true_sizes(content: bytes, request: Request) -> bytes:
    """A recorder that is cut short never writes its last sizes, and SciPy trusts the old."""
    order = ">" if content.startswith(b"RIFX") else "<"
    if content.startswith(b"RF64") or len(content) >= 1 << 32:
        return content
    at, name, size = _FIRST_CHUNK, b"", 0
    while name != b"data" and at + _CHUNK_START <= len(content):
        name, size = struct.unpack_from(f"{order}4sI", content, at)
        at += _CHUNK_START + (0 if name == b"data" else size + size % 2)
    frame = max(1, _of_format(content, _FRAME_BYTES))
    held = (len(content) - at) // frame * frame
    following = content[at + size + size % 2 :][:4]
    if name != b"data" or size == held or (size < held and _CHUNK_NAME.match(following)):
        return content
    if size > held:
        request.note(DamagedFileWarning, "it is cut off; what it holds was read")
    else:
        request.note(
            DamagedFileWarning,
            f"its header counts {size // frame} samples, and {held // frame} follow; all were read",
        )
    whole, data = (struct.pack(f"{order}I", count) for count in (at + held - _CHUNK_START, held))
    return content[:4] + whole + content[_CHUNK_START : at - 4] + data + content[at : at + held]


def _read(file: File, request: Request) -> Groups:
    wavfile = extra("scipy.io.wavfile")
    content = _with_true_sizes(request.content(file.path), request)
    with warnings_of_a_library() as caught:
        fs, data = wavfile.read(io.BytesIO(content))
    if any("EOF" in str(warning.message) for warning in caught):
        request.note(DamagedFileWarning, "it is cut off; what it holds was read")
    whole = data.dtype.kind in "iu"
    if data.dtype.kind == "i" and _of_format(content, _BITS) == _PADDED_BITS:
        data = data >> 8  # SciPy puts them in the top of 32 bits.
    columns = data.reshape(len(data), -1).T
    channels = [Channel("", values, float(fs), "counts" if whole else None) for values in columns]
    return gather(channels, request, _markers(file.path, request))


WAV = Format("WAV", _recognises, _read)
