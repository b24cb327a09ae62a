"""Comparing conditions, against pingouin, spm1d's published results and SciPy."""

import json

import numpy as np
import pandas as pd
import pingouin
import pytest
import scipy.signal
import scipy.stats
from helpers import refused, warned

import myocross as mx

approx = pytest.approx


def study(levels, people=9, seed=0, repetitions=2):
    """A long table with two groups of unequal size, whose people are numbered apart."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [range(people), list("abcd")[:levels], range(repetitions), ["x", "y"]],
        names=["subject", "label", "repetition", "channel"],
    )
    table = index.to_frame(index=False)
    effect = table["label"].map({"a": 0, "b": 1, "c": 0.5, "d": 3})
    spread = (1 + effect) * rng.normal(size=len(table))
    table["rms"] = rng.normal(size=people)[table["subject"]] + effect + spread
    return table.assign(group=np.where(table["subject"] < 4, "patient", "control"))


def means(table, *keys):
    return table.query("channel == 'x'").groupby(["subject", *keys])["rms"].mean().reset_index()


def apart(table):
    return table.assign(subject=table["label"] + table["subject"].astype(str)).drop(columns="group")


@pytest.mark.parametrize("paired", [True, False])
def test_two_conditions_equal_pingouins(paired):
    table = study(2) if paired else apart(study(2))
    a, b = (rows["rms"].to_numpy() for _, rows in means(table, "label").groupby("label"))
    result = mx.stats.compare(table, "rms")
    ours, theirs = result.table.loc["x"], pingouin.ttest(a, b, paired, correction=True).iloc[0]
    assert (result.paired, ours["n"]) == (paired, 9 if paired else 18)
    assert ours[["statistic", "df", "p"]].tolist() == approx(theirs[["T", "dof", "p_val"]].tolist())
    assert abs(ours["effect_size"]) == approx(theirs["cohen_d"])
    assert ours[["ci_low", "ci_high"]].tolist() == approx(theirs["CI95"], abs=0.006)
    assert result.table["p_holm"].tolist() == approx(
        pingouin.multicomp(result.table["p"].tolist())[1]
    )
    ours = mx.stats.compare(table, "rms", method="ranks").table.loc["x"]
    theirs = (pingouin.wilcoxon if paired else pingouin.mwu)(a, b).iloc[0]
    assert ours[["p", "effect_size"]].tolist() == approx(theirs[["p_val", "RBC"]].tolist(), rel=0.1)
    # The interval holds the shifts that the exact test does not reject.
    test = (lambda a, b: scipy.stats.wilcoxon(a - b)) if paired else scipy.stats.mannwhitneyu
    exact = {} if paired else {"method": "exact"}
    for end, outward in (("ci_low", -1e-6), ("ci_high", 1e-6)):
        outside, inside = (
            test(a - ours[end] - shift, b, **exact).pvalue for shift in (outward, -outward)
        )
        assert outside <= 0.05 < inside


def test_more_conditions_equal_pingouins():
    table = study(4)
    within = {"data": means(table, "label"), "dv": "rms", "within": "label", "subject": "subject"}
    between = {"data": means(apart(table), "label"), "dv": "rms", "between": "label"}

    def ours(table, **options):
        return mx.stats.compare(table, "rms", **options).table.loc["x"]

    theirs = pingouin.rm_anova(**within, correction=True, effsize="np2").iloc[0]
    assert ours(table)[
        ["statistic", "p", "p_uncorrected", "epsilon", "effect_size"]
    ].tolist() == approx(theirs[["F", "p_GG_corr", "p_unc", "eps", "np2"]].tolist())
    for found, expected, columns in (
        (ours(table, method="ranks"), pingouin.friedman(**within), ["Q", "p_unc"]),
        (ours(apart(table)), pingouin.welch_anova(**between), ["F", "p_unc"]),
        (ours(apart(table), equal_variances=True), pingouin.anova(**between), ["F", "p_unc"]),
        (ours(apart(table), method="ranks"), pingouin.kruskal(**between), ["H", "p_unc"]),
    ):
        assert found[["statistic", "p"]].tolist() == approx(expected.iloc[0][columns].tolist())
    pairs = mx.stats.compare(table, "rms").pairs.query("channel == 'x'")
    expected = pingouin.pairwise_tests(**within, padjust="holm")
    assert pairs["p_holm"].tolist() == approx(expected["p_corr"].tolist())


@pytest.mark.parametrize("factors", [{"between": "group"}, {"by": ["group", "label"]}])
def test_a_mixed_design_equals_pingouins(factors):
    table = study(3)
    result = mx.stats.compare(table, "rms", **factors)
    ours = result.table.loc["x"].loc[["group", "label", "label × group"]]
    theirs = pingouin.mixed_anova(
        means(table, "label", "group"), "rms", "label", "subject", "group"
    )
    assert ours["statistic"].tolist() == approx(theirs["F"].tolist())
    assert ours["p_uncorrected"].fillna(ours["p"]).tolist() == approx(theirs["p_unc"].tolist())
    assert ours["effect_size"].tolist() == approx(theirs["np2"].tolist())
    assert "label within people, group between people" in result.sentence
    assert len(result.plot().figure.axes) == 2


def test_the_design_is_read_from_the_table_and_can_be_overruled():
    table = study(2).drop(columns="group")
    groups = table.rename(columns={"label": "group"})
    assert not mx.stats.compare(groups, "rms", "group").paired
    assert mx.stats.compare(groups, "rms", "group", paired=True).table["n"].tolist() == [9, 9]
    assert "Welch's t test of 18 people" in mx.stats.compare(table, paired=False).sentence
    with warned("no value for 'b' was found of '3 x', '3 y'"):
        result = mx.stats.compare(table.query("subject != 3 or label != 'b'"), "rms")
    assert result.table["n"].tolist() == [8, 8]
    assert set(result.left_out["subject"]) == {3}
    assert "2 channels of a participant (no value for 'b')" in mx.methods(result)
    days = table.rename(columns={"repetition": "load"})
    assert mx.stats.compare(days, "rms").table.index.names == ["channel", "load"]
    pooled = mx.stats.compare(days, "rms", pool="load").table
    assert pooled["p"].tolist() == approx(mx.stats.compare(table, "rms").table["p"].tolist())
    with refused("paired="):
        mx.stats.compare(table.query("subject == 0 or (label == 'a') == (subject < 5)"), "rms")
    with refused("nothing can be tested"):
        mx.stats.compare(table.query("subject == 0"), "rms")


def _published(shared, name):
    expected = json.loads(shared("data/curves/expected.json").read_text("utf-8"))[name]
    arrays = dict(np.load(shared(f"data/curves/{name}.npz")))
    groups = [arrays["arr_0"], arrays["arr_1"]]
    if name.startswith("anova"):
        order = np.argsort(arrays.get("arr_2", arrays["arr_1"]), kind="stable")
        levels = arrays["arr_1"][order]
        groups = [arrays["arr_0"][order][levels == level] for level in np.unique(levels)]
    return groups, arrays["z"], expected


@pytest.mark.parametrize(
    "name", ["t2-PlantarArchAngle", "tpaired-PlantarArchAngle", "anova1-SpeedGRFcategorical"]
)
def test_spm_equals_spm1d(name, shared):
    groups, statistic, expected = _published(shared, name)
    found = mx.stats.spm(*groups, paired="paired" in name)
    np.testing.assert_allclose(found.statistic, statistic)
    assert [*found.df, found.fwhm, found.threshold] == approx(
        [*expected["df"], expected["fwhm"], expected["zstar"]]
    )
    np.testing.assert_allclose(found.clusters, expected["clusters"], rtol=1e-6, atol=1e-12)
    if "perm_n" in expected:
        found = mx.stats.spm(*groups, paired="paired" in name, permutations=10_000)
        assert found.threshold == approx(expected["perm_zstar"], rel=0.01)
        assert found.clusters.iloc[0, :2].tolist() == approx(
            expected["perm_clusters"][0][:2], abs=0.1
        )
        assert found.clusters["p"].item() == approx(expected["perm_clusters"][0][2], abs=0.007)


def test_a_repeated_measures_spm_has_spm1ds_statistic_and_clusters(shared):
    """spm1d approximates this design's residuals, so its smoothness differs a little."""
    groups, statistic, expected = _published(shared, "anova1rm-SpeedGRFcategoricalRM")
    found = mx.stats.spm(*groups, paired=True)
    np.testing.assert_allclose(found.statistic, statistic)
    np.testing.assert_allclose(found.clusters, expected["clusters"], atol=0.2)


@pytest.mark.parametrize("paired", [True, False])
def test_all_permutations_give_scipys_p(paired, rng):
    a, b = rng.normal(size=(2, 6, 20)).cumsum(axis=2)
    test = scipy.stats.ttest_rel if paired else scipy.stats.ttest_ind

    def largest(first, second):
        both = np.vstack([a + 2, b])
        return np.abs(test(both[first.astype(int)], both[second.astype(int)]).statistic).max()

    kind = "samples" if paired else "independent"
    places = np.arange(6), np.arange(6, 12)
    expected = scipy.stats.permutation_test(
        places, largest, permutation_type=kind, alternative="greater"
    )
    assert mx.stats.spm(a + 2, b, paired=paired, permutations=1000).p == approx(expected.pvalue)


def test_curves_are_compared_by_each_persons_mean(rng):
    x = 5 + 0.1 * rng.normal(size=(8, 2, 3, 101, 1)).cumsum(axis=3)
    x[:, 0, :, 30:50] += 2
    labels, people = np.tile(np.repeat(["fast", "slow"], 3), 8), np.repeat(range(8), 6)
    curves = mx.gait.curves(mx.Dataset(x.reshape(48, 101, 1), labels, people, fs=100), [(0, 1)])
    result = mx.stats.compare(curves)
    expected = mx.stats.spm(*x.mean(axis=2)[..., 0].transpose(1, 0, 2), paired=True)
    np.testing.assert_allclose(result.clusters[["start", "end", "p"]], expected.clusters)
    assert mx.stats.compare(pd.DataFrame(curves).reset_index()).clusters.equals(result.clusters)
    assert len(expected.clusters) == 1
    assert "paired t test of 8 people" in result.sentence


def test_coherence_is_scipys_and_chance_passes_its_limit_once_in_20(rng):
    a, b = rng.normal(size=(2, 60_000))
    table = mx.stats.coherence(a, b, fs=2000)
    expected = scipy.signal.coherence(a, b, 2000, nperseg=2000, noverlap=0)[1]
    np.testing.assert_allclose(table["coherence"], expected)
    assert (table["coherence"] > table["limit"]).mean() == approx(0.05, abs=0.02)
    a[100] = np.nan
    with warned("1 windows hold a gap"):
        assert mx.stats.coherence(a, b, fs=2000)["limit"].iloc[0] == approx(1 - 0.05 ** (1 / 28))


def test_repeated_limits_cover_the_truth():
    rng, covered = np.random.default_rng(0), []
    people, truth = np.repeat(range(12), [3, 8] * 6), 1 + 1.96 * 5**0.5 * np.array([0, -1, 1])
    for _ in range(300):
        differences = 1 + 2 * rng.normal(size=12)[people] + rng.normal(size=len(people))
        table = mx.stats.bland_altman(differences, 0 * differences, subject=people)
        covered.append((table["ci_low"] < truth) & (truth < table["ci_high"]))
    assert np.mean(covered, axis=0) == approx([0.95] * 3, abs=0.035)


def test_wide_has_a_row_for_each_person(rng):
    x = rng.normal(size=(8, 200, 2))
    data = mx.Dataset(
        x, ["a b", "a b", "c", "c"] * 2, 1, fs=100, columns={"group": list("ppppqqqq")}
    )
    wide = mx.measure(data, measures=["rms", "peak"]).wide()
    assert wide.shape == (2, 2 + 8)
    assert wide["peak_ch2_a_b"].tolist() == approx(
        np.abs(x[:, :, 1]).max(axis=1).reshape(2, 2, 2)[:, 0].mean(axis=1)
    )


def test_epochs_equal_mnes(shared):
    import mne

    path = shared("data/evoked/tms.vhdr")
    recording = mx.read(path)
    found = mx.epochs(recording, "S255", before=0.1, after=0.2, baseline=(-0.1, -0.01))
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    events, codes = mne.events_from_annotations(raw, regexp=".*S255", verbose="error")
    step = 1 / recording.fs
    theirs = mne.Epochs(raw, events, codes, -0.1, 0.2 - step, (-0.1, -0.01 - step), verbose="error")
    ours = np.array([trial.to("V").data.T for trial in found.recordings])
    np.testing.assert_allclose(ours, theirs.get_data(), atol=1e-9)
    assert found.recordings[0].events["onset"].iloc[0] == approx(0.1)


def test_fatigue_of_each_contraction():
    t = np.arange(1000) / 1000
    x = np.concatenate([np.r_[np.sin(2 * np.pi * (120 - 4 * n) * t), 0 * t] for n in range(6)])
    spans = [(2 * n, 2 * n + 1) for n in range(6)]
    found = mx.muscle.fatigue(x, fs=1000, intervals=spans)
    assert found[["initial", "slope"]].iloc[0].tolist() == approx([121, -2], abs=0.01)


def test_synergies_are_matched_whatever_their_order(rng):
    weights = np.kron(np.eye(3), [1, 0.5])
    people = {
        name: mx.muscle.synergies(rng.uniform(size=(400, 3)) ** 4 * sizes @ weights, 3)
        for name, sizes in zip("abc", ([3, 2, 1], [1, 3, 2], [2, 1, 3]), strict=True)
    }
    table = mx.muscle.match_synergies(people)
    strongest = table.iloc[:, -6:].idxmax(axis=1)
    assert (strongest.groupby(table["synergy"]).nunique() == 1).all()
    assert table["similarity"].min() > 0.99


def test_a_pooled_load_that_one_condition_lacks_makes_no_effect(rng):
    index = pd.MultiIndex.from_product(
        [range(8), ["a", "b"], [2.5, 5, 10]], names=["subject", "label", "load"]
    )
    table = index.to_frame(index=False).assign(rms=lambda t: t["load"] + rng.normal(0, 0.1, 48))
    table = table.query("subject > 5 or label == 'b' or load < 10")
    with warned("not in every condition"):
        result = mx.stats.compare(table, "rms", pool="load")
    assert abs(result.table["difference"].item()) < 0.1
    assert len(result.left_out) == 6
    assert "over every load" in mx.methods(result)
    ordered = table.query("load < 10").astype({"label": pd.CategoricalDtype(["b", "a"])})
    assert mx.stats.compare(ordered, "rms").table["first"].to_dict() == {2.5: "b", 5: "b"}
