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
from collections.abc import Callable
from importlib.resources import files
from typing import Any, ClassVar

import numpy as np

from .. import _cells, _checks, _core
from .._checks import Floats
from .._closing import Closing
from .._errors import LISTENER, InputError, MyocrossError
from .._formats.channels import extra
from .._formats.own import jsonable
from ..devices import Device

State = tuple[dict[str, Any], list[Floats]]

_OPEN: list[View] = []
#: In seconds: between frames, and how long they go on after a request for them.
_FRAME, _LEASE = 1 / 32, 1.0


@functools.cache
def _widget_class(name: str) -> Any:
    static = files(__package__) / "static"
    script = "\n".join(
        (static / f"{part}.js").read_text("utf-8") for part in ("page", "traces", name)
    )
    content = {"_esm": script, "_css": (static / "views.css").read_text("utf-8")}
    base, own_id = extra("anywidget", "jupyter").AnyWidget, extra("traitlets", "jupyter").Unicode()
    return type(name, (base,), content | {"own_id": own_id.tag(sync=True)})


def _before_cell(info: Any) -> None:
    """A cell that is run again first closes the views, and their devices, that it made."""
    for view in [v for v in _OPEN if v._cell and v._cell == getattr(info, "cell_id", None)]:
        devices = [d for d in view._devices() if d._cell == view._cell]
        view.close()
        for device in devices:
            device.close()


def device_of(source: Any) -> Device:
    """An open device, or the one that a Monitor is connected to."""
    device = source.device if isinstance(source, View) and hasattr(source, "device") else source
    if device is None:
        raise InputError("connect the monitor to a device first")
    if not isinstance(device, Device):
        raise InputError(f"expected an open device or a Monitor, not {type(source).__name__}")
    device._check_open()
    return device


def traces(values: Floats, size: int) -> Floats:
    """Two rows, the least and the greatest, for each `size` samples."""
    return _core.extremes(_checks.table(values), size)


class View(Closing):
    """A subclass gives `_state`, and a method `_on_NAME` for each thing that its page can ask."""

    _script: ClassVar[str]

    def __init__(self) -> None:
        self._widget = _widget_class(self._script)()
        self._widget.own_id = self._widget.model_id
        self._lock, self._cancel = threading.RLock(), threading.Event()
        self._worker: threading.Thread | None = None
        self._framer: threading.Thread | None = None
        self._lease: tuple[float, dict[str, Any]] | None = None
        self._interrupt = _core.Interrupt()
        self._busy, self._message, self._is_error = "", "", False
        self._seen, self._closed, self._cell = time.monotonic(), False, _cells.current_cell()
        self._widget.on_msg(self._receive)
        _OPEN.append(self)
        if (shell := _cells.shell()) and _before_cell not in shell.events.callbacks["pre_run_cell"]:
            shell.events.register("pre_run_cell", _before_cell)

    def _state(self, request: dict[str, Any]) -> State:
        raise NotImplementedError

    def _devices(self) -> list[Device]:
        return []

    def _say(self, message: str, is_error: bool = False) -> None:
        self._message, self._is_error = message, is_error

    def _attempt(self, work: Callable[[], Any]) -> Any:
        """Errors and warnings go to the page, where the user is looking."""
        token = LISTENER.set(self._say)
        try:
            return work()
        except KeyboardInterrupt:
            self._say("Stopped.")
        except Exception as error:
            self._say(str(error) if isinstance(error, MyocrossError) else repr(error), True)
        finally:
            LISTENER.reset(token)

    def _start(self, doing: str, work: Callable[[], Any]) -> None:
        """Slow work gets a thread, so that the page is still answered."""
        if self._busy:
            raise InputError(f"wait for this to end: {self._busy}")

        def run() -> None:
            self._interrupt.follow()
            self._attempt(work)
            self._busy = ""

        self._busy, self._interrupt = doing, _core.Interrupt()
        self._cancel.clear()
        self._worker = threading.Thread(target=run, name="myocross-view", daemon=True)
        self._worker.start()

    def _on_cancel(self) -> None:
        self._cancel.set()
        self._interrupt.trigger()

    def _halt(self) -> None:
        """Cancels the slow work, and waits for it to end."""
        self._on_cancel()
        if self._worker:
            self._worker.join()

    def _frame(self, request: dict[str, Any]) -> State:
        with self._lock:
            state, arrays = self._attempt(lambda: self._state(request)) or ({"broken": True}, [])
        return jsonable(
            state | {"busy": self._busy, "message": self._message, "error": self._is_error}
        ), arrays

    def _answer(self, request: dict[str, Any]) -> State:
        self._seen = time.monotonic()
        if action := request.get("action"):
            with self._lock:
                self._say("")
                self._attempt(lambda: getattr(self, f"_on_{action}")(**request.get("values", {})))
            return {}, []
        return self._frame(request)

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
        with self._lock:
            if self._closed:
                return
            answer = self._answer(request)
            if "id" in request:
                self._send({"id": request["id"]}, *answer)
            if request.get("frames"):
                ended, self._lease = not self._lease, (time.monotonic() + _LEASE, request)
                if ended:
                    self._framer = threading.Thread(
                        target=self._send_frames, name="myocross-frames", daemon=True
                    )
                    self._framer.start()

    def close(self) -> None:
        """Stop whatever it is doing, let go of what it opened, and take it off the page."""
        self._closed = True
        self._halt()
        if self._framer:
            self._framer.join()
        if self in _OPEN:
            _OPEN.remove(self)
        self._widget.on_msg(self._receive, remove=True)
        self._widget.layout.close()
        self._widget.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {'closed' if self._closed else 'live in JupyterLab'}>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if self._closed:
            return None
        data, metadata = self._widget._repr_mimebundle_(**options)
        return data | {"text/plain": repr(self)}, metadata
