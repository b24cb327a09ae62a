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
    """The sets that `load` knows.

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> "3dc" in mx.datasets.names()
    True
    """
    return [*CATALOGUE, "ninapro"]


def load(
    name: str,
    path: str | os.PathLike[str] | None = None,
    subjects: Iterable[Hashable] | Hashable | None = None,
    *,
    fs: float | None = None,
) -> Dataset:
    """Load a public dataset.

    `"hand-signs"` ships with myocross. The others are downloaded when they are first asked for, but
    for `"ninapro"`, which is read from your own `.mat` files.

    Parameters
    ----------
    name
        One of `names()`.
    path
        The publisher's folder, or a zip of it. The default is `name/` or `name.zip` in
        `$MYOCROSS_DATA`, which by default is your cache folder.
    subjects
        One or several. By default all, or those that a partial copy holds, with a warning.
    fs
        The rate in Hz, for Ninapro files that state none.

    Returns
    -------
    Dataset
        A large one stays on disk, and its trials are read when they are needed.

    Examples
    --------
    >>> mx.datasets.load("hand-signs")
    <Dataset: 120 trials, 2 subjects, 5 labels, 8 channels at 250 Hz>
    """
    wanted = None if subjects is None else checks.several(subjects)
    if checks.choice("the dataset's name", name, names()) == "ninapro":
        return _ninapro.load(path, wanted, checks.optional("fs", fs))
    if fs is not None:
        raise InputError(f"{name} has a known rate; leave fs out")
    return CATALOGUE[name](path, wanted)


def table(name: str) -> pd.DataFrame:
    """A small table of published figures, as printed.

    Parameters
    ----------
    name
        Such as `"armband-power"`. A wrong name's error lists them all.

    Returns
    -------
    DataFrame
        Its `attrs["credit"]` names the source.

    Examples
    --------
    >>> mx.datasets.table("armband-power").attrs["credit"].endswith("Table 6.6")
    True
    """
    checks.choice("the table's name", name, _CREDITS)
    with (resources.files(__package__) / "data" / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["credit"] = _CREDITS[name]
    return frame
