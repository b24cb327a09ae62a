"""From what became of each tested window to a report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._accounting import with_columns_of_trials
from .._dataset import Dataset
from .._display.provenance import is_simulated
from .._errors import InputError, listed
from .._recognition.numbering import NumberedDataset
from .._recognition.settings import Settings
from .._runtime import checks, left_out
from .._runtime.runs import runs
from . import event_report
from .blocks import CUT_AT, CUT_FROM
from .regression_report import RegressionReport
from .report import Report, pair, report_of
from .stream_report import StreamReport
from .tally import Decisions, Numbers, TestedWindows

LEAK = (
    'split="shuffle" puts overlapping and neighbouring windows of one trial on both sides, so they '
    'leak and the score is too high; use split="repetition" for one that holds on new trials'
)


@dataclass(frozen=True)
class Outcome:
    """What became of each tested window of one fold."""

    #: Each window's trial, and its number within that trial. In a stream, its end there in samples.
    trials: Numbers
    numbers: Numbers
    #: For gestures: the label by the cue, by the idle norm, and by the model.
    cued: Numbers | None
    relabelled: Numbers | None
    decided: Decisions | None
    #: For a regression: a column for each target.
    truth: checks.Floats | None
    estimated: checks.Floats | None
    #: How many windows were left out for a gap, and the trials too short for any.
    gaps: int
    short: list[int]
    notes: list[str]


@dataclass(frozen=True)
class Findings:
    """The outcomes of one setting on all its folds, with what is needed to name them."""

    outcomes: Sequence[Outcome]
    dataset: Dataset
    numbered: NumberedDataset
    settings: Settings
    #: What else a reader should know.
    remarks: Sequence[str] = ()

    def _joined(self, field: str) -> NDArray[Any]:
        return np.concatenate([getattr(outcome, field) for outcome in self.outcomes])

    def _trials_and_ends(self) -> tuple[Numbers, checks.Floats]:
        """Each window's trial, and its end in seconds from that trial's start."""
        trials = self._joined("trials")
        if len(trials) == 0:
            raise InputError(
                "no test window is left: the test trials are too short, or full of gaps"
            )
        if self.settings.options.continuous:
            return trials, self._joined("numbers") / self.dataset.fs
        if self.settings.options.whole_trials or self.settings.options.brief:
            return trials, np.array([trial.duration for trial in self.dataset.recordings])[trials]
        source = self.numbered.source
        length, step = 1, 1
        if source.kind != "atc":
            length, step = checks.windows(self.settings.window, self.settings.step, source.fs)
        return trials, (self._joined("numbers").astype(np.int64) * step + length) / self.dataset.fs

    def _blocks(self) -> tuple[NDArray[Any], checks.Floats] | tuple[None, None]:
        """Where the trials are blocks of time: each one's own trial, and its start there."""
        table = self.dataset.trials
        if CUT_FROM not in table:
            return None, None
        return table[CUT_FROM].to_numpy(), table[CUT_AT].to_numpy()

    def _gaps(self) -> int:
        return sum(outcome.gaps for outcome in self.outcomes)

    def _left_out(self) -> pd.DataFrame:
        short = sorted({trial for outcome in self.outcomes for trial in outcome.short})
        noted = [(trial, left_out.entry("it is shorter than one window")) for trial in short]
        if self._gaps():
            for trial, signal in enumerate(self.numbered.signals):
                is_gap = ~np.isfinite(np.asarray(signal)).all(axis=1)
                for start, end in runs(is_gap) / self.dataset.fs:
                    noted.append((trial, left_out.entry("it holds a gap", None, start, end)))
        return left_out.as_table(
            with_columns_of_trials(self.dataset, noted), self.dataset.trials.columns
        )

    def notes(self) -> list[str]:
        notes = []
        if gaps := self._gaps():
            noun = "trials" if self.settings.options.whole_trials else "windows"
            notes.append(f"{gaps} {noun} hold a gap (NaN) and were left out")
        if short := {trial for outcome in self.outcomes for trial in outcome.short}:
            notes.append(f"{len(short)} trials are shorter than one window and were left out")
        return (
            notes
            + list(self.remarks)
            + list(dict.fromkeys(n for outcome in self.outcomes for n in outcome.notes))
        )

    def _thinned(self, windows: TestedWindows) -> TestedWindows:
        """With each subject's idle windows thinned to their largest other class."""
        subjects = np.array(self.numbered.subjects)[windows.trials]
        keep = np.ones(len(subjects), dtype=bool)
        for subject in np.unique(subjects):
            is_theirs = subjects == subject
            keep[is_theirs] = _core.thin_idle(windows.truth[is_theirs], self.numbered.idle)
        return windows.where(keep)

    def _labels(self, decided: Decisions) -> list[Any]:
        """The numbered labels, without a last one for idle that nothing has used."""
        labels, idle = self.numbered.labels, self.numbered.idle
        is_known = labels[idle] in self.dataset.labels or self.settings.idle_norm is not None
        is_spare = not is_known and idle == len(labels) - 1 and idle not in decided
        return labels[:idle] if is_spare else labels

    def _events(self) -> pd.Series:
        """For brief gestures, where each tested trial's number counts its events."""
        trials, counts, cued, decided = map(self._joined, ("trials", "numbers", "cued", "decided"))
        is_rest = cued == self.numbered.idle
        are_right = (cued == decided)[~is_rest].tolist()
        seconds = sum(self.dataset.recordings[trial].duration for trial in trials[is_rest].tolist())
        of_gestures = event_report.results(counts[~is_rest].tolist(), are_right)
        return event_report.counted(of_gestures, int(counts[is_rest].sum()), seconds)

    def report(self, name: str, split: str | None, *, cap_idle: bool = False) -> Report:
        """The report against the cues, paired with one against the idle norm's labels if any."""
        trials, ends = self._trials_and_ends()
        cued, relabelled, decided = map(self._joined, ("cued", "relabelled", "decided"))
        labels = self._labels(decided)
        notes = [LEAK] if split == "shuffle" else []
        notes += self.notes()
        tested = {labels[number] for number in np.unique(cued)}
        if untested := [label for label in self.dataset.labels if label not in tested]:
            notes.append(f"no window of {listed(untested)} was tested")
        if is_simulated(*self.dataset.recordings):
            name += ", with simulated signals"
        places = self.dataset.trials[["subject", "session", "repetition"]]
        windows = TestedWindows(places, trials, ends, cued, decided, *self._blocks())

        lost = self._left_out()

        def tally(windows: TestedWindows, truth: str) -> Report:
            report = report_of(windows, labels, self.settings)
            report.name, report.split, report.truth = name, split, truth
            report.gaps = self._gaps()
            report.delay = self.settings.delay
            report.notes = notes
            report.left_out = lost
            report.events = self._events() if self.settings.options.brief else None
            return report

        report = tally(windows, "cued")
        if self.settings.idle_norm is not None and split is not None:
            windows = replace(windows, truth=relabelled)
            idle = self.numbered.idle
            kept = float((relabelled[cued != idle] != idle).mean())
            pair(report, tally(self._thinned(windows) if cap_idle else windows, "idle-norm"), kept)
        return report

    def stream_report(self, name: str) -> StreamReport:
        """Each fold's test trials are one stream, in which each trial is a cue."""
        trials, ends = self._trials_and_ends()
        streams = np.repeat(
            range(len(self.outcomes)), [len(outcome.trials) for outcome in self.outcomes]
        )
        durations = np.array([recording.duration for recording in self.dataset.recordings])
        decided = self._joined("decided")
        windows = pd.DataFrame(
            {
                "subject": self.dataset.trials["subject"].iloc[trials].to_numpy(),
                "stream": streams,
                "cue": trials,
                "since": ends,
                "cued": self._joined("cued").astype(np.int64),
                "decided": decided,
            }
        )
        is_first = ~windows.duplicated(["stream", "cue"])
        elapsed = pd.Series(durations[trials] * is_first).groupby(streams).cumsum()
        windows["end"] = elapsed - durations[trials] + ends
        simulated = is_simulated(*self.dataset.recordings)
        labels, rest = self._labels(decided), self.numbered.idle
        report = StreamReport(name, windows, labels, rest, self.settings, self.notes(), simulated)
        report.left_out = self._left_out()
        return report

    def regression_report(
        self, name: str, targets: list[str], remarks: Sequence[str] = ()
    ) -> RegressionReport:
        trials, ends = self._trials_and_ends()
        subjects = self.dataset.trials["subject"].iloc[trials].to_numpy()
        sources, starts = self._blocks()
        if sources is not None and starts is not None:
            trials, ends = sources[trials], ends + starts[trials]
        windows = pd.DataFrame({"end": ends, "subject": subjects, "trial": trials.astype(np.int64)})
        truth, estimated = self._joined("truth"), self._joined("estimated")
        tables = {
            target: windows.assign(true=truth[:, place], predicted=estimated[:, place])
            for place, target in enumerate(targets)
        }
        simulated = is_simulated(*self.dataset.recordings)
        notes = [*self.notes(), *remarks]
        report = RegressionReport(name, tables, simulated, self.settings, notes)
        report.left_out = self._left_out()
        return report
