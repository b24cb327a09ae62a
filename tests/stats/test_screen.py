"""Screening, excluding, references, and the account of what is left out."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from benchmarks.planted import FAULTS, found_share
from helpers import refused, toy, warned

import myocross as mx


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_planted_in_real_trials_are_found(fault, three_dc):
    assert found_share(three_dc.select(subject=2, label=three_dc.labels[:4]), fault, 20) >= 0.95


@pytest.mark.parametrize("fs", [200, 1000, 2048])
def test_clean_signal_is_not_flagged(fs, rng):
    efforts = (
        rng.permuted(np.resize([0.05, 0.05, 0.5, 1], (12, 4, 8)), axis=2)
        .transpose(0, 2, 1)
        .repeat(fs // 2, axis=1)
    )
    data = mx.Dataset(efforts * rng.laplace(size=efforts.shape) + 3, ["a", "b"] * 6, fs=fs)
    assert mx.screen(data)["ok"].all()


def test_a_stray_sample_is_no_clipping_and_no_movement(rng):
    x = np.round(1500 + 30 * rng.normal(size=4000))
    x[-1] = 9774
    assert mx.screen(mx.Recording(x, 404))["reason"].tolist() == ["stray"]


def test_the_page_has_a_trace_for_each_flag_and_keeps_text_as_text(tmp_path, rng):
    x = rng.normal(size=(4, 1000, 2))
    x[1, 500, 0], x[2, :, 1] = 90, np.nan
    mx.screen(mx.Dataset(x, ["<b>"] * 4, fs=500, channels=["<i>", "b"])).save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<svg") == 1
    assert "a stray sample at 1.00 s" in page
    assert "gaps in 100" in page
    assert "<i>" not in page


def test_exclusions_reach_every_later_result():
    data = toy().exclude(repetition=0, label="a", reason="a false start")
    data = data.exclude(repetition=1, channel="ch2", reason="it came loose")
    data = pickle.loads(pickle.dumps(mx.signal.highpass(data, 20)))
    with warned("it came loose"):
        table = mx.measure(data, measures="rms")
    assert (len(table), table["rms"].isna().sum()) == (24, 3)
    assert table.left_out["reason"].value_counts().to_dict() == {
        "it came loose": 3,
        "a false start": 1,
    }
    assert "1 trial (a false start) and 3 channels of a trial (it came loose)" in mx.methods(table)
    assert data.select(label="b").left_out["reason"].tolist() == ["it came loose"]
    report = mx.evaluate(mx.Recognizer("htd"), toy(repetitions=4).exclude(repetition=0, reason="x"))
    assert len(report.left_out) == 3


def test_the_screens_table_excludes_what_it_flags(rng):
    x = rng.normal(size=(4, 1000, 2))
    x[1, 500, 0] = 90
    data = mx.Dataset(x, ["a"] * 4, fs=500)
    gone = data.exclude(mx.screen(data)).left_out
    assert gone[["repetition", "channel", "reason"]].to_numpy().tolist() == [[1, "ch1", "stray"]]
    for words, arguments in (
        ("say why", {"repetition": 1}),
        ("say what", {"reason": "x"}),
        ("no trial has", {"repetition": 9, "reason": "x"}),
        ("every trial", {"label": "a", "reason": "x"}),
        ("ch9", {"channel": "ch9", "reason": "x"}),
    ):
        with refused(words):
            data.exclude(**arguments)


def _messy(seed):
    """Walks with gaps, short trials, missing events, pauses, and exclusions."""
    rng, trials = np.random.default_rng(seed), []
    for place in range(12):
        fault = "none" if place < 4 else rng.choice(["none", "gap", "short", "no events", "pause"])
        x = rng.normal(size=(3000, 2)) * np.tile(np.repeat([1, 0.1], 250), 6)[:, None]
        x[:, 1] = np.roll(x[:, 0], 2) + 0.05 * x[:, 1]
        strikes = {"no events": [], "pause": [0.5, 1.5, 2.5, 3.5, 5.5]}.get(fault, [1, 2, 3, 4, 5])
        if fault == "gap":
            x[rng.integers(500, 2400) :][:20, rng.integers(2)] = np.nan
        x = x[: rng.choice([40, 1300])] if fault == "short" else x
        trials.append(mx.Recording(x, 500, events=[(at, 0, "Foot Strike") for at in strikes]))
    whole = mx.Dataset(trials, ["rest", "walk"] * 6, np.tile([1, 1, 2, 2], 3), rest="rest")
    return whole, whole.exclude(subject=1, label="walk", repetition=1, reason="asked")


def _envelopes(data):
    return mx.signal.envelope(data)


_ANALYSES = {
    "screen": mx.screen,
    "measure": mx.measure,
    "quality": mx.stats.quality,
    "cycles": mx.gait.cycles,
    "measure in cycles": lambda data: mx.measure(data, mx.gait.cycles(data)),
    "curves": lambda data: mx.gait.curves(_envelopes(data), mx.gait.cycles(data)),
    "onsets": mx.muscle.onsets,
    "fatigue": mx.muscle.fatigue,
    "median frequency": mx.muscle.median_frequency,
    "velocity": lambda data: mx.muscle.conduction_velocity(data, 0.016),
    "cocontraction": lambda data: mx.muscle.cocontraction(
        *(_envelopes(data).pick(c) for c in (0, 1))
    ),
    "features": lambda data: mx.features.extract(data, "rms"),
    "counts": lambda data: mx.atc.count(data, 0.5),
    "predict": lambda data: mx.Recognizer("htd").fit(data).predict(data),
    "epochs": lambda data: mx.epochs(data, before=0.1, after=0.4),
    "contacts": lambda data: mx.gait.contacts(_envelopes(data).pick(0), threshold=0.5),
    "snr": mx.stats.snr_by_trial,
}
_KEY = ["subject", "label", "repetition"]


def _keys(table):
    return set(table[_KEY].itertuples(index=False, name=None))


@pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
@pytest.mark.parametrize(("name", "seed"), product(_ANALYSES, range(3)))
def test_every_trial_is_in_the_result_or_in_left_out(name, seed):
    whole, data = _messy(seed)
    result = _ANALYSES[name](data)
    table = (
        result.trials
        if name == "epochs"
        else result.to_frame("it")
        if name == "predict"
        else result
    )
    table = table.reset_index()
    lost = result.left_out
    wanted = whole.trials.query("label != 'rest'") if name == "snr" else whole.trials
    assert _keys(table) | _keys(lost) == _keys(wanted)
    assert lost["reason"].str.len().min() > 0
    has_no_value = table.isna().any(axis=1)
    if name not in ("cycles", "quality"):  # These have columns that need not apply.
        assert _keys(table[has_no_value]) <= _keys(lost)
    entirely = lost[lost["channel"].isna() & lost["start"].isna()]
    assert not _keys(entirely) & _keys(table[~has_no_value])


@pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
@pytest.mark.parametrize("seed", range(4))
def test_every_stride_of_every_channel_is_counted_once(seed):
    _, data = _messy(seed)
    strides = 2 * sum(max(0, len(trial.events) - 1) for trial in data.recordings)
    cycles, envelopes = mx.gait.cycles(data), _envelopes(data)

    def lost(result):
        intervals = result.left_out.dropna(subset="start")
        return len(intervals) + intervals["channel"].isna().sum()

    table, curves = mx.measure(data, cycles, "rms"), mx.gait.curves(envelopes, cycles)
    assert table["rms"].count() + lost(table) == strides
    assert curves.count().sum() / 101 + lost(curves) == strides
    assert lost(mx.gait.profile(envelopes, cycles)) == lost(curves)
    assert "asked" in mx.gait.timing(data, cycles).left_out["reason"].tolist()


@pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")
def test_pooled_results_count_what_they_lost():
    _, data = _messy(0)
    envelopes = _envelopes(data)
    found = mx.muscle.synergies(envelopes, 1)
    seconds = (found.left_out["end"] - found.left_out["start"]).sum()
    assert found.activations.isna().sum().item() == round(seconds * 500) > 0
    short = _keys(data.trials[[len(trial) == 40 for trial in data.recordings]])
    for result in (
        mx.muscle.mvc(envelopes),
        mx.atc.pattern(data, 0.5),
        mx.evaluate(mx.Recognizer("htd"), data, folds=2),
    ):
        assert short | {(1, "walk", 1)} <= _keys(result.left_out)


def test_a_study_on_disk_gives_the_same(tmp_path, monkeypatch, rng):
    for subject, repetition in product("ab", range(3)):
        x = rng.normal(size=(2000, 2))
        x[700, 0] += 90 * (repetition == 1)
        mx.Recording(x, 1000).save(tmp_path / f"{subject}_mvc_{repetition}.npz")

    def results():
        data = mx.Dataset.from_folder(tmp_path, "{subject}_{label}_{repetition}.npz")
        flags = mx.screen(data)
        kept = _envelopes(data.exclude(flags))
        with warned("marked as bad"):
            return flags, mx.muscle.mvc(kept), type(kept.recordings[-1])

    *in_memory, kind = results()
    monkeypatch.setenv("MYOCROSS_MEMORY", "0")
    *on_disk, other_kind = results()
    assert kind is not other_kind
    for a, b in zip(in_memory, on_disk, strict=True):
        pd.testing.assert_frame_equal(a, b)


def test_the_reference_is_the_best_half_second(rng):
    effort = np.hanning(3000)[:, None] + 0.05
    raw = [size * effort * rng.normal(size=(3000, 2)) for size in (1, 3, 2, 5, 4, 6)]
    envelopes = _envelopes(mx.Dataset(raw, ["mvc"] * 6, [1, 1, 1, 2, 2, 2], fs=1000, units="mV"))
    best = np.array([r.to_frame().rolling(500).mean().max() for r in envelopes.recordings])
    table = mx.muscle.mvc(envelopes)
    np.testing.assert_allclose(table["value"], best[[1, 5]].ravel())
    assert table["trial"].tolist() == [1, 1, 5, 5]
    assert table["time"].between(1, 2).all()
    means = mx.muscle.mvc(envelopes, method="mean")["value"]
    np.testing.assert_allclose(means, best.reshape(2, 3, 2).mean(axis=1).ravel())
    shares = mx.signal.normalize(envelopes.map(lambda r: r.to("µV")), to=table, percent=True)
    np.testing.assert_allclose(
        shares.recordings[4].data, 100 * envelopes.recordings[4].data / best[5]
    )
    assert "highest mean over 500 ms" in mx.methods(shares)
    with refused("no maximal contraction"):
        mx.signal.normalize(envelopes, to=table.query("subject == 1"))


@pytest.mark.parametrize("smoothing", [{}, {"window": 0.5}, {"method": "rectified"}])
@pytest.mark.parametrize("place", [0, 2000, -1])
def test_a_stray_sample_cannot_set_the_reference(smoothing, place, rng):
    x = rng.normal(size=4000)
    clean = mx.muscle.mvc(mx.signal.envelope(mx.Recording(x, 400), **smoothing))["value"].item()
    x[place] = 300
    with warned("a spike"):
        table = mx.muscle.mvc(mx.signal.envelope(mx.Recording(x, 400), **smoothing))
    assert table["value"].item() == pytest.approx(clean, rel=0.12)
    assert "spike" in table.left_out["reason"].item()


def test_a_linear_envelope_is_scipys_of_the_mirrored_signal(rng):
    x = rng.normal(size=5000)
    x[3000:3010] = np.nan
    found = mx.signal.envelope(x, "rectified", fs=1000)
    sections = scipy.signal.butter(2, 6, fs=1000, output="sos")
    for part in (slice(3000), slice(3010, None)):
        expected = scipy.signal.sosfiltfilt(sections, np.abs(x[part]), padtype="even", padlen=1900)
        np.testing.assert_allclose(found[part], expected, atol=1e-8)


def test_a_spike_is_warned_of_only_where_it_sets_the_reference(rng):
    strong, weak = 100 * rng.normal(size=4000), rng.normal(size=4000)
    weak[2000] = 200
    envelopes = _envelopes(mx.Dataset([strong, weak], ["mvc"] * 2, fs=400))
    assert mx.signal.normalize(envelopes, to=envelopes).recordings[0].data.max() == 1
    with warned("a brief spike"):
        mx.signal.normalize(envelopes.recordings[1], to=envelopes.recordings[1])
