"""A device that another package adds, under the entry point `myocross.devices`.

The entry is a function of the address and any options. It gives Recordings, a chunk at a time.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .. import _core
from .._errors import DeviceError, warn
from .._recording import Recording, description_of
from .._runtime import checks, plugins
from ..exceptions import DeviceWarning
from ._connection import Connection
from ._options import described_setup


def installed() -> dict[str, Callable[..., Iterable[Recording]]]:
    return plugins.installed("myocross.devices")


def _pull(
    name: str,
    first: Recording,
    chunks: Iterator[Recording],
    core: _core.Device,
    stop: threading.Event,
) -> None:
    """When the chunks end, readers meet silence, as with any device that is lost."""
    chunk: Recording | None = first
    rows = 0
    try:
        while chunk is not None and not stop.is_set():
            rows += len(chunk)
            core.feed(rows / first.fs, checks.table(chunk.data))
            chunk = next(chunks, None)
    except Exception as error:  # It is another package's, and nobody waits on this thread.
        warn(DeviceWarning, f"the {name} has stopped: {error!r}")
    finally:
        if hasattr(chunks, "close"):
            chunks.close()


def connect(
    name: str, address: Any, timeout: float, buffer: float, options: dict[str, Any]
) -> Connection:
    chunks = iter(installed()[name](address, **options))
    first = next(chunks, None)
    if not isinstance(first, Recording):
        raise DeviceError(
            f"the package that adds {name!r} must give Recordings, and gave {first!r}"
        )
    setup = described_setup(name, first.fs, description_of(first))
    core, stop = _core.Device.fed(setup.settings, buffer), threading.Event()
    thread = threading.Thread(
        target=_pull, args=(name, first, chunks, core, stop), name=f"myocross-{name}", daemon=True
    )

    def release() -> None:
        stop.set()
        thread.join(timeout)

    connection = Connection(core, setup, timeout, release=release)
    weakref.finalize(connection, stop.set)
    thread.start()
    return connection
