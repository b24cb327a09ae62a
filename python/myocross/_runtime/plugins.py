"""What other packages add, through their entry points."""

from __future__ import annotations

import functools
from typing import Any

from .._errors import warn
from ..exceptions import ArgumentWarning


@functools.cache
def installed(group: str) -> dict[str, Any]:
    """Each by its name. One that cannot be imported is named, and must not stop the others."""
    from importlib.metadata import entry_points

    found = {}
    for entry in entry_points(group=group):
        try:
            found[entry.name] = entry.load()
        except Exception as error:
            warn(
                ArgumentWarning,
                f"{entry.value}, which adds to {group}, cannot be imported: {error!r}",
            )
    return found
