"""Bytes as text."""

from __future__ import annotations

from .._errors import FormatError

#: Left to choose among all code pages, the library misreads a Western header.
_USUAL_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def decoded(content: bytes) -> str:
    import charset_normalizer

    found = charset_normalizer.from_bytes(content, cp_isolation=_USUAL_ENCODINGS).best()
    if found is None:
        raise FormatError("it is no text in Unicode or Windows-1252; save it as UTF-8")
    return str(found)
