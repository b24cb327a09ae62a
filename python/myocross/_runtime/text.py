"""Bytes as text."""

from __future__ import annotations

import codecs

from .._errors import InputError

#: Left to choose among all code pages, the library misreads a Western header. Latin-1 takes any
#: bytes, so there is always an answer.
_USUAL_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
#: Without their mark, these fit a short name by chance. Real text in them has zero bytes.
_UNMARKED = ["utf_16_le", "utf_16_be"]
#: A table of numbers looks like no language, so no reading is turned down for that.
_ANY_MESS = 100.0
#: A lone `°` gives the library too little to go by.
_CONTEXT = b"  " * 32


def encoding_of(content: bytes, given: str | None = None) -> str:
    """The user's word, or else what the bytes fit best."""
    if given is not None:
        try:
            b"".decode(given)
            return codecs.lookup(given).name
        except (LookupError, TypeError):
            raise InputError(f"there is no encoding {given!r}") from None
    import charset_normalizer

    is_wide = b"\0" in content.rstrip(b"\0")
    found = charset_normalizer.from_bytes(
        content if is_wide else content + _CONTEXT,
        cp_isolation=_USUAL_ENCODINGS + _UNMARKED if is_wide else _USUAL_ENCODINGS,
        threshold=_ANY_MESS,
        preemptive_behaviour=False,
    ).best()
    assert found is not None
    return codecs.lookup(found.encoding).name


def decoded(content: bytes, encoding: str | None = None) -> str:
    return content.decode(encoding_of(content, encoding), "replace").removeprefix("\ufeff")
