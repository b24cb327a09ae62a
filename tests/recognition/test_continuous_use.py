"""A continuous stream, a band put on again, several targets, and decisions sent elsewhere."""

import json
import socket
import warnings

import numpy as np
import pandas as pd
import pylsl
import pytest
from helpers import chunks, refused, toy, warned
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline

import myocross as mx


def rewired(trials, change):
    return trials.map(lambda trial: mx.Recording(change(trial.data), trial.fs))


def cued(rng, cues):
    """Toy signal from (label, what is really done, seconds), with the labels as events."""
    loud = {"rest": [1, 1, 1], "a": [1, 10, 1], "b": [1, 1, 10]}
    parts = [rng.normal(size=(1000 * seconds, 3)) * loud[done] for _, done, seconds in cues]
    starts = np.cumsum([0, *(cue[2] for cue in cues)])
    events = [(t, cue[2], cue[0]) for t, cue in zip(starts, cues, strict=False) if cue[0]]
    return mx.Recording(np.vstack(parts), 1000, events=events)


def test_steady_is_the_forward_filter_of_the_manual(session, rng):
    train = session.select(repetition=[0, 1])
    x = np.concatenate([r.data[:700] for r in session.recordings[-10:]])
    shares = mx.Recognizer("htd", step=0.04).fit(train).predict_proba(x)
    bias, change = np.where(shares.columns == "rest", 8, 1), 1 - np.exp(-0.4 * 0.04)
    belief, held, expected = np.full(5, 0.2), None, []
    for row in shares.to_numpy():
        belief = (belief * (1 - change) + change / 5) * (bias * np.maximum(row, 1e-5)) ** 0.64
        belief /= belief.sum()
        held = belief.argmax() if held is None or belief.max() > 4 * belief[held] else held
        expected.append(shares.columns[held])
    steady = mx.Recognizer("htd", step=0.04, steady=True).fit(train)
    stream = steady.stream()
    assert steady.predict(x).tolist() == expected
    assert [label for chunk in chunks(x, rng, 40) for label in stream.push(chunk)] == expected
    assert expected != shares.idxmax(axis=1).tolist()


def test_a_stream_is_scored_against_its_cues(rng, tmp_path):
    plan = [(None, "rest", 4), ("a", "a", 4), (None, "rest", 4), ("b", "rest", 4)]
    recording = cued(rng, [*plan, (None, "rest", 2), (None, "a", 2)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.MyocrossWarning)
        report = mx.Recognizer().fit(toy()).score(recording)
    assert (report.misses, report.settled_accuracy) == pytest.approx((0.5, 0.5), abs=0.01)
    assert report.false_activations == pytest.approx(2 / (3 * 2.75), abs=0.02)
    assert 0 < report.delay < 0.25
    assert report.changes_per_minute == pytest.approx(9, rel=0.02)
    assert report.plot().get_xlabel()
    report.save(tmp_path / "stream.html")


def test_a_sweep_on_a_stream_does_not_choose_a_long_vote():
    table = mx.sweep(
        mx.Recognizer("htd"), toy(repetitions=4, seconds=3), {"vote": [1, 121]}, continuous=True
    )
    assert table.best == {"vote": 1}
    assert table["delay"][1] > 1 > 0.3 > table["delay"][0]


@pytest.fixture(scope="module")
def person(three_dc):
    own = three_dc.select(subject=1)
    return mx.Recognizer(step=0.1).fit(own.select(part="train")), own.select(part="test")


CHANGES = {
    "ok": (lambda x: x, {}),
    "turned": (lambda x: np.roll(x, 3, 1), {"rotation": 7}),
    "mirrored": (lambda x: x[:, ::-1], {"mirrored": True}),
    "reversed": (
        lambda x: x * np.where(np.isin(range(10), [2, 6]), -1, 1),
        {"reversed": ["ch3", "ch7"]},
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_how_the_band_sits_is_found_without_labels(name, person):
    fitted, later = person
    change, found = CHANGES[name]
    later = rewired(later, change)
    calibration = mx.Recording(
        np.vstack([r.data for r in later.select(repetition=4).recordings]), 1000
    )
    assert set(fitted.check(calibration)["status"]) - {"ok"} == {name} - {"ok"}
    adapted = fitted.adapt(calibration)
    expected = {"rotation": 0, "mirrored": False, "reversed": []} | found
    assert {key: adapted.settings_[key] for key in expected} == expected
    assert adapted.score(later.select(repetition=[5, 6, 7])).accuracy > 0.9


def test_a_few_unequal_gestures_do_no_harm(person):
    fitted, later = person
    few = later.select(repetition=4, label=["neutral", "open hand", "wrist flexion"]).recordings
    calibration = mx.Recording(np.vstack([r.data for r in [*few, few[0], few[0], few[1]]]), 1000)
    test = later.select(repetition=[5, 6, 7])
    assert fitted.adapt(calibration).score(test).accuracy > fitted.score(test).accuracy - 0.02
    with warned("no held gesture"):
        fitted.adapt(few[0])


@pytest.mark.parametrize(("gain", "status"), [(0, "dead"), (10, "louder")])
def test_a_broken_channel_is_named_beside_the_score(gain, status, person):
    fitted, later = person
    broken = rewired(
        later.select(repetition=4), lambda x: x * np.where(np.arange(10) == 4, gain, 1)
    )
    assert fitted.check(broken)["status"].tolist() == ["level ok"] * 4 + [status] + ["level ok"] * 5
    with warned("'ch5'"):
        fitted.score(broken)


def test_raw_windows_reach_pyriemann_inside_our_splits(session):
    def model():
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        return make_pipeline(Covariances("oas"), TangentSpace(), lda)

    def windows(trials):
        each = [r.data[: len(r) // 50 * 50].reshape(-1, 50, 8) for r in trials.recordings]
        labels = np.repeat(trials.trials["label"].to_numpy(str), [len(own) for own in each])
        return np.concatenate(each).transpose(0, 2, 1).astype(float), labels

    data = session.select(repetition=[0, 1])
    report = mx.evaluate(mx.Recognizer("raw", model(), 0.2, 0.2, (None, None)), data)
    by_hand = model().fit(*windows(data.select(repetition=0)))
    ours = report.predictions.query("repetition == 1")["predicted"]
    assert ours.tolist() == by_hand.predict(windows(data.select(repetition=1))[0]).tolist()


def two_joints(seed):
    """Each of two channels follows its own angle. A third angle would give the first away."""
    rng, time = np.random.default_rng(seed), np.arange(8000)[:, None] / 1000
    angles = 45 + 40 * np.sin([1.3, 2.9] * time + rng.uniform(0, 6, 2))
    values = np.c_[rng.normal(size=(8000, 2)) * angles, angles, 2 * angles[:, 0]]
    names = ["quadriceps", "calf", "knee", "ankle", "hip"]
    return mx.Recording(values, 1000, names, ["uV", "uV", "deg", "deg", "deg"])


def test_several_targets_are_saved_streamed_and_scored(rng, tmp_path):
    fitted = mx.Regressor(["knee", "ankle"], "mav").fit([two_joints(i) for i in range(4)])
    fitted.save(tmp_path / "legs")
    loaded, test = mx.Regressor.load(tmp_path / "legs"), two_joints(9)
    emg = test.pick(["quadriceps", "calf"])
    table, stream = fitted.predict(test), loaded.stream()
    pd.testing.assert_frame_equal(loaded.predict(emg), table)
    streamed = [row for chunk in chunks(emg.data, rng, 300) for row in stream.push(chunk)]
    np.testing.assert_allclose(pd.DataFrame(streamed), table)
    true = test.data[np.round(table.index * 1000).astype(int) - 1, 2:4]
    assert loaded.score(test).r2 == pytest.approx(r2_score(true, table))
    assert loaded.score(test).r2 > 0.9
    with refused("Regressor"):
        mx.Recognizer.load(tmp_path / "legs")


def test_a_regressor_is_swept_and_resumed(tmp_path):
    trials, grid = [two_joints(i) for i in range(5)], {"window": [0.004, 0.2]}
    regressor = mx.Regressor("knee", "mav", "ridge", step=0.1, penalty=0.01)
    first, again = (mx.sweep(regressor, trials, grid, checkpoint=tmp_path / "c") for _ in range(2))
    assert first.best == {"window": 0.2}
    assert first["r2"].tolist() == again["r2"].tolist()
    assert first.report.r2 > 0.8


@pytest.mark.realtime
def test_a_regressor_on_a_device_reaches_a_udp_port_and_the_game():
    fitted = mx.Regressor(["knee", "ankle"], "mav").fit([two_joints(0), two_joints(1)])
    emg = two_joints(2).pick(["quadriceps", "calf"])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(5)
        virtual = mx.devices.Virtual("replay", emg, speed=np.inf)
        with mx.devices.open(virtual) as device, mx.control.Udp(*receiver.getsockname()) as udp:
            mx.control.run(device, fitted, udp, seconds=0.5)
        packets = [json.loads(receiver.recv(999)) for _ in range(12)]
    assert [packet["number"] for packet in packets] == list(range(12))
    assert packets[-1]["decision"] is None
    sent = pd.DataFrame([packet["decision"] for packet in packets[:-1]])
    np.testing.assert_allclose(sent, fitted.predict(emg).iloc[:11])

    from myocross.views._steering import steering

    velocity = steering(fitted, None, None).velocity
    assert velocity({"knee": 90, "ankle": 45}) == pytest.approx(1, abs=0.25)
    assert velocity({"knee": 45, "ankle": 0}) == pytest.approx(-1j, abs=0.25)


@pytest.mark.realtime
def test_labels_leave_by_lsl():
    with mx.control.Lsl("decisions") as markers:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "decisions", 1, 10)[0])
        inlet.open_stream(10)
        for label in ("fist", None, 3):
            markers(label)
        assert [inlet.pull_sample(10)[0] for _ in range(3)] == [["fist"], [""], ["3"]]
        inlet.close_stream()


def test_a_regressor_refuses_a_target_in_another_unit(rng):
    def trial(unit):
        return mx.Recording(rng.normal(size=(3000, 2)), 1000, ["emg", "knee"], ["mV", unit])

    regressor = mx.Regressor("knee").fit([trial("deg")])
    with pytest.raises(mx.InputError, match="in rad where deg is expected"):
        regressor.score(trial("rad"))
