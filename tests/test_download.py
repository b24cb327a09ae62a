import http.server
import threading
import zipfile

import numpy as np
import pytest
import scipy.io
from helpers import refused, warned

import myocross as mx

PINNED = "/UlysseCoteAllard/MyoArmbandDataset/4de3efef85356fbf565d96a150f386d99165cfee/"


@pytest.fixture
def server(shared, tmp_path, monkeypatch):
    """Serves the publisher's files on loopback. `faults` changes what a file's name gets."""
    archive = zipfile.ZipFile(shared("data/myo.zip"))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix(PINNED)
            server.asked.append(name)
            content = archive.read(name)
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(server.faults.get(name, bytes)(content))

        def log_message(self, *_):
            pass

    with archive, http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MYOCROSS_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("MYOCROSS_DATA", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    "fault", [lambda b: b[: len(b) // 2], lambda b: b[::-1]], ids=["cut", "wrong"]
)
def test_only_whole_files_of_the_wanted_subject_are_kept(fault, server, shared, tmp_path):
    server.faults["EvaluationDataset/Male2/training0/classe_5.dat"] = fault
    with refused("79 files are missing.*classe_5.dat", OSError):
        mx.datasets.load("myo", subjects="Male2")
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 5
    server.faults.clear()
    for _ in range(2):
        data = mx.datasets.load("myo", subjects="Male2")
    assert len(server.asked) == 85
    assert all("/Male2/" in name for name in server.asked)
    local = mx.datasets.load("myo", shared("data/myo.zip"), "Male2")
    np.testing.assert_array_equal(data.recordings[-1].data, local.recordings[-1].data)


def test_offline_it_says_what_to_put_where(tmp_path, monkeypatch):
    monkeypatch.setenv("MYOCROSS_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with refused(r"Participant20/Participant21/.*archive/2a3f3bf.*3dc\.zip", OSError):
        mx.datasets.load("3dc", subjects=21)


def test_every_file_of_every_set_has_a_checksum():
    from myocross.datasets._catalogue import CATALOGUE
    from myocross.datasets._download import checksums

    for name in ("3dc", "myo", "lower-limb", "uci-gestures"):
        files = {trial.file for trial in CATALOGUE[name].__self__.trials()}
        assert files <= set(checksums(name))
        assert not any(file.startswith("/") or ".." in file for file in files)


def test_uci_gestures(shared):
    with warned("no true 1 kHz"):
        data = mx.datasets.load("uci-gestures", shared("data/uci-gestures.zip"), [1])
    assert data.trials.groupby("label")["repetition"].agg(list).tolist() == [[0, 1, 2, 3]] * 6
    assert mx.evaluate(mx.Recognizer("mav"), data).accuracy > 0.8
    with refused("no subject 11"):
        mx.datasets.load("uci-gestures", subjects=11)


def test_ninapro(tmp_path, rng):
    labels, repetitions = np.repeat(
        [[0, 1, 0, 1, 0, 2, 0, 2, 0], [0, 1, 0, 2, 0, 1, 0, 2, 0]], 30, axis=1
    )[..., None]
    emg = rng.random((270, 10))
    for name in ("S3_A1_E1.mat", "S3_A1_E2.mat"):
        scipy.io.savemat(
            tmp_path / name,
            {"emg": emg, "restimulus": labels, "rerepetition": repetitions, "subject": 9},
        )
    with warned("numbers its movements from 1"):
        data = mx.datasets.load("ninapro", tmp_path)
    assert (data.fs, data.labels, data.rest) == (100, [0, 1, 2, 3, 4], 0)
    assert data.trials["repetition"].tolist()[:9] == [1, 1, 2, 2, 1, 1, 2, 2, 2]
    np.testing.assert_array_equal(
        data.select(subject=3, label=4, repetition=2).recordings[0].data, emg[210:240]
    )
