"""OT Bioelettronica: the archives of OT BioLab (`.otb+`, `.otb4`), and its MATLAB export."""

from __future__ import annotations

import re
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ..._runtime.checks import Floats
from ...exceptions import UnitWarning
from .. import blocks
from ..blocks import Block
from ..channels import (
    Channel,
    Groups,
    Request,
    gather,
    within_limit,
)
from ..matlab import number, texts, vector
from ..sources import File, Format, Workspace
from ..tables.header import joined
from ..tables.rates import decimal

#: The millivolts of the whole range, as the maker's own readers have them. An OTB+ file states a
#: gain, but not the converter's range.
_SPAN_OF_DEVICE = {"QUATTROCENTO": 5000 / 150, "QUATTRO": 5000 / 150, "DUE": 5000 / 200}
_SPAN_OF_PROBE = {"DUE+": 3300 / 202, "QUATTRO+": 3300 / 202, "ADAPTERLOADCELL": 5000 / 205}
_USUAL_SPAN, _AUXILIARY_SPAN, _STEPS = 4800 / 256, 5000 / 0.5, 2**16
_UNSCALED = r"control|quaternion|buffer|ramp|counter|trigger"

Members = dict[str, bytes]


def _is_archive(file: File) -> bool:
    if file.start[257:262] != b"ustar" and file.suffix not in (".otb+", ".otb4", ".otb"):
        return False
    return tarfile.is_tarfile(file.path)


def _members(path: Path) -> Members:
    """Read into memory, and never unpacked to disk. The patient's own file is not opened."""
    with tarfile.open(path) as archive:
        wanted = [
            member
            for member in archive
            if member.isfile()
            and member.name.endswith((".sig", ".xml"))
            and "patient" not in member.name.lower()
        ]
        within_limit(4 * sum(member.size for member in wanted))
        streams = {Path(member.name).name: archive.extractfile(member) for member in wanted}
        return {name: stream.read() for name, stream in streams.items() if stream}


def _columns(content: bytes, count: int, stored: str) -> Floats:
    values = np.frombuffer(content, stored)
    if count < 1 or len(values) % count:
        raise FormatError(f"its samples do not fill rows of {count} channels; copy it again")
    return values.reshape(-1, count).T


def _span(device: str, adapter: str) -> float:
    """The millivolts that the converter's whole range stands for."""
    if adapter.startswith("DIRECT CONNECTION"):
        return _AUXILIARY_SPAN
    return (
        _SPAN_OF_DEVICE.get(device)
        or _SPAN_OF_PROBE.get(device)
        or _SPAN_OF_PROBE.get(adapter, _USUAL_SPAN)
    )


def _plus_channels(description: bytes, content: bytes, request: Request) -> list[Channel]:
    root = ElementTree.fromstring(description)
    if root.get("ad_bits", "16") not in ("12", "16"):
        raise FormatError("its samples have over 16 bits; export it as MATLAB from OT BioLab")
    columns = _columns(content, int(root.attrib["DeviceTotalChannels"]), "<i2")
    device, fs = (
        root.get("Name", "").partition(";")[0].upper(),
        decimal(root.attrib["SampleFrequency"]),
    )
    request.note(
        UnitWarning,
        "an OTB+ file does not state its converter's range, so the millivolts are those of the "
        "maker's MATLAB reader, which takes the usual gain",
    )
    channels = []
    for adapter in root.iter("Adapter"):
        kind_of_adapter = adapter.get("ID", "").partition(";")[0].upper()
        for entry in adapter.iter("Channel"):
            place = int(adapter.attrib["ChannelStartIndex"]) + int(entry.attrib["Index"])
            muscle = re.sub(r"(?i)not (a muscle|defined)", "", entry.get("Muscle", ""))
            name = f"{joined(muscle, entry.get('ID', ''))} ({place + 1})".strip()
            if re.search(_UNSCALED, kind_of_adapter, re.I):
                channels.append(Channel(name, columns[place], fs, None, "other"))
                continue
            is_auxiliary = re.search("DIRECT CONNECTION|LOADCELL", kind_of_adapter)
            values = columns[place] * (_span(device, kind_of_adapter) / _STEPS)
            channels.append(Channel(name, values, fs, "mV", "analog" if is_auxiliary else "emg"))
    return channels


def _otb4_channels(members: Members) -> list[Channel]:
    tracks: dict[str, list[dict[str, str]]] = {}
    for element in ElementTree.fromstring(members["Tracks_000.xml"]).iter("TrackInfo"):
        track = {field.tag: field.text or "" for field in element}
        tracks.setdefault(track["SignalStreamPath"], []).append(track)
    channels = []
    for name, in_file in tracks.items():
        stored = "<i4" if in_file[0].get("Device", "").startswith("Novecento") else "<i2"
        stored = {"2": "<i2", "4": "<i4"}.get(in_file[0].get("SampleSize", ""), stored)
        counts = [int(track["NumberOfChannels"]) for track in in_file]
        columns = iter(_columns(members[name], sum(counts), stored))
        for track, count in zip(in_file, counts, strict=True):
            title = " ".join(filter(None, (track.get("Title"), track.get("SubTitle"))))
            step = (
                1000
                * decimal(track["ADC_Range"])
                / 2.0 ** int(track["ADC_Nbits"])
                / decimal(track["Gain"])
            )
            unit, kind = "mV", "analog" if re.search("(?i)aux|load", title) else "emg"
            if re.search(_UNSCALED, title, re.I) or track.get("IsControl") == "true":
                step, unit, kind = 1.0, "", "other"
            fs = decimal(track["SamplingFrequency"])
            for i in range(1, count + 1):
                channels.append(
                    Channel(f"{title} ({i})".strip(), next(columns) * step, fs, unit or None, kind)
                )
    return channels


def _read_archive(file: File, request: Request) -> Groups:
    members = _members(file.path)
    if "Tracks_000.xml" in members:
        return gather(_otb4_channels(members), request)
    signals = [name for name in sorted(members) if name.endswith(".sig")]
    if not signals:
        raise FormatError("it is a tar archive; unpack it, and read the files inside")
    if any(f"{name[:-4]}.xml" not in members for name in signals):
        raise FormatError("it is an old OTB file; export it as MATLAB from OT BioLab")
    found = [
        _plus_channels(members[f"{name[:-4]}.xml"], members[name], request) for name in signals
    ]
    return blocks.apart([Block(channels) for channels in found], request)


def _read_matlab(workspace: Workspace, request: Request) -> Groups:
    headings, fs = texts(workspace["Description"]), number(workspace["SamplingFrequency"])
    data = workspace["Data"]
    columns = (
        [vector(each) for each in data]
        if isinstance(data, list)
        else np.reshape(data, (len(data), -1)).T
    )
    channels = []
    for heading, values in zip(headings, columns, strict=True):
        found = re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]", heading)
        name, unit = (found[1], tidy_unit(found[2])) if found else (heading, None)
        # A decomposition adds its trains of pulses, and the force that was asked and given.
        derived = re.search(
            r"(?i)decomposition|source for|acquired data|performed path|requested path", name
        )
        kind = "other" if derived or re.search(_UNSCALED, name, re.I) else None
        channels.append(Channel(name, values, fs, unit, kind))
    return gather(channels, request)


ARCHIVE = Format("OT BioLab", _is_archive, _read_archive)
MATLAB = Format(
    "OT BioLab",
    lambda found: {"Data", "Description", "SamplingFrequency"} <= set(found),
    _read_matlab,
)
