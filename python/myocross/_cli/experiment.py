"""`myocross demo` and `myocross evaluate`."""

from __future__ import annotations

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import myocross as mx

from .._dataset.showing import summary
from .._errors import FileError, InputError, MissingFileError, listed, warn
from .._recognition.estimator import settings_for
from .._runtime.named_model import name_of
from ..exceptions import ScoreWarning
from .files import feature_names

if TYPE_CHECKING:
    from .._dataset import Dataset
    from .._evaluation.report import Report
    from .._recognition.recognizer import Recognizer

IDLE_NORM = 5.0
_TEXT = ("separator", "decimal", "encoding")
DRIFT = "Top-1 on each session's last two runs, trained on its first four alone"
DEMO_NOTE = (
    "Session mg s1 changes abruptly after its fourth run, so a model that saw only the start fails "
    "on the end. It is kept, since real sessions do that. The data are by Guerard and Renault, "
    "from geomstats (MIT licence). At 250 Hz these crossings are useful, but are not the counts "
    "that an ATC board would give."
)
#: The demo's last table trains on so many of each session's runs.
_EARLY_RUNS = 4


def register(commands: Any) -> None:
    about = "run the ATC experiment on the bundled recordings"
    demo = commands.add_parser("demo", help=about, description=about)
    demo.add_argument("-o", "--output", default="myocross-demo.html", help="default: %(default)s")
    demo.set_defaults(run=_demo)

    about = "score gesture recognisers on a named dataset, or on a folder of your own"
    parser = commands.add_parser("evaluate", help=about, description=about)
    add = parser.add_argument
    add("data", help="a dataset's name, such as 3dc, or a folder with a file for each trial")
    add("--pattern", help="how the folder's files are named: 's{subject}/{label}_{repetition}.csv'")
    add("--fs", type=float, help="the sampling rate in Hz, where the files state none")
    add("--rest", help="the label that means rest (default: 'rest', if there is one)")
    add("--kind", help="'atc' where the files hold a board's counts")
    for name in _TEXT:
        add(f"--{name}", help="of a folder's text files, where what is found is wrong")
    add("--path", help="where a named dataset's folder or zip is")
    add("--subjects", nargs="+", metavar="SUBJECT", help="only these")
    add(
        "--split",
        default="repetition",
        help="repetition, session, subject, time, published or shuffle",
    )
    add("--features", type=feature_names, help="run only these, with commas: htd,rms")
    add("--model", help="run only this one, such as lda, svm or mlp")
    add("--window", type=float, help="in seconds")
    add("--step", type=float, help="in seconds")
    add("--notch", type=float, metavar="HZ", help="a mains frequency to remove")
    add("--idle-norm", type=float, help=f"default: {IDLE_NORM:g}, beside a run with none")
    add("-o", "--output", default="myocross-report.html", help="default: %(default)s")
    parser.set_defaults(run=_evaluate)


def _standard(dataset: Dataset, idle_norm: float, **shared: Any) -> dict[str, Recognizer]:
    counts = dataset.recordings[0].kind == "atc"
    recognizers = {}
    if counts or dataset.rest is not None:
        for norm, suffix in ((None, ""), (idle_norm, f", idle norm {idle_norm:g}")):
            for model in ("svm", "mlp"):
                recognizer = mx.Recognizer("atc", model, idle_norm=norm, **shared)
                recognizers[f"ATC, {model.upper()}{suffix}"] = recognizer
    else:
        warn(
            ScoreWarning,
            "ATC was left out, as its thresholds need trials of rest; name their label with --rest",
        )
    if not counts:
        recognizers["htd, LDA"] = mx.Recognizer("htd", "lda", **shared)
        recognizers["the default"] = mx.Recognizer(**shared)
    return recognizers


def _run(
    title: str,
    dataset: Dataset,
    recognizers: dict[str, Recognizer],
    split: str,
    output: str,
    *,
    demo: bool = False,
) -> None:
    from .. import _core
    from .._evaluation.report_page import scores_table
    from .page import comparison_page, sessions_table

    path = Path(output).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise FileError(f"cannot write the report to {path}; name a file in a folder that exists")
    print(f"{title}: {summary(dataset)}; split by {split}", flush=True)
    print(f"channels: {listed(dataset.recordings[0].channels, 20)}", flush=True)
    reports: dict[str, Report] = {}
    for name, recognizer in recognizers.items():
        try:
            reports[name] = mx.evaluate(recognizer, dataset, split)
        except InputError as error:
            if recognizer.idle_norm is None or not reports:
                raise
            warn(ScoreWarning, f"{name} was left out: {error} (--idle-norm)")
    print(f"\n{scores_table(reports).to_string()}")
    if any(report.relabelled for report in reports.values()):
        print(
            "\n'relabelled' is the ATC thesis's score, which flatters; the others follow the cues."
        )
    tables = {"Top-1 of each session": sessions_table(reports)}
    if demo:
        tables[DRIFT] = sessions_table(_early_against_late(dataset, recognizers))
    for heading, table in tables.items():
        print(f"\n{heading}:\n{table.to_string()}")
    if demo:
        print("", textwrap.fill(DEMO_NOTE, 100), sep="\n")
    page = comparison_page(title, dataset, recognizers, reports, tables, DEMO_NOTE if demo else "")
    _core.write_file(path, page.text().encode())
    print(f"\nThe report is in {path}")


def _early_against_late(dataset: Dataset, recognizers: dict[str, Recognizer]) -> dict[str, Report]:
    trials = dataset.trials
    parts = ["train" if run < _EARLY_RUNS else "test" for run in trials["repetition"]]
    sessions = trials["subject"] + " " + trials["session"]
    apart = mx.Dataset(
        dataset.recordings, trials["label"], sessions, "", rest=dataset.rest, part=parts
    )
    plain = {
        name: recognizer for name, recognizer in recognizers.items() if recognizer.idle_norm is None
    }
    return {name: mx.evaluate(recognizer, apart, "published") for name, recognizer in plain.items()}


def _demo(args: argparse.Namespace) -> None:
    dataset = mx.datasets.load("hand-signs")
    _run("hand-signs", dataset, _standard(dataset, IDLE_NORM), "repetition", args.output, demo=True)


def _dataset(args: argparse.Namespace) -> Dataset:
    from ..datasets._published import choose_subjects

    if args.pattern is None:
        if args.data in mx.datasets.names():
            if args.rest or args.kind:
                raise InputError("--rest and --kind describe a folder, and need --pattern")
            return mx.datasets.load(args.data, args.path, args.subjects, fs=args.fs)
        if not Path(args.data).is_dir():
            raise MissingFileError(
                f"{args.data} is no folder, and none of the datasets {listed(mx.datasets.names())}"
            )
        raise InputError(
            "say how the folder's files are named, for example "
            "--pattern 's{subject}/{label}_{repetition}.csv'"
        )
    options = {name: getattr(args, name) for name in ("kind", *_TEXT)}
    dataset = mx.Dataset.from_folder(args.data, args.pattern, args.fs, args.rest, **options)
    if dataset.rest is None and "rest" in dataset.labels:
        dataset.rest = "rest"
    known = list(dataset.trials["subject"].unique())
    return dataset.select(subject=choose_subjects(args.data, args.subjects, known))


def _evaluate(args: argparse.Namespace) -> None:
    from .._recognition.settings import Source

    dataset = _dataset(args)
    shared = {"window": args.window, "step": args.step, "notch": args.notch}
    if args.features or args.model:
        recognizer = mx.Recognizer(args.features, args.model, idle_norm=args.idle_norm, **shared)
        used = settings_for(recognizer, Source.of(dataset.recordings[0]))
        model = used.model if isinstance(used.model, str) else name_of(used.model)
        recognizers = {f"{used.feature_names.replace(',', '')}, {model.upper()}": recognizer}
    else:
        recognizers = _standard(
            dataset, IDLE_NORM if args.idle_norm is None else args.idle_norm, **shared
        )
    _run(Path(args.data).resolve().name, dataset, recognizers, args.split, args.output)
