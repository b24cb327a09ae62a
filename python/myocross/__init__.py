"""Surface EMG analysis built around the Average Threshold Crossing (ATC).

>>> import myocross as mx
>>> data = mx.datasets.load("hand-signs")
>>> report = mx.evaluate(mx.Recognizer(features="atc", model="svm"), data)

Research software, not a medical device.
"""

from __future__ import annotations

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._core import __version__ as __version__
from ._errors import (
    DeviceError,
    DeviceTimeoutError,
    FileError,
    FormatError,
    InputError,
    MissingExtraError,
    MissingFileError,
    MyocrossError,
    MyocrossWarning,
)
from ._runtime.old_modules import OldModules as _OldModules

if _TYPE_CHECKING:
    from . import (
        atc,
        control,
        datasets,
        devices,
        ecg,
        exceptions,
        features,
        fes,
        gait,
        labels,
        models,
        motion,
        muscle,
        signal,
        stats,
        views,
    )
    from ._dataset import Dataset
    from ._evaluation.comparing import compare
    from ._evaluation.evaluate import evaluate
    from ._evaluation.rank import rank
    from ._evaluation.report import Report
    from ._evaluation.sweep import sweep
    from ._formats import read, read_all
    from ._formats.inspection import inspect
    from ._formats.layout import Layout
    from ._formats.trials import read_trials
    from ._recognition.recognizer import Recognizer
    from ._recognition.regressor import Regressor
    from ._recording import Recording
    from ._runtime.threads import get_threads, set_threads
    from ._study import Study
    from .signal._epochs import epochs
    from .signal._joining import align, join
    from .stats._measure import measure
    from .stats._methods import methods
    from .stats._screen import screen

__all__ = [
    "Dataset",
    "DeviceError",
    "DeviceTimeoutError",
    "FileError",
    "FormatError",
    "InputError",
    "Layout",
    "MissingExtraError",
    "MissingFileError",
    "MyocrossError",
    "MyocrossWarning",
    "Recognizer",
    "Recording",
    "Regressor",
    "Report",
    "Study",
    "align",
    "atc",
    "compare",
    "control",
    "datasets",
    "devices",
    "ecg",
    "epochs",
    "evaluate",
    "exceptions",
    "features",
    "fes",
    "gait",
    "get_threads",
    "inspect",
    "join",
    "labels",
    "measure",
    "methods",
    "models",
    "motion",
    "muscle",
    "rank",
    "read",
    "read_all",
    "read_trials",
    "screen",
    "set_threads",
    "signal",
    "stats",
    "sweep",
    "views",
]

_sys.meta_path.append(_OldModules())

# Everything is imported on first use, so that `import myocross` does not wait for pandas.
_HOMES = {
    "Dataset": "_dataset",
    "Recognizer": "_recognition.recognizer",
    "Recording": "_recording",
    "Regressor": "_recognition.regressor",
    "rank": "_evaluation.rank",
    "sweep": "_evaluation.sweep",
    "Report": "_evaluation.report",
    "compare": "_evaluation.comparing",
    "evaluate": "_evaluation.evaluate",
    "get_threads": "_runtime.threads",
    "Study": "_study",
    "align": "signal._joining",
    "epochs": "signal._epochs",
    "screen": "stats._screen",
    "inspect": "_formats.inspection",
    "Layout": "_formats.layout",
    "read_trials": "_formats.trials",
    "join": "signal._joining",
    "measure": "stats._measure",
    "methods": "stats._methods",
    "read": "_formats",
    "read_all": "_formats",
    "set_threads": "_runtime.threads",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'myocross' has no attribute {name!r}")
        module = _import_module(f".{_HOMES.get(name, name)}", __name__)
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
