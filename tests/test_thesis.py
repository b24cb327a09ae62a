"""The thesis's printed figures, recomputed."""

import numpy as np
import pytest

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
