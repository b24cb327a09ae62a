"""Drawing a picture, without importing Matplotlib before one is wanted."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(picture: str, simulated: bool, *args: Any, **options: Any) -> Axes:
    """Call `module.function` in `plots`, which is only now imported."""
    module, _, function = picture.partition(".")
    ax = getattr(import_module(f".plots.{module}", __package__), function)(*args, **options)
    if simulated:
        ax.set_title("simulated", loc="right", style="italic")
    return ax
