"""What Windows does differently. These run everywhere, and `make test-windows` runs them there."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import toy, until

import myocross as mx
from myocross._runtime import shutdown


def test_a_file_that_is_held_for_a_moment_is_still_replaced(tmp_path):
    path = tmp_path / "a.csv"
    mx.Recording([1.0, 2.0], 100).save(path)
    held = path.open("rb")
    threading.Timer(0.4, held.close).start()
    mx.Recording([3.0, 4.0], 100).save(path)
    assert mx.read(path).data.ravel().tolist() == [3, 4]
    until(lambda: held.closed)


def test_a_file_that_stays_held_is_replaced_or_kept_whole(tmp_path):
    path = tmp_path / "a.csv"
    mx.Recording([1.0, 2.0], 100).save(path)
    with path.open("rb"):
        if sys.platform == "win32":
            with pytest.raises(mx.FileError, match="another program has it open"):
                mx.Recording([3.0, 4.0], 100).save(path)
        else:
            mx.Recording([3.0, 4.0], 100).save(path)
    assert mx.read(path).data.ravel().tolist() == ([1, 2] if sys.platform == "win32" else [3, 4])
    assert os.listdir(tmp_path) == ["a.csv"]


def test_a_recording_loses_no_row_while_windows_holds_its_file(tmp_path, monkeypatch):
    from myocross.devices import _sinks

    chunk = mx.Recording([[1.0], [2.0]], 100)
    sink = _sinks._File(tmp_path / "a.csv", mx.Recording(np.empty((0, 1)), 100))

    def refuse(*_, **__):
        raise PermissionError(13, "it is used by another process")

    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(type(tmp_path), "open", refuse)
        sink.append(chunk)
    sink.append(chunk)
    assert mx.read(tmp_path / "a.csv").data.ravel().tolist() == [1, 2, 1, 2]


def test_a_pattern_may_have_backslashes(tmp_path):
    for subject in "ab":
        (tmp_path / subject).mkdir()
        mx.Recording([1.0, 2.0], 100).save(tmp_path / subject / "lift.csv")
    data = mx.Dataset.from_folder(tmp_path, r"{subject}\{label}.csv")
    assert data.trials["subject"].tolist() == ["a", "b"]


def test_a_recogniser_works_in_a_spawned_process():
    data = toy()
    recognizer = mx.Recognizer().fit(data)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = pool.submit(recognizer.predict, data.recordings[1]).result(timeout=300)
    assert there.equals(recognizer.predict(data.recordings[1]))


def test_a_console_in_windows_1252_shows_any_name(tmp_path):
    mx.Recording([1.0, 2.0], 100, ["двуглавая ρ"]).save(tmp_path / "a.csv")
    command = [sys.executable, "-m", "myocross", "info", str(tmp_path / "a.csv")]
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    shown = subprocess.run(command, env=console, capture_output=True, check=True, timeout=300)
    assert rb"\u03c1" in shown.stdout


@pytest.mark.realtime
def test_a_virtual_serial_device_is_served():
    if sys.executable.endswith("emulated-python"):
        pytest.skip("QEMU lacks a call by which pseudo-terminals are made")
    with (
        mx.devices.Virtual("emg-click") as twin,
        mx.devices.open("emg-click", port=twin.serve()) as device,
    ):
        assert device.record(0.3).data.std() > 0


def test_closing_the_console_closes_what_acts():
    class Acting:
        is_closed = False

        def close(self):
            self.is_closed = True

    thing = Acting()
    shutdown.guard(thing)
    try:
        shutdown._on_console_event(0)  # Ctrl-C, which has a handler of its own.
        assert not thing.is_closed
        shutdown._on_console_event(2)
        assert thing.is_closed
    finally:
        shutdown.release(thing)
