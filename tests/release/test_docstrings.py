"""Public docstrings are whole, and their examples run and print what they show."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
import reference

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


PUBLIC = reference.public_objects()


def test_every_public_name_has_a_whole_docstring():
    assert len(PUBLIC) > 250
    assert {
        name: lacks for name, value in PUBLIC.items() if (lacks := reference.lacks(value))
    } == {}


def test_every_signal_has_a_type():
    assert [name for name, value in PUBLIC.items() if reference.untyped_signals(value)] == []


def test_a_thin_docstring_is_noticed():
    def thin(x, window=0.1):
        """Do something.

        Parameters
        ----------
        x
            A signal.
        """

    assert reference.lacks(thin) == ["Examples", "`window`", "Returns"]
    assert reference.untyped_signals(thin) == ["x"]
