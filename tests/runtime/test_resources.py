"""Too little memory, a folder that may not be written to, and careless arguments."""

import os
import pickle
import subprocess
import sys
import tempfile
import textwrap

import numpy as np
import pandas as pd
import pytest

import myocross as mx

SHORT_OF_MEMORY = """
import os, resource, sys, warnings
import numpy as np, myocross as mx
warnings.simplefilter("ignore")
x = np.random.default_rng(0).standard_normal(6_000_000)
r, pair = mx.Recording(x, 1000), mx.Recording(x.reshape(-1, 2), 1000)
effort, table, classes = abs(x) / abs(x).max(), x.reshape(-1, 60), np.arange(100_000) % 3
mx.signal, mx.gait, mx.stats, mx.atc, mx.features, mx.motion, mx.models, mx.measure, mx.align
for call in sys.argv[1:]:
    for megabytes in (20, 70):
        if not os.fork():
            mx.signal.bandpass(x[:300_000], 20, 400, fs=1000)
            used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20),) * 2)
            try:
                eval("mx." + call)
            except (MemoryError, mx.MyocrossError):
                pass
            os._exit(0)
        if os.wait()[1]:
            print(call, megabytes)
"""


def python(code, *arguments, **options):
    command = [sys.executable, "-c", textwrap.dedent(code), *arguments]
    env = os.environ | {"MYOCROSS_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, check=True, env=env, **options)


@pytest.mark.linux
def test_a_lack_of_memory_never_ends_the_process():
    calls = [
        *("signal.envelope(r)", "signal.despike(r)", "signal.resample(r, 2000)"),
        *("signal.simulate(effort, fs=1000)", "signal.scalogram(r)", "align(r, r)"),
        *("gait.onsets(r)", "gait.conduction_velocity(pair, 0.01)", "motion.segment(r)"),
        *("stats.quality(pair)", "stats.snr(pair, pair)", "stats.xcorr(r, r)", "measure(pair)"),
        *("atc.calibrate(r)", "atc.count(r, 1, step=0.001)", "atc.events(r, 0)"),
        *("features.extract(r, 'mdf', window=5000)", "models.LDA().fit(table, classes)"),
    ]
    assert python(SHORT_OF_MEMORY, *calls).stdout == ""


@pytest.mark.linux
def test_a_study_in_a_folder_of_somebody_elses_can_be_read(request):
    # Another user must be able to reach it, which pytest's own folders forbid.
    folder = tempfile.TemporaryDirectory()
    request.addfinalizer(folder.cleanup)
    os.chmod(folder.name, 0o755)
    out = python(
        """
        import os, myocross as mx
        os.mkdir("archive ?#%")
        with mx.Study("archive ?#%/s.db") as study:
            study.add_subject("A")
            study.add_recording(study.add_session("A"), mx.Recording([1, 2, 3], 100))
            study.recording(1)
        path = os.path.abspath("archive ?#%/s.db")
        os.chmod(path, 0o444)
        os.chmod("archive ?#%", 0o555)
        if os.getuid() == 0:  # root may write anywhere
            os.setuid(65534)
        study = mx.Study(path)
        print(study.recording(1).data.sum())
        try:
            study.add_subject("B")
        except mx.FileError as error:
            print(error)
        """,
        cwd=folder.name,
    ).stdout
    assert out.startswith("6.0\n")
    assert "yours to write" in out


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: mx.Dataset.from_folder(".", None),
        lambda: mx.Recording([1.0], 100).save(None),
        lambda: mx.Study(None),
        lambda: mx.signal.notch(np.ones(999), 50, fs=1e12, harmonics=10**12),
        lambda: mx.Report.from_confusion([[1, 0], [0, 1]], 2),
        lambda: mx.signal.resample(np.ones(100_000), 1e12, fs=1000),
    ],
)
def test_an_ordinary_mistake_is_our_error(mistake):
    with pytest.raises(mx.InputError):
        mistake()


@pytest.mark.linux
def test_a_fork_does_not_hang_while_a_thread_reads_trials_on_disk(tmp_path):
    code = """
        import os, signal, threading, time, numpy as np, myocross as mx
        os.environ["MYOCROSS_MEMORY"] = "0"
        for i in range(70):
            mx.Recording(np.random.default_rng(i).normal(size=(2000, 4)), 1000).save(f"a_{i}.npy")
        data = mx.Dataset.from_folder(".", "{label}_{repetition}.npy")
        def read():
            while True:
                [trial.data for trial in data.recordings]
        threading.Thread(target=read, daemon=True).start()
        for _ in range(300):
            time.sleep(0.001)
            if not os.fork():
                signal.alarm(20)
                data.recordings[3].data
                os._exit(0)
            assert os.wait()[1] == 0
        print("none hung")
    """
    assert python(code, cwd=tmp_path).stdout == "none hung\n"


@pytest.mark.linux
def test_temporary_trials_leave_no_file_however_the_process_ends(tmp_path):
    code = """
        import os, tempfile, numpy as np, myocross as mx
        os.environ["MYOCROSS_MEMORY"], tempfile.tempdir = "0", os.getcwd()
        mx.Recording(np.arange(100.0), 100).save("a.npy")
        data = mx.Dataset.from_folder(".", "{label}.npy").map(lambda trial: trial.crop(0.5))
        print(data.recordings[0].data[0, 0], flush=True)
        os._exit(0)
    """
    assert python(code, cwd=tmp_path).stdout == "50.0\n"
    assert os.listdir(tmp_path) == ["a.npy"]


def test_a_recording_that_arrives_at_an_odd_address_can_be_measured(rng):
    """So Dask sends it."""
    recording, parts = mx.Recording(rng.normal(size=(3000, 2)), 1000), []
    text = pickle.dumps(recording, 5, buffer_callback=parts.append)
    odd = [memoryview(bytearray(b"0" + part.raw()))[1:] for part in parts]
    assert mx.measure(pickle.loads(text, buffers=odd)).equals(mx.measure(recording))


def test_a_recording_of_a_series_can_be_changed():
    recording = mx.Recording(pd.Series([1.0, 2.0]), 100)
    recording.data[0] = 5
    assert recording.data.ravel().tolist() == [5, 2]
