"""BrainVision: a header, samples and markers. neo drops the scale of floats, so it is not used."""

from __future__ import annotations

import configparser
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import FormatError
from ...exceptions import DamagedFileWarning, UnreadWarning
from ..channels import (
    Channel,
    Event,
    Groups,
    Request,
    gather,
    mark,
)
from ..sources import File, Format
from ..tables.header import padded

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SIGNATURE = re.compile(rb"\W*Brain ?Vision [\w -]*Header File")


def _header_of(file: File) -> Path | None:
    if _SIGNATURE.match(file.start.removeprefix(b"\xef\xbb\xbf")):
        return file.path
    beside = file.path.with_suffix(".vhdr")
    return beside if file.suffix in (".eeg", ".vmrk", ".dat") and beside.is_file() else None


def _sections(path: Path, request: Request) -> configparser.ConfigParser:
    text = request.text(path.read_bytes())
    parser = configparser.ConfigParser(interpolation=None, strict=False, delimiters="=")
    # The first line is a title, and the comments at the end are free text.
    settings = text.partition("\n")[2].partition("[Comment]")[0]
    parser.read_string(re.sub(r"(?m)^\[.*\]", lambda title: title[0].lower(), settings))
    return parser


def _beside(header: Path, stated: str, suffix: str) -> Path:
    """People rename the three files together, and leave the old names in the header."""
    renamed = header.with_suffix(Path(stated).suffix or suffix)
    return renamed if renamed.is_file() else header.with_name(re.split(r"[\\/]", stated)[-1] or "?")


def _fields(entry: str, count: int) -> list[str]:
    return [field.strip().replace("\\1", ",") for field in padded(entry.split(","), count)]


def _markers(path: Path, fs: float, request: Request) -> list[Event]:
    sections = _sections(path, request)
    events: list[Event] = []
    if "marker infos" not in sections:
        return events
    for entry in sections["marker infos"].values():
        kind, description, position, size = _fields(entry, 4)
        first, points = int(position) - 1, int(size or 1)
        if (kind, first) != ("New Segment", 0):
            duration = points / fs if points > 1 else 0.0
            events.append(mark(first / fs, description or kind, duration))
    return events


def _columns(
    path: Path, dtype: np.dtype[Any], common: configparser.SectionProxy, request: Request
) -> list[NDArray[Any]]:
    count, size = int(common["NumberOfChannels"]), path.stat().st_size
    rows, spare = divmod(size, count * dtype.itemsize)
    declared = int(common.get("DataPoints", "0") or 0) or rows
    wanted = request.bytes_to_read(size) // (count * dtype.itemsize)
    if common.get("DataOrientation", "").upper() == "VECTORIZED":
        # One channel follows another, so the last ones would be lost.
        if rows < declared or (spare and rows == declared):
            raise FormatError("its samples are cut off; copy them again")
        starts = (place * declared * dtype.itemsize for place in range(count))
        return [np.fromfile(path, dtype, min(wanted, declared), offset=start) for start in starts]
    if rows < declared:
        request.note(
            DamagedFileWarning, f"it is cut off: it holds {rows} of its {declared} samples"
        )
    elif spare:
        request.note(DamagedFileWarning, "its last sample is cut off, and was left out")
    return list(np.fromfile(path, dtype, wanted * count).reshape(-1, count).T)


def _read(file: File, request: Request) -> Groups:
    header = _header_of(file)
    assert header is not None
    sections = _sections(header, request)
    common = sections["common infos"]
    if common.get("DataFormat", "").upper() != "BINARY" or "FREQ" in common.get("DataType", ""):
        raise FormatError("it is no binary time series; export it so from BrainVision Analyzer")
    binary = sections["binary infos"]
    order = ">" if binary.get("UseBigEndianOrder", "").upper() == "YES" else "<"
    fs = 1e6 / float(common["SamplingInterval"])
    dtype = np.dtype(order + _TYPES[binary["BinaryFormat"]])
    columns = _columns(_beside(header, common["DataFile"], ".eeg"), dtype, common, request)
    channels = []
    for i, values in enumerate(columns):
        name, _, resolution, unit = _fields(sections["channel infos"][f"Ch{i + 1}"], 4)
        scaled = values * np.float64(resolution or 1)
        channels.append(Channel(name, scaled, fs, unit or "µV"))
    markers = _beside(header, common.get("MarkerFile", ""), ".vmrk")
    if not markers.is_file() and "MarkerFile" in common:
        request.note(UnreadWarning, f"its markers, {markers.name}, are not beside it")
    return gather(channels, request, _markers(markers, fs, request) if markers.is_file() else ())


RECORDING = Format("BrainVision", _header_of, _read)
