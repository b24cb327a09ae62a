"""Which notebook cell is running."""

from __future__ import annotations

import sys
from typing import Any


def shell() -> Any:
    """IPython's, if this runs in one."""
    ipython = sys.modules.get("IPython")
    return ipython and ipython.get_ipython()


def current_cell() -> str | None:
    """Its id, which only a notebook's kernel has."""
    if not hasattr(shell(), "get_parent"):
        return None
    request: dict[str, Any] = shell().get_parent() or {}
    return request.get("metadata", {}).get("cellId")
