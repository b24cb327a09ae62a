"""Names and units as EDF's header holds them: short, and in ASCII."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from .channels import distinct_names


def header_unit(unit: str | None) -> str:
    return _ascii(unit or "", 8)


def header_labels(channels: Sequence[str]) -> list[str]:
    """The channels' names as the header holds them: short, in ASCII, and still different."""
    labels = [_ascii(name, 16).replace("DF Annotations", "DF annotations") for name in channels]
    if len(set(labels)) == len(labels) and all(labels):
        return labels
    return distinct_names([label[:12].strip() or "ch" for label in labels])


def _ascii(text: str, width: int) -> str:
    text = unicodedata.normalize("NFKD", re.sub("[\u00b5\u03bc]", "u", text).replace("°", "deg"))
    return re.sub(r"[^ -~]", "", text)[:width].strip()
