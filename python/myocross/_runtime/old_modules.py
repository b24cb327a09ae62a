"""Lets pickle find the private modules of earlier releases, whose pickles name them."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_OLD_PICKLES = "myocross._recognition.old_pickles"
_NOW_IN = {
    "myocross._chain": _OLD_PICKLES,
    "myocross._foreign": _OLD_PICKLES,
    "myocross._recognizer": "myocross._recognition.recognizer",
    "myocross._regressor": "myocross._recognition.regressor",
    "myocross._report": "myocross._evaluation.report",
    "myocross.gait._synergies": "myocross.muscle._synergies",
    "myocross.gait._muscle": "myocross.gait",
    "myocross._shelf": "myocross._on_disk",
    "myocross._doubts": "myocross._warnings",
    "myocross._table": "myocross._display.table",
}


class OldModules:
    """A finder and loader, asked only for what no other one has found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NOW_IN else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NOW_IN[module.__name__])
