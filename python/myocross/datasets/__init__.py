"""Public recordings, by name. `datasets/` in the repository has a page on each set."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from importlib import resources

import pandas as pd

from .._dataset import Dataset
from .._errors import InputError
from .._runtime import checks
from . import _ninapro
from ._catalogue import CATALOGUE

__all__ = ["load", "names", "table"]

_THESIS = "the ATC thesis (Politecnico di Torino)"
_CREDITS = {
    "3dc-published": "Côté-Allard et al., Sensors 19(12):2811, 2019: their repository's results",
    "apollux-power": f"{_THESIS}, Table 4.2",
    "armband-confusion": f"{_THESIS}, Fig. 6.23",
    "armband-metrics": f"{_THESIS}, Fig. 6.23 and Table 6.5",
    "armband-power": f"{_THESIS}, Table 6.6",
    "fes-outcomes": f"{_THESIS}, Table 5.8",
    "knee-repetitions": "model-labelled from plots of the lower-limb set",
}


def names() -> list[str]:
    """The sets that `load` knows."""
    return [*CATALOGUE, "ninapro"]


def load(
    name: str,
    path: str | os.PathLike[str] | None = None,
    subjects: Iterable[Hashable] | Hashable | None = None,
    *,
    fs: float | None = None,
) -> Dataset:
    """Load a named set.

    `"hand-signs"` ships with myocross. The others are read from `path`, which is the publisher's
    folder or a zip of it, or else from `name/` or `name.zip` in `$MYOCROSS_DATA` (by default your
    cache folder). What is missing there is downloaded. Where no `subjects` are named, a copy that
    holds only some gives those, and says so.

    `"ninapro"` is read from your own `.mat` files. `fs` is for those of them that state no rate.
    """
    wanted = None if subjects is None else checks.several(subjects)
    if checks.choice("the dataset's name", name, names()) == "ninapro":
        return _ninapro.load(path, wanted, checks.optional("fs", fs))
    if fs is not None:
        raise InputError(f"{name} has a known rate; leave fs out")
    return CATALOGUE[name](path, wanted)


def table(name: str) -> pd.DataFrame:
    """A small table of published figures, as printed. `attrs["credit"]` names its source."""
    checks.choice("the table's name", name, _CREDITS)
    with (resources.files(__package__) / "data" / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["credit"] = _CREDITS[name]
    return frame
