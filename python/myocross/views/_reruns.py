"""What happens to a view when its notebook cell is run again.

The view is closed, with the devices that the cell opened for it. It then waits for the next view of
its class that the cell makes, which takes over its trials. So a cell that fails loses nothing.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from .._runtime import notebook
from ..devices._device import Device, connection_of
from ._picture import LastPicture

if TYPE_CHECKING:
    from ._view import View

V = TypeVar("V", bound="View")


class Entry(NamedTuple):
    view: View
    #: The cell that made it.
    cell: str | None
    devices: Callable[[], list[Device]]
    picture: LastPicture


_open: list[Entry] = []
_retired: list[Entry] = []
_successors: weakref.WeakKeyDictionary[View, Any] = weakref.WeakKeyDictionary()


def open_views() -> list[View]:
    return [entry.view for entry in _open]


def newest_of(view: V) -> V:
    """This view, or the one that took its place when its cell was run again."""
    while view in _successors:
        view = _successors[view]
    return view


def _before_cell(info: Any) -> None:
    cell = getattr(info, "cell_id", None)
    for entry in [entry for entry in _open if cell and entry.cell == cell]:
        devices = [device for device in entry.devices() if connection_of(device).cell == cell]
        entry.picture.forget()
        entry.view.close()
        _retired.append(entry)
        for device in devices:
            device.close()


def enter(view: V, devices: Callable[[], list[Device]], picture: LastPicture) -> V | None:
    """Notes a new view. Gives the one that its cell made the last time, if there was one."""
    cell, shell = notebook.current_cell(), notebook.shell()
    _open.append(Entry(view, cell, devices, picture))
    if shell and _before_cell not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _before_cell)
    for earlier in _retired:
        if earlier.cell == cell and isinstance(earlier.view, type(view)):
            _retired.remove(earlier)
            _successors[earlier.view] = view
            return earlier.view
    return None


def leave(view: View) -> None:
    _open[:] = [entry for entry in _open if entry.view is not view]
