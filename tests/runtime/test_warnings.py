"""A warning has a class for its cause, and comes once for each cause in a call."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import myocross as mx


def caught(call):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        call()
    return found


def test_forty_trials_give_one_warning_for_each_cause(rng):
    trials = [mx.Recording(rng.normal(size=(500, 2)), 1000, ["TA", "Force"]) for _ in range(40)]
    data = mx.Dataset(trials, ["a", "b"] * 20).declare({"TA": {"stage": "envelope"}})
    found = caught(lambda: mx.signal.highpass(data, 20))
    assert [each.category.__name__ for each in found] == ["StageWarning", "KindWarning"]
    assert all("in all 40 trials" in str(each.message) for each in found)
    assert {each.filename for each in found} == {__file__}


def test_many_files_give_one_warning_that_names_the_first(rng, tmp_path):
    for number in range(9):
        rows = np.c_[rng.normal(size=600), np.repeat([0, 1, 2], 200)]
        np.savetxt(tmp_path / f"a_{number}.csv", rows, delimiter=",")
    (found,) = caught(lambda: mx.Dataset.from_folder(tmp_path, "{label}_{repetition}.csv", 100))
    assert found.category is mx.exceptions.GuessWarning
    assert "all 9 files" in str(found.message)


def test_one_cause_can_be_silenced_alone():
    gappy = mx.Recording([np.nan, 1, 2], 1000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.exceptions.GapWarning)
        mx.signal.fill_gaps(gappy)
    with pytest.warns(mx.exceptions.GapWarning):
        mx.signal.fill_gaps(gappy)


def test_each_class_is_used():
    package = Path(mx.__file__).parent
    files = (path for path in package.rglob("*.py") if path.name != "exceptions.py")
    used = set(re.findall(r"\w+Warning", "".join(path.read_text("utf-8") for path in files)))
    assert {name for name in mx.exceptions.__all__ if name.endswith("Warning")} <= used
