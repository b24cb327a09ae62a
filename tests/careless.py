"""Careless calls of every public name. The example in its docstring gives a sound call, and each
argument of that is replaced in turn by each value of `careless_values`."""

import ast
import doctest
import inspect
import itertools
import re
import warnings

import numpy as np
import pandas as pd
from helpers import toy
from sklearn.base import is_regressor

import myocross as mx

#: What a message may call an argument, beside its own name.
ALSO_CALLED = {}
#: With these values the call is sound, and lasts until it is stopped.
ENDLESS = {"seconds": ("None", "infinity", "huge")}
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


def _use(result):
    """An estimator looks at its arguments only in `fit`, and a generator only when it is asked."""
    if inspect.isgenerator(result):
        list(itertools.islice(result, 1))
    if hasattr(result, "close") and not inspect.isgenerator(result):
        result.close()


def _fit(estimator):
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
    is_many = kind is inspect.Parameter.VAR_POSITIONAL
    if kind is inspect.Parameter.VAR_KEYWORD:
        value = dict.fromkeys(bound.arguments.get(name) or ["unknown"], value)
    arguments.arguments[name] = (value,) if is_many else value
    try:
        result = function(*arguments.args, **arguments.kwargs)
        if inspect.isclass(function) and hasattr(result, "get_params"):
            _fit(result)
        _use(result)
    except mx.MyocrossError as error:
        names = [name, *ALSO_CALLED.get(name, ()), *(value if isinstance(value, dict) else ())]
        if not re.search("|".join(rf"\b{each}" for each in names), str(error), re.I):
            return f"unnamed: {error}"
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _try_all(function, args, kwargs):
    bound = inspect.signature(function).bind(*args, **kwargs)
    for name in bound.signature.parameters:
        for what, value in careless_values().items():
            if what in ENDLESS.get(name, ()) or (name == "address" and what not in NO_HOST):
                continue
            yield name, what, _fault(function, bound, name, value)


def careless_calls(public):
    """For each careless call of a public name: the argument, its value, and any fault."""
    public, tried = getattr(public, "__func__", public), []

    def spy(function, /, *args, **kwargs):
        if getattr(function, "__func__", function) is public:
            tried.extend(_try_all(function, args, kwargs))
            raise _Found
        return function(*args, **kwargs)

    examples = doctest.DocTestParser().get_examples(inspect.getdoc(public))
    source = ast.parse("".join(example.source for example in examples))
    program = ast.fix_missing_locations(_ThroughSpy().visit(source))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            exec(compile(program, "<example>", "exec"), {"mx": mx, "np": np, "_spy": spy})
        except _Found:
            return tried
    raise AssertionError("its example does not call it")
