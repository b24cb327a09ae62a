"""Progress bars, shown only when someone is watching."""

from __future__ import annotations

import sys
from typing import Any

from .._runtime.closing import Closing
from .._runtime.gathering import is_in_a_view


def _watched() -> bool:
    if is_in_a_view():  # A view says for itself what it is doing.
        return False
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Bar(Closing):
    """A bar that appears once `delay` seconds have passed, and leaves nothing behind."""

    def __init__(self, title: str, delay: float = 0.0, unit: str = "step") -> None:
        self._bar: Any = None
        if _watched():
            # The plain bar works in notebooks too, and needs no widget package.
            from tqdm import tqdm

            self._bar = tqdm(desc=title, delay=delay, unit=unit, leave=False, miniters=0)

    def show(self, done: int, total: int) -> None:
        if self._bar is not None:
            self._bar.total = total or None
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
