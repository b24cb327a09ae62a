"""What happens to a view when its notebook cell is run again.

The view is closed, with the devices that the cell opened for it. It then waits for the next view of
its class that the cell makes, which takes over its trials. So a cell that fails loses nothing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from .._runtime import notebook

if TYPE_CHECKING:
    from ._view import View

V = TypeVar("V", bound="View")

_open: list[View] = []
_retired: list[View] = []


def open_views() -> list[View]:
    return list(_open)


def _before_cell(info: Any) -> None:
    cell = getattr(info, "cell_id", None)
    for view in [view for view in _open if cell and view._cell == cell]:
        devices = [device for device in view._devices() if device._cell == cell]
        view._picture.forget()
        view.close()
        _retired.append(view)
        for device in devices:
            device.close()


def enter(view: V) -> V | None:
    """Notes a new view. Gives the one that its cell made the last time, if there was one."""
    _open.append(view)
    shell = notebook.shell()
    if shell and _before_cell not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _before_cell)
    for earlier in _retired:
        if earlier._cell == view._cell and isinstance(earlier, type(view)):
            _retired.remove(earlier)
            return earlier
    return None


def leave(view: View) -> None:
    if view in _open:
        _open.remove(view)
