"""HDF5 of no known program, through h5py. Its datasets are variables, and need a layout."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import FormatError
from . import beside, peeking, readings
from .channels import Groups, Request, extra, within_limit
from .findings import Item
from .layout import told
from .sources import File, Format
from .variables import read_variables


def _plain(value: Any, request: Request) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "OS":
        return array
    parts = [item if isinstance(item, bytes) else str(item).encode() for item in array.ravel()]
    return np.array(request.texts(parts)).reshape(array.shape)


def _read(file: File, request: Request) -> Groups:
    h5py = extra("h5py")
    variables: beside.Variables = {}
    with h5py.File(file.path) as root:
        nodes = {"": root}
        root.visititems(lambda name, node: nodes.update({name.replace("/", "."): node}))
        stored = {
            n: node
            for n, node in nodes.items()
            if isinstance(node, h5py.Dataset) and node.shape is not None
        }
        shapes = {name: node.shape for name, node in stored.items()}
        length = peeking.longest_axis(shapes.values(), request)
        if length is None:
            within_limit(8 * sum(map(math.prod, shapes.values())))
        for name, node in nodes.items():
            if name in stored:
                array = np.asarray(node[peeking.start_of(node.shape, length)])
                fields = {f"{name}.{field}": array[field] for field in array.dtype.names or ()}
                variables |= {n: _plain(a, request) for n, a in (fields or {name: array}).items()}
            for key, value in node.attrs.items():
                variables[f"{name}.{key}".lstrip(".")] = _plain(value, request)
    request.findings.shapes |= shapes
    if told(request.layout):
        return read_variables(variables, request)
    request.findings.items += [Item.of(n, a, shapes.get(n)) for n, a in variables.items()]
    request.findings.rates |= beside.possible_rates(variables)
    request.findings.readings += readings.of(variables, shapes)
    raise FormatError("it is an HDF5 file of no known layout; say where its signal is with layout=")


HDF5 = Format("HDF5", lambda file: file.start.startswith(b"\x89HDF"), _read, takes_layout=True)
