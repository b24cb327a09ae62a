"""A fitted Recognizer as a file, or as a C header."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._chain import Chain
from ._errors import FormatError, InputError, listed, warn
from ._estimator import named_model
from ._feature_list import function_name

if TYPE_CHECKING:
    from ._recognizer import Recognizer


def _own_chain(recognizer: Recognizer, verb: str) -> Chain:
    chain = recognizer._fitted()
    if not isinstance(chain.model, _core.Model):
        raise InputError(
            f"cannot {verb} {chain.model.name}, which is not one of mx.models; use one of those, "
            "or pickle the Recognizer yourself"
        )
    if chain.functions:
        raise InputError(
            f"cannot {verb} your function {listed(map(function_name, chain.functions))}, since the "
            "file holds no code; use named features, or pickle the Recognizer yourself"
        )
    return chain


def _storable(value: Any) -> Any:
    if isinstance(value, np.random.RandomState):
        return None
    if hasattr(value, "_core_params"):
        return {"name": value._name, "params": value.get_params()}
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _restored(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no tuples and no estimators."""
    if isinstance(model := values["model"], dict):
        params = {k: tuple(v) if isinstance(v, list) else v for k, v in model["params"].items()}
        model = named_model(model["name"], **params)
    return {**values, "model": model, "band": values["band"] and tuple(values["band"])}


def save(recognizer: Recognizer, path: str | os.PathLike[str]) -> None:
    chain = _own_chain(recognizer, "save")
    if odd := [v for v in recognizer.labels_ if not isinstance(v, (str, int, float))]:
        raise InputError(f"cannot save the labels {listed(odd)}; use strings or numbers")
    description = {
        "arguments": recognizer._asked,
        "settings": recognizer.settings_,
        "labels": recognizer.labels_,
        "channels": recognizer._channels,
        "units": recognizer._units,
        "efforts": recognizer._efforts,
        "memory": recognizer._memory,
    }
    text = json.dumps(description, default=_storable)
    _core.save_recognizer(
        os.path.expanduser(path), chain.front, chain.scaler, chain.model, chain.rules, text
    )


def load(cls: type[Recognizer], path: str | os.PathLike[str]) -> Recognizer:
    front, scaler, model, rules, text = _core.load_recognizer(os.path.expanduser(path))
    try:
        stored = json.loads(text)
        self = cls(**_restored(stored["arguments"]))
        self.settings_, self.labels_ = _restored(stored["settings"]), stored["labels"]
        self._channels, self._units = stored["channels"], stored["units"]
        self._efforts, (rows, classes) = np.array(stored["efforts"]), stored["memory"]
        self._memory = np.array(rows, dtype=np.float64), np.array(classes, dtype=np.uint32)
        if len(self.labels_) != model.details()["classes"]:
            raise ValueError("its labels do not fit its model")
    except (KeyError, TypeError, ValueError) as error:
        raise FormatError(f"{path} is damaged ({error}); save it again") from None
    self._chain = Chain(front, scaler, model, list(range(len(self.labels_))), rules, [])
    self._asked = self.get_params(deep=False)
    return self


@dataclass(frozen=True)
class Header:
    """An exported header: the bytes of its constants, and of its arrays on the stack."""

    path: Path
    prefix: str
    flash: int
    ram: int


def export_c(recognizer: Recognizer, path: str | os.PathLike[str], prefix: str | None) -> Header:
    chain, file = _own_chain(recognizer, "export"), Path(path).expanduser()
    if prefix is None:
        prefix = re.sub(r"^(?![A-Za-z])", "model_", re.sub(r"\W", "_", file.stem, flags=re.A))
    columns, labels = (
        [" ".join(c) for c in recognizer._columns()],
        list(map(str, recognizer.labels_)),
    )
    text, flash, ram = _core.c_header(prefix, chain.scaler, chain.model, columns, labels)
    _core.write_file(file, text.encode())
    if chain.rules["reject"] is not None or chain.rules["vote"] > 1 or chain.rules["twice"]:
        warn("the header gives each window's own class; rejection and smoothing are not in it")
    return Header(file, prefix, flash, ram)
