"""The last picture of a view, which is what a saved notebook shows when no kernel runs."""

from __future__ import annotations

import base64
import io
import threading
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Protocol

from .._errors import LISTENER, MyocrossError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The seconds between looks at whether the picture is out of date.
_INTERVAL = 2.0
#: In inches, at `_DPI` dots each: with a plot, and with the caption alone.
_SIZE = (9.0, 3.6)
_CAPTION_SIZE = (9.0, 0.4)
_DPI = 90


class Subject(Protocol):
    def plot(self, ax: Axes | None = None) -> Axes: ...


def _png(caption: str, subject: Subject | None) -> bytes:
    """It uses no pyplot, which is the user's and is not safe on a second thread."""
    from matplotlib.figure import Figure

    from .._display.plots import text

    figure = Figure(_CAPTION_SIZE if subject is None else _SIZE, _DPI, layout="constrained")
    figure.suptitle(text(caption), x=0.01, ha="left", size="medium")
    if subject is not None:
        subject.plot(figure.add_subplot())
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    figure.clear()
    return content.getvalue()


class LastPicture:
    """An output of its own below the view, redrawn on a thread whenever the view has moved on."""

    def __init__(
        self, progress: Callable[[], Hashable], still: Callable[[], tuple[str, Subject | None]]
    ) -> None:
        """`still` gives a caption and what to plot, and `progress` changes when that has."""
        self._progress = progress
        self._still = still
        self._outputs: list[Any] = []
        self._drawn: Hashable = None
        self._ended = threading.Event()
        self._thread: threading.Thread | None = None

    def _bundle(self) -> dict[str, str]:
        token = LISTENER.set(lambda _: None)  # The live view has shown any warning.
        try:
            self._drawn = self._progress()
            caption, subject = self._still()
            png = base64.b64encode(_png(caption, subject)).decode()
        except MyocrossError as error:
            return {"text/plain": f"There is no picture: {error}"}
        finally:
            LISTENER.reset(token)
        return {"image/png": png, "text/plain": caption}

    def show(self) -> None:
        from IPython.display import display

        output = display(self._bundle(), raw=True, display_id=True)  # type: ignore[no-untyped-call]
        if output is None or self._ended.is_set():
            return
        self._outputs.append(output)
        if not self._thread:
            self._thread = threading.Thread(target=self._keep, name="myocross-picture", daemon=True)
            self._thread.start()

    def _redraw(self) -> None:
        if self._outputs and self._progress() != self._drawn:
            bundle = self._bundle()
            for output in self._outputs:
                output.update(bundle, raw=True)

    def _keep(self) -> None:
        while not self._ended.wait(_INTERVAL):
            self._redraw()

    def forget(self) -> None:
        """Its outputs are gone."""
        self._outputs = []

    def finish(self) -> None:
        self._ended.set()
        if self._thread:
            self._thread.join()
        self._redraw()
        self.forget()
