"""Every format that is read, in the order in which they are tried."""

from __future__ import annotations

import errno
import gzip
from collections.abc import Sequence
from pathlib import Path

from .._errors import FormatError
from . import (
    bids,
    c3d,
    capture,
    closed,
    edf,
    excel,
    matlab,
    numpy_files,
    own,
    parquet,
    physionet,
    tables,
    variables,
    wav,
    xdf,
)
from .channels import Groups, Request
from .makers import (
    biopac,
    biosppy,
    boards,
    brainvision,
    bts,
    delsys,
    labchart,
    labview,
    motion_analysis,
    noraxon,
    nrf,
    openbci,
    opensim,
    otb,
    plux,
    qualisys,
    serial_log,
    spike2,
    tmsi,
    vicon,
)
from .sources import File, Format, Source, Text, Workspace
from .tables.parsing import decoded

_GZIP = b"\x1f\x8b"


def _first_that_fits(formats: Sequence[Format[Source]], source: Source, request: Request) -> Groups:
    found = next(form for form in formats if form.recognises(source))
    request.formats.append(found.name)
    return found.read(source, request)


def _read_text(text: Text, request: Request) -> Groups:
    return _first_that_fits(_TEXTS, text, request)


def _read_text_file(file: File, request: Request) -> Groups:
    with file.path.open("rb") as stream:
        content = gzip.GzipFile(fileobj=stream) if file.start.startswith(_GZIP) else stream
        return _read_text(Text(file.path, decoded(content, request), request), request)


def _read_matlab(file: File, request: Request) -> Groups:
    return _first_that_fits(_WORKSPACES, matlab.load(file.path, request), request)


def _read_excel(file: File, request: Request) -> Groups:
    return excel.read(file, request, _read_text)


_FILES: tuple[Format[File], ...] = (
    capture.CAPTURE,
    physionet.RECORD,
    brainvision.RECORDING,
    boards.PAD_FILE,
    Format("Excel", excel.recognises, _read_excel),
    numpy_files.NPZ,
    numpy_files.NPY,
    Format("MATLAB", matlab.recognises, _read_matlab),
    bids.RECORDING,
    edf.EDF,
    tmsi.POLY5,
    xdf.XDF,
    wav.WAV,
    parquet.PARQUET,
    plux.H5,
    delsys.HPF,
    spike2.SMR,
    otb.ARCHIVE,
    closed.KNOWN,
    biopac.ACQ,
    c3d.C3D,
    Format("text", lambda _: True, _read_text_file),
)
_TEXTS: tuple[Format[Text], ...] = (
    Format("myocross CSV", own.is_csv, tables.read_plain),
    nrf.LOG,
    boards.CLICK_LOG,
    biopac.TEXT,
    labchart.TEXT,
    labview.LVM,
    noraxon.TEXT,
    delsys.DISCOVER,
    delsys.EMGWORKS,
    delsys.API,
    motion_analysis.ANC,
    qualisys.TSV,
    spike2.TEXT,
    vicon.NEXUS,
    openbci.TEXT,
    plux.TEXT,
    opensim.MARKERS,
    opensim.STORAGE,
    bts.TEXT,
    biosppy.TEXT,
    boards.SESSION,
    serial_log.LOG,
    Format("table", lambda _: True, tables.read_plain),
)
_WORKSPACES: tuple[Format[Workspace], ...] = (
    labchart.MATLAB,
    biopac.MATLAB,
    noraxon.MATLAB,
    spike2.MATLAB,
    otb.MATLAB,
    Format("named arrays", lambda _: True, variables.read_workspace),
)


def read_path(path: Path, request: Request) -> Groups:
    if path.is_dir():
        return boards.read_folder(path, request, lambda p, r: _read_text_file(File(p), r))
    if not path.is_file():
        if not (header := physionet.header_beside(path)):
            raise FileNotFoundError(errno.ENOENT, "there is no such file")
        path = header
    file = File(path)
    if not file.start and not boards.PAD_FILE.recognises(file):
        raise FormatError("it is empty")
    return _first_that_fits(_FILES, file, request)
