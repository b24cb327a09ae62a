"""Every format that is read, in the order in which they are tried."""

from __future__ import annotations

import errno
import gzip
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._errors import FormatError, InputError, listed
from .._recording import Recording
from .._runtime import checks, plugins
from . import (
    arranged,
    bids,
    c3d,
    capture,
    closed,
    edf,
    excel,
    hdf5,
    json_files,
    matlab,
    native,
    numpy_files,
    parquet,
    physionet,
    tables,
    variables,
    wav,
    words,
    xdf,
)
from .channels import Groups, Request, keyed
from .findings import Item
from .layout import Layout, told
from .makers import (
    biopac,
    biosppy,
    board_folder,
    board_session,
    brainvision,
    bts,
    ced_signal,
    delsys,
    emg_click,
    iemg,
    labchart,
    labview,
    mega,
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
    tdf,
    tdms,
    tmsi,
    vicon,
)
from .sources import File, Format, Source, Text, Workspace
from .tables.parsing import decoded

_GZIP = b"\x1f\x8b"
#: Any header lies within so many lines.
_FIRST_LINES = 60


#: What a layout can say of any format. With more, a maker's table or variables are read as plain
#: ones.
_OF_CHANNELS = {"signal", "names", "units"}


def _chosen_channels(groups: Groups, layout: Layout, form: str) -> Groups:
    """Of a format that describes itself, a layout can choose channels and describe them anew."""
    names = [name for group in groups.values() for name in group.channels]
    if others := told(layout) - _OF_CHANNELS - {"sheet"}:
        raise InputError(
            f"{form} has a layout of its own, so leave out the layout's {listed(sorted(others))}; "
            f"its channels are {listed(names, 40)}"
        )
    if layout.signal is not None:
        wanted = []
        for each in checks.several(layout.signal):
            found = (
                names[each : each + 1] if isinstance(each, int) else arranged.matching(each, names)
            )
            if not found:
                raise InputError(
                    f"the layout's signal is {each!r}, and its channels are {listed(names, 40)}"
                )
            wanted += found
        picks = {
            key: [n for n in dict.fromkeys(wanted) if n in g.channels] for key, g in groups.items()
        }
        groups = {key: groups[key].pick(picked) for key, picked in picks.items() if picked}
    if layout.names is not None or layout.units is not None:
        if len({len(group.channels) for group in groups.values()}) > 1 or isinstance(
            layout.names, (str, int)
        ):
            raise InputError(
                "give the layout's names as a list, and choose their channels as its signal"
            )
        for group in groups.values():
            group.channels = layout.names or group.channels
            group.units = layout.units or group.units
    return groups


def _first_that_fits(formats: Sequence[Format[Source]], source: Source, request: Request) -> Groups:
    found = next(form for form in formats if form.recognises(source))
    request.formats.append(found.name)
    if found.takes_layout or not told(request.layout):
        return found.read(source, request)
    groups = found.read(source, replace(request, layout=Layout()))
    return _chosen_channels(groups, request.layout, found.name)


def _read_text(text: Text, request: Request) -> Groups:
    request.findings.header = request.findings.header or text.start.split("\n", _FIRST_LINES)[:-1]
    is_plain = told(request.layout) - _OF_CHANNELS - {"sheet"}
    return _first_that_fits(_TEXTS[-1:] if is_plain else _TEXTS, text, request)


def _read_text_file(file: File, request: Request) -> Groups:
    with file.path.open("rb") as stream:
        content = gzip.GzipFile(fileobj=stream) if file.start.startswith(_GZIP) else stream
        return _read_text(Text(file.path, decoded(content, request), request), request)


def _read_matlab(file: File, request: Request) -> Groups:
    workspace = matlab.load(file.path, request)
    stored = dict(variables.flattened(workspace))
    shapes = request.findings.shapes
    request.findings.items = [
        Item.of(name, array, shapes.get(name)) for name, array in stored.items()
    ]
    patterns = [str(each) for each in checks.several(request.layout.signal or ())]
    names_a_variable = any(arranged.matching(f"{each}*", stored) for each in patterns)
    is_plain = names_a_variable or told(request.layout) - _OF_CHANNELS
    return _first_that_fits(_WORKSPACES[-1:] if is_plain else _WORKSPACES, workspace, request)


def _read_by_a_plugin(path: Path, request: Request) -> Groups | None:
    """Another package's reader gives `None` for a file that is not of its format."""
    for name, read in plugins.installed("myocross.formats").items():
        if (found := read(path)) is None:
            continue
        request.formats.append(name)
        recordings = [found] if isinstance(found, Recording) else list(found)
        recordings = [native.restore(r.data, native.describe(r), request) for r in recordings]
        return _chosen_channels(keyed(recordings), request.layout, name)
    return None


def _read_excel(file: File, request: Request) -> Groups:
    return excel.read(file, request, _read_text)


_FILES: tuple[Format[File], ...] = (
    capture.CAPTURE,
    physionet.RECORD,
    brainvision.RECORDING,
    iemg.PAD_FILE,
    Format("Excel", excel.recognises, _read_excel, takes_layout=True),
    numpy_files.NPZ,
    numpy_files.NPY,
    Format("MATLAB", matlab.recognises, _read_matlab, takes_layout=True),
    bids.RECORDING,
    edf.EDF,
    tmsi.POLY5,
    xdf.XDF,
    wav.WAV,
    parquet.PARQUET,
    plux.H5,
    hdf5.HDF5,
    tdms.TDMS,
    tdf.TDF,
    delsys.HPF,
    spike2.SMR,
    otb.ARCHIVE,
    closed.KNOWN,
    biopac.ACQ,
    c3d.C3D,
    json_files.JSON,
    Format("text", lambda _: True, _read_text_file, takes_layout=True),
)
_TEXTS: tuple[Format[Text], ...] = (
    Format("myocross CSV", native.is_csv, tables.read_plain),
    nrf.LOG,
    emg_click.CLICK_LOG,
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
    board_session.SESSION,
    serial_log.LOG,
    Format("table", lambda _: True, tables.read_plain, takes_layout=True),
)
_WORKSPACES: tuple[Format[Workspace], ...] = (
    labchart.MATLAB,
    biopac.MATLAB,
    noraxon.MATLAB,
    spike2.MATLAB,
    otb.MATLAB,
    biopac.LOADED_ACQ,
    ced_signal.MATLAB,
    mega.MATLAB,
    Format("named arrays", lambda _: True, variables.read_workspace, takes_layout=True),
)


def read_path(path: Path, request: Request) -> Groups:
    if (path / "dataset_description.json").is_file():
        raise InputError("it is a BIDS folder; read it with mx.Dataset.from_bids")
    if path.is_dir():
        return board_folder.read_folder(path, request, lambda p, r: _read_text_file(File(p), r))
    if not path.is_file():
        if not (header := physionet.header_beside(path)):
            raise FileNotFoundError(errno.ENOENT, "there is no such file")
        path = header
    file = File(path)
    if not file.start and not iemg.PAD_FILE.recognises(file):
        raise FormatError("it is empty")
    if request.layout.dtype is not None:
        request.formats.append("bare words")
        return words.read(path, request)
    return _read_by_a_plugin(path, request) or _first_that_fits(_FILES, file, request)
