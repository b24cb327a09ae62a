import http.server
import threading
import time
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
            status = server.statuses.get(len(server.asked), 200)
            if name.endswith(".zip"):
                content = shared("data/myo.zip").read_bytes()
                status = status if server.has_archive else 404
            else:
                content = archive.read(name)
            self.send_response(status)
            self.send_header("Retry-After", server.wait)
            self.send_header("Content-Length", str(len(content) if status == 200 else 0))
            self.end_headers()
            if status == 200:
                self.wfile.write(server.faults.get(name, bytes)(content))

        def log_message(self, *_):
            pass

    with archive, http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults, server.statuses = [], {}, {}
        server.has_archive, server.wait = False, "0"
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
    from myocross.datasets._checksums import batches, checksums

    for name in set(CATALOGUE) - {"hand-signs"}:
        files = {trial.file for trial in CATALOGUE[name].__self__.trials()}
        assert set(batches(name, files)) <= set(checksums(name))
        assert not any(file.startswith("/") or ".." in file for file in files)


def test_uci_gestures(shared):
    with warned("no true 1 kHz"):
        data = mx.datasets.load("uci-gestures", shared("data/uci-gestures.zip"), [1])
    assert data.trials.groupby("label")["repetition"].agg(list).tolist() == [[0, 1, 2, 3]] * 6
    assert mx.evaluate(mx.Recognizer("mav"), data).accuracy > 0.8
    with refused("cannot fetch.*master/11/1_raw", OSError):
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


def test_a_whole_set_takes_one_request(server):
    server.has_archive = True
    assert len(mx.datasets.load("myo")) == 18 * 84
    assert len(server.asked) == 1


def test_a_busy_server_is_waited_for_and_a_stopped_download_goes_on(server, monkeypatch):
    monkeypatch.setattr("myocross.datasets._download._BACKOFF", 0.001)
    server.statuses = {3: 503} | dict.fromkeys(range(100, 107), 429)
    with refused("429 Too Many Requests", OSError):
        mx.datasets.load("myo")
    server.statuses, server.wait, server.has_archive = {107: 503}, "1", True
    began = time.monotonic()
    assert mx.datasets.load("myo").trials["subject"].nunique() == 18
    assert time.monotonic() - began >= 1


def test_the_full_path_wins_and_a_local_copy_is_checked(shared, tmp_path):
    with (
        zipfile.ZipFile(shared("data/myo.zip")) as sound,
        zipfile.ZipFile(tmp_path / "clone.zip", "w") as clone,
    ):
        names = [name for name in sound.namelist() if "/Male0/" in name]
        for name in names:
            clone.writestr("top/" + name.replace("Evaluation", "PreTraining"), bytes(1600))
        for name in names:
            clone.writestr(
                "top/" + name, sound.read(name) + bytes(16) * name.endswith("Test1/classe_3.dat")
            )
    with warned("1 checksums of myo are wrong.*Test1/classe_3"):
        data = mx.datasets.load("myo", tmp_path / "clone.zip", "Male0")
    assert all(r.data.any() for r in data.recordings)


def test_a_file_with_only_its_hash_in_git(monkeypatch):
    from myocross.datasets import _checksums

    # As `git hash-object` gives it.
    monkeypatch.setattr(
        _checksums, "checksums", lambda _: {"a": "ce013625030ba8dba906f756967f9e9ca394464a"}
    )
    assert [
        _checksums.is_as_published("", "a", {"a": text}) for text in (b"hello\n", b"hello")
    ] == [True, False]


@pytest.mark.filterwarnings("ignore:this copy of .* holds", "ignore:.*shorter than one window")
@pytest.mark.parametrize(
    ("name", "subject", "trials", "labels", "sessions"),
    [
        ("myo-readings", 19999, None, 8, 3),
        ("kanoga", 2, 528, 22, 6),
        ("unibo", 1, None, 6, 3),
        ("ninapro", 2, 241, 13, 1),
    ],
)
def test_the_sets_of_several_days(name, subject, trials, labels, sessions, shared):
    data = mx.datasets.load(name, shared(f"data/{name}.zip"), subject)
    assert (len(data.labels), data.trials["session"].nunique()) == (labels, sessions)
    assert trials in (None, len(data))
    one = data.select(session=1)
    assert mx.evaluate(mx.Recognizer("mav"), one).balanced_accuracy > 0.5
