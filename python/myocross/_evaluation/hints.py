"""Telling a user whose gestures move that whole trials would serve them better than windows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._recognition.estimator import settings_for
from .._recognition.recognizer import Recognizer
from .outcomes import Findings
from .report import Report, windows_of
from .running import Experiment

#: Below this share of windows, another method is worth a try.
_POOR = 0.7
#: Folds are tried until they test so many trials, which shows a large gain and takes little time.
_TRIALS_TRIED = 100
#: A gesture that moves is over within so many seconds.
_LONGEST = 10.0
#: Whole trials must lead by this share of the trials, and by so many standard errors.
_LEAD = 0.1
_STANDARD_ERRORS = 2.0


def whole_trials(recognizer: Recognizer, experiment: Experiment, report: Report) -> list[str]:
    """A note, if `window="trial"` clearly beats the default's vote on the first folds."""
    dataset, windows = experiment.dataset, windows_of(report)
    is_default = recognizer.features is None and recognizer.window is None
    is_default = is_default and not (recognizer.brief or recognizer.self_calibrate)
    are_long = np.median([trial.duration for trial in dataset.recordings]) > _LONGEST
    if windows is None or not is_default or are_long or report.accuracy >= _POOR:
        return []
    tested = np.cumsum([len(fold.test) for fold in experiment.folds])
    folds = experiment.folds[: np.searchsorted(tested, _TRIALS_TRIED) + 1]
    whole = Recognizer(window="trial", band=recognizer.band, notch=recognizer.notch)
    try:
        settings = settings_for(whole, experiment.numbered.source)
        outcomes = replace(experiment, folds=folds).run(settings.options, "trying whole trials")
        tried = windows_of(
            Findings(outcomes, dataset, experiment.numbered, settings).report("", None)
        )
    except InputError:  # Such as for ready features, or too few trials to learn from.
        return []
    assert tried is not None
    by_trial, by_vote = tried.by_trial()["right"].align(windows.by_trial()["right"], join="inner")
    gained, lost = (by_trial & ~by_vote).sum(), (by_vote & ~by_trial).sum()
    if gained - lost <= max(_LEAD * len(by_trial), _STANDARD_ERRORS * np.sqrt(gained + lost)):
        return []
    return [
        f'these gestures seem to move: try mx.Recognizer(window="trial"). Of {len(by_trial)} test '
        f"trials it got {by_trial.mean():.0%} right, and these windows' vote {by_vote.mean():.0%}"
    ]
