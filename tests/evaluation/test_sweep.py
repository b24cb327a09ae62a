import json
import os
import signal

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from distributed import Client, LocalCluster
from helpers import hangs_under_wine, refused, toy
from sklearn.neighbors import NearestCentroid

import myocross as mx

GRID = {"idle_norm": [1, 6], "model__hidden": [(8,), (4, 4)]}
CHAIN = mx.Recognizer("atc", mx.models.MLP(max_epochs=5))


def test_it_chooses_on_some_trials_and_scores_on_others(session):
    table = mx.sweep(CHAIN, session, GRID)
    best = mx.Recognizer("atc", mx.models.MLP(max_epochs=5)).set_params(**table.best)
    assert len(table) == 4
    assert (
        table["accuracy"].max() == mx.evaluate(best, session.select(repetition=range(5))).accuracy
    )
    assert table.report.by_repetition.to_dict() == {
        ("mg", "s2", 5): mx.evaluate(best, session).by_repetition.iloc[5]
    }
    assert len(table.plot().get_legend().get_texts()) == 4  # Two models, and two more scores.


def test_features_are_computed_once():
    calls = []

    def power(window):
        calls.append(1)
        return (window**2).mean(axis=0)

    def count(models):
        calls.clear()
        mx.sweep(mx.Recognizer(power, step=0.5), toy(), {"model": models})
        return len(calls)

    assert count(["lda"]) == count(["lda", "svm", "bayes"]) > 0


def test_it_resumes_from_a_checkpoint(session, tmp_path):
    path = tmp_path / "sweep.jsonl"
    whole = mx.sweep(CHAIN, session, GRID, checkpoint=path)
    lines = path.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join(lines[:3]) + lines[3][:30])
    pd.testing.assert_frame_equal(mx.sweep(CHAIN, session, GRID, checkpoint=path), whole)
    assert sorted(path.read_text("utf-8").splitlines(keepends=True)) == sorted(lines)
    with refused("no checkpoint of this data"):
        mx.sweep(CHAIN, session.select(repetition=[0, 1, 2]), GRID, checkpoint=path)


def test_a_version_1_checkpoint_resumes(session, tmp_path):
    stored, path = (ROOT / "tests/data/sweep-v1.jsonl").read_text("utf-8"), tmp_path / "sweep.jsonl"
    path.write_text(stored)
    table = mx.sweep(CHAIN, session, GRID, checkpoint=path)
    assert path.read_text("utf-8") == stored
    scores = [json.loads(line)["scores"]["accuracy"] for line in stored.splitlines()[1:]]
    assert sorted(table["accuracy"]) == sorted(scores)


@hangs_under_wine("Dask's clock")
def test_a_cluster_gives_the_same_numbers_even_when_a_worker_is_killed(session, tmp_path):
    class Fatal(NearestCentroid):
        def fit(self, x, y):
            if os.getpid() != main and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().fit(x, y)

    main, marker = os.getpid(), tmp_path / "killed"
    grid = {"model": ["lda", mx.models.MLP(max_epochs=3), Fatal()], "sigmas": [2, 4]}
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        there = mx.sweep(CHAIN, session, grid, client=client)
        report = mx.evaluate(CHAIN, session, client=client)
    assert marker.exists()
    np.testing.assert_array_equal(there["accuracy"], mx.sweep(CHAIN, session, grid)["accuracy"])
    pd.testing.assert_frame_equal(report.confusion, mx.evaluate(CHAIN, session).confusion)


def test_ranking_finds_what_matters():
    data = toy(("rest", "a"))
    channels = mx.rank(mx.Recognizer("rms"), data)
    assert channels.index[0] == channels["loss"].idxmax() == "ch2"
    features = mx.rank(mx.Recognizer(["zc", "rms"]), data, by="feature")
    assert list(features.index) == ["rms", "zc"]
    assert len(features.plot().patches) == 4


@pytest.mark.parametrize(
    ("grid", "message"),
    [({"windw": [1]}, "one of"), ({"window": []}, "at least one"), ({"window": [9]}, "too short")],
)
def test_bad_grids(grid, message):
    with refused(message):
        mx.sweep(mx.Recognizer(), toy(), grid)
