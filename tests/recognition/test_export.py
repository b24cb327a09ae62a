import subprocess

import numpy as np
import pytest
from helpers import refused, toy

import myocross as mx

PROGRAM = """
#include <stdio.h>
#include "arm.h"
int main(void) {
    float x[ARM_FEATURES];
    while (fread(x, sizeof x, 1, stdin) == 1) printf("%s\\n", arm_label(arm_predict(x)));
    return 0;
}
"""
STRICT = [
    "cc",
    "-std=c99",
    "-O2",
    "-Wall",
    "-Wextra",
    "-Wpedantic",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Werror",
]


def classify(folder, table):
    (folder / "main.c").write_text(PROGRAM)
    subprocess.run([*STRICT, "main.c", "-o", "main"], cwd=folder, check=True)
    done = subprocess.run(
        folder / "main", input=table.astype("f4").tobytes(), capture_output=True, check=True
    )
    return done.stdout.decode().splitlines()


@pytest.mark.parametrize(
    ("features", "model"),
    [
        (None, None),
        ("atc-ladder", None),
        ("atc", "mlp"),
        ("atc", "svm"),
        ("atc", "forest"),
        ("htd", "gmm"),
        ("htd", "lda"),
        ("htd", "svm"),
        ("htd", mx.models.SVM(kernel="linear")),
    ],
)
def test_the_header_gives_the_recogniser_s_class(features, model, three_dc, tmp_path):
    fitted = mx.Recognizer(features, model, step=0.1).fit(three_dc.select(subject=3, part="train"))
    x = np.concatenate([r.data for r in three_dc.select(subject=3, part="test").recordings])
    header = fitted.export_c(tmp_path / "arm.h")
    assert np.mean(fitted.predict(x) == classify(tmp_path, fitted.transform(x).to_numpy())) >= 0.999
    assert "#include" not in header.path.read_text("utf-8")
    # The compiler's own count of the constants.
    sizes = subprocess.run(
        ["size", "-A", tmp_path / "main"], capture_output=True, text=True
    ).stdout.split()
    assert int(sizes[sizes.index(".rodata") + 1]) == pytest.approx(header.flash, rel=0.1, abs=400)


def test_labels_stay_text_in_c(tmp_path):
    labels = ('*/ "x" \\', "??/ é$_", "%s")
    data = toy(labels)
    fitted = mx.Recognizer("rms").fit(data)
    fitted.export_c(tmp_path / "arm.h")
    rows = [fitted.transform(r).iloc[0] for r in data.recordings[:3]]
    assert classify(tmp_path, np.array([*rows, rows[0] * np.nan])) == [*labels, ""]
    with refused("C name"):
        fitted.export_c(tmp_path / "arm.h", "a b")
