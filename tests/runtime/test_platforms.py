"""What Windows does differently. These run everywhere, and `make test-windows` runs them there."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from conftest import TESTS
from helpers import needs_a_terminal, python, toy, until

import myocross as mx
from myocross._cli import main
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
@needs_a_terminal
def test_a_virtual_serial_device_is_served():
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


@pytest.mark.parametrize("name", ["aux.csv", "NUL.edf", "com1.npy", "at 12:30.csv"])
def test_a_name_that_windows_reserves_keeps_the_data_or_is_refused(name, tmp_path):
    recording = mx.Recording(np.arange(100.0), 100)
    if sys.platform == "win32":
        with pytest.raises(mx.MyocrossError, match=r"device|colon"):
            recording.save(tmp_path / name)
    else:
        recording.save(tmp_path / name)
        assert len(mx.read(tmp_path / name)) == 100


def test_names_that_differ_only_in_case_lose_no_trial(tmp_path, rng):
    recordings = [mx.Recording(rng.normal(size=1000), 1000, units="mV") for _ in range(4)]
    data = mx.Dataset(recordings, ["Lift", "lift"] * 2, subject=["a", "a", "A", "A"])
    data.save_bids(tmp_path / "bids")
    names = [str(path).lower() for path in tmp_path.rglob("*")]
    assert len(set(names)) == len(names)
    assert len(mx.Dataset.from_bids(tmp_path / "bids")) == 4


def test_ctrl_c_stops_a_long_call():
    code = """
        import signal, threading, numpy as np, myocross as mx
        signal.signal(signal.SIGINT, signal.default_int_handler)
        x, extract = np.random.default_rng(0).normal(size=2_000_000), mx.features.extract
        threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
        try:
            extract(x, "sampen", fs=1000, window=1000)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert python(code).strip() == "stopped"


@pytest.mark.realtime
@needs_a_terminal
def test_ctrl_c_stops_a_stimulation():
    code = """
        import signal, threading, time, myocross as mx
        signal.signal(signal.SIGINT, signal.default_int_handler)
        counts = mx.Recording([9] * 400, 4, kind="atc")
        channel = mx.fes.Channel(1, max_current=20, max_atc=9)
        with mx.fes.Stimulation(counts, channel) as stimulation:
            stimulation.arm()
            threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()
            try:
                stimulation.run()
            except KeyboardInterrupt:
                time.sleep(0.2)
                print(stimulation.armed, stimulation.stimulator.history["why"].iloc[-1])
    """
    assert python(code).split() == ["False", "stop"]


@pytest.mark.parametrize("model", ["kernel-lda", "svm", "mlp", "forest"])
def test_a_recogniser_from_another_platform_decides_alike(model):
    """It was saved on Linux for x86-64, with its probabilities for the first trials."""
    recognizer = mx.Recognizer.load(TESTS / f"data/portable/{model}.json")
    found = np.vstack([recognizer.predict_proba(trial) for trial in toy().recordings[:3]])
    expected = np.load(TESTS / f"data/portable/{model}.npy")
    # The SVM adds up in single precision, and so in an order that depends on the processor.
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert found.argmax(axis=1).tolist() == expected.argmax(axis=1).tolist()


@pytest.mark.parametrize("platform", ["linux", "windows", "arm"])
def test_a_study_from_another_platform_opens_whole(platform, tmp_path):
    with mx.Study(shutil.copy(TESTS / f"data/portable/{platform}.db", tmp_path)) as study:
        trial = study.dataset().recordings[0]
        assert study.table("subjects")["subject"].tolist() == ["Zoë"]
    assert trial.data.ravel().tolist() == (np.arange(200) / 7).tolist()
    assert (trial.channels, trial.units) == (["двуглавая"], ["mV"])


def test_a_wildcard_works_in_a_folder_with_brackets(tmp_path):
    (folder := tmp_path / "study [2024]").mkdir()
    mx.Recording(np.arange(100.0), 100).save(folder / "a.csv")
    assert main(["convert", str(folder / "*.csv"), "--to", "npz", "-o", str(tmp_path / "out")]) == 0
    assert os.listdir(tmp_path / "out") == ["a.npz"]
