"""NumPy's `.npy` and `.npz`, never unpickled."""

from __future__ import annotations

import json
import math
import struct
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError
from . import native, peeking
from .channels import Groups, Request, within_limit
from .layout import told
from .sources import File, Format
from .variables import read_variables

#: A member of a zip file begins with so many bytes, whose last four give the lengths of two more
#: parts.
_ZIP_HEADER = struct.Struct("<26xHH")


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    #: In bytes.
    length: int

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _header(file: IO[bytes], available: int) -> _Header:
    """It is checked first, so that nothing is unpickled or allocated on its word."""
    form = np.lib.format
    read = (
        form.read_array_header_1_0 if form.read_magic(file)[0] == 1 else form.read_array_header_2_0
    )
    header = _Header(*read(file), file.tell())
    if header.dtype.hasobject:
        raise FormatError("it holds pickled objects, which can run code; save plain arrays instead")
    if header.size > available - header.length:
        raise FormatError(
            f"it is cut off: it declares an array of shape {header.shape}; copy it again"
        )
    return header


def _whole(file: IO[bytes]) -> NDArray[Any]:
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _mapped_start(path: Path, offset: int, header: _Header, length: int) -> NDArray[Any]:
    order: Any = "F" if header.is_fortran else "C"
    mapped = np.memmap(path, header.dtype, "r", offset + header.length, header.shape, order)
    return np.array(mapped[peeking.start_of(header.shape, length)])


def _read_npy(source: File, request: Request) -> Groups:
    path = source.path
    with path.open("rb") as file:
        header = _header(file, path.stat().st_size)
        length = peeking.longest_axis([header.shape], request)
        array = _whole(file) if length is None else _mapped_start(path, 0, header, length)
        file.seek(header.length + header.size)
        after = file.read()
    if after.startswith(b'{"myocross"') and not told(request.layout):
        return _ours(array, after, request)
    variables = {name: array[name] for name in array.dtype.names or ()} or {"": array}
    request.findings.shapes |= dict.fromkeys(variables, header.shape)
    return read_variables(variables, request)


def _member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, header: _Header, length: int | None
) -> NDArray[Any]:
    is_cut = length is not None and max(header.shape, default=0) > length
    if length is not None and is_cut and member.compress_type == zipfile.ZIP_STORED:
        path = Path(str(archive.filename))
        with path.open("rb") as file:
            file.seek(member.header_offset)
            more = sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
        return _mapped_start(path, member.header_offset + _ZIP_HEADER.size + more, header, length)
    with archive.open(member) as file:
        if length is None or not is_cut or header.is_fortran:
            return _whole(file)[peeking.start_of(header.shape, length)]
        shape = (peeking.start_of(header.shape, length)[0].stop, *header.shape[1:])
        file.seek(header.length)
        content = file.read(math.prod(shape) * header.dtype.itemsize)
    return np.frombuffer(content, header.dtype).reshape(shape)[
        peeking.start_of(header.shape, length)
    ]


def _read_npz(source: File, request: Request) -> Groups:
    with zipfile.ZipFile(source.path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        within_limit(sum(member.file_size for member in members.values()))
        headers = {}
        for name, member in members.items():
            with archive.open(member) as file:
                headers[name] = _header(file, member.file_size)
        shapes = {name: header.shape for name, header in headers.items()}
        length = peeking.longest_axis(shapes.values(), request)
        variables = {
            n: np.asarray(_member(archive, members[n], headers[n], length)) for n in members
        }
    if "myocross" in variables and not told(request.layout):
        return _ours(variables["data"], variables["myocross"].item(), request)
    request.findings.shapes |= shapes
    return read_variables(variables, request)


def _ours(data: NDArray[Any], description: str | bytes, request: Request) -> Groups:
    return native.as_groups(native.restore(data, json.loads(description), request))


def _is_npz(file: File) -> bool:
    if not file.start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    with zipfile.ZipFile(file.path) as archive:
        names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


NPY = Format(
    "NumPy", lambda file: file.start.startswith(b"\x93NUMPY"), _read_npy, takes_layout=True
)
NPZ = Format("NumPy", _is_npz, _read_npz, takes_layout=True)
