"""A file of bare binary numbers, with no header that tells their type."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from ..exceptions import DamagedFileWarning
from . import arranged
from .channels import Groups, Request
from .findings import Item, Reading
from .layout import Layout

_WHOLE = ("<i2", "<u2", ">i2", ">u2", "<i4", ">i4", "i1", "u1")
_FLOATS = ("<f4", "<f8", ">f4", ">f8")
#: Bytes of another type, read as floats, mostly lie outside this range.
_LEAST, _MOST = 1e-15, 1e9
_PLAUSIBLE_SHARE = 0.999
_MOST_CHANNELS = 64
#: Of several counts of channels that fit within so many bits for each sample, the lowest is taken.
_NEARLY = 0.15
#: The bits that any word costs. Without them, the two halves of a word would pass for channels.
_FOR_EACH_WORD = 3
_LOOKED_AT = 1 << 16
_OFFERED = 3
#: Four of the widest numbers, which is the least that can be called smooth.
_FEWEST_BYTES = 32


def read(path: Path, request: Request) -> Groups:
    layout = request.layout
    dtype, count, skipped = np.dtype(layout.dtype), layout.channels or 1, layout.header_bytes or 0
    size = path.stat().st_size - skipped
    rows, spare = divmod(size, dtype.itemsize * count)
    if rows < 1:
        raise InputError(
            f"its {size + skipped} bytes hold no whole sample of the layout's channels"
        )
    axes = layout.axes or ("time", "channel")
    if sorted(axes) != ["channel", "time"]:
        raise InputError('bare words have the axes "time" and "channel", in either order')
    if spare:
        doubt = f"{spare} bytes are left over after {rows} samples of {count} channels"
        if axes[0] == "channel":
            raise InputError(f"{doubt}; check the layout's dtype, channels and header_bytes")
        request.note(DamagedFileWarning, f"{doubt}; it is cut off, or the layout does not fit")
    if axes[0] == "time":
        rows = request.bytes_to_read(size) // (dtype.itemsize * count)
    shape = (rows, count) if axes[0] == "time" else (count, rows)
    values = np.fromfile(path, dtype, rows * count, offset=skipped).reshape(shape)
    request.findings.items.append(Item.of("words", values))
    told = replace(layout, axes=axes, dtype=None, channels=None, header_bytes=None)
    return arranged.read({"": values}, replace(request, layout=told))


def _bits(values: np.ndarray, channels: int) -> float:
    """About how many bits it takes to tell each sample from its channel's last one."""
    steps = np.abs(values[channels:] - values[:-channels])
    return float(np.log2(steps + (np.median(steps[steps > 0]) / 8 if steps.any() else 1)).mean())


def _channels(values: np.ndarray) -> tuple[int, float]:
    counts = range(1, min(_MOST_CHANNELS, len(values) // 4) + 1)
    bits = np.array([_bits(values, count) for count in counts])
    best = int(np.argmax(bits <= bits.min() + _NEARLY))
    return counts[best], float(bits[best])


def readings(start: bytes) -> list[Reading]:
    """The types and counts of channels under which the first bytes make the smoothest signal."""
    start = start[: min(len(start), _LOOKED_AT) // 8 * 8]
    if len(start) < _FEWEST_BYTES:
        return []
    scored = []
    for name in (*_FLOATS, *_WHOLE):
        dtype = np.dtype(name)
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(start, dtype).astype(float)
        if dtype.kind == "f":
            sizes = np.abs(values[values != 0])
            if not len(sizes) or np.mean((sizes > _LEAST) & (sizes < _MOST)) < _PLAUSIBLE_SHARE:
                continue
            values = np.nan_to_num(values, posinf=0, neginf=0)
        channels, bits = _channels(values)
        # Plausible floats are no chance. Whole numbers are judged by the bits of each byte.
        scored.append(
            (
                -np.inf if dtype.kind == "f" else (bits + _FOR_EACH_WORD) / dtype.itemsize,
                name,
                channels,
            )
        )
    scored.sort(key=lambda each: each[0])
    return [
        Reading(
            f"it holds bare words of {np.dtype(name).name}; the count of channels is a guess",
            Layout(dtype=name, channels=channels),
        )
        for _, name, channels in scored[:_OFFERED]
    ]
