"""What a `features=` argument asks for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ._errors import InputError


def feature_names(features: Any) -> list[str]:
    many = isinstance(features, Iterable) and not isinstance(features, str)
    names = list(features) if many else [features]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"features must be a name or a list of names, not {features!r}")
    if "atc" in map(str.lower, names):
        raise InputError(
            'ATC needs a threshold, so it stands alone: use mx.atc.count, or features="atc" in a '
            "Recognizer"
        )
    return [str(name) for name in names]
