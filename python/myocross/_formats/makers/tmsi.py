"""TMSi's Poly5: a header, a description of each half of each channel, and blocks of floats."""

from __future__ import annotations

import re
import struct

import numpy as np

from ..._description.units import tidy_unit
from ..._errors import FormatError
from ...exceptions import DamagedFileWarning
from ..channels import (
    Channel,
    Groups,
    Request,
    gather,
)
from ..sources import File, Format

_SIGNATURE = b"POLY SAMPLE FILE"
#: After the title: the rate, the 16-bit signals, the samples, the blocks and the samples in each.
_HEADER = struct.Struct("<114xH3xHI18xIH68x")
_DESCRIPTION = struct.Struct("<41p4x11p80x")
_BLOCK_HEADER = 86


def _read(file: File, request: Request) -> Groups:
    content = request.content(file.path)
    fs, halves, samples, _, in_a_block = _HEADER.unpack_from(content)
    # Each float is described as two signals, "(Lo) name" and "(Hi) name".
    places = range(_HEADER.size, _HEADER.size + halves * _DESCRIPTION.size, 2 * _DESCRIPTION.size)
    texts = request.texts([text for at in places for text in _DESCRIPTION.unpack_from(content, at)])
    described = list(zip(texts[::2], texts[1::2], strict=True))
    if not described or not all(name.startswith("(Lo) ") for name, _ in described):
        raise FormatError("it is a Poly5 file of 16-bit values; export it as EDF from its program")
    row_size = 4 * len(described)
    block_size = _BLOCK_HEADER + row_size * in_a_block
    starts = range(places.stop, len(content), block_size)
    body = b"".join(content[at + _BLOCK_HEADER : at + block_size] for at in starts)
    held = len(body) // row_size
    if held < samples:
        request.note(DamagedFileWarning, f"it is cut off: it holds {held} of its {samples} samples")
    rows = min(held, samples or held)
    columns = np.frombuffer(body, "<f4", rows * len(described)).reshape(rows, len(described)).T
    channels = []
    for (name, unit), values in zip(described, columns, strict=True):
        name, plain = name.removeprefix("(Lo) "), tidy_unit(unit)
        is_service = re.search("(?i)counter|status|saw|digi", name)
        kind = "other" if is_service else None
        channels.append(Channel(name, values, float(fs), plain, kind))
    return gather(channels, request)


POLY5 = Format("TMSi Poly5", lambda file: file.start.startswith(_SIGNATURE), _read)
