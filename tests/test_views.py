"""The views' kernel side, asked as their pages ask."""

import math
import threading
import time

import numpy as np
import pytest
from helpers import refused, until
from numpy.testing import assert_array_equal

import myocross as mx
from myocross.devices import Virtual

pytestmark = pytest.mark.realtime
pytest.importorskip("anywidget", reason="anywidget is not installed")


def act(view, action, **values):
    view._answer({"action": action, "values": values})


def state(view, **request):
    return view._answer(request)[0]


def done(view):
    until(lambda: not state(view)["busy"], 60)
    assert not view._is_error, view._message


def steps(**options):
    """Each label's signal is its own number."""
    trials = [mx.Recording(np.full(100, i), 100) for i in range(3)]
    return mx.devices.open(Virtual("replay", mx.Dataset(trials, ["rest", "a", 7]), **options))


CUES = mx.labels.protocol(
    ["a", 7], rounds=2, holds=1, hold=2, lead_in=1, between_gestures=1, between_rounds=0
)


def test_a_guided_recording_ends_in_a_dataset_and_a_redo_replaces_a_trial(tmp_path):
    with mx.Study(tmp_path / "s.db") as study, steps(speed=math.inf) as device:
        study.add_subject("a")
        with mx.views.GuidedRecording(
            device, CUES, study=study, session=study.add_session("a")
        ) as guide:
            with refused("press Start"):
                _ = guide.dataset
            act(guide, "start")
            done(guide)
            act(guide, "redo")
            done(guide)
        for data in (guide.dataset, study.dataset()):
            assert (
                data.trials[["label", "repetition"]].to_numpy().tolist()
                == CUES[["label", "repetition"]].to_numpy().tolist()
            )
            expected = [
                {"rest": (0, 50), "a": (1, 100), 7: (2, 100)}[label] for label in CUES["label"]
            ]
            assert [(r.data.mean(), len(r)) for r in data.recordings] == expected
        assert len(study.table("recordings")) == len(CUES) + 2


def test_a_closed_page_pauses_it_and_loses_nothing():
    with steps(speed=3) as device, mx.views.GuidedRecording(device, CUES) as guide:
        act(guide, "start")
        until(lambda: not guide._busy)
        kept = len(guide.dataset)
        assert 1 <= kept < len(CUES)
        assert "not on show" in state(guide)["message"]
        act(guide, "start")
        done(guide)
    assert len(guide.dataset) == len(CUES)
    assert "myocross-view" not in [thread.name for thread in threading.enumerate()]


def test_the_games_scores_follow_their_definitions(session):
    recognizer = mx.Recognizer("htd", step=0.1).fit(session)
    ways = {"rock": "right", "paper": "up", "ok": "down"}
    with (
        mx.devices.open(Virtual("replay", session)) as device,
        mx.views.TargetGame(device, recognizer, ways, targets=2, speed=1, timeout=3) as game,
    ):
        act(game, "start")
        game._targets = [(0.8, 0.21), (0.8j, 0.21)]
        for label in ["rest"] * 10 + ["paper", "ok"] + ["rock"] * 7 + ["rest"] * 5 + [None] * 41:
            game._advance(label) if game._feed else None
    bits = math.log2(0.8 / 0.21 + 1)
    assert game.results["reached"].tolist() == [True, False]
    assert game.summary() == pytest.approx(
        {"completion_rate": 0.5, "path_efficiency": 7 / 9, "throughput": bits / 0.9}
    )


def test_the_monitor_counts_and_recognises_as_offline(session):
    recognizer = mx.Recognizer("htd").fit(session)
    source = session.recordings[1]
    with (
        mx.devices.open(Virtual("replay", source, speed=math.inf)) as device,
        mx.views.Monitor(device, recognizer=recognizer) as monitor,
    ):
        first = monitor._feed._reader.rows[0]
        act(monitor, "set", name="threshold", channel=0, value=3)
        until(lambda: state(monitor)["samples"] > 700)
        shown, (_, counts) = monitor._answer({})
    seen = source._with(source.data[first:][: shown["samples"]])
    expected = mx.atc.count(
        mx.signal.highpass(seen._with(seen.data - seen.data[0]), 20, zero_phase=False), 3
    )
    assert_array_equal(counts[-len(expected) :, 0], expected[:, 0])
    assert shown["gesture"][0] == recognizer.predict(seen).iloc[-1]


def test_the_browser_sends_each_columns_extremes(rng):
    x = rng.normal(size=(100_000, 2))
    x[20_000:20_100, 1] = np.nan
    with mx.views.Browser(mx.Recording(x, 1000, events=[(t, 0, t) for t in range(100)])) as browser:
        shown, (values,) = browser._answer({"start": 20, "seconds": 10, "columns": 100})
    parts = x[20_000:30_000].reshape(100, 100, 2)
    assert_array_equal(values.reshape(100, 2, 2), np.stack([parts.min(1), parts.max(1)], 1))
    assert (shown["inside"], shown["previous"], shown["next"]) == (10, 24, 26)


def test_the_panels_fourth_step_asks_after_each_current():
    counts = mx.Recording(np.full(99, 5), 4, kind="atc")
    with (
        mx.devices.open(Virtual("replay", counts)) as device,
        mx.views.StimulationPanel(device, mx.fes.Channel(1, max_current=9)) as panel,
    ):
        act(panel, "arm")
        done(panel)
        act(panel, "current", row=0)
        for current in (2, 4):
            until(lambda current=current: state(panel)["asked"] == current)
            act(panel, "answer", reached=current == 4)
        done(panel)
        assert (panel.stimulation.channels[0].max_current, panel.stimulation.armed) == (4, False)
        act(panel, "edit", row=0, name="number", value=2)
        assert panel.stimulation.channels[0].max_current is None
        act(panel, "edit", row=0, name="max_current", value=10)
        act(panel, "arm")
        done(panel)
        act(panel, "current", row=0)
        started = time.monotonic()
        until(lambda: not state(panel, visible=False)["busy"])
        assert "heartbeat" in panel._message
        assert time.monotonic() - started > 1


def test_frames_follow_a_request_and_end_when_the_page_falls_silent():
    sent = []
    with steps() as device, mx.views.Monitor(device) as monitor:
        monitor._widget.send = lambda message, buffers: sent.append(message)
        for _ in range(2):
            sent.clear()
            monitor._receive(None, {"id": 1, "frames": True}, [])
            until(lambda: not any(t.name == "myocross-frames" for t in threading.enumerate()))
            assert sent[0]["id"] == 1
            assert all(message["frame"] for message in sent[1:])
            assert sent[-1]["state"]["samples"] > sent[0]["state"]["samples"]


def test_a_virtual_arm_does_the_label_that_is_recorded():
    with steps(speed=20) as device, mx.views.Monitor(device) as monitor:
        for label in ("7", "a"):
            act(monitor, "record", label=label, seconds=4)
            done(monitor)
        assert [np.median(r.data) for _, r in monitor.recordings] == [2, 1]
        assert state(monitor)["doing"] == 1


def test_the_panels_first_two_steps_work_on_the_virtual_board():
    with (
        mx.devices.open(Virtual("apollux")) as board,
        mx.views.StimulationPanel(board, mx.fes.Channel(1, max_current=20)) as panel,
    ):
        act(panel, "threshold")
        done(panel)
        act(panel, "atc", row=0)
        done(panel)
        assert panel.stimulation.channels[0].max_atc >= 2
