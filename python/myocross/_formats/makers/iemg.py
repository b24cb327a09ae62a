"""The files of the iEMG: one of 12-bit samples for each pad."""

from __future__ import annotations

import re

import numpy as np

from ..._errors import FormatError
from ..._recording import Recording
from ...exceptions import DamagedFileWarning
from ..channels import Groups, Request
from ..sources import File, Format

_LARGEST_CODE = 4095


def _is_pad_file(file: File) -> bool:
    return bool(re.fullmatch(r"emg\d+\.dat", file.path.name, re.I))


def _read_pad_file(file: File, request: Request) -> Groups:
    path = file.path
    content = path.read_bytes()
    if len(content) < 2:
        raise FormatError("it is empty, as the iEMG's files 5 to 8 are: only four pads were built")
    codes = np.frombuffer(content, "<u2", len(content) // 2)
    if codes.max() > _LARGEST_CODE:
        raise FormatError(
            "it has values of over 12 bits, so it is no file of the iEMG's, or is damaged"
        )
    if len(content) % 2:
        request.note(DamagedFileWarning, "its last sample is cut off, and was left out")
    return {
        "emg": Recording(
            codes / (_LARGEST_CODE // 2) - 1,
            request.fs or 1000,
            [path.stem],
            info={"device": "iemg"},
        )
    }


PAD_FILE = Format("iEMG pad file", _is_pad_file, _read_pad_file)
