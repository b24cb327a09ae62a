"""Formats that can be told but not read, each with the way out of its own program."""

from __future__ import annotations

import zipfile
from typing import NamedTuple

from .._errors import FormatError
from .channels import Groups, Request
from .sources import File, Format


class _Closed(NamedTuple):
    what: str
    remedy: str
    signatures: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()


_DELSYS_REMEDY = "export it as CSV from Trigno Discover, or with the Delsys File Utility"
_CLOSED = (
    _Closed("a Delsys SHPF file", _DELSYS_REMEDY, (), (".shpf", ".delsys")),
    _Closed("a Delsys EMGworks 3 file", _DELSYS_REMEDY, (b"DEMG",)),
    _Closed("a LabChart document", "export it as MATLAB or text", (), (".adicht", ".adidat")),
    _Closed("a LabChart binary file", "export it as MATLAB or text", (b"CFWB",)),
    _Closed("a 64-bit Spike2 file", "export it as .smr or MATLAB", (b"S64",), (".smrx",)),
    _Closed("a CED Signal file", "export it as MATLAB or text", (b"CEDFILE",)),
    _Closed("a Qualisys QTM file", "export it as C3D or TSV from QTM", (), (".qtm",)),
    _Closed("a Vicon raw file", "export it as C3D or CSV from Nexus", (), (".x1d", ".x2d")),
    _Closed("a Motion Analysis ANB file", "export it as ANC or C3D from Cortex", (), (".anb",)),
    _Closed("a Biometrics file", "export it as ASCII from DataLITE or DataLOG", (), (".rwx",)),
    _Closed("an Axon ABF file", "save it as text from Clampfit", (b"ABF ", b"ABF2")),
    _Closed("a GDF file", "export it as EDF or BDF from its program", (b"GDF 1", b"GDF 2")),
    _Closed("a SYLK sheet", "save it as .xlsx in Excel, or export CSV from Noraxon", (b"ID;P",)),
    _Closed(
        "an old Excel file, or a locked one", "save it as .xlsx or .csv", (b"\xd0\xcf\x11\xe0",)
    ),
    _Closed("a pickle, which can run code", "save its arrays as .npz", (), (".pkl", ".pickle")),
    _Closed("an R data file", "write it as CSV from R", (), (".rdata", ".rds", ".rda")),
    _Closed("an SQLite database", "if it is a study, open it with mx.Study", (b"SQLite format 3",)),
    _Closed("an archive", "unpack it, and read the files inside", (b"Rar!", b"7z\xbc\xaf")),
    _Closed("a PDF document", "export the samples as CSV from the program", (b"%PDF",)),
    _Closed(
        "an MP3 or M4A sound, whose samples are altered", "record as WAV", (), (".mp3", ".m4a")
    ),
)
_SHIMMER = _Closed("a Shimmer SD card's log", "import it into Consensys, and export it as CSV")
_ZIP = _Closed("a zip archive", "unpack it, and read the files inside")
_SHEET = _Closed("an OpenDocument or Numbers sheet", "save it as .xlsx or .csv")
_LFS = _Closed("only Git LFS's pointer to a file", "fetch the file itself with git lfs pull")


def _is_shimmer(start: bytes) -> bool:
    """Its header holds the hardware's version at byte 30, and the maker's Bluetooth prefix at
    24."""
    return start[30:32] == b"\x00\x03" and start[24:27] in (b"\x00\x06\x66", b"\xe8\xeb\x1b")


def _identify(file: File) -> _Closed | None:
    if file.start.startswith(b"PK") and zipfile.is_zipfile(file.path):
        return _SHEET if file.suffix in (".ods", ".numbers", ".xlsb") else _ZIP
    if file.start.startswith(b"version https://git-lfs"):
        return _LFS
    if _is_shimmer(file.start):
        return _SHIMMER
    is_binary = b"\0" in file.start
    if is_binary and file.start.startswith(b"\x01Q\x00\x10"):
        return _CLOSED[0]
    for closed in _CLOSED:
        # A table's first name may begin as a signature does.
        signed = file.start.startswith(closed.signatures) and (is_binary or b";P" in file.start[:4])
        if signed or (is_binary and file.suffix in closed.suffixes):
            return closed
    return None


def _refuse(file: File, request: Request) -> Groups:
    closed = _identify(file)
    assert closed is not None
    raise FormatError(f"it is {closed.what}, which myocross cannot read; {closed.remedy}")


KNOWN = Format("a closed format", _identify, _refuse)
