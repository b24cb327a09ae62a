"""NumPy's `.npy` and `.npz`, never unpickled."""

from __future__ import annotations

import json
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError
from . import own
from .channels import Groups, Request, within_limit
from .sources import File, Format
from .variables import from_variables


def _npy(file: IO[bytes], available: int) -> NDArray[Any]:
    """The header is checked first, so that nothing is unpickled or allocated on its word."""
    form = np.lib.format
    header = (
        form.read_array_header_1_0 if form.read_magic(file)[0] == 1 else form.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise FormatError("it holds pickled objects, which can run code; save plain arrays instead")
    if math.prod(shape) * dtype.itemsize > available - file.tell():
        raise FormatError(f"it is cut off: it declares an array of shape {shape}; copy it again")
    file.seek(0)
    return form.read_array(file, allow_pickle=False)


def _read_npy(source: File, request: Request) -> Groups:
    path = source.path
    with path.open("rb") as file:
        array = _npy(file, path.stat().st_size)
        after = file.read()
    if after.startswith(b'{"myocross"'):
        return _ours(array, after, request)
    if array.dtype.names:
        return from_variables({name: array[name] for name in array.dtype.names}, request)
    return from_variables({"": array}, request)


def _read_npz(source: File, request: Request) -> Groups:
    variables = {}
    with zipfile.ZipFile(source.path) as archive:
        within_limit(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                variables[member.filename.removesuffix(".npy")] = _npy(file, member.file_size)
    if "myocross" in variables:
        return _ours(variables["data"], variables["myocross"].item(), request)
    return from_variables(variables, request)


def _ours(data: NDArray[Any], description: str | bytes, request: Request) -> Groups:
    return own.as_groups(own.restore(data, json.loads(description), request))


def _is_npz(file: File) -> bool:
    if not file.start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    with zipfile.ZipFile(file.path) as archive:
        names = archive.namelist()
    return bool(names) and all(name.endswith(".npy") for name in names)


NPY = Format("NumPy", lambda file: file.start.startswith(b"\x93NUMPY"), _read_npy)
NPZ = Format("NumPy", _is_npz, _read_npz)
