"""Threads, signals, imports and instruction sets."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pytest
from conftest import TESTS
from helpers import python

import myocross as mx


@pytest.mark.parametrize("model", ["lda", "svm", "mlp", "kmeans", "gmm", mx.models.RandomForest(8)])
def test_results_do_not_depend_on_the_threads(model, session):
    results = []
    for threads in (1, 3):
        mx.set_threads(threads)
        assert mx.get_threads() == threads
        results.append(
            mx.evaluate(mx.Recognizer("htd", model, step=0.1), session, folds=2).confusion
        )
    mx.set_threads(None)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    "call",
    [
        "slow.fit(x, y)",
        "mx.models.SVM(1e9, solver='linfa').fit(np.random.rand(3000, 9), np.arange(3000) % 2)",
        "mx.evaluate(mx.Recognizer('atc', slow), data)",
    ],
)
def test_ctrl_c_stops_work_that_would_never_end(call):
    out = python(f"""
        import signal, threading, numpy as np, myocross as mx
        slow = mx.models.MLP(max_epochs=10**9, patience=None)
        data, x, y = mx.datasets.load("hand-signs"), np.eye(50), np.arange(50) % 2
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped", mx.models.LDA().fit(x, y).score(x, y))
    """)
    assert out == "stopped 1.0\n"


@pytest.mark.linux
def test_it_works_after_a_fork():
    out = python("""
        import multiprocessing, numpy as np, myocross as mx
        def work(_):
            return mx.features.extract(np.ones(500_000), "mav", fs=1000).to_numpy().mean()
        work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(sum(pool.map(work, range(4))))
    """)
    assert out == "4.0\n"


def test_importing_loads_no_heavy_package():
    out = python("""
        import sys, myocross as mx
        mx.atc.count([0, 1], 0.5, fs=1, window=2)
        print({"pandas", "sklearn", "scipy", "matplotlib", "tqdm", "pooch"} & set(sys.modules))
    """)
    assert out == "set()\n"


@pytest.mark.parametrize(("simd", "lanes"), [("scalar", 1), ("avx2", 4)])
def test_narrower_instructions_give_the_same_results(simd, lanes):
    env = os.environ | {"MYOCROSS_SIMD": simd}
    assert int(python("from myocross import _core; print(_core.simd_lanes())", env=env)) <= lanes
    files = [
        "signal/test_filters.py",
        "atc/test_count.py",
        "features/test_features.py",
        "models/test_models.py",
    ]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "-k",
        "not (checks or linfa or search)",
        *files,
    ]
    done = subprocess.run(command, cwd=TESTS, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_it_works_under_joblib(backend, rng):
    x = rng.normal(size=(40_000, 4))
    call = joblib.delayed(mx.features.extract)(x, "tangent", fs=1000, step=0.05)
    for table in joblib.Parallel(2, backend=backend)([call] * 3):
        np.testing.assert_array_equal(table, mx.features.extract(x, "tangent", fs=1000, step=0.05))
