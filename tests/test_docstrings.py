"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest

import myocross as mx

MODULES = [
    m.name for m in pkgutil.walk_packages(mx.__path__, "myocross.") if "__main__" not in m.name
]
EXAMPLES = [
    example
    for name in MODULES
    for example in doctest.DocTestFinder().find(importlib.import_module(name))
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, shared, tmp_path, monkeypatch):
    if "lower-limb" in example.docstring:
        shared("data/lower-limb.zip")
    monkeypatch.chdir(tmp_path)
    example.globs = {"mx": mx, "np": np}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
