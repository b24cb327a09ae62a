"""The publishers' checksums. No file that they do not cover is ever fetched."""

from __future__ import annotations

import functools
import gzip
import hashlib
from collections.abc import Iterable, Mapping
from importlib import resources

_GIT_DIGITS = 40


@functools.cache
def checksums(name: str) -> dict[str, str]:
    """A digest for each file, or for a folder of very many, whose name then ends in a slash.

    A file's is its SHA-256, or else its hash in git. A folder's is the SHA-256 of its files' own,
    joined in the order of their names.
    """
    packed = resources.files(__package__) / "data" / "checksums" / f"{name}.sha256.gz"
    lines = gzip.decompress(packed.read_bytes()).decode().splitlines()
    return {path: digest for digest, path in (line.split("  ", 1) for line in lines)}


def batches(name: str, files: Iterable[str]) -> dict[str, list[str]]:
    """The files that each digest covers."""
    covered: dict[str, list[str]] = {}
    for file in files:
        key = file if file in checksums(name) else file.rpartition("/")[0] + "/"
        covered.setdefault(key, []).append(file)
    return covered


def is_as_published(name: str, key: str, contents: Mapping[str, bytes]) -> bool:
    expected = checksums(name)[key]
    if len(expected) == _GIT_DIGITS:
        blob = b"blob %d\0" % len(contents[key]) + contents[key]
        return hashlib.sha1(blob, usedforsecurity=False).hexdigest() == expected
    joined = "".join(hashlib.sha256(contents[file]).hexdigest() for file in sorted(contents))
    return expected == (
        hashlib.sha256(joined.encode()).hexdigest() if key.endswith("/") else joined
    )
