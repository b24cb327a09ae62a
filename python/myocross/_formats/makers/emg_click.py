"""A terminal program's log of an EMG click."""

from __future__ import annotations

import re

from ...exceptions import GapWarning
from ..channels import Groups, Request
from ..sources import Format, Text

#: At least this share of its lines are whole readings.
_WHOLE = 0.6


def _click_lines(text: str) -> list[str]:
    """Less the banners that terminal programs add."""
    lines = (line.strip().replace(",", ".") for line in text.splitlines())
    return [line for line in lines if line and not re.search(r"[A-Za-z]{3}|^[=~#-]{3}", line)]


def _is_click_log(text: Text) -> bool:
    if ".log" not in [suffix.lower() for suffix in text.path.suffixes]:
        return False
    lines = _click_lines(text.start)
    good = sum(bool(re.fullmatch(r"\d\.\d\d", line)) for line in lines)
    return good > _WHOLE * len(lines)


def _read_click_log(text: Text, request: Request) -> Groups:
    from ...devices import decode
    from ...devices._recordings import troubles

    groups = decode("emg-click", "\n".join(_click_lines(text.whole)).encode(), fs=request.fs)
    if trouble := troubles(groups["emg"].info):
        request.note(GapWarning, trouble)
    return groups


CLICK_LOG = Format("EMG click log", _is_click_log, _read_click_log)
