"""What a call reported as stored is stored, whatever threads, forks, readers and disks do."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from conftest import TESTS
from helpers import python, refused, warned

import myocross as mx

pytestmark = [
    pytest.mark.linux,
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
SIGNAL = mx.Recording(np.random.default_rng(0).normal(size=300) * 2e-5, 1000, units="V")


@pytest.fixture
def study(tmp_path):
    with mx.Study(tmp_path / "s.db") as opened:
        opened.add_subject("A")
        opened.add_session("A")
        yield opened


def forked(work, *args):
    process = multiprocessing.get_context("fork").Process(target=work, args=args)
    process.start()
    return process


def test_a_forked_worker_keeps_what_it_stored_when_its_parent_closes(study):
    fork = multiprocessing.get_context("fork")
    began, closed = fork.Event(), fork.Event()

    def work():
        with refused("cannot cross a fork"):
            study.table("subjects")
        with mx.Study(study.path) as opened:
            for label in range(10):
                if label == 5:
                    began.set()
                    closed.wait(20)
                opened.add_recording(1, SIGNAL, label)

    live = study.record(1, 1000, 1)
    worker = forked(work)
    assert began.wait(20)
    live.append([1.0])
    study.close()
    closed.set()
    worker.join()
    with mx.Study(study.path) as again:
        assert again.table("recordings")["samples"].tolist() == [1] + [300] * 10


def test_marks_from_threads_are_all_kept_also_while_unfinished(study):
    live = study.record(1, 1000, 1)
    threads = [threading.Thread(target=lambda: list(map(live.mark, range(100)))) for _ in "ab"]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    for _ in ("unfinished", "finished"):
        assert sorted(study.recording(live.number).events["label"]) == sorted([*range(100)] * 2)
        live.close()


def test_an_unfinished_recordings_marks_open_from_a_stored_file(tmp_path):
    copy = shutil.copy(TESTS / "data/unfinished-study-v1.db", tmp_path)
    with mx.Study(copy) as stored:
        assert stored.recording(1).events.to_numpy().tolist() == [[0.2, 0, "go"]]


def test_two_processes_can_create_one_study(tmp_path):
    def make(path, gate):
        gate.wait(20)
        mx.Study(path).close()

    for attempt in range(15):
        gate = multiprocessing.get_context("fork").Barrier(2)
        makers = [forked(make, tmp_path / f"{attempt}.db", gate) for _ in "ab"]
        assert [maker.join() or maker.exitcode for maker in makers] == [0, 0]


COUNTING = """
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <unistd.h>
int syncs;
int fsync(int file) { syncs++; return syscall(SYS_fsync, file); }
int fdatasync(int file) { syncs++; return syscall(SYS_fdatasync, file); }
"""


def test_each_write_is_synced_beside_a_reader(study, tmp_path):
    (tmp_path / "count.c").write_text(COUNTING)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "count.c", "-o", "count.so"], cwd=tmp_path, check=True
    )
    study.close()
    hold = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('begin'); "
        "db.execute('select * from subjects').fetchall(); print(flush=True); input()"
    )
    code = f"""
        import ctypes, myocross as mx
        syncs = ctypes.c_int.in_dll(ctypes.CDLL(None), "syncs")
        live = mx.Study({str(study.path)!r}).record(1, 1000, 1)
        for _ in range(20):
            before = syncs.value
            live.append([0.0])
            print(syncs.value > before)
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, study.path], **pipes) as reader:
        reader.stdout.readline()
        printed = python(code, env=os.environ | {"LD_PRELOAD": str(tmp_path / "count.so")})
        reader.communicate(b"\n")
    assert printed.split() == ["True"] * 20


def test_copying_an_open_study_loses_nothing(study, tmp_path):
    """Closing any handle of a file drops its process's locks on it."""
    shutil.copy(study.path, tmp_path / "backup.db")
    python(f"import myocross as mx; mx.Study({str(study.path)!r}).close()")
    study.add_note("A", "after the copy")
    count = f"import myocross as mx; print(len(mx.Study({str(study.path)!r}).table('notes')))"
    assert python(count).strip() == "1"


@pytest.mark.parametrize("name", ["s.db", "s.db-wal"])
def test_a_study_that_was_moved_while_open_takes_nothing(study, name, tmp_path):
    (tmp_path / name).rename(tmp_path / "elsewhere")
    with refused("moved, deleted or replaced", OSError):
        study.add_note("A", "where would this go?")


def test_a_recording_of_an_erased_subject_takes_nothing(study):
    live = study.record(1, 1000, 1)
    study.erase("A")
    for action in (lambda: live.mark("go"), lambda: live.append([0.0]), live.close):
        with refused("no recording"):
            action()


def test_a_subjects_detail_is_replaced_whole(study):
    study.add_subject("A", mvc={"biceps": 1}, age=3, side="left")
    study.add_subject("A", mvc={"soleus": 2}, side=None)
    assert study.table("subjects").iloc[0].tolist() == ["A", {"soleus": 2}, 3]


WRITER = """
import os, sys, threading, numpy as np, myocross as mx
study = mx.Study(sys.argv[1])
def write():
    while True:
        live = study.record(1, 1000, 1)
        for rows in range(10, 60, 10):
            live.append(np.arange(rows - 10, rows)[:, None])
            live.mark(rows)
            os.write(1, f"{live.number} {rows}\\n".encode())
        live.close()
for _ in range(2):
    threading.Thread(target=write).start()
"""
READER = """
import sys, myocross as mx
study = mx.Study(sys.argv[1])
while True:
    for number in study.table("recordings").index[-20:]:
        study.recording(number)
"""


def test_writers_that_are_killed_beside_a_reader_lose_nothing(study, tmp_path, rng):
    """`MYOCROSS_KILLING=60` lets it go on for a minute."""

    def started(code):
        return subprocess.Popen([sys.executable, "-c", code, study.path], stdout=log, stderr=log)

    study.close()
    end, kills = time.monotonic() + float(os.environ.get("MYOCROSS_KILLING", "4")), 0
    with (tmp_path / "log").open("a") as log:
        processes = [started(code) for code in (WRITER, WRITER, READER)]
        try:
            while time.monotonic() < end or not (tmp_path / "log").stat().st_size:
                time.sleep(rng.uniform(0.5, 2.5))
                victim, kills = rng.integers(3), kills + 1
                processes[victim].kill()
                processes[victim].wait()
                processes[victim] = started(READER if victim == 2 else WRITER)
        finally:
            for process in processes:
                process.kill()
                process.wait()
    lines = (tmp_path / "log").read_text("utf-8").splitlines()
    assert [line for line in lines if not line[0].isdigit()] == []
    reported = dict(map(int, line.split()) for line in lines)
    with mx.Study(study.path) as again:
        for number, rows in reported.items():
            recording = again.recording(number)
            assert recording.data[:rows, 0].tolist() == list(range(rows))
            assert recording.events["label"].tolist()[: rows // 10] == list(range(10, rows + 1, 10))
    print(f"{len(lines)} writes in {len(reported)} recordings, and {kills} kills")


@pytest.mark.parametrize("suffix", ["csv", "edf", "bdf", "npy", "npz"])
def test_a_file_that_is_cut_short_gives_no_wrong_sample(suffix, tmp_path):
    SIGNAL.save(tmp_path / f"whole.{suffix}")
    content, whole = (
        (tmp_path / f"whole.{suffix}").read_bytes(),
        mx.read(tmp_path / f"whole.{suffix}"),
    )
    for length in range(len(content) // 2, len(content) // 2 + 40):
        (tmp_path / f"cut.{suffix}").write_bytes(content[:length])
        with warnings.catch_warnings(), contextlib.suppress(mx.FormatError):
            warnings.simplefilter("ignore", mx.exceptions.DamagedFileWarning)
            cut = mx.read(tmp_path / f"cut.{suffix}")
            assert np.array_equal(cut.data, whole.data[: len(cut)])


def test_a_full_disk_is_a_file_error_and_leaves_whole_rows(tmp_path):
    code = """
        import resource, signal, numpy as np, myocross as mx, helpers
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        source = mx.Recording(np.full(3000, 2.2345e-5), 1000)
        device = mx.devices.open(mx.devices.Virtual("replay", source, speed=np.inf))
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_011, -1))
        with helpers.refused("too large", OSError):
            device.record(2, to="a.csv")
        assert open("a.csv").read().endswith(",\\n")
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, -1))
        grid = {"window": list(np.arange(10, 30) / 100)}
        with helpers.refused("too large", OSError):
            mx.sweep(mx.Recognizer("htd"), helpers.toy(), grid, checkpoint="c.jsonl")
    """
    python(code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(TESTS)})


def test_a_read_only_file_stays_and_a_links_target_is_written(tmp_path):
    (tmp_path / "link.csv").symlink_to("raw.csv")
    SIGNAL.save(tmp_path / "link.csv")
    SIGNAL.crop(0, 0.1).save(tmp_path / "link.csv")
    (tmp_path / "raw.csv").chmod(0o444)
    with refused("read-only", OSError):
        SIGNAL.save(tmp_path / "link.csv")
    assert ((tmp_path / "link.csv").is_symlink(), len(mx.read(tmp_path / "raw.csv"))) == (True, 100)


def test_a_folder_that_cannot_be_read_is_named(tmp_path, monkeypatch):
    for subject in ("s1", "s2"):
        (tmp_path / subject).mkdir()
        SIGNAL.save(tmp_path / subject / "fist.csv")

    def scandir(path, real=os.scandir):
        """The superuser, whom tests may run as, can read any folder."""
        if Path(path).name == "s2":
            raise PermissionError(13, "Permission denied", str(path))
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    with warned("s2' cannot be read"):
        mx.Dataset.from_folder(tmp_path, "s{subject}/{label}.csv")


def test_the_next_save_removes_what_a_killed_one_left(tmp_path):
    code = """
        import resource, signal, numpy as np, myocross as mx
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (9999, -1))
        mx.Recording(np.ones(99_999), 1000).save("a.csv")
    """
    killed = subprocess.run([sys.executable, "-B", "-c", textwrap.dedent(code)], cwd=tmp_path)
    assert (killed.returncode, len(list(tmp_path.glob(".myocross-*")))) == (-signal.SIGXFSZ, 1)
    SIGNAL.save(tmp_path / "b.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["b.csv"]
