"""A fitted pipeline's file. The core writes the pipeline, and this module what it is called."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._errors import FormatError, InputError, listed
from .._runtime import checks
from .._runtime.named_model import name_of
from .settings import Settings, Source, is_our_model, model_class, settle


@dataclass(frozen=True)
class Description:
    """What the core does not need to know of a pipeline, by its keys in the file."""

    #: As the user gave them, and what they came to.
    arguments: dict[str, Any]
    settings: dict[str, Any]
    labels: list[Any]
    channels: list[str]
    units: list[str | None]
    kind: str
    #: The fingerprints of the trials that it has learnt from.
    trials: list[int]
    #: For a regression, whose `labels` name its targets: each one's low, neutral and high value.
    reach: Sequence[Sequence[float]] = ()
    target_units: Sequence[str | None] = ()
    #: Whether the training samples were other than whole numbers, and so no ADC's values.
    has_fractions: bool = False
    #: The places of the channels that the filter leaves as they are.
    unfiltered: Sequence[int] = ()
    #: Every channel of the training trials, where the model does without some.
    given_channels: Sequence[str] = ()
    is_ring: bool = False

    def to_settings(self) -> Settings:
        """From the stored values, so that a later change of a default changes nothing here."""
        stored = dict(self.settings)
        source = Source(
            stored.pop("fs"), self.channels, self.kind, self.unfiltered, is_ring=self.is_ring
        )
        for found in ("counts", "rotation", "mirrored", "reversed"):
            stored.pop(found, None)
        # Stored thresholds may be what calibration found, and adapting is to find those anew.
        stored["threshold"] = self.arguments.get("threshold")
        return settle(source, **stored)


def _storable(value: Any) -> Any:
    if isinstance(value, np.random.RandomState):
        return None
    if is_our_model(value):
        return {"name": name_of(value), "params": value.get_params()}
    if hasattr(value, "to_dict") and all(isinstance(name, str) for name in value.index):
        return value.to_dict()
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _restored(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no tuples and no estimators."""
    if isinstance(model := values["model"], dict):
        params = {k: tuple(v) if isinstance(v, list) else v for k, v in model["params"].items()}
        model = model_class(model["name"])(**params)
    return {**values, "model": model, "band": values["band"] and tuple(values["band"])}


def save(pipeline: _core.Pipeline, description: Description, path: str | os.PathLike[str]) -> None:
    pipeline.require_own("save")
    if odd := [label for label in description.labels if not isinstance(label, (str, int, float))]:
        raise InputError(f"cannot save the labels {listed(odd)}; use strings or numbers")
    pipeline.save(checks.path(path), json.dumps(vars(description), default=_storable))


def load(path: str | os.PathLike[str]) -> tuple[_core.Pipeline, Description, Settings]:
    pipeline, text = _core.Pipeline.load(checks.path(path))
    try:
        stored = json.loads(text)
        description = Description(
            arguments=_restored(stored["arguments"]),
            settings=_restored(stored["settings"]),
            labels=stored["labels"],
            channels=stored["channels"],
            units=stored["units"],
            # Version 1 has none of these.
            kind=stored.get("kind", "atc" if stored["settings"]["counts"] else "emg"),
            trials=stored.get("trials", []),
            reach=stored.get("reach", ()),
            target_units=stored.get("target_units", ()),
            has_fractions=stored.get("has_fractions", False),
            # Nor has version 2 these.
            unfiltered=stored.get("unfiltered", ()),
            given_channels=stored.get("given_channels", ()),
            is_ring=stored.get("is_ring", False),
        )
        if len(description.labels) != pipeline.outputs:
            raise ValueError("its labels do not fit its model")
        return pipeline, description, description.to_settings()
    except (KeyError, TypeError, ValueError) as error:
        raise FormatError(f"{path} is damaged ({error}); save it again") from None
