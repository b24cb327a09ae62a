"""A fitted pipeline as a C header."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _core
from .._errors import warn
from .estimator import Estimator


@dataclass(frozen=True)
class Header:
    """An exported C header.

    Attributes
    ----------
    path
        Where it is.
    prefix
        What each of its names begins with.
    flash, ram
        The bytes of its constants, and of its arrays on the stack.
    """

    path: Path
    prefix: str
    flash: int
    ram: int


def _prefix_of(file: Path) -> str:
    """The file's name as a name in C, which begins with a letter."""
    name = re.sub(r"\W", "_", file.stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"model_{name}"


def export_c(
    estimator: Estimator, labels: list[Any], path: str | os.PathLike[str], prefix: str | None
) -> Header:
    pipeline = estimator._pipeline_for()
    pipeline.require_own("export")
    file = Path(path).expanduser()
    if prefix is None:
        prefix = _prefix_of(file)
    columns = [" ".join(column) for column in estimator._columns()]
    text, flash, ram = pipeline.c_header(prefix, columns, [str(label) for label in labels])
    _core.write_file(file, text.encode())
    settings = estimator._settings
    if settings.reject is not None or settings.vote > 1 or settings.twice or settings.steady:
        warn("the header gives each window's own class; rejection and smoothing are not in it")
    return Header(file, prefix, flash, ram)
