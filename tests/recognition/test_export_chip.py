"""The whole chain in C: on an emulated Cortex-M4F, and on this computer under the sanitizers."""

import re
import subprocess

import numpy as np
import pytest
from benchmarks import emulator
from conftest import ROOT
from helpers import refused, toy, warned
from sklearn.neighbors import KNeighborsClassifier

import myocross as mx

STRICT = [
    "-O1",
    "-Wall",
    "-Wextra",
    "-Wpedantic",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Wshadow",
    "-Werror",
]
SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
PROGRAM = r"""
#include <stdio.h>
#include "g.h"
int main(void) {
    static g_state state;
    double given[G_CHANNELS];
    g_sample sample[G_CHANNELS];
    int i, result;
    g_init(&state);
    while (fread(given, sizeof given, 1, stdin) == 1) {
        for (i = 0; i < G_CHANNELS; i++) sample[i] = (g_sample)given[i];
        if ((result = g_push(&state, sample)) == -2) continue;
        printf("%d", result);
#ifdef G_TARGETS
        for (i = 0; i < G_TARGETS; i++) printf(" %g", (double)state.values[i]);
#endif
#ifdef SHOW_FEATURES
        for (i = 0; i < G_FEATURES; i++) printf(" %.8g", (double)state.work.x[i]);
#endif
        printf("\n");
    }
    return 0;
}
"""
QUICK_MLP, SMALL_FOREST = mx.models.MLP(max_epochs=20), mx.models.RandomForest(n_estimators=20)
RULES = {"steady": True, "reject": 0.9, "vote": 3, "twice": True}
SUMS = [
    "iemg",
    "ssi",
    "var",
    "rms",
    "mean",
    "mavfd",
    "dasdv",
    "mfl",
    "mdiff",
    "mlk",
    "cor",
    "pap",
    "mzp",
    "msr",
    "ld",
    "wa(30)",
    "zc(20)",
    "ssc(50)",
    "logcov",
    "rmsphasor",
    "wlphasor",
    "tdpsd",
]
ATC = {
    "lda": {"model": "lda", "hysteresis": 20, "step": 0.05, **RULES},
    "mlp": {"model": QUICK_MLP, "notch": 60, "band": (30, 400)},
    "svm": {"model": "svm", "reject": 0.6},
    "linear svm": {"model": mx.models.SVM(kernel="linear"), "step": 0.2},
    "forest": {"model": SMALL_FOREST, "steady": True},
    "bayes": {"model": "bayes"},
    "kmeans": {"model": "kmeans", "vote": 4},
    "gmm": {"model": "gmm"},
    "ladder": {"features": "atc-ladder"},
}
CHAINS = {f"atc {name}": {"features": "atc"} | options for name, options in ATC.items()} | {
    "default": {"step": 0.1},
    "default with rules": RULES | {"step": 0.05},
    "htd": {"features": "htd", "step": 0.1},
    "htd svm": {"features": "htd", "model": "svm", "step": 0.3, "band": (None, 300)},
    "sums": {"features": SUMS, "model": "robust-lda", "step": 0.25},
}


def on_this_computer(folder, samples, *flags):
    (folder / "main.c").write_text(PROGRAM)
    subprocess.run(["c++", "-x", "c++", "-fsyntax-only", *STRICT, "main.c"], cwd=folder, check=True)
    subprocess.run(
        ["cc", "-std=c99", *STRICT, *SANITIZED, *flags, "main.c"], cwd=folder, check=True
    )
    given = np.ascontiguousarray(samples, float).tobytes()
    lines = subprocess.check_output(
        folder / "a.out", input=given, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    return np.array([line.split() for line in lines.decode().splitlines()], float)


def decisions(fitted, samples):
    labels = fitted.stream().push(samples)
    return np.array([-1 if label is None else fitted.labels_.index(label) for label in labels])


def joined(trials):
    return np.concatenate([trial.data for trial in trials.recordings])


@pytest.fixture(scope="module")
def person(three_dc):
    return three_dc.select(subject=3)


@pytest.fixture
def chip():
    if not emulator.is_installed():
        pytest.skip("install gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm")
    return emulator


@pytest.mark.parametrize("name", CHAINS)
def test_the_chip_decides_as_python_does(name, person, chip, tmp_path):
    fitted = mx.Recognizer(**CHAINS[name]).fit(person.select(repetition=[0, 1]))
    test = person.select(repetition=[4, 5] if name.startswith("atc") else 4)
    samples = joined(test)
    expected = decisions(fitted, samples)
    for integer in (False, True) if name.startswith("atc") else (False,):
        header = fitted.export_c(tmp_path / "g.h", whole=True, integer=integer)
        results, _ = chip.run(tmp_path, samples.astype("i4" if integer else "f4"))
        assert np.mean(results == expected) >= (0.99 if integer else 0.995)
        cues = np.repeat(
            test.trials["label"].map(fitted.labels_.index), list(map(len, test.recordings))
        )
        cues = cues.to_numpy()[np.linspace(0, len(cues) - 1, len(results)).astype(int)]
        assert np.mean(results == cues) > np.mean(expected == cues) - 0.005
        assert (header.flash, header.ram) == pytest.approx(chip.sizes(tmp_path), rel=0.1)
        symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "alone.elf"], text=True)
        assert not re.search("malloc|__aeabi_d", symbols)
        code = re.sub(
            r"/\*.*?\*/|#define G_RATE.*?\n", "", header.path.read_text("utf-8"), flags=re.S
        )
        assert bool(re.search(r"float|double|\d\.\d", code)) != integer

        # A gap, the largest values, and silence.
        odd = samples[:20_000].copy()
        odd[3000:3003, 2], odd[9000:9400], odd[12_000:13_000] = np.nan, odd[9000:9400] * 100, 0
        given = np.nan_to_num(odd, nan=-(2**31)) if integer else odd
        results, wanted = on_this_computer(tmp_path, given)[:, 0], decisions(fitted, odd)
        assert np.mean(results == wanted) > 0.95
        np.testing.assert_array_equal(results[: len(wanted) // 3], wanted[: len(wanted) // 3])


@pytest.mark.parametrize("channels", [3, 20])
def test_each_feature_in_volts(channels, tmp_path):
    data = toy(channels=channels).map(lambda r: mx.Recording(r.data * 1e-5, r.fs, units="V"))
    names = ["tangent", "htd", *(name.partition("(")[0] for name in SUMS)]
    fitted = mx.Recognizer(names, "robust-lda", step=0.1).fit(data)
    fitted.export_c(tmp_path / "g.h", whole=True)
    # With no scaling, the header leaves the features as they are.
    text = (tmp_path / "g.h").read_text("utf-8").replace("g_scale(state->work.x);", "")
    (tmp_path / "g.h").write_text(text)
    trial = data.recordings[1]
    table = fitted.transform(trial)
    found = on_this_computer(tmp_path, trial.data, "-DSHOW_FEATURES")[:, 1:]
    for name in table.columns.unique("feature"):
        own = table.columns.get_level_values("feature") == name
        wanted = table.to_numpy()[:, own]
        np.testing.assert_allclose(
            found[:, own], wanted, atol=5e-3 * abs(wanted).max(), err_msg=name
        )


def test_an_adapted_gain_is_in_the_header(person, tmp_path):
    later = person.select(part="test").map(lambda r: mx.Recording(r.data * 1e-6, r.fs))
    fitted = mx.Recognizer(step=0.25).fit(person.select(part="train"))
    with warned("another unit or gain"):
        adapted = fitted.adapt(later.select(repetition=4))
    adapted.export_c(tmp_path / "g.h", whole=True)
    samples = joined(later.select(repetition=5))
    np.testing.assert_array_equal(
        on_this_computer(tmp_path, samples)[:, 0], decisions(adapted, samples)
    )


def test_an_accelerometer_bypasses_the_filter_in_c(rng, tmp_path):
    levels = [[0, 0, tilt] for tilt in (1, -1) * 4]
    names = ["a", "b", "acc_z"]
    trials = [mx.Recording(0.1 * rng.normal(size=(900, 3)) + at, 1000, names) for at in levels]
    data = mx.Dataset(trials, ["up", "down"] * 4)
    fitted = mx.Recognizer(["mav", "mean"]).fit(data)
    fitted.export_c(tmp_path / "g.h", whole=True)
    for trial, label in zip(trials, ["up", "down"], strict=False):
        assert set(on_this_computer(tmp_path, trial.data)[:, 0]) == {fitted.labels_.index(label)}


@pytest.mark.parametrize("features", [None, "htd"])
def test_motion_sensors_have_the_same_features_in_c(features, rng, tmp_path):
    names = ["acc x", "a", "gyro y", "b", "c", "acc z"]
    mixing = [np.eye(6) + 0.05 * rng.normal(size=(6, 6)) for _ in range(3)] * 3
    trials = [mx.Recording(rng.normal(size=(1500, 6)) @ m + 500, 1000, names) for m in mixing]
    fitted = mx.Recognizer(features).fit(mx.Dataset(trials[:6], [0, 1, 2] * 2))
    fitted.export_c(tmp_path / "g.h", whole=True)
    samples = np.vstack([trial.data for trial in trials[6:]])
    expected = decisions(fitted, samples)
    assert len(set(expected)) == 3
    assert (on_this_computer(tmp_path, samples)[:, 0] == expected).mean() > 0.99


def test_a_band_on_backwards_keeps_its_electrodes_order(person, tmp_path):
    signs = np.where(np.arange(10) == 2, -1, 1)
    later = person.select(part="test").map(lambda r: mx.Recording(r.data[:, ::-1] * signs, r.fs))
    adapted = (
        mx.Recognizer(step=0.25).fit(person.select(part="train")).adapt(later.select(repetition=4))
    )
    assert (adapted.settings_["mirrored"], adapted.settings_["reversed"]) == (True, ["ch3"])
    adapted.export_c(tmp_path / "g.h", whole=True)
    samples = joined(later.select(repetition=5))
    np.testing.assert_array_equal(
        on_this_computer(tmp_path, samples)[:, 0], decisions(adapted, samples)
    )


@pytest.mark.parametrize("integer", [False, True])
def test_a_board_s_counts(integer, person, chip, tmp_path):
    counter = mx.Recognizer("atc").fit(person.select(repetition=0))
    data = person.map(lambda r: mx.Recording(counter.transform(r).to_numpy(), 1 / 0.13, kind="atc"))
    fitted = mx.Recognizer(model=QUICK_MLP).fit(data.select(part="train"))
    header = fitted.export_c(tmp_path / "g.h", whole=True, integer=integer)
    counts = joined(data.select(part="test"))
    results, _ = chip.run(tmp_path, counts.astype("i4" if integer else "f4"))
    assert np.mean(results == decisions(fitted, counts)) >= 0.995
    np.testing.assert_array_equal(on_this_computer(tmp_path, counts)[:, 0], results)
    assert (header.flash, header.ram) == pytest.approx(chip.sizes(tmp_path), rel=0.1)


def test_adc_values_for_a_model_in_millivolts(tmp_path):
    data = toy().map(lambda r: mx.Recording((r.data * 20).round() * 0.003, r.fs, units="mV"))
    fitted = mx.Recognizer("atc", "lda").fit(data)
    with refused("the mV of one step"):
        fitted.export_c(tmp_path / "g.h", whole=True, integer=True)
    with refused("below one step"):
        fitted.export_c(tmp_path / "g.h", whole=True, integer=True, adc_step=3)
    fitted.export_c(tmp_path / "g.h", whole=True, integer=True, adc_step=0.003)
    values = (joined(data) / 0.003).round() + 2048
    np.testing.assert_array_equal(
        on_this_computer(tmp_path, values)[:, 0], decisions(fitted, joined(data))
    )


@pytest.mark.parametrize("model", ["ridge", "kernel-ridge"])
def test_a_regressor(model, shared, chip, tmp_path):
    walk = mx.datasets.load("lower-limb", shared("data/lower-limb.zip"), "5N").recordings[0]
    fitted = mx.Regressor("knee", "htd", model).fit([walk.crop(0, 4)])
    header = fitted.export_c(tmp_path / "g.h", whole=True)
    emg = walk.drop("knee").data.copy()
    emg[2000, 1] = np.nan
    found, wanted = on_this_computer(tmp_path, emg), fitted.predict(emg)
    np.testing.assert_allclose(np.where(found[:, 0] < 0, np.nan, found[:, 1]), wanted, atol=0.3)
    np.testing.assert_array_equal(chip.run(tmp_path, emg.astype("f4"))[0], found[:, 0])
    assert (header.flash, header.ram) == pytest.approx(chip.sizes(tmp_path), rel=0.1)


def test_what_cannot_be_exported_is_named(tmp_path):
    def export(*settings, **form):
        mx.Recognizer(*settings).fit(toy()).export_c(tmp_path / "g.h", whole=True, **form)

    with refused("'mdf', 'ar' cannot"):
        export(["mav", "mdf", "ar"])
    with refused("KNeighborsClassifier"):
        export("mav", KNeighborsClassifier())
    with refused("ptp"):
        export(np.ptp)
    with refused("other features need floats"):
        export("htd", integer=True)
    assert not (tmp_path / "g.h").exists()


def test_a_sweep_shows_what_fits(tmp_path):
    with warned("'mdf' cannot"):
        table = mx.sweep(
            mx.Recognizer(), toy(repetitions=4), {"features": ["htd", "mdf"]}, chip=True
        )
    header = mx.Recognizer("htd").fit(toy()).export_c(tmp_path / "g.h", whole=True)
    assert table.loc[0, ["flash", "ram"]].tolist() == [header.flash, header.ram]
    assert table["operations"].isna().tolist() == [False, True]


def test_the_manual_s_sketch_prints_the_gestures(tmp_path):
    """Arduino's few functions are stood in for, with a recording as the ADC."""
    data = toy(channels=4).map(lambda r: mx.Recording((r.data * 8).round() + 512, r.fs))
    mx.Recognizer("atc", "lda").fit(data).export_c(
        tmp_path / "gestures.h", whole=True, integer=True
    )
    page = (ROOT / "docs/microcontroller.md").read_text("utf-8")
    board = """
        #include <stdio.h>
        #include <stdlib.h>
        enum { A0, A1, A2, A3 };
        unsigned long micros() { static unsigned long now; return now += 100; }
        int analogRead(int) { int value; if (scanf("%d", &value) != 1) exit(0); return value; }
        struct { void begin(long) {} void println(const char *text) { puts(text); } } Serial;
    """
    sketch = re.search(r"```cpp\n(.*?)```", page, re.S)[1]
    (tmp_path / "main.cpp").write_text(board + sketch + "int main() { for (setup();;) loop(); }")
    subprocess.run(["c++", "-Wall", "-Werror", "main.cpp"], cwd=tmp_path, check=True)
    values = " ".join(str(int(value)) for value in data.recordings[1].data.ravel())
    assert (
        subprocess.check_output(tmp_path / "a.out", input=values, text=True).split() == ["a"] * 11
    )
