import numpy as np
import pytest
from helpers import refused, warned

import myocross as mx


def test_a_norm_at_the_threshold_stays_active():
    counts = [[3, 4], [3, 3], [0, 0], [np.nan, 9]]
    assert mx.labels.idle_norm(counts, [7, 7, 8, 8], 5).tolist() == [7, "idle", "idle", None]
    assert mx.labels.idle_norm(counts[:2], "a", 5, idle="resting").tolist() == ["a", "resting"]


def test_idle_norm_refuses_bad_input():
    with refused("2 windows but 3 labels"):
        mx.labels.idle_norm([[1], [2]], ["a", "b", "c"], 5)
    with refused("not the raw signal"):
        mx.labels.idle_norm([[-1]], "a", 5)


def test_the_thesis_protocol():
    cues = mx.labels.protocol()
    holds = cues[cues["label"] != "rest"]
    assert holds["onset"].head(4).tolist() == [15, 35, 60, 80]
    assert holds.groupby("repetition")["onset"].min().tolist() == [15, 435, 855]
    assert (len(holds), set(holds["duration"])) == (48, {10})


def test_cutting_by_a_protocol():
    cues = mx.labels.protocol(
        ["a", "b"], rounds=2, holds=1, hold=2, lead_in=1, between_gestures=1, between_rounds=0
    )
    r = mx.Recording(np.arange(150.0), 10)
    data = mx.labels.cut(r, cues, start=1, trim=0.2, rest="rest", subject="p1")
    first = data.select(label="b").recordings[0].data[:, 0]
    assert (first[0], first[-1]) == (52, 67)
    assert data.select(label="a").trials["repetition"].tolist() == [0, 1]
    with warned("reach outside"):
        assert len(mx.labels.cut(r.crop(0, 5), cues)) == 4


def test_cutting_by_a_label_for_each_sample():
    labels = [0, 0, 1, 1, 0, 2, None, None, 0, 1, 1, 0, 2, 0]
    data = mx.labels.cut(mx.Recording(np.arange(14.0), 3), labels, rest=0)
    assert data.trials["label"].tolist() == [0, 1, 0, 2, 0, 1, 0, 2, 0]
    assert data.trials["repetition"].tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 1]
    kept = np.concatenate([r.data[:, 0] for r in data.recordings])
    assert kept.tolist() == [i for i, label in enumerate(labels) if label is not None]


def test_a_short_hole_does_not_make_two_repetitions_of_one_hold():
    labels = ["a"] * 9 + [None] + ["a"] * 10 + [None] * 20 + ["a"] * 10
    first, second = mx.labels.cut(mx.Recording(np.arange(50.0), 10), labels).recordings
    assert (len(first), len(second), np.flatnonzero(np.isnan(first.data)).tolist()) == (20, 10, [9])


def test_cutting_by_events():
    r = mx.Recording(np.arange(50.0), 10, events=[(0, 1, "a"), (1.5, 0, "mark"), (2, 2, "b")])
    assert [len(trial) for trial in mx.labels.cut(r).recordings] == [10, 20]


@pytest.mark.parametrize(
    ("cues", "events", "message"),
    [
        ([1, 2], None, "50 samples"),
        (None, [(0, 2, "a"), (1, 2, "b")], "overlap"),
        (None, None, "none of 0"),
    ],
)
def test_bad_cues(cues, events, message):
    with refused(message):
        mx.labels.cut(mx.Recording(np.arange(50.0), 10, events=events), cues)


def test_a_force_in_place_of_labels_is_refused(rng):
    recording = mx.Recording(rng.normal(size=5000), 1000)
    with pytest.raises(mx.InputError, match="5,000 different values"):
        mx.labels.cut(recording, rng.random(5000))
    assert len(mx.labels.cut(recording, np.arange(5000) // 10)) == 500
