"""OpenBCI's boards and others, through BrainFlow. Its own threads receive while Python is busy."""

from __future__ import annotations

import contextlib
import os
import re
import threading
import time
import weakref
from typing import Any

import numpy as np

from .. import _core
from .._errors import DeviceError, InputError, MissingFileError, listed
from .._formats.channels import extra
from .._runtime import checks
from ._connection import Connection
from ._options import plain_setup

#: Where each board's counter wraps round, and its step. Other boards' losses show by the times.
_COUNTERS = {
    "cyton": (256, 1),
    "cyton-daisy": (256, 2),
    "cyton-wifi": (256, 1),
    "synthetic": (256, 1),
}
#: The seconds between looks at BrainFlow's buffer, and of silence before connecting again.
_INTERVAL = 0.01
_SILENCE = 3.0
#: A jump of this many seconds in the time stamps begins another packet.
_JUMP = 0.1
_MAC_ADDRESS = r"([0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}|[0-9A-Fa-f-]{36}"
#: The boards whose values are not in microvolts, by the start of their names.
_UNITS = {"gforce": None, "ant-neuro": "V"}
#: These are found on the USB by their maker's driver.
_BY_USB = ("ant-neuro",)


def _boards(library: Any) -> dict[str, int]:
    """The boards that have EMG, by names such as "cyton-daisy"."""
    found = {}
    for board in library.BoardIds:
        with contextlib.suppress(library.BrainFlowError):
            if library.BoardShim.get_board_descr(board.value).get("emg_channels"):
                found[board.name.removesuffix("_BOARD").lower().replace("_", "-")] = board.value
    return found


def _shim(library: Any, name: str, number: int, where: dict[str, Any]) -> Any:
    parameters, address, port = library.BrainFlowInputParams(), where["address"], where["port"]
    if where["file"] is not None:
        parameters.file, parameters.master_board = os.path.expanduser(where["file"]), number
        if not os.path.isfile(parameters.file):
            raise MissingFileError(f"there is no file {parameters.file} to play")
        return library.BoardShim(library.BoardIds.PLAYBACK_FILE_BOARD.value, parameters)
    # Given nothing, some boards look through the network, or try their maker's usual address.
    needs_a_place = name != "synthetic" and not name.startswith(_BY_USB)
    if needs_a_place and not (address or isinstance(port, (str, os.PathLike))):
        raise InputError(f"give the {name}'s serial port=, or its address=")
    if isinstance(port, int):
        parameters.ip_port = port
    elif port is not None:
        parameters.serial_port = os.fspath(port)
    if address and re.fullmatch(_MAC_ADDRESS, address):
        parameters.mac_address = address
    elif address:
        parameters.ip_address = address
    return library.BoardShim(number, parameters)


class _Session:
    """Moves what BrainFlow receives into the core, on a thread of its own."""

    def __init__(self, library: Any, shim: Any, rows: list[int], stamps: int, file: bool) -> None:
        self._failure = library.BrainFlowError
        self._shim, self._rows, self._stamps, self._is_file = shim, rows, stamps, file
        self.ended = threading.Event()

    def start(self) -> None:
        try:
            self._shim.prepare_session()
            self._shim.start_stream()
        except self._failure as error:
            self.release()
            raise DeviceError(
                f"BrainFlow cannot start the board ({error}); check that it is on, and its port"
            ) from None

    def release(self) -> None:
        with contextlib.suppress(self._failure):
            self._shim.release_session()

    def _feed(self, core: _core.Device) -> bool:
        """Whether anything came."""
        try:
            samples = self._shim.get_board_data()
        except self._failure:
            return False
        if not samples.size:
            return False
        cuts = np.flatnonzero(np.diff(samples[self._stamps]) > _JUMP) + 1
        for part in np.split(samples, cuts, axis=1):
            core.feed(part[self._stamps, -1], checks.table(part[self._rows].T))
        return True

    def run(self, core: _core.Device) -> None:
        heard = time.monotonic()
        while not self.ended.wait(_INTERVAL):
            if self._feed(core):
                heard = time.monotonic()
            elif time.monotonic() - heard > _SILENCE and not self._is_file:
                self.release()
                with contextlib.suppress(DeviceError):  # Readers meet that as silence.
                    self.start()
                heard = time.monotonic()
        self.release()


def connect(
    address: Any, port: Any, timeout: float, buffer: float, options: dict[str, Any]
) -> Connection:
    if unknown := set(options) - {"board", "file"}:
        raise InputError(f"brainflow has no option {listed(unknown)}; it has 'board' and 'file'")
    library = extra("brainflow", "brainflow")
    library.BoardShim.disable_board_logger()
    boards = _boards(library)
    given: Any = "synthetic" if "virtual" in (address, port) else options.get("board")
    by_number = {number: name for name, number in boards.items()}
    name = checks.choice("board", by_number.get(given, given), boards)
    about = library.BoardShim.get_board_descr(boards[name])
    rows, file = list(about["emg_channels"]), options.get("file")
    unit = next((unit for maker, unit in _UNITS.items() if name.startswith(maker)), "uV")
    names = [f"ch{number + 1}" for number in range(len(rows))]
    setup = plain_setup(
        "brainflow", about["sampling_rate"], names, unit, "emg", _COUNTERS.get(name)
    )
    if name in _COUNTERS:
        rows.append(about["package_num_channel"])
    shim = _shim(library, name, boards[name], {"address": address, "port": port, "file": file})
    session = _Session(library, shim, rows, about["timestamp_channel"], file is not None)
    session.start()
    core = _core.Device.fed(setup.settings, buffer)
    thread = threading.Thread(target=session.run, args=(core,), name="myocross-feed", daemon=True)

    def release() -> None:
        session.ended.set()
        thread.join()

    connection = Connection(core, setup, timeout, release=release, simulated=name == "synthetic")
    weakref.finalize(connection, session.ended.set)
    thread.start()
    return connection
