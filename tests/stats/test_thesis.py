"""The thesis's printed figures, recomputed."""

import re

import numpy as np
import pytest
from conftest import ROOT

import myocross as mx


@pytest.mark.parametrize(("norm", "top1"), [(5, 63.69), (10, 72.60), (15, 76.90)])
def test_every_printed_metric_follows_from_its_confusion_matrix(norm, top1):
    def printed(name, index):
        return mx.datasets.table(name).query(f"idle_norm == {norm}").set_index(index).iloc[:, 1:]

    report = mx.Report.from_confusion(printed("armband-confusion", "true"))
    ours = report.per_class
    ours.loc["mean"] = ours.mean()
    ours.loc["P2+P3"] = report.merge({"P": ["P2", "P3"]}).per_class.loc["P"]
    theirs = printed("armband-metrics", "class")
    assert theirs.size == 44
    np.testing.assert_allclose(100 * ours.loc[theirs.index], theirs, rtol=0, atol=0.01)
    assert f"{top1:.2f}%" in repr(report)


def test_success_rates():
    table = mx.datasets.table("fes-outcomes")
    rates = [
        mx.motion.success_rate(row) for _, row in table.loc[:, "valid":"fes_ineffective"].iterrows()
    ]
    np.testing.assert_allclose(100 * np.array(rates), table["success_rate"], rtol=0, atol=0.005)
    assert "Table 5.8" in table.attrs["credit"]


def test_battery_life():
    table = mx.datasets.table("armband-power")
    np.testing.assert_allclose(
        mx.atc.battery_life(175, table["current_ma"]), table["hours"], atol=0.05
    )
    budget = mx.atc.link_budget(4).loc["ATC"]
    assert (budget["bytes_per_second"], budget["hours"]) == pytest.approx((4 / 0.13, 110 / 0.46))


def test_the_idle_circle_counts_as_the_recogniser_does():
    data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    counted = mx.Recognizer("atc", "lda").fit(data).transform(data)
    table = mx.atc.by_class(data)
    np.testing.assert_array_equal(table, counted)
    active = np.linalg.norm(table.drop("rest"), axis=1) >= 5
    assert table.plot().get_title().startswith(f"{active.mean():.0%} ")
    assert table[["ch1", "ch4", "ch6"]].plot().get_zlabel().startswith("ch6")


def test_a_pattern_has_its_band_and_a_sweep_a_line_for_each_depth():
    data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    band = mx.atc.pattern(data).plot().collections[1].get_paths()[0].vertices[:, 1]
    counts = mx.atc.by_class(data).loc[data.labels[1]]
    assert band.max() == counts.quantile(0.6).max()
    shapes = [(units,) * depth for depth in (1, 2) for units in (4, 8)]
    network = mx.Recognizer("atc", mx.models.MLP(max_epochs=3))
    ax = mx.sweep(network, data, {"model__hidden": shapes}, folds=2).plot()
    assert [list(line.get_xdata()) for line in ax.lines] == [[4, 8], [4, 8]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "hidden layers=1",
        "hidden layers=2",
    ]


def _calls():
    text = (ROOT / "docs/sources.md").read_text("utf-8")
    return dict(re.findall(r"^\| (.+?) \| .+ \| `(mx\..+)` \|$", text, re.M))


@pytest.fixture(scope="module")
def of_the_thesis(session):
    rng = np.random.default_rng(0)
    effort = np.tile(np.hanning(2000), 4)
    emg, other = (mx.signal.simulate(effort, fs=1000, seed=seed) for seed in (0, 1))
    lifts = (np.r_[np.zeros(200), 60 * np.hanning(n), np.zeros(100)] for n in range(200, 440, 30))
    angle = mx.Recording(np.concatenate(list(lifts)), 100)
    copied = np.roll(angle.data[:, 0], 30) * np.linspace(0.8, 1, len(angle))
    table = mx.motion.compare(angle, copied, fs=100)
    trials = session.trials
    electrodes = {"electrode": np.where(trials["repetition"] < 3, "dry", "wet")}
    threshold = float(emg.data.std())
    return {
        "mx": mx,
        "data": mx.Dataset(session.recordings, trials["label"], rest="rest", columns=electrodes),
        "steps": [(0.2, 0.6), (0.6, 1.0)],
        "emg": emg,
        "other": other,
        "effort": effort,
        "threshold": threshold,
        "board": np.arange(50) / 10,
        "model": np.arange(48) / 10 + 0.001,
        "scores": rng.normal(size=(8, 1)) + 0.3 * rng.normal(size=(8, 2)),
        "angle": angle,
        "table": table.assign(outcome="valid"),
        "movements": {"EF": table, "KE": table},
    }


@pytest.mark.parametrize("figure", _calls())
def test_each_figure_of_the_thesis_has_a_call_that_runs(figure, of_the_thesis):
    call = _calls()[figure]
    result = eval(call, dict(of_the_thesis))
    assert result.has_data() if ".plot(" in call else np.size(result) > 0
