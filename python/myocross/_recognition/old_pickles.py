"""A fitted Recognizer or Regressor that the first release pickled.

That release advised pickling one that holds a scikit-learn model or a user's function. It kept the
pipeline's stages as plain values, which are put together here as the core now has them.
"""

from __future__ import annotations

import json
from dataclasses import fields
from typing import Any

from .. import _core
from ..features._wanted import UserFeature
from .fitted import Fitted
from .foreign import ForeignClassifier, ForeignRegressor
from .settings import Source, settle


class Chain:
    """Pickle fills it with `front`, `scaler`, `model`, `classes`, `rules` and `functions`."""


class Foreign:
    """Pickle fills it with `estimator` and `labels`."""


def _pipeline(chain: dict[str, Any], efforts: Any, memory: Any) -> _core.Pipeline:
    front, width = dict(chain["front"]), len(chain["scaler"]["mean"])
    if chain["functions"]:
        named = []
        if front["stage"] == "samples":
            front["stage"] = "nothing"
        else:
            named = _core.feature_columns(
                front["stage"]["features"], front["channels"], front["fs"]
            )
        front["function_width"] = width - len(named)
    fitted = chain["model"]
    foreign: object = None
    if isinstance(fitted, _core.Model):
        model = json.loads(fitted.__reduce__()[1][0])
    else:
        model = {"foreign": {"inputs": width, "outputs": len(chain["classes"]) or 1}}
        is_classifier = isinstance(fitted, Foreign)
        foreign = (
            ForeignClassifier(fitted.estimator, fitted.labels)
            if is_classifier
            else ForeignRegressor(fitted)
        )
    state = {
        "extractor": front,
        "scaler": chain["scaler"],
        "model": model,
        "rules": chain["rules"],
        "is_regression": not chain["classes"],
        "strength": [] if efforts is None else efforts.tolist(),
        "memory": memory
        and {
            "x": {"columns": width, "values": memory[0].ravel().tolist()},
            "classes": memory[1].tolist(),
        },
    }
    functions: list[object] = [UserFeature(function) for function in chain["functions"]]
    return _core.Pipeline(json.dumps(state), functions, foreign)


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of today, from those of any release."""
    state = _without_chain(state) if "_chain" in state else dict(state)
    if "_pipeline" in state:
        names = [field.name for field in fields(Fitted) if f"_{field.name}" in state]
        state["_fitted"] = Fitted(**{name: state.pop(f"_{name}") for name in names})
    return state


def _without_chain(state: dict[str, Any]) -> dict[str, Any]:
    state, used = dict(state), dict(state["settings_"])
    chain = vars(state.pop("_chain"))
    state["_pipeline"] = _pipeline(chain, state.pop("_efforts", None), state.pop("_memory", None))
    source = Source(used.pop("fs"), state.pop("_channels"), "atc" if used.pop("counts") else "emg")
    arguments = state.pop("_asked", {})
    del used["rotation"]
    state["_settings"] = settle(source, **used | {"threshold": arguments.get("threshold")})
    state["_arguments"] = arguments
    state["_learnt_from"] = set()
    if "target" in state:
        state["_targets"] = [state["target"]]
    return state
