"""Careless calls of every public name. The example in its docstring gives a sound call, and each
argument of that is replaced in turn by each value of `careless_values`."""

import ast
import doctest
import inspect
import os
import re
import warnings
from random import Random

import numpy as np
import pandas as pd
from helpers import toy
from sklearn.base import is_regressor
from surface import MADE_BY_US, RESULTS

import myocross as mx

#: What a message may call an argument, beside its own name.
ALSO_CALLED = {
    name: words.split(", ")
    for names, words in {
        "x data emg a b chunk counts effort acceleration angle force envelope rest recording "
        "source ecg reference device calibration": "signal, EMG, Recording, bytes",
        "channels target inputs number": "channel, declare",
        "rows table comparisons outcomes by between pool measure": "table, column, DataFrame",
        "cycles": "intervals",
        "cues": "gestures",
        "count": "threads",
        "groups": "curves",
        "is_yes": "answer",
        "key keys": "cue, trial",
        "name": "setting, calibration",
        "names": "rename",
        "classes": "labels",
        "other": "reports",
        "frequency": "notch",
        "stop": "command",
        "targets": "Keys",
    }.items()
    for name in names.split()
}
#: With these values the call is sound, and lasts long or until it is stopped.
ENDLESS = {"seconds": ("None", "infinity", "huge"), "max_epochs": ("huge",), "channel": ("None",)}
_DRAWN = 5
#: Nothing that could be the name or the number of a host is given as one.
NO_HOST = ("an object", "an empty list", "an empty dict", "a dict")


def careless_values():
    """Fresh ones, since a call may change them."""
    noise = np.random.default_rng(0).normal(size=(300, 2))
    return {
        "None": None,
        "text": "wrong",
        "empty text": "",
        "an object": object(),
        "negative": -1,
        "zero": 0,
        "a fraction": 1.5,
        "huge": 10**12,
        "NaN": np.nan,
        "infinity": np.inf,
        "an empty list": [],
        "words": ["a", "b"],
        "ragged": [[1, 2], [3]],
        "an empty dict": {},
        "a dict": {"a": 1},
        "an empty array": np.empty((0, 2)),
        "an array": noise,
        "all NaN": noise * np.nan,
        "three dimensions": np.ones((4, 3, 2)),
        "an empty table": pd.DataFrame(),
        "another table": pd.DataFrame({"a": [1.0, 2.0], "b": ["c", "d"]}),
        "a Recording": mx.Recording(noise, 1000),
    }


class _Found(BaseException):
    """Ends an example once the wanted call has been tried."""


class _ThroughSpy(ast.NodeTransformer):
    def visit_Call(self, node):
        self.generic_visit(node)
        return ast.Call(ast.Name("_spy", ast.Load()), [node.func, *node.args], node.keywords)


def _close(thing):
    if hasattr(thing, "close") and thing.__class__.__module__.startswith("myocross"):
        thing.close()


def _fit(estimator):
    """It looks at its arguments only now."""
    data = toy(repetitions=2, seconds=0.7)
    if isinstance(estimator, mx.Recognizer):
        estimator.fit(data)
    elif is_regressor(estimator):
        estimator.fit(data.recordings[1].rename({"ch1": str(estimator.target)[:20] or "force"}))
    else:
        estimator.fit(data.recordings[0].data[:60], np.arange(60) % 2)


def _fault(function, bound, name, value):
    """What is wrong with how the call takes this value, if anything."""
    arguments = inspect.BoundArguments(bound.signature, dict(bound.arguments))
    arguments.apply_defaults()
    kind = bound.signature.parameters[name].kind
    # A value of the right type is refused for its cause, such as a signal that is too short.
    is_of_no_use = value.__class__ is object
    is_many = kind is inspect.Parameter.VAR_POSITIONAL
    if kind is inspect.Parameter.VAR_KEYWORD:
        value = dict.fromkeys(bound.arguments.get(name) or ["unknown"], value)
    arguments.arguments[name] = (value,) if is_many else value
    try:
        result = function(*arguments.args, **arguments.kwargs)
        if inspect.isclass(function) and hasattr(result, "get_params"):
            _fit(result)
        if inspect.isgenerator(result):
            next(result, None)
        _close(result)
    except mx.MyocrossError as error:
        names = [name.removesuffix("s"), *ALSO_CALLED.get(name, ())]
        is_named = re.search("|".join(rf"\b{each}" for each in names), str(error), re.I)
        if is_of_no_use and not (is_named or kind is inspect.Parameter.VAR_KEYWORD):
            return f"unnamed: {error}"
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _drawn(random):
    """The value that is of no use anywhere, and some others. `MYOCROSS_CARELESS=all` takes all."""
    values = careless_values()
    if os.environ.get("MYOCROSS_CARELESS") == "all":
        return values
    return {what: values[what] for what in ["an object", *random.sample(list(values), _DRAWN)]}


def _try_all(function, args, kwargs):
    random = Random(function.__qualname__)
    bound = inspect.signature(function).bind(*args, **kwargs)
    for name in bound.signature.parameters:
        for what, value in _drawn(random).items():
            if what in ENDLESS.get(name, ()) or (name == "address" and what not in NO_HOST):
                continue
            yield name, what, _fault(function, bound, name, value)


def careless_calls(public):
    """For each careless call of a public name: the argument, its value, and any fault."""
    public, tried, made = getattr(public, "__func__", public), [], []

    def spy(function, /, *args, **kwargs):
        if getattr(function, "__func__", function) is public:
            tried.extend(_try_all(function, args, kwargs))
            raise _Found
        made.append(function(*args, **kwargs))
        return made[-1]

    examples = doctest.DocTestParser().get_examples(inspect.getdoc(public))
    source = ast.parse("".join(example.source for example in examples))
    program = ast.fix_missing_locations(_ThroughSpy().visit(source))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            exec(compile(program, "<example>", "exec"), {"mx": mx, "np": np, "_spy": spy})
        except _Found:
            return tried
        finally:
            for each in reversed(made):
                _close(each)
    raise AssertionError("its example does not call it")


def takes_arguments(public):
    if isinstance(public, property) or public in [*RESULTS, *MADE_BY_US]:
        return False
    if inspect.isclass(public) and issubclass(public, BaseException):
        return False
    return bool(set(inspect.signature(public).parameters) - {"self", "cls"})
