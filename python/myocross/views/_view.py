"""What every view shares.

The page asks and the kernel answers, one request at a time, over Jupyter's own connection. So a
slow page is sent less, nothing queues up, and a page that has gone is noticed by its silence.
JupyterLab redraws its own indicators for each request, which allows about ten a second. A view
that must move smoothly therefore asks for `frames`: a short run of them, sent unasked.
"""

from __future__ import annotations

import functools
import threading
import time
from collections.abc import Callable, Hashable
from importlib.resources import files
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from .. import _core
from .._errors import LISTENER, InputError, MyocrossError
from .._formats.channels import extra
from .._formats.native import jsonable
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.closing import Closing
from ..devices import Device
from ..devices._device import connection_of
from . import _reruns
from ._picture import LastPicture, Subject

if TYPE_CHECKING:
    from typing_extensions import Self

State = tuple[dict[str, Any], list[Floats]]

#: In seconds: between frames, and how long they go on after a request for them.
_FRAME = 1 / 32
_LEASE = 1.0


@functools.cache
def _widget_class(scripts: tuple[str, ...]) -> Any:
    static = files(__package__) / "static"
    parts = ("page", "fields", "traces", *scripts)
    traitlets = extra("traitlets", "jupyter")
    content = {
        "_esm": "\n".join((static / f"{part}.js").read_text("utf-8") for part in parts),
        "_css": (static / "views.css").read_text("utf-8"),
        "own_id": traitlets.Unicode().tag(sync=True),
        # What does not change from frame to frame, such as pictures, is sent once.
        "fixed": traitlets.Dict().tag(sync=True),
    }
    return type(scripts[-1], (extra("anywidget", "jupyter").AnyWidget,), content)


def device_of(source: Any) -> Device:
    """An open device, or the one that a Monitor is connected to."""
    is_monitor = isinstance(source, View) and hasattr(source, "device")
    device = _reruns.newest_of(source).device if is_monitor else source
    if device is None:
        raise InputError("connect the monitor to a device first")
    if not isinstance(device, Device):
        raise InputError(f"expected an open device or a Monitor, not {type(source).__name__}")
    connection_of(device).check_open()
    return device


def traces(values: Floats, size: int) -> Floats:
    """Two rows, the least and the greatest, for each `size` samples."""
    return _core.extremes(checks.table(values), size)


class Asker(NamedTuple):
    """A view that has another one do something, and shows how that goes."""

    name: str
    start: Callable[[str, Callable[[], Any]], None]
    report: Callable[[str], None]
    ask: Callable[[str, str, Callable[[], Any]], None]


class View(Closing):
    """A subclass gives `_state`, `_still`, and a method `_on_NAME` for each thing that its page can
    ask. With `_inherit`, it takes over from the view that its cell made the last time."""

    #: The files in `static` that it needs, the one that draws it last.
    _scripts: ClassVar[tuple[str, ...]]
    #: Actions that must not wait for anything else that the view is doing.
    _urgent: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **fixed: Any) -> None:
        self._widget = _widget_class(self._scripts)(fixed=jsonable(fixed))
        self._widget.own_id = self._widget.model_id
        self._lock = threading.RLock()
        self._cancel = threading.Event()
        self._interrupt = _core.Interrupt()
        self._worker: threading.Thread | None = None
        self._framer: threading.Thread | None = None
        self._lease: tuple[float, dict[str, Any]] | None = None
        #: What it is doing, what it last said, and a question with what a yes would do.
        self._working = ""
        self._message = ""
        self._is_error = False
        self._endings = 0
        self._question: tuple[str, str, Callable[[], Any]] | None = None
        #: The page's stamp of the last action that was carried out.
        self._handled = 0
        #: When a page that shows it last asked.
        self._seen = time.monotonic()
        self._closed = False
        self._picture = LastPicture(self._progress, self._still)
        self._widget.on_msg(self._receive)
        if earlier := _reruns.enter(self, self._devices, self._picture):
            self._inherit(earlier)

    @property
    def _busy(self) -> str:
        return self._working or self._activity()

    def _activity(self) -> str:
        """What the session that it draws is doing, if that is anything."""
        return ""

    def _tell_ending(self, status: dict[str, Any]) -> bool:
        """Says how a session's last activity ended, if that is news. Warnings so far stay."""
        if status["endings"] == self._endings:
            return False
        self._endings = status["endings"]
        warnings = self._message[self._message.find("⚠") :] if "⚠" in self._message else ""
        self._say(f"{status['ending']} {warnings}".strip(), status["is_fault"])
        return True

    def _state(self, request: dict[str, Any]) -> State:
        raise NotImplementedError

    def _still(self) -> tuple[str, Subject | None]:
        """A caption, and something to plot, for the picture that a saved notebook keeps."""
        raise NotImplementedError

    def _progress(self) -> Hashable:
        """A cheap value that changes when `_still` is worth drawing again."""
        raise NotImplementedError

    def _inherit(self, earlier: Self) -> None:
        """Most views have nothing to take over."""

    def _devices(self) -> list[Device]:
        return []

    def _say(self, message: str, is_error: bool = False) -> None:
        self._message = message
        self._is_error = is_error

    def _warn(self, message: str) -> None:
        warning = f"⚠ {message[:1].upper()}{message[1:]}."
        if warning not in self._message:
            self._say(f"{self._message} {warning}".strip())

    def _report(self, message: str) -> None:
        """Says how something ended, in front of any warnings that came meanwhile."""
        self._say(f"{message} {self._message}".strip())

    def _ask(self, question: str, yes: str, action: Callable[[], Any]) -> None:
        """`action` is done only if the user presses the button named `yes`."""
        self._question = question, yes, action

    def _asker(self) -> Asker:
        return Asker(type(self).__name__, self._start, self._report, self._ask)

    def _attempt(self, work: Callable[[], Any]) -> Any:
        """Errors and warnings go to the page, where the user is looking."""
        token = LISTENER.set(lambda notice: self._warn(notice.text))
        try:
            return work()
        except KeyboardInterrupt:
            self._say("Stopped.")
        except Exception as error:
            self._say(str(error) if isinstance(error, MyocrossError) else repr(error), True)
        finally:
            LISTENER.reset(token)

    def _require_idle(self) -> None:
        if self._busy:
            raise InputError(f"wait for this to end: {self._busy}")

    def _start(self, doing: str, work: Callable[[], Any]) -> None:
        """Slow work gets a thread, so that the page is still answered."""
        self._require_idle()

        def run() -> None:
            self._interrupt.follow()
            self._attempt(work)
            self._working = ""

        self._working = doing
        self._interrupt = _core.Interrupt()
        self._cancel.clear()
        self._worker = threading.Thread(target=run, name="myocross-view", daemon=True)
        self._worker.start()

    def _on_cancel(self) -> None:
        self._cancel.set()
        self._interrupt.trigger()

    def _halt(self) -> None:
        """Cancels the slow work, and waits for it to end. That work must not take the lock."""
        self._on_cancel()
        if self._worker:
            self._worker.join()

    def _frame(self, request: dict[str, Any]) -> State:
        with self._lock:
            busy = self._busy  # First, so that whatever has ended by now is in the state.
            state, arrays = self._attempt(lambda: self._state(request)) or ({"broken": True}, [])
            shared = {
                "busy": busy,
                "message": self._message,
                "error": self._is_error,
                "question": self._question and self._question[:2],
                "handled": self._handled,
            }
        return jsonable(state | shared), arrays

    def _act(self, action: str, values: dict[str, Any]) -> None:
        """Any action but a yes withdraws an open question."""
        question, self._question = self._question, None
        if action == "yes" and question:
            question[2]()
        elif action not in ("yes", "no"):
            getattr(self, f"_on_{action}")(**values)

    def _answer(self, request: dict[str, Any]) -> State:
        if request.get("visible", True):
            self._seen = time.monotonic()
        if not (action := request.get("action")):
            return self._frame(request)
        with self._lock:
            self._say("")
            self._attempt(lambda: self._act(action, request.get("values", {})))
            self._handled = request.get("stamp", 0)
        return {}, []

    def _send(self, heading: dict[str, Any], state: dict[str, Any], arrays: list[Floats]) -> None:
        if not self._closed:
            buffers = [a.astype(np.float32).tobytes() for a in arrays]
            self._widget.send(heading | {"state": state}, buffers)

    def _send_frames(self) -> None:
        while True:
            began = time.monotonic()
            with self._lock:
                if self._closed or not self._lease or began > self._lease[0]:
                    self._lease = None
                    return
                self._send({"frame": True}, *self._frame(self._lease[1]))
            time.sleep(max(began + _FRAME - time.monotonic(), _FRAME / 4))

    def _receive(self, _: Any, request: dict[str, Any], __: Any) -> None:
        if request.get("action") in self._urgent:
            getattr(self, f"_on_{request['action']}")()
            return
        with self._lock:
            if self._closed:
                return
            answer = self._answer(request)
            if "id" in request:
                self._send({"id": request["id"]}, *answer)
            if request.get("frames"):
                had_ended = not self._lease
                self._lease = time.monotonic() + _LEASE, request
                if had_ended:
                    self._framer = threading.Thread(
                        target=self._send_frames, name="myocross-frames", daemon=True
                    )
                    self._framer.start()

    def close(self) -> None:
        """Stop whatever it is doing, and let go of what it opened. Its last picture stays.

        Examples
        --------
        >>> mx.views.Browser(mx.datasets.load("hand-signs").recordings[1]).close()
        """
        self._closed = True
        self._halt()
        if self._framer:
            self._framer.join()
        self._picture.finish()
        _reruns.leave(self)
        self._widget.on_msg(self._receive, remove=True)
        self._widget.layout.close()
        self._widget.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {'closed' if self._closed else 'live in JupyterLab'}>"

    def _ipython_display_(self) -> None:
        """The live view, and below it the picture, which the page hides while the view answers."""
        from IPython.display import display

        if not self._closed:
            data, metadata = self._widget._repr_mimebundle_()
            display(data | {"text/plain": repr(self)}, metadata=metadata, raw=True)  # type: ignore[no-untyped-call]
        self._picture.show()
