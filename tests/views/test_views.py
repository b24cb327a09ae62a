"""The views' kernel side, asked as their pages ask."""

import math
import re
import threading
import time
import types

import numpy as np
import pytest
from helpers import refused, until
from numpy.testing import assert_array_equal

import myocross as mx
from myocross._recording import with_values
from myocross._runtime import notebook
from myocross.devices import Virtual
from myocross.devices._virtual import performer_of
from myocross.views._round import Round, Target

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
        game._round.targets = [Target(0.8, 0.21), Target(0.8j, 0.21)]
        for label in ["rest"] * 10 + ["paper", "ok"] + ["rock"] * 7 + ["rest"] * 5 + [None] * 41:
            game._round.advance(game._steering.velocity(label), 0.1)
    bits = math.log2(0.8 / 0.21 + 1)
    assert game.results["reached"].tolist() == [True, False]
    assert game.summary() == pytest.approx(
        {"completion_rate": 0.5, "path_efficiency": 7 / 9, "throughput": bits / 0.9}
    )


def test_the_game_stands_still_while_it_is_not_seen(session):
    recognizer = mx.Recognizer("htd").fit(session)
    with (
        mx.devices.open(Virtual("replay", session, speed=math.inf)) as device,
        mx.views.TargetGame(device, recognizer) as game,
    ):
        act(game, "start")
        until(lambda: state(game)["left"] < 9.5)
        left = state(game)["left"]
        assert {state(game, visible=False)["left"] for _ in range(50)} == {left}
        until(lambda: state(game)["left"] < left)


@pytest.mark.parametrize("velocity", [1 + 1j, -1, complex(math.nan, 1)])
def test_a_held_gesture_keeps_the_cursor_inside(velocity):
    played = Round([Target(-0.8j, 0.2)], timeout=100, dwell=1)
    for _ in range(500):
        played.advance(velocity, 0.1)
    assert max(abs(played.cursor.real), abs(played.cursor.imag)) == 0.95


def test_the_monitor_counts_and_recognises_as_offline(session):
    recognizer = mx.Recognizer("htd").fit(session)
    source = session.recordings[1]
    with (
        mx.devices.open(Virtual("replay", source, speed=math.inf)) as device,
        mx.views.Monitor(device, recognizer=recognizer) as monitor,
    ):
        first = monitor._scope.feed.row
        act(monitor, "set", name="threshold", channel=0, value=3)
        until(lambda: state(monitor)["samples"] > 700)
        shown, (_, _, counts, _) = monitor._answer({})
    seen = with_values(source, source.data[first:][: shown["samples"]])
    expected = mx.atc.count(
        mx.signal.highpass(with_values(seen, seen.data - seen.data[0]), 20, zero_phase=False), 3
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


def rerun(view, make, monkeypatch):
    """As IPython does it when the view's cell is run again."""
    monkeypatch.setattr(notebook, "current_cell", lambda: "cell")
    opened = mx.views._reruns._open
    opened[:] = [entry._replace(cell="cell") if entry.view is view else entry for entry in opened]
    mx.views._reruns._before_cell(types.SimpleNamespace(cell_id="cell"))
    return make()


def test_a_guide_keeps_subjects_apart_when_its_cell_is_run_again(tmp_path, monkeypatch):
    with mx.Study(tmp_path / "s.db") as study, steps(speed=math.inf) as device:
        study.add_subject("a")
        first, second = study.add_session("a"), study.add_session("a")

        def guided(cues=CUES, session=first):
            return mx.views.GuidedRecording(device, cues, study=study, session=session)

        guide = mx.views.GuidedRecording(device, CUES)
        act(guide, "start")
        done(guide)
        guide = rerun(guide, guided, monkeypatch)
        act(guide, "redo", key=1)
        done(guide)
        assert len(guide.dataset) == len(study.dataset()) == len(CUES)
        with rerun(guide, lambda: guided(session=second), monkeypatch) as guide:
            assert (state(guide)["at"], len(guide.earlier[0])) == (0, len(CUES))


def test_spoilt_trials_are_named_and_done_again():
    cues = mx.labels.protocol(["rock"], rounds=1, holds=2, hold=9, between_gestures=0)
    virtual = Virtual("armband", lose=0.3, speed=math.inf)
    with mx.views.Monitor(virtual) as monitor, mx.views.GuidedRecording(monitor, cues) as guide:
        act(monitor, "connect")
        done(monitor)
        act(guide, "start")
        done(guide)
        assert all("% lost" in trial["problem"] for trial in state(guide)["trials"])
        act(monitor, "record", label="rock", seconds=9)
        done(monitor)
        assert state(monitor)["question"][1] == "Redo"
        until(lambda: "% lost" in state(monitor).get("quality", [""])[0])
        act(monitor, "disconnect")
        performer_of(virtual).faults["lose"] = 0
        act(monitor, "connect")
        done(monitor)
        act(guide, "mend")
        done(guide)
        act(monitor, "redo", key=0)
        done(monitor)
        trials = [*guide.dataset.recordings, *(r for _, r in monitor.recordings)]
        assert [np.isnan(r.data).any() or "spoilt" in r.info for r in trials] == [False] * 5


def test_clipping_and_silence_show_as_such(rng):
    loud = rng.normal(size=(9000, 2))
    loud[:, 1] = loud[:, 1].clip(-1, 1)
    with (
        mx.devices.open(Virtual("replay", mx.Recording(loud, 1000), speed=20)) as device,
        mx.views.Monitor(device) as monitor,
    ):
        act(monitor, "record", label="a", seconds=2)
        done(monitor)
        assert re.fullmatch(r"ch2 3\d% clipped", monitor.recordings[0][1].info["spoilt"])
    with (
        mx.devices.open(Virtual("armband", failed_board=4)) as band,
        mx.views.Monitor(band) as view,
    ):
        until(lambda: state(view)["condition"] == "silent")
        assert state(view)["quality"] == ["no signal"] * 7


def test_each_trial_keeps_its_gain_and_none_changes_during_one():
    cues = mx.labels.protocol(["rock"], rounds=1, holds=1, hold=3, lead_in=3, between_gestures=0)
    with (
        mx.devices.open(Virtual("apollux", speed=5)) as board,
        mx.views.Monitor(board) as monitor,
        mx.views.GuidedRecording(monitor, cues) as guide,
    ):
        act(guide, "start")
        until(lambda: state(guide)["cue"])
        with refused("while a trial is being recorded"):
            board.gain = 3
        done(guide)
        board.gain = 2
        assert state(monitor)["gain"] == [2]
        act(guide, "redo", key=1)
        done(guide)
        infos = [trial.info for trial in guide.dataset.recordings]
        assert [info["gain"] for info in infos] == [[1], [2]]
        assert infos[0]["threshold"] == board.threshold.tolist()
        assert "another gain" in state(guide)["trials"][0]["problem"]


def test_the_bars_are_a_share_of_the_mvc_and_the_notch_removes_hum():
    t = np.arange(5000) / 1000
    tone, hum = np.sin(2 * np.pi * 120 * t), np.sin(2 * np.pi * 50 * t)
    trials = [mx.Recording(5 + size * tone + hum, 1000, units="mV") for size in (2, 0.6)]
    virtual = Virtual("replay", mx.Dataset(trials, ["most", "some"]), speed=10)
    with (
        mx.devices.open(virtual) as device,
        mx.views.Monitor(device, muscles=["biceps"]) as monitor,
    ):
        virtual.perform("most")
        act(monitor, "notch", frequency=50)
        act(monitor, "mvc")
        done(monitor)
        assert monitor.mvc["biceps"] == pytest.approx(2 / np.sqrt(2), rel=0.03)
        virtual.perform("some")
        time.sleep(0.5)
        shown, (*_, spectrum) = monitor._answer({"show": "spectrum"})
        assert shown["mvc"] == pytest.approx([30], abs=1)
        assert 2 * spectrum.argmax() == 120


def test_a_picture_must_be_an_image_file(tmp_path):
    with refused("must be a file that ends in"):
        mx.views.Monitor(images={"a": "a.html"})
    with refused("absent.png", FileNotFoundError):
        mx.views.Monitor(images={"a": tmp_path / "absent.png"})
    drawings = mx.views._images.with_drawings({})["drawings"]
    assert {mx.views._images.drawing_key(g) for g in mx.labels.protocol()["label"]} == set(drawings)


def test_a_monitor_keeps_its_trials_and_names_through_changes(tmp_path, monkeypatch):
    with mx.Study(tmp_path / "s.db") as study, steps() as device:
        study.add_subject("a")
        monitor = mx.views.Monitor(device)
        act(monitor, "record", label="a", seconds=1.5)
        done(monitor)
        act(monitor, "redo", key=0)
        until(lambda: (state(monitor)["recorded"] or 0) > 0.3)
        act(monitor, "cancel")
        done(monitor)
        assert [len(recording) for _, recording in monitor.recordings] == [150]

        session = study.add_session("a")
        stored = lambda: mx.views.Monitor(device, study=study, session=session)  # noqa: E731
        monitor = rerun(monitor, stored, monkeypatch)
        act(monitor, "name", channel=0, value="biceps")
        with rerun(monitor, stored, monkeypatch) as monitor:
            act(monitor, "record", label="rest", seconds=0.3)
            done(monitor)
        assert [r.channels for r in study.dataset().recordings] == [["biceps"]] * 2


def test_a_guide_never_trains_the_next_subjects_monitor(tmp_path, monkeypatch):
    with mx.Study(tmp_path / "s.db") as study, steps(speed=math.inf) as device:

        def monitor_of(name):
            study.add_subject(name)
            return mx.views.Monitor(device, study=study, session=study.add_session(name))

        monitor = monitor_of("bob")
        with mx.views.GuidedRecording(monitor, CUES) as guide:
            act(guide, "start")
            done(guide)
            with rerun(monitor, lambda: monitor_of("cid"), monkeypatch) as monitor:
                act(guide, "train")
                done(guide)
                assert (monitor.recognizer, len(guide.earlier)) == (None, 1)


def test_a_typed_current_replaces_no_calibration_unasked(tmp_path):
    counts = mx.Recording(np.full(400, 9), 4, kind="atc")
    channel = mx.fes.Channel(1, max_current=30, max_atc=9)
    with mx.Study(tmp_path / "s.db") as study, mx.devices.open(Virtual("replay", counts)) as device:
        with mx.views.StimulationPanel(device, channel, study=study) as panel:
            act(panel, "subject", subject="fay")
            act(panel, "arm")
            done(panel)
            act(panel, "current", row=0)
            until(lambda: state(panel)["asked"] == 2)
            act(panel, "answer", reached=True)
            done(panel)
            act(panel, "subject", subject="gil")
            act(panel, "load", subject="fay")
            assert state(panel)["channels"][0]["standing"] == "calibrated"
            act(panel, "edit", row=0, name="max_current", value=60)
            act(panel, "notes", notes="tired today")
        assert mx.fes.load(study, "fay")[0].max_current == 2


def test_a_new_name_and_a_deleted_mvc_reach_the_study(tmp_path):
    tone = np.sin(2 * np.pi * 120 * np.arange(5000) / 1000)
    trials = mx.Dataset([mx.Recording(size * tone, 1000) for size in (9, 2)], ["jolt", "most"])
    virtual = Virtual("replay", trials, speed=10)
    with mx.Study(tmp_path / "s.db") as study, mx.devices.open(virtual) as device:
        study.add_subject("a")
        with mx.views.Monitor(device, study=study, session=study.add_session("a")) as monitor:
            for label in ("most", "jolt"):
                virtual.perform(label)
                time.sleep(0.3)
                act(monitor, "mvc")
                done(monitor)
            act(monitor, "record", label="most", seconds=1)
            done(monitor)
            act(monitor, "name", channel=0, value="FCR")
            done(monitor)
            assert study.dataset().recordings[0].channels == ["FCR"]
            assert study.calibration("a", "mvc")["FCR"] == pytest.approx(9 / 2**0.5, rel=0.05)
            monitor.session.delete(1)
            for highest in (monitor.mvc, study.calibration("a", "mvc")):
                assert highest["FCR"] == pytest.approx(2 / 2**0.5, rel=0.05)


def named_counts(*names):
    counts = mx.Recording(np.full((400, len(names)), 9), 4, list(names), kind="atc")
    return mx.devices.open(Virtual("replay", counts))


def test_a_ceiling_that_is_lowered_during_the_search_stays_a_ceiling():
    channel = mx.fes.Channel(1, max_current=60, max_atc=9)
    with named_counts("quad") as device, mx.views.StimulationPanel(device, channel) as panel:
        act(panel, "arm")
        done(panel)
        act(panel, "current", row=0)
        until(lambda: state(panel)["asked"])
        act(panel, "edit", row=0, name="max_current", value=50)
        act(panel, "stop")
        until(lambda: not state(panel)["busy"])
        assert panel.stimulation.channels[0].max_current == 50
        with refused("nobody has felt"):
            panel.stimulation.run(1)


def test_the_panel_saves_a_source_by_its_name(tmp_path):
    channel = mx.fes.Channel(1, max_current=20)
    with mx.Study(tmp_path / "s.db") as study:
        with (
            named_counts("calf", "ham", "quad") as device,
            mx.views.StimulationPanel(device, channel, study=study) as panel,
        ):
            act(panel, "edit", row=0, name="source", value=2)
            act(panel, "save", subject="eve")
        with (
            named_counts("ham", "quad", "calf") as device,
            mx.views.StimulationPanel(device, study=study) as panel,
        ):
            act(panel, "load", subject="eve")
            assert state(panel)["channels"][0]["source"] == 1


def test_a_panel_takes_over_the_runs_that_no_study_has():
    channel = mx.fes.Channel(1, max_current=4, max_atc=9)
    with named_counts("quad") as device:
        with mx.views.StimulationPanel(device, channel, longest=0.6) as earlier:
            entry = mx.views._reruns._open[-1]
            for action in ("arm", "run"):
                act(earlier, action)
                done(earlier)
        mx.views._reruns._retired.append(entry)
        with mx.views.StimulationPanel(device, channel) as panel:
            assert len(panel.logs) == 1
