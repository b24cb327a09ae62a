"""The header of EDF and BDF: its fields, and names as it holds them, short and in ASCII."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction

from .._errors import FormatError
from .channels import distinct_names

#: The width of each field, in the order of the file: first the file's own, then each signal's.
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "variant": 44,
    "records": 8,
    "record_seconds": 8,
    "signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples": 8,
    "reserved": 32,
}
#: The bytes of either set of fields.
PART = 256

Fields = dict[str, bytes]


def _unpacked(content: bytes, widths: dict[str, int], count: int) -> list[Fields]:
    """Each field stands for all signals in turn. Some writers pad with zero bytes."""
    entries: list[Fields] = [{} for _ in range(count)]
    at = 0
    for name, width in widths.items():
        for entry in entries:
            entry[name] = content[at : at + width].replace(b"\0", b" ").strip()
            at += width
    return entries


def unpack(content: bytes) -> tuple[Fields, list[Fields]]:
    """The fields of the file, and those of each signal."""
    (of_file,) = _unpacked(content, FILE_FIELDS, 1)
    count = int(of_file["signals"])
    if count < 1 or len(content) < PART * (count + 1):
        raise FormatError(
            f"its header is cut off, or its {count} signals are too many for its size"
        )
    return of_file, _unpacked(content[PART : PART * (count + 1)], SIGNAL_FIELDS, count)


def pack(entries: Sequence[Mapping[str, object]], widths: dict[str, int]) -> bytes:
    cells = (
        str(entry.get(name, "")).ljust(width) for name, width in widths.items() for entry in entries
    )
    return "".join(cells).encode("latin-1")


def number(field: bytes) -> Fraction:
    """Some writers use their own language's decimal comma."""
    return Fraction(repr(float(field.replace(b",", b"."))))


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
