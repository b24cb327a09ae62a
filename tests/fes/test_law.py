"""Frames, the look-up table, settings, and the loop on a clock of its own."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned
from numpy.testing import assert_array_equal

import myocross as mx
from myocross.fes import Channel, LookupTable, decode, encode, simulate


def counts(*columns):
    return mx.Recording(np.transpose(columns), 1 / 0.13, kind="atc")


def test_the_37_vectors(shared):
    vectors = json.loads(shared("protocols/sciencemode2-vectors.json").read_text("utf-8"))
    assert len(vectors) == 37
    for v in vectors:
        content = v["packet_number"], v["command"], bytes.fromhex(v["payload"])
        assert encode(*content).hex() == v["frame"], v["name"]
        assert decode(bytes.fromhex(v["frame"])) == content, v["name"]


def test_every_packet_number_and_checksum_round_trips(rng):
    assert encode(240, 4).hex() == "f08170815681a5040f"
    frames = [
        (n, c, rng.choice([0xF0, 0x0F, 0x81, 0x55, 10], k).astype("u1").tobytes())
        for n in range(256)
        for c, k in ((10, 0), (32, 60))
    ]
    assert [decode(b"\x0f\xf0\x01" + encode(*frame)) for frame in frames] == frames
    assert {0xF0, 0x0F, 0x81} <= {encode(*frame)[2] for frame in frames}


@pytest.mark.parametrize(
    "arguments", [(256, 4), (-1, 4), (0, 4, bytes(61)), (0, 4, "00"), (0, 4, 3), (0.5, 4)]
)
def test_what_is_no_frame_is_refused(arguments):
    with refused("bytes"):
        encode(*arguments)


def test_a_damaged_frame_is_refused():
    frame = encode(7, 32, b"\0\1\x2c\x14")
    for i in range(len(frame)):
        with refused("frame"):
            decode(frame[:i] + bytes([frame[i] ^ 4]) + frame[i + 1 :])


def test_the_table_gates_rises_saturates_and_rounds_down(rng):
    assert [LookupTable(11, 31).apply([n] * 3)[-1] for n in (0, 1, 2, 6, 10, 11, 200)] == [
        0,
        0,
        2,
        14,
        26,
        30,
        30,
    ]
    assert LookupTable(11, 40).apply([11, 0, 0, 11, 11, math.nan, 11, 0, 0]).tolist() == [
        0,
        0,
        0,
        0,
        40,
        40,
        40,
        0,
        0,
    ]
    x = rng.integers(0, 30, (200, 2))
    median = pd.DataFrame(np.vstack([np.zeros((2, 2)), x])).rolling(3).median().to_numpy()[2:]
    expected = (median - 1).clip(0, [14, 20]) * [42, 130] // [14, 20] // 2 * 2
    assert_array_equal(LookupTable([15, 21], [42, 130]).apply(x), expected)


@pytest.mark.parametrize("bad", [math.nan, -2, math.inf, 1e9, "20", True])
@pytest.mark.parametrize("name", ["max_current", "max_atc", "width", "pulses", "number"])
def test_a_bad_setting_is_refused_and_not_clipped(name, bad):
    with refused(name):
        Channel(**{"number": 1, name: bad})
    if name.startswith("max") and bad is not True:
        with refused(name):
            LookupTable(**{"max_atc": 10, "max_current": 20, name: bad})


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        ([Channel(1, max_atc=9)], {}, "no max_current"),
        ([Channel(1, max_current=9)], {}, "no max_atc"),
        ([Channel(1, 0), Channel(1, 0)], {}, "must differ"),
        ([Channel(1, "biceps")], {}, "not among"),
        ([Channel(1, 0, pulses=3), Channel(5, 0)], {}, "lower the frequency to 20"),
        ([Channel(1)], {"frequency": 51}, "10 to 50"),
        ([Channel(1)], {"ramp": math.inf}, "ramp"),
        ([Channel(1)], {"modulate": "rate"}, "modulate"),
    ],
)
def test_a_bad_plan_is_refused(channels, options, message):
    with refused(message):
        simulate(counts([5] * 9), channels, **options)


def test_presets_have_no_current():
    table = mx.fes.presets()
    assert table.loc["KE", ["frequency", "min_width", "max_width"]].tolist() == [40, 350, 500]
    assert all(Channel(1, preset=name).max_current is None for name in table.index)
    assert len(table) == 6


def test_the_maximum_atc_is_the_median_peak():
    bursts = [[0] * 8 + [3, 8, peak, 8, 2] for peak in (12, 30, 15)]
    assert mx.fes.max_atc(counts([*np.ravel(bursts), 0, 0, 40, 0])).tolist() == [15]
    with refused("three repetitions"):
        mx.fes.max_atc(counts(np.ravel(bursts[:2])))


def test_the_loop_follows_the_table_up_a_ramp_and_falls_at_once():
    x = [0] * 3 + [11] * 12 + [0] * 9
    log = simulate(
        counts(x, np.zeros(24)),
        [Channel(6, 0, max_current=41, max_atc=11), Channel(2, 1, max_current=9, max_atc=5)],
        ramp=50,
    )
    assert log.updates["current ch6"].tolist()[:18] == [0] * 4 + [6, 12, 18, 24, 30, 36] + [
        40
    ] * 6 + [0, 0]
    assert not log.currents.pick("ch2").data.any()
    assert_array_equal(log.counts.pick("ch6").data[:24, 0], x)
    assert (log.ended, log.fault, log.late, log.dropped) == ("finished", False, 0, 0)
    assert log.angle.data[-1, 1] < 2 < 60 < log.angle.data[:, 1].max()
    assert log.plot().get_title("right") == "simulated"


def test_the_width_can_be_modulated_instead():
    x = [1] * 3 + [6] * 9 + [11] * 9 + [1] * 3
    log = simulate(counts(x), Channel(1, max_current=20, max_atc=11, width=415), modulate="width")
    assert log.updates[["current ch1", "width ch1"]].to_numpy()[[2, 11, 20, 23]].tolist() == [
        [0, 0],
        [20, 200],
        [20, 410],
        [0, 0],
    ]


def test_a_gap_of_two_windows_ends_a_run():
    with warned("no count for two windows"):
        log = simulate(
            counts([9] * 5 + [math.nan] * 2 + [9] * 9), Channel(1, max_current=20, max_atc=9)
        )
    assert log.updates.index[-1] == pytest.approx(7 * 0.13, abs=0.005)
    assert log.updates["current ch1"].tolist()[-2:] == [20, 0]


def test_the_frames_of_a_real_rehamove_2(shared):
    captured = bytes.fromhex(shared("protocols/rehamove2-capture.hex").read_text("utf-8"))
    assert b"".join(encode((0xDF + i) % 256, 1, b"\1") for i in range(36)) == captured


def test_a_channel_that_never_rests_is_cut_until_it_does():
    stuck, resting = [9] * 300, [0] * 3
    channels = [Channel(number, max_current=20, max_atc=9) for number in (1, 2)]
    with pytest.warns(mx.MyocrossWarning, match="never came to rest"):
        log = simulate(counts(stuck + resting + [9] * 9, ([9] * 101 + resting) * 3), channels)
    first, second = (log.updates[f"current ch{number}"] for number in (1, 2))
    cut = first[first > 0].index[0] + 30
    assert first.loc[cut - 0.2 : cut - 0.01].min() == 20
    assert not first.loc[cut + 0.002 : 303 * 0.13].any()
    assert first.iloc[-2] == second.loc[cut:].iloc[0] == 20
    assert [label[:36] for label in log.events["label"]] == [
        "channel 1 was on for the longest con",
        "channel 1 is at rest, and follows it",
        "finished",
    ]


#: What a pulse leaves in the signal, by the seconds since it. A sample lasts `step`.
ARTEFACTS = {
    "none": lambda t, step: 0 * t,
    "spike": lambda t, step: 1.0 * (t < step),
    "biphasic": lambda t, step: 1.0 * (t < step) - ((step <= t) & (t < 2 * step)),
    "decay": lambda t, step: np.exp(-t / 0.002),
    "between samples": lambda t, step: np.exp(-(((t - 0.002) / 0.0004) ** 2)),
    "doublet": lambda t, step: 1.0 * (t % 0.008 < step) * (t < 0.016),
}


@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize(("hum", "mains"), [(0, 50), (3, 50.05), (20, 60)])
def test_the_current_ends_with_the_contraction(artefact, hum, mains, rng):
    """Rest until 2 s, a contraction until 4 s, and rest. Sizes are in thresholds."""
    for fs, frequency, size in [(1000, 40, 10), (1000, 30, 1.5), (2000, 50, 50), (1926, 20, 100)]:
        emg = mx.signal.simulate(np.repeat([0, 1, 0, 0], 2 * fs), fs=fs, seed=rng.integers(999))
        (threshold,), t = mx.atc.calibrate(emg.crop(0, 2)), emg.times
        pulses = ARTEFACTS[artefact]((t - rng.uniform(0, 0.02)) % (1 / frequency), 1 / fs)
        tones = np.sin(2 * np.pi * mains * t + 1) + 0.2 * np.sin(6 * np.pi * mains * t)
        x = emg.data[:, 0] + threshold * (size * pulses * (t > 2.3) + hum * tones)
        channel = Channel(1, max_current=40, max_atc=12, threshold=threshold)
        given = simulate(mx.Recording(x, fs), channel, frequency=frequency).updates["current ch1"]
        assert not given.loc[:2].any()
        assert given.loc[3:4].mean() > 30
        assert not given.loc[4.7:].any()


def test_one_spike_does_not_set_the_filters_ringing(rng):
    x = rng.normal(size=4000)
    x[2000] = 600
    channel = Channel(1, max_current=40, max_atc=12, threshold=6)
    assert not simulate(mx.Recording(x, 1000), channel).currents.data.any()


def test_blanking_leaves_nearly_all_of_a_real_muscles_crossings(three_dc):
    trials = three_dc.select(subject=1, repetition=0, part="train")
    levels = mx.atc.calibrate(
        mx.signal.highpass(trials.select(label=trials.rest).recordings[0], 20)
    )
    channels = [Channel(c + 1, max_current=2, max_atc=9, threshold=levels[c]) for c in range(8)]
    kept = plain = 0
    for trial in trials.recordings:
        kept += np.nansum(simulate(trial, channels).counts.data[2:])
        plain += mx.atc.count(mx.signal.highpass(trial, 20), levels)[2:, :8].sum()
    assert 0.9 < kept / plain < 1.05
