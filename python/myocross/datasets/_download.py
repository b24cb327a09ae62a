"""Fetching a publisher's files, one by one, at a pinned commit."""

from __future__ import annotations

import contextlib
import functools
import gzip
import logging
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from urllib.parse import quote

from .._display.progress import Bar
from .._errors import FileError

_HOST = "https://raw.githubusercontent.com"


@functools.cache
def checksums(name: str) -> dict[str, str]:
    """The SHA-256 of every file that may be fetched. No other path is ever written."""
    packed = resources.files(__package__) / "data" / "checksums" / f"{name}.sha256.gz"
    lines = gzip.decompress(packed.read_bytes()).decode().splitlines()
    return {line[66:]: line[:64] for line in lines}


def download(name: str, repository: str, commit: str, files: Sequence[str], folder: Path) -> None:
    """pooch moves each file into place only once it is whole and its checksum is right."""
    import pooch

    base = f"{os.environ.get('MYOCROSS_MIRROR', _HOST).rstrip('/')}/{repository}/{commit}"
    bar, logger = Bar(f"downloading {name}", unit="file"), pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        for done, file in enumerate(files):
            bar.show(done, len(files))
            url, target = f"{base}/{quote(file)}", folder / file
            try:
                pooch.retrieve(url, f"sha256:{checksums(name)[file]}", target.name, target.parent)
            except (OSError, ValueError) as error:
                with contextlib.suppress(OSError):  # The empty folders that pooch made.
                    for empty in [p for p in target.parents if p.is_relative_to(folder)]:
                        empty.rmdir()
                why = "its checksum is wrong" if "SHA256" in str(error) else type(error).__name__
                raise FileError(
                    f"cannot fetch {name} ({why}); {len(files) - done} files are missing. Try "
                    f"again, or save {url} as {target}. For the whole set at once, save "
                    f"https://github.com/{repository}/archive/{commit}.zip as {folder}.zip. "
                    "$MYOCROSS_DATA sets the folder"
                ) from error
    finally:
        logger.setLevel(level)
        bar.close()
