import re

import numpy as np
import pytest
import scipy.signal as ss
from helpers import chunks, refused, warned
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross import ecg


@pytest.fixture(scope="module")
def records(shared):
    return {n: mx.read(shared(f"data/ecg/{n}.hea")) for n in ("100", "207", "s0010_re")}


@pytest.fixture(scope="module")
def minutes(records):
    """The first five minutes of record 100, and their beats in seconds."""
    r = records["100"].crop(0, 300)
    return r.data[:, 0], annotated(r)


def annotated(r):
    return r.events["onset"][r.events["label"].isin(list("NLRAVE"))].to_numpy()


def unmatched(times, others):
    return times[abs(times[:, None] - others).min(axis=1, initial=9) > 0.1]


def errors(found, truth):
    """The missed and the false."""
    return len(unmatched(truth, found)), len(unmatched(found, truth))


@pytest.mark.parametrize("change", ["none", "inverted", "scaled", "tiny", "mains", "counts"])
def test_every_beat_of_record_100(change, records):
    r = records["100"]
    x, t = r.data[:, 0], r.times
    noise = (
        0.5 * np.sin(2 * np.pi * 50 * t)
        + 0.3 * np.sin(2 * np.pi * 60 * t)
        + np.sin(2 * np.pi * 0.3 * t)
    )
    x = {
        "none": x,
        "inverted": -x,
        "scaled": 1000 * x,
        "tiny": 1e-9 * x,
        "mains": x + noise,
        "counts": (200 * x + 1024).astype(np.int16),
    }[change]
    found, truth = ecg.beats(x, fs=360), annotated(r)
    assert len(truth) == 2273
    assert errors(found / 360, truth[:-1])[0] == errors(found / 360, truth)[1] == 0
    if change != "mains":
        assert np.percentile(abs(found[:2272] / 360 - truth[:2272]), 95) < 0.006


def test_record_207_outside_its_flutter(records):
    r = records["207"]
    found, truth, marks = ecg.beats(r) / 360, annotated(r), r.events.set_index("label")["onset"]
    for start, end in zip(marks["["], marks["]"], strict=True):
        found, truth = (t[(t < start) | (t > end)] for t in (found, truth))
    missed, false = errors(found, truth)
    assert 2 * (len(truth) - missed) / (2 * len(truth) - missed + false) > 0.99


def test_the_ptb_record_has_52_beats_in_every_lead_and_its_leads_follow_from_two(records):
    r = records["s0010_re"]
    assert [len(ecg.beats(r.pick(name))) for name in r.channels] == [52] * 15
    # The record is stored in steps of 0.0005 mV.
    assert_allclose(ecg.leads(r).data, r.data[:, :6], rtol=0, atol=0.0011)
    with refused("named I and II"):
        ecg.leads(records["100"])


@pytest.mark.parametrize("fs", [125, 128, 200, 249, 250, 500, 1000, 4000])
def test_any_rate(fs, minutes):
    x, truth = minutes
    assert errors(ecg.beats(ss.resample_poly(x, fs, 360, padtype="line"), fs=fs) / fs, truth) == (
        0,
        0,
    )


@pytest.mark.parametrize("speed", [0.45, 0.7, 1.5, 2])
def test_slow_and_fast_hearts(speed, minutes):
    x, truth = minutes
    assert errors(ecg.beats(x, fs=360 * speed) / 360, truth) == (0, 0)


@pytest.mark.parametrize("filling", ["nan", "zero", "held", "rail", "noise", "flicker", "hum"])
@pytest.mark.parametrize("seconds", [1.7, 30])
def test_a_dead_stretch_has_no_beats_and_no_interval_spans_it(filling, seconds, minutes, rng):
    (x, truth), first, count = minutes, 36_100, round(360 * seconds)
    x = x.copy()
    x[first : first + count] = {
        "nan": np.nan,
        "zero": 0,
        "held": x[first],
        "rail": 5,
        "noise": rng.normal(0, 0.02, count),
        "flicker": 0.005 * (rng.random(count) < 0.003),
        "hum": -0.3 + 0.3 * np.sin(np.arange(count) * 2 * np.pi / 7.2),
    }[filling]
    found = ecg.beats(x, fs=360)
    outside = truth[(truth * 360 < first - 20) | (truth * 360 > first + count + 20)]
    assert not ((found > first) & (found < first + count)).any()
    assert len(unmatched(found / 360, truth)) == 0
    assert len(unmatched(outside, found / 360)) <= 2 * (filling == "rail")
    if seconds > 3 or filling not in ("noise", "hum"):
        with warned("1 intervals span a gap"):
            assert ecg.heart_rate(x, fs=360)["rr"].max() < 1.1


@pytest.mark.parametrize("kind", ["flat", "empty", "nan", "white", "walk", "sine"])
def test_what_is_no_ecg_has_no_beats(kind, rng):
    noise = rng.normal(size=100_000)
    x = {
        "flat": np.full(9999, 3.3),
        "empty": [],
        "nan": noise * np.nan,
        "white": noise,
        "walk": noise.cumsum(),
        "sine": np.sin(np.arange(9999) * 0.8727),
    }[kind]
    assert len(ecg.beats(x, fs=360)) == 0


def test_it_recovers_from_an_artefact_and_a_change_of_gain(minutes, rng):
    x, truth = minutes[0] + 0.3, minutes[1]
    x[18_000:18_200] += rng.normal(0, 30, 200)
    x[54_000:] /= 6
    x[72_000:] *= 40
    x[rng.random(len(x)) < 0.01] = np.nan
    missed, false = errors(ecg.beats(x, fs=360) / 360, truth)
    assert missed <= 5
    assert false <= 3


@pytest.mark.parametrize(("most", "rows"), [(3, 30_000), (500, 30_000), (9000, None)])
def test_a_stream_gives_the_same_beats(most, rows, records, rng):
    x, stream = records["207"].data[:rows, 0].copy(), ecg.BeatStream(360)
    x[9000:9900] = np.nan
    found = [*(stream.push(chunk) for chunk in chunks(x, rng, most)), stream.finish()]
    assert_array_equal(np.concatenate(found), ecg.beats(x, fs=360))
    assert found[-1][0] > len(x) - 2.5 * 360
    with refused("finished"):
        stream.push(x)


def test_the_heart_rate_is_the_annotations(minutes):
    table = ecg.heart_rate(minutes[0], fs=360)
    assert_allclose(table["rr"], np.diff(minutes[1]), atol=0.012)
    assert_allclose(table["bpm"], 60 / table["rr"])
    assert table.plot().lines


def test_the_monitors_coefficients_are_the_corrected_ones(minutes):
    filters = ecg.monitor_filters(1000)
    assert_allclose(
        filters["notch"], [[0.981497, -1.866918, 0.981497], [1, -1.866918, 0.962994]], atol=1e-6
    )
    assert_allclose(
        filters["lowpass"], [[0.067455, 0.134911, 0.067455], [1, -1.142981, 0.412802]], atol=1e-6
    )
    x = minutes[0]
    expected = ss.lfilter(
        *ss.butter(2, 100, fs=1000), ss.lfilter(*ss.iirnotch(50, 50 / 6, 1000), x)
    )
    assert_allclose(ecg.clean(x, fs=1000, baseline=None, zero_phase=False), expected, atol=1e-9)
    wander = np.sin(np.arange(len(x)) / 360 * 2 * np.pi * 0.1) + np.sin(
        np.arange(len(x)) / 360 * 2 * np.pi * 60
    )
    assert (
        abs(ecg.clean(x + wander, fs=360, notch=60) - ecg.clean(x, fs=360, notch=60))[
            999:-999
        ].max()
        < 0.005
    )


def test_a_strip_prints_to_scale_and_keeps_its_note(tmp_path):
    from matplotlib import rc_context

    t = np.arange(5000) / 500
    strip = ecg.Strip(
        mx.Recording(1e-3 * ((t >= 1) & (t < 3)), 500, ["II"], "V"), note="after $5 & <b>"
    )
    with rc_context({"savefig.bbox": "tight", "figure.autolayout": True}):
        strip.save(tmp_path / "a.svg")
    page = (tmp_path / "a.svg").read_text("utf-8")
    trace = re.search(r'id="line2d_1">\s*<path d="([^"]*)"', page)[1]
    mm = np.array(re.findall(r"([\d.]+) ([\d.]+)", trace), float) * 25.4 / 72
    top = mm[mm[:, 1] < mm[0, 1] - 5, 0]
    assert_allclose([np.ptp(mm[:, 0]), np.ptp(top), np.ptp(mm[:, 1])], [250, 50, 10], atol=0.06)
    assert float(re.search(r'width="([\d.]+)pt"', page)[1]) * 25.4 / 72 < 279
    with mx.Study(tmp_path / "s.db") as study:
        study.add_subject(1)
        again = ecg.Strip(study.recording(strip.store(study, study.add_session(1))))
    assert (again.note, again.recording.data.max()) == (strip.note, 1)
    with refused("V, mV or uV"):
        ecg.Strip(mx.Recording(t, 500))


@pytest.mark.parametrize("given", [False, True])
def test_the_ecg_is_taken_out_of_real_emg(given, records, three_dc):
    heart = records["s0010_re"].pick(["i", "v2"]).data
    heart = mx.signal.highpass(heart, 5, fs=1000)
    trials = three_dc.select(subject=1, repetition=0).recordings
    emg = mx.signal.highpass(np.vstack([r.data[:, :2] for r in trials])[: len(heart)], 20, fs=1000)
    emg *= 0.4 * heart.std(axis=0) / emg.std(axis=0)
    cleaned = ecg.remove(emg + heart, fs=1000, beats=ecg.beats(heart, fs=1000) if given else None)
    assert (10 * np.log10(heart.var(axis=0) / (cleaned - emg).var(axis=0)) > 10).all()
    with warned("no repeating heartbeat"):
        assert_array_equal(ecg.remove(emg, fs=1000), emg)


#: A drawn beat: the centre, width and height of each wave.
BEAT = [
    (-0.17, 0.025, 0.12),
    (-0.03, 0.008, -0.1),
    (0, 0.011, 1),
    (0.03, 0.01, -0.25),
    (0.26, 0.05, 0.3),
]


@pytest.mark.parametrize(
    ("period", "waves", "beats"),
    [
        (1.6, [*BEAT, (0.45, 0.03, -1), (0.7, 0.06, 0.3)], [0, 0.45]),
        (1.6, [*BEAT, (0.45, 0.012, -0.55), (0.7, 0.06, 0.2)], [0, 0.45]),
        (1, [*BEAT[:4], (0.3, 0.04, 1.5)], [0]),
        (0.29, [(0, 0.02, 1), (0.14, 0.03, 0.4)], [0]),
    ],
    ids=["wide bigeminy", "small bigeminy", "tall T", "tachycardia"],
)
def test_hard_rhythms(period, waves, beats, rng):
    t, starts = np.arange(360 * 31) / 360, np.arange(0.5, 30, period)
    x = rng.normal(0, 0.01, len(t)) + sum(
        h * np.exp(-0.5 * ((t - s - c) / w) ** 2) for s in starts for c, w, h in waves
    )
    assert errors(ecg.beats(x, fs=360) / 360, (starts[:, None] + beats).ravel()) == (0, 0)


def test_p_waves_in_a_standstill_are_no_beats(minutes, rng):
    x, truth = minutes[0].copy(), minutes[1]
    gone = (truth > 20) & (truth < 40)
    for beat in np.round(360 * truth[gone]).astype(int):
        x[beat - 18 : beat + 150] = np.linspace(x[beat - 18], x[beat + 150], 168) + rng.normal(
            0, 0.005, 168
        )
    assert errors(ecg.beats(x, fs=360) / 360, truth[~gone]) == (0, 0)


def test_strides_are_not_taken_for_heartbeats(shared):
    walk = (
        mx.datasets.load("lower-limb", shared("data/lower-limb.zip"), "6N")
        .recordings[0]
        .pick(slice(4))
    )
    with warned("no repeating heartbeat"):
        assert_array_equal(ecg.remove(walk).data, walk.data)


def drawn(times, fs, scale=1.0, t_wave=0.3):
    t = np.arange(round((times[-1] + 0.6) * fs)) / fs
    waves = ((0, 1, 0.01), (0.028, -0.25, 0.01), (0.25, t_wave, 0.03))
    shapes = (
        h * np.exp(-0.5 * ((t - beat - at * scale) / (w * scale)) ** 2)
        for beat in times
        for at, h, w in waves
    )
    return sum(shapes) + np.random.default_rng(0).normal(0, 0.01, len(t))


def test_tall_t_waves_are_no_beats_and_a_rodents_heart_is_not_guessed():
    times = np.arange(0.5, 30, 0.85)
    assert len(mx.ecg.beats(drawn(times, 500, t_wave=1.2), fs=500)) == len(times)
    with warned("human heart"):
        mx.ecg.heart_rate(drawn(np.arange(0.5, 10, 1 / 7), 2000, 0.3), fs=2000)
