import numpy as np
import pytest
from helpers import refused, warned

import myocross as mx

KNEES = mx.datasets.table("knee-repetitions").to_numpy().tolist()
TASKS = {"sen": "seated extension", "pie": "standing flexion"}


def trapezoids(starts, hold=1.0, rom=80, seconds=None, fs=100):
    """Each repetition takes a second to rise and a second to fall."""
    t = np.arange(round((seconds or starts[-1] + hold + 5) * fs)) / fs
    return sum(np.interp(t - s, [0, 1, 1 + hold, 2 + hold], [0, rom, rom, 0]) for s in starts)


@pytest.fixture(scope="module")
def knee(shared):
    def load(name):
        data = mx.datasets.load("lower-limb", shared("data/lower-limb.zip"), name[:-3])
        return data.select(label=TASKS[name[-3:]]).recordings[0].pick("knee")

    return load


def test_lower_limb_loads(shared):
    with warned("12 of its 22"):
        data = mx.datasets.load("lower-limb", shared("data/lower-limb.zip"))
    r = data.select(subject="9A", label="walking").recordings[0]
    assert r.data[0].tolist() == [0.0022, 0.0007, -0.0068, -0.0015, -1.4]
    assert (len(data), r.units[3:]) == (36, ["mV", "deg"])
    assert len(data.select(subject="3A", label="walking").recordings[0]) == 43_665


@pytest.mark.parametrize(("name", "count", "direction"), KNEES)
def test_real_knees_need_no_tuning(name, count, direction, knee):
    angle = knee(name)
    for table in (mx.motion.segment(angle), mx.motion.segment(np.radians(angle.data[::20]), fs=50)):
        assert table["direction"].tolist() == [direction] * count
        assert (np.diff(table[["s1", "s2", "s3", "s4"]].to_numpy().ravel()) >= 0).all()


@pytest.mark.parametrize("preset", [None, "EF", "WE", "WF", "KE", "AE", "AF"])
@pytest.mark.parametrize("fs", [100, 1000])
def test_a_known_shape_is_measured(preset, fs):
    table = mx.motion.segment(10 + trapezoids([2, 9, 16], fs=fs), fs=fs, preset=preset)
    np.testing.assert_allclose(
        table[["s1", "s2", "s3", "s4"]], np.add.outer([2, 9, 16], range(4)), atol=0.045
    )
    np.testing.assert_allclose(table[["rom", "velocity", "area"]], [[80, 80, 160]] * 3, rtol=0.07)


@pytest.mark.parametrize(("starts", "hold"), [([1, 3, 5], 0), ([1, 12], 8)])
def test_downward_noisy_unpaused_or_long_held(starts, hold, rng):
    angle = 90 - trapezoids(starts, hold)
    table = mx.motion.segment(angle + rng.normal(0, 0.5, len(angle)), fs=100)
    np.testing.assert_allclose(table["s1"], starts, atol=0.1)
    np.testing.assert_allclose(table["rom"], 80, atol=5)


def test_area_takes_drift_out():
    angle = np.interp(np.arange(700) / 100, [1, 2, 3, 4], [0, 80, 80, 20])
    row = mx.motion.segment(angle, fs=100).iloc[0]
    assert (row["drift"], row["area"]) == pytest.approx((20, 40 + 80 + 50 - 30), rel=0.01)


def test_short_gaps_are_bridged_and_long_ones_are_not():
    angle = trapezoids([2, 9, 16])
    clean = mx.motion.segment(angle, fs=100)
    angle[230:250] = np.nan
    np.testing.assert_allclose(mx.motion.segment(angle, fs=100).iloc[:, :7], clean.iloc[:, :7])
    angle[950:1050] = np.nan
    with warned("from 9.5 to 10.5 s"):
        assert mx.motion.segment(angle, fs=100)["s1"].round().tolist() == [2, 16]


def test_cut_off_movements_and_noise_are_no_repetitions(rng):
    with warned("^2 movements"):
        assert (
            len(mx.motion.segment(trapezoids([-0.5, 5, 10], seconds=12.5), fs=100, direction="up"))
            == 1
        )
    with warned("no whole repetition"):
        assert mx.motion.segment(rng.normal(size=5000), fs=100).empty


@pytest.mark.parametrize("name", ["4Nsen", "5Nsen", "5Npie"])
@pytest.mark.parametrize("delay", [0, 0.3, 0.8])
def test_a_known_delay_is_found_on_a_real_trajectory(name, delay, knee):
    x, shift = knee(name).data[:, 0], round(1000 * delay)
    therapist, patient = (np.pad(x, (n, 1000 - n), "edge") for n in (0, shift))
    table = mx.motion.compare(therapist, 5 - 0.6 * patient, fs=1000)
    np.testing.assert_allclose(table[["delay", "end_delay"]], delay, atol=0.01)
    np.testing.assert_allclose(
        table[["rho", "rom_ratio", "velocity_ratio", "area_ratio"]], 1, atol=0.02
    )
    assert mx.motion.success_rate(table) == 1


def test_changes_to_single_repetitions_of_a_real_trajectory(knee):
    x = knee("7Nsen").data[:, 0]
    marks = (1000 * mx.motion.segment(x, fs=1000)[["s1", "s4"]]).round().astype(int).to_numpy()
    patient = x.copy()
    for (start, end), share in ((marks[1], 0), (marks[3], 0.5)):
        line = np.linspace(x[start], x[end], end - start)
        patient[start:end] = line + share * (x[start:end] - line)
    table = mx.motion.compare(x, np.pad(patient, (400, 0), "edge"), fs=1000)
    assert table["outcome"].tolist() == ["valid", "failed", "valid", "valid", "valid"]
    np.testing.assert_allclose(table["rom_ratio"], [1, np.nan, 1, 0.5, 1], atol=0.08)
    np.testing.assert_allclose(table["delay"], [0.4, np.nan, 0.4, 0.4, 0.4], atol=0.05)
    assert mx.motion.success_rate(table) == 0.8


def test_each_cause_of_failure():
    def profile(starts, rom):
        return mx.Recording(trapezoids(starts, rom=rom, seconds=36, fs=8), 8, kind="atc")

    therapist, patient = trapezoids([2, 9, 16, 23, 30], seconds=36), trapezoids([2.5], seconds=36)
    patient[3000:3400] = np.nan
    current = mx.Recording(profile([2, 23], 20).data + profile([16], 10).data, 8)
    with warned("gaps"):
        table = mx.motion.compare(
            therapist,
            patient,
            fs=100,
            atc=profile([2, 16, 23], 12),
            current=current,
            max_current=20,
        )
    assert table["outcome"].fillna("").tolist() == [
        "valid",
        "ATC poor",
        "FES poor",
        "FES ineffective",
        "",
    ]
    assert len(table.plot().texts) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: mx.motion.segment(0 * x, fs=100), "constant"),
        (lambda x: mx.motion.segment([], fs=100), "empty"),
        (lambda x: mx.motion.segment(x * np.nan, fs=100), "all NaN"),
        (lambda x: mx.motion.segment(x), "fs"),
        (lambda x: mx.motion.segment(np.c_[x, x], fs=100), "one channel"),
        (lambda x: mx.motion.segment(x, fs=100, preset="XX"), "'KE'"),
        (lambda x: mx.motion.compare(0 * x, x, fs=100), "no whole repetition"),
        (lambda x: mx.motion.compare(x, x[::2], fs=100), "same time"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call(trapezoids([2, 9]))
