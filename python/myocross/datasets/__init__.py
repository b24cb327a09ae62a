"""Public recordings, by name. `datasets/` in the repository has a page on each set."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable

from .. import _checks
from .._dataset import Dataset
from ._catalogue import CATALOGUE

__all__ = ["load", "names"]


def names() -> list[str]:
    """The sets that `load` knows."""
    return list(CATALOGUE)


def load(
    name: str,
    path: str | os.PathLike[str] | None = None,
    subjects: Iterable[Hashable] | Hashable | None = None,
) -> Dataset:
    """Load a named set.

    `"hand-signs"` ships with myocross. The others are read from `path`, which is the publisher's
    folder or a zip of it, or else from `name/` or `name.zip` in `$MYOCROSS_DATA` (by default your
    cache folder). Where no `subjects` are named, a copy that holds only some gives those, and
    says so.
    """
    one = isinstance(subjects, str) or not isinstance(subjects, Iterable)
    wanted = None if subjects is None else [subjects] if one else list(subjects)  # type: ignore[arg-type]
    return CATALOGUE[_checks.choice("the dataset's name", name, CATALOGUE)](path, wanted)
