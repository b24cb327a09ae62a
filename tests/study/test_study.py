import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from helpers import not_under_qemu, python, refused, toy, warned

import myocross as mx

NAME = "Ada'); DROP TABLE subjects;-- <b>"
SIGNAL = mx.Recording(
    [[0.1, np.nan], [-2e-300, 5]], 100, ["a", "b"], "mV", events=[(0, 1, 7)], info={"by": NAME}
)


def fill(study):
    for subject in (NAME, 7):
        study.add_subject(subject, age=34)
        study.add_history(subject, f"stroke of {subject}", date="2025-01-02")
        for date, rom in (("2026-03-14", 55.0), ("2026-03-04", 40)):
            session = study.add_session(subject, f"visit of {subject}", date)
            study.add_note(subject, f"{subject} is tired", session=session)
            study.add_site(session, "a", "biceps")
            study.add_calibration(session, "threshold", np.array([rom, 2.0]))
            study.add_recording(session, SIGNAL if subject == NAME else mx.Recording([1.0], 10))
            study.add_result(session, "rom", rom)


@pytest.fixture
def study(tmp_path):
    with mx.Study(tmp_path / "study.db") as study:
        fill(study)
        yield study


@pytest.mark.parametrize("stored", [None, *sorted(TESTS.glob("data/study-*.db"))])
def test_everything_comes_back_from_every_version(stored, study, tmp_path):
    study.close()
    with mx.Study(shutil.copy(stored or study.path, tmp_path / "copy.db")) as study:
        assert study.table("subjects").to_numpy().tolist() == [[NAME, 34], [7, 34]]
        assert [len(study.table(n, 7)) for n in ("history", "notes", "sites", "recordings")] == [
            1,
            2,
            2,
            2,
        ]
        assert study.course(NAME)["rom"].tolist() == [40, 55]
        assert study.calibration(7, "threshold") == [40, 2]
        r = study.recording(1)
        np.testing.assert_array_equal(r.data, SIGNAL.data)
        assert (r.fs, r.channels, r.units, r.info) == (100, ["a", "b"], ["mV"] * 2, SIGNAL.info)
        assert r.events.to_numpy().tolist() == [[0, 1, 7]]
        assert NAME not in study._repr_html_()
        assert len(study.course(7).plot().lines) == 1


def test_a_dataset_and_its_report(study):
    data, session = toy(), study.add_session(7)
    for r, label in zip(data.recordings, data.trials["label"], strict=True):
        study.add_recording(session, r, label)
    stored = study.dataset(rest="rest")
    assert stored.trials[["repetition", "label"]].equals(data.trials[["repetition", "label"]])
    study.add_result(session, "toy", mx.evaluate(mx.Recognizer(), stored))
    assert study.course(7)["toy: accuracy"].max() == 1


def everything_in(folder, pattern):
    """Read by another process: closing a file here would drop this one's locks on it."""
    return python(
        "import pathlib; print([p.read_bytes() for p in "
        f"pathlib.Path({str(folder)!r}).glob({pattern!r})])"
    )


def test_export_and_erase_leave_no_name(study, tmp_path):
    study.export(NAME, tmp_path / "out.db", "P1")
    assert "Ada" not in everything_in(tmp_path, "out*")
    with mx.Study(tmp_path / "out.db") as copy:
        assert copy.course("P1")["rom"].rename(index=lambda d: str(d.date())).to_dict() == {
            "2000-01-01": 40,
            "2000-01-11": 55,
        }
        np.testing.assert_array_equal(copy.recording(1).data, SIGNAL.data)
    with refused("new file", OSError):
        study.export(NAME, tmp_path / "out.db", "P1")
    assert "Ada" in everything_in(tmp_path, "study*")
    study.erase(NAME)
    assert "Ada" not in everything_in(tmp_path, "study*")
    assert study.table("recordings")["subject"].tolist() == [7, 7]


@pytest.mark.linux
def test_only_its_owner_can_read_it(study, tmp_path):
    study.export(7, tmp_path / "out.db", "P")
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("PRAGMA user_version = 2", "upgrade myocross"),
        ("PRAGMA application_id = 5", "another program"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(sql, message, study):
    study.close()
    python(
        f"import sqlite3; db = sqlite3.connect({str(study.path)!r}); db.execute({sql!r}); "
        "db.close()"
    )
    before = study.path.read_bytes()
    with refused(message):
        mx.Study(study.path)
    assert study.path.read_bytes() == before


def test_damaged_samples_are_noticed(study):
    study.close()
    study.path.write_bytes(study.path.read_bytes().replace(np.float64(0.1).tobytes(), bytes(8)))
    with mx.Study(study.path) as damaged, refused("damaged"):
        damaged.recording(1)


def test_another_process_reads_during_a_recording(study):
    with study.record(1, 100, ["a", "b"], label="x") as live:
        live.append(np.ones((50, 2)))
        live.mark("go")
        reader = (
            f"import myocross as mx; r = mx.Study({str(study.path)!r}).recording({live.number})"
        )
        assert python(reader + "; print(len(r), r.events['onset'][0])") == "50 0.5\n"
        live.append(SIGNAL.pick(["b", "a"]))
        with warned("unfinished"):
            assert study.dataset().recordings[0].data[-2, 0] == 0.1
        with refused("2 channels, not 3"):
            live.append(np.ones((5, 3)))
    assert study.table("recordings").loc[live.number, ["samples", "complete"]].tolist() == [
        52,
        True,
    ]


WRITER = """
import os, sys, signal, time, numpy as np, myocross as mx
mx.Study
for line in sys.stdin:
    reports, report = os.pipe()
    if (child := os.fork()) == 0:
        os.write(report, bytes(8))
        study = mx.Study(sys.argv[1])
        study.add_subject("s")
        live, rows = study.record(study.add_session("s"), 1000, 1), 0
        while True:
            live.append(np.arange(rows, rows := rows + 50)[:, None])
            os.write(report, rows.to_bytes(8, "little"))
    os.close(report)
    os.read(reports, 8)
    time.sleep(float(line))
    os.kill(child, signal.SIGKILL)
    os.wait()
    with open(reports, "rb") as pipe:
        print(int.from_bytes(pipe.read()[-8:], "little"), flush=True)
"""


@pytest.mark.linux
@not_under_qemu("is so slow that each writer is killed before it has stored anything")
def test_a_writer_killed_100_times_loses_nothing_that_it_had_stored(tmp_path, rng):
    path, known, checked = tmp_path / "study.db", 0, 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER, path], **pipes) as killer:
        for delay in rng.uniform(0, 0.06, 100):
            print(delay, file=killer.stdin, flush=True)
            stored = int(killer.stdout.readline())
            with mx.Study(path) as study:
                new = study.table("recordings").index[known:]
                x = study.recording(new[0]).data[:, 0] if len(new) else []
            np.testing.assert_array_equal(x, np.arange(len(x)))
            assert stored <= len(x) <= stored + 50
            known, checked = known + len(new), checked + (stored > 0)
    assert checked > 10


@pytest.mark.linux
def test_a_full_disk_gives_an_error_and_spoils_nothing(study):
    study.close()
    stored = python(f"""
        import resource, numpy as np, myocross as mx
        study = mx.Study({str(study.path)!r})
        live, rows = study.record(1, 1000, 1), 0
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, resource.RLIM_INFINITY))
        try:
            while True:
                live.append(np.ones((1000, 1)))
                rows += 1000
        except OSError as error:
            assert isinstance(error, mx.MyocrossError) and "free some space" in str(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        live.append([1.0])
        print(rows + 1)
    """)
    with mx.Study(study.path) as after:
        assert after.recording(5).data.sum() == int(stored) > 1
        assert len(after.table("results")) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.add_session("nobody"), "no subject"),
        (lambda s: s.add_session(7, date="01/02/2026"), "2026-03-14"),
        (lambda s: s.add_recording(99, SIGNAL), "no session 99"),
        (lambda s: s.add_note(7, "x", session=1), "another subject"),
        (lambda s: s.add_result(1, "x", object()), "cannot be stored"),
        (lambda s: s.table("sqlite_schema"), "one of"),
        (lambda s: s.erase("7"), "no subject"),
        (lambda s: (s.close(), s.table("notes")), "closed"),
    ],
)
def test_bad_input(call, message, study):
    with refused(message):
        call(study)


def test_values_from_numpy_and_pandas(tmp_path):
    with mx.Study(tmp_path / "s.db") as study:
        study.add_subject("Ada", born=np.datetime64("2000-01-02", "ns"), height=pd.NA)
        assert study.table("subjects")["born"].iloc[0].startswith("2000-01-02")
        visit = study.add_session("Ada")
        with study.record(visit, 100, np.int64(2)) as live:
            live.append(np.ones((5, 2)))
        with refused("a string or a number"):
            study.add_recording(visit, study.recording(live.number), ("fist", 1))
        study.add_result(visit, "snr", np.array([20.0, 21.0]))
        study.add_result(visit, "days", pd.DataFrame({"icc": [0.5]}, ["A,1"]))
        course = study.course("Ada").drop(columns="session").iloc[0].to_dict()
    assert course == {"snr: 1": 20, "snr: 2": 21, "days: icc: A,1": 0.5}


def test_other_sensors_stay_out_of_a_dataset_unless_asked_for(tmp_path):
    with mx.Study(tmp_path / "s.db") as study:
        study.add_subject("A")
        visit = study.add_session("A")
        study.add_recording(visit, mx.Recording([0.1, 0.2], 1000), "fist")
        study.add_recording(visit, mx.Recording([9.8], 100, kind="acceleration"), "fist")
        assert [trial.fs for trial in study.dataset().recordings] == [1000]
        assert study.dataset(kind="acceleration").fs == 100
