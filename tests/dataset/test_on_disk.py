"""Datasets that stay on disk must behave as those in memory do."""

import copy
import gc
import os
import pickle
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import hangs_under_wine

import myocross as mx
from myocross._on_disk import OnDisk

PATTERN = "s{subject}/{session}_{label}_{repetition}.npy"


def write(folder, subjects=3, samples=1500):
    random = np.random.default_rng(0)
    for subject in range(subjects):
        (folder / f"s{subject}").mkdir(parents=True)
        for label, levels in zip("abc", random.uniform(1, 1.25, (3, 4)), strict=True):
            for session in range(2):
                for repetition in range(3):
                    trial = mx.Recording(random.normal(size=(samples, 4)) * levels, 1000)
                    trial.save(folder / f"s{subject}/{session}_{label}_{repetition}.npy")


def in_memory_and_on_disk(monkeypatch, load):
    monkeypatch.setenv("MYOCROSS_MEMORY", "inf")
    whole = load()
    monkeypatch.setenv("MYOCROSS_MEMORY", "0")
    lazy = load()
    assert not any(isinstance(trial, OnDisk) for trial in whole.recordings)
    assert all(isinstance(trial, OnDisk) for trial in lazy.recordings)
    return whole, lazy


@pytest.fixture
def both(tmp_path, monkeypatch):
    write(tmp_path)
    return in_memory_and_on_disk(monkeypatch, lambda: mx.Dataset.from_folder(tmp_path, PATTERN))


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.trials, b.trials)
    for one, other in zip(a.recordings, b.recordings, strict=True):
        np.testing.assert_array_equal(one.data, other.data)
        assert (repr(one), one.channels, one.units) == (repr(other), other.channels, other.units)
        assert (one.history, one.info) == (other.history, other.info)


def forget(dataset):
    """Read so many other trials that the first ones are no longer at hand."""
    for trial in mx.signal.rectify(dataset).recordings + dataset.recordings[::-1][:-9]:
        assert trial.data.size
    gc.collect()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("split", "options"),
    [
        ("repetition", {}),
        ("session", {"adapt": "labelled"}),
        ("subject", {}),
        ("shuffle", {}),
        ("repetition", {"continuous": True}),
    ],
)
def test_scores_are_those_in_memory(both, split, options):
    whole, lazy = (mx.evaluate(mx.Recognizer("htd"), data, split, **options) for data in both)
    assert repr(whole) == repr(lazy)
    if not options.get("continuous"):
        pd.testing.assert_frame_equal(whole.predictions, lazy.predictions)
    assert whole.notes == lazy.notes
    assert whole.accuracy < 0.99


@pytest.mark.filterwarnings("ignore")
def test_fitting_scoring_sweeping_and_regressing_are_as_in_memory(both, monkeypatch):
    monkeypatch.setattr("myocross._recognition.signals._LEAST_BATCH", 100_000)

    def results(data):
        fitted = mx.Recognizer().fit(data.select(subject=0))
        scored = fitted.score(data)
        regressor = mx.Regressor("ch4")
        return (
            scored.predictions,
            pd.DataFrame(scored.notes),
            mx.sweep(mx.Recognizer("htd"), data, {"window": [0.1, 0.2]}),
            mx.rank(mx.Recognizer("mav"), data),
            mx.evaluate(regressor, data).predictions,
            regressor.fit(data.select(subject=0)).score(data).predictions,
        )

    for whole, lazy in zip(*map(results, both), strict=True):
        pd.testing.assert_frame_equal(whole, lazy)


def test_steps_and_measures_are_as_in_memory(both):
    def steps(data):
        clean = mx.signal.resample(mx.signal.bandpass(data.drop("ch2"), 20, 400), 900)
        smooth = mx.signal.envelope(clean)
        return mx.signal.normalize(smooth, smooth.select(label="a"), percent=True)

    whole, lazy = map(steps, both)
    assert isinstance(lazy.recordings[0], OnDisk)
    assert_same(whole, lazy)
    pd.testing.assert_frame_equal(*(mx.measure(data, measures="peak") for data in (whole, lazy)))


def test_a_random_function_is_called_once_for_each_trial(both):
    random, made = np.random.default_rng(1), []

    def noisy(trial):
        made.append(trial.data + random.normal(size=trial.data.shape))
        return mx.Recording(made[-1].copy(), trial.fs)

    mapped = both[1].map(noisy)
    forget(mapped)
    assert len(made) == len(mapped)
    for trial, values in zip(mapped.recordings, made, strict=True):
        np.testing.assert_array_equal(trial.data, values)
    scratch = mapped.recordings[-1]._origin.read.scratch._file
    assert not scratch.closed
    del mapped, trial
    forget(both[1])
    assert scratch.closed


def test_what_is_changed_in_place_stays_changed_and_leaves_earlier_results_alone(both):
    results = []
    for data in both:
        before = mx.signal.rectify(data)
        data.recordings[0].data[:, 1] *= -3
        data.recordings[1].data = data.recordings[1].data[:900]
        view = data.recordings[2].data[:10]
        data.recordings[3].fs = 1000.001
        forget(data)
        view += 5
        del view
        results.append((data, before, mx.signal.rectify(data)))
    for whole, lazy in zip(*results, strict=True):
        assert_same(whole, lazy)


def test_a_pickle_and_a_copy_need_no_files(both, tmp_path):
    whole, lazy = both
    copies = pickle.dumps(lazy), copy.deepcopy(lazy)
    for file in tmp_path.rglob("*.npy"):
        file.unlink()
    assert b"_on_disk" not in copies[0]
    assert_same(whole, pickle.loads(copies[0]))
    assert_same(whole, copies[1])


def test_a_file_that_changes_or_goes_is_named(both, tmp_path):
    lazy = both[1]
    mx.Recording(np.ones((1500, 4)), 1000).save(tmp_path / "s0/0_a_0.npy")
    with pytest.raises(mx.MyocrossError, match=r"0_a_0.npy has changed .* load it again"):
        mx.evaluate(mx.Recognizer(), lazy)
    (tmp_path / "s1/0_a_0.npy").unlink()
    with pytest.raises(mx.MyocrossError, match=r"0_a_0.npy can no longer be read"):
        mx.measure(lazy.select(subject=1))


def test_the_working_folder_may_change(tmp_path, monkeypatch):
    write(tmp_path / "data", subjects=1)
    monkeypatch.chdir(tmp_path)
    whole, lazy = in_memory_and_on_disk(
        monkeypatch, lambda: mx.Dataset.from_folder("data", PATTERN)
    )
    monkeypatch.chdir(os.sep)
    assert_same(whole, lazy)


def test_copies_on_both_sides_are_still_found(both):
    lazy = both[1].select(subject=0)
    twice = mx.Dataset(lazy.recordings * 2, [*lazy.trials["label"]] * 2)
    with pytest.warns(UserWarning, match="exact copy"):
        mx.evaluate(mx.Recognizer("htd"), twice)


def test_memory_does_not_follow_the_subjects(tmp_path, monkeypatch):
    write(tmp_path, subjects=20, samples=10_000)
    monkeypatch.setenv("MYOCROSS_MEMORY", "4")
    monkeypatch.setattr("myocross._on_disk._RECENT_BYTES", 1 << 20)
    recognizer = mx.Recognizer("htd", window=0.5, step=0.5)
    mx.measure(mx.signal.rectify(mx.Recording(np.ones(999), 1000)), measures="mean")
    tracemalloc.start()
    data = mx.signal.highpass(mx.Dataset.from_folder(tmp_path, PATTERN), 20)
    mx.evaluate(recognizer, data)
    mx.measure(data, measures="rms")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole = sum(file.stat().st_size for file in tmp_path.rglob("*.npy"))
    assert peak < whole / 4


@hangs_under_wine("Dask's clock")
def test_dask_workers_read_the_files_themselves(both):
    import cloudpickle
    from distributed import Client

    from myocross._recognition.numbering import NumberedDataset

    whole, lazy = (mx.signal.highpass(data, 20) for data in both)
    samples = sum(trial.data.nbytes for trial in whole.recordings)
    assert len(cloudpickle.dumps(NumberedDataset.of(lazy))) < samples / 20
    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        report = mx.evaluate(mx.Recognizer("htd"), lazy, client=client)
    expected = mx.evaluate(mx.Recognizer("htd"), whole)
    pd.testing.assert_frame_equal(report.predictions, expected.predictions)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "subject"), [("3dc", 1), ("lower-limb", "5N"), ("uci-gestures", 1)]
)
def test_published_sets_are_as_in_memory(name, subject, monkeypatch, shared):
    shared("data")
    assert_same(*in_memory_and_on_disk(monkeypatch, lambda: mx.datasets.load(name, None, subject)))


def test_ninapro_in_a_zip_is_as_in_memory(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    cues = np.repeat([0, 1, 0, 2, 0, 1], 100)[:, None]
    with zipfile.ZipFile(tmp_path / "db.zip", "w") as archive:
        for name in ("S1_E1_A1.mat", "S2_E1_A1.mat"):
            variables = {"emg": random.normal(size=(600, 12)), "stimulus": cues, "repetition": cues}
            scipy.io.savemat(tmp_path / name, variables)
            archive.write(tmp_path / name, f"db/{name}")
    assert_same(
        *in_memory_and_on_disk(
            monkeypatch, lambda: mx.datasets.load("ninapro", tmp_path / "db.zip")
        )
    )


def test_a_wrong_allowance_is_refused(tmp_path, monkeypatch):
    write(tmp_path, subjects=1)
    monkeypatch.setenv("MYOCROSS_MEMORY", "2GB")
    with pytest.raises(mx.MyocrossError, match="number of megabytes"):
        mx.Dataset.from_folder(tmp_path, PATTERN)


def test_changes_from_several_threads_are_all_kept(both):
    lazy = both[1]

    def clear(task):
        lazy.recordings[task // 4].data[:, task % 4] = 0

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(clear, range(4 * len(lazy))))
    assert not any(trial.data.any() for trial in lazy.recordings)


def test_a_very_long_chain_of_steps(both):
    whole, lazy = (data.select(subject=0, label="a", session=0) for data in both)
    for _ in range(300):
        lazy = lazy.pick(slice(None))
    assert_same(whole, lazy)


def test_a_text_file_is_parsed_once_and_a_change_to_it_is_still_noticed(tmp_path, monkeypatch, rng):
    monkeypatch.setenv("MYOCROSS_MEMORY", "0")
    monkeypatch.setattr("myocross._on_disk._RECENT_TRIALS", 0)
    values = rng.normal(size=(500, 2))
    mx.Recording(values, 1000).save(tmp_path / "a.csv")
    data = mx.Dataset.from_folder(tmp_path, "{label}.csv")
    with monkeypatch.context() as patch:
        patch.delattr("myocross._core.TextTable")
        assert np.array_equal(data.recordings[0].data, values)
    mx.Recording(2 * values, 1000).save(tmp_path / "a.csv")
    with pytest.raises(mx.FileError, match="has changed"):
        data.recordings[0].data.sum()
