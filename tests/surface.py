"""The public surface as text. `python tests/surface.py` writes it to `tests/data/public.txt`."""

import argparse
import dataclasses
import inspect
import re
from pathlib import Path
from types import ModuleType
from unittest import mock

import myocross as mx
from myocross._cli import main
from myocross._evaluation.regression_report import RegressionReport
from myocross._evaluation.stream_report import StreamReport
from myocross._recognition.export import Header
from myocross._recognition.stream import Decision, Stream
from myocross._study.live import LiveRecording
from myocross.gait._report import GaitReport
from myocross.muscle._synergies import Synergies
from myocross.stats._validate import Validation
from myocross.stats._xcorr import CrossCorrelation

FILE = Path(__file__).parent / "data" / "public.txt"
#: Only myocross makes these, so their constructors are not promised.
RESULTS = [
    CrossCorrelation,
    Decision,
    GaitReport,
    Header,
    LiveRecording,
    RegressionReport,
    Stream,
    StreamReport,
    Synergies,
    Validation,
]
MADE_BY_US = [mx.Report, mx.devices.Device, mx.fes.Log]


def _signature(thing):
    signature = inspect.signature(thing)
    plain = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(plain))


def _members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("myocross")]
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    for left in re.findall(
        r"^ +(self\.[\w., ]+?)(?::.*)? = ", "".join(map(inspect.getsource, ours)), re.M
    ):
        fields += re.findall(r"self\.(\w+)", left)
    for member in sorted({*fields, *(m for base in ours for m in vars(base))}):
        if not member.startswith("_") and not (
            member.startswith("set_") and member.endswith("_request")
        ):
            value = getattr(cls, member, None)
            yield f"{name}.{member}{_signature(value) if inspect.isroutine(value) else ''}"


def names(module=mx, prefix="mx"):
    for name in module.__all__:
        thing, full = getattr(module, name), f"{prefix}.{name}"
        if isinstance(thing, ModuleType):
            yield from names(thing, full)
        elif inspect.isclass(thing) and issubclass(thing, BaseException):
            yield full
        else:
            yield full + ("" if thing in MADE_BY_US else _signature(thing))
            yield from _members(full, thing) if inspect.isclass(thing) else ()


def commands():
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=StopIteration
    ) as parse:
        try:
            main([])
        except StopIteration:
            (parser, _), _ = parse.call_args
    for name, command in parser._subparsers._group_actions[0].choices.items():
        flags = (
            flag
            for action in command._actions[1:]
            for flag in action.option_strings or [action.dest]
        )
        yield f"myocross {name} {' '.join(flags)}"


def surface():
    results = (line for cls in RESULTS for line in _members(cls.__name__, cls))
    return [*names(), *results, "mx.sweep().best", "mx.sweep().report", *commands()]


if __name__ == "__main__":
    FILE.write_text("".join(f"{line}\n" for line in surface()), "utf-8")
