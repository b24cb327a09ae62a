"""What a `features=` argument asks for."""

from __future__ import annotations

from typing import Any

from ._checks import several
from ._errors import InputError


def feature_names(features: Any) -> list[str]:
    names = several(features)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"features must be a name or a list of names, not {features!r}")
    if "atc" in map(str.lower, names):
        raise InputError(
            'ATC needs a threshold, so it stands alone: use mx.atc.count, or features="atc" in a '
            "Recognizer"
        )
    return [str(name) for name in names]
