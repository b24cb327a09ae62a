"""What has changed about the electrodes since a recogniser was trained."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from .._dataset import Dataset, trials_at
from .._errors import listed
from .estimator import fitted_of

if TYPE_CHECKING:
    from .recognizer import Recognizer

#: This many trials of each label show all that a check needs.
_TRIALS_OF_A_LABEL = 3
#: So do this many seconds of each.
_LONGEST = 120
_ADVICE = {
    "dead": "{} shows no muscle activity; check its contact and cable",
    "louder": "{} is much louder than in training; check its contact, gain and unit",
    "quieter": "{} is much quieter than in training; check its contact, gain and unit",
    "reversed": "the two leads of {} seem swapped; swap them back, or use adapt",
    "turned": "the ring of electrodes seems turned; turn it back, or use adapt",
    "changed": "the gestures look unlike the training's; check that each cable and electrode is "
    "in its own place, or use adapt",
    "mirrored": "the ring of electrodes seems to be on backwards; put it right, or use adapt",
}


def check(recognizer: Recognizer, trials: Dataset, labelled: bool, turned: bool) -> pd.DataFrame:
    if labelled:
        # Another subject's or session's electrodes sit in their own way.
        whose = trials.trials.groupby(["subject", "session"], sort=False).ngroup()
        few = trials.trials[whose == 0].groupby("label", sort=False).head(_TRIALS_OF_A_LABEL)
        trials = trials_at(trials, few.index.tolist())
        labelled = set(trials.labels) <= set(recognizer.labels_)
    pipeline, numbered = fitted_of(recognizer).numbered(trials, recognizer.labels_)
    signals = [signal[: round(_LONGEST * pipeline.fs)] for signal in numbered.signals]
    found = pipeline.changes(replace(numbered, signals=signals), labelled, turned)
    channels = fitted_of(recognizer).electrodes
    unchanged = "ok" if found["shows_gestures"] else "level ok"
    columns = {
        "status": [", ".join(faults) or unchanged for faults in found["faults"]],
        "level": found["levels"],
        "place": [channels[place] for place in found["places"]],
    }
    return pd.DataFrame(columns, pd.Index(channels, name="channel"))


def findings(table: pd.DataFrame) -> list[str]:
    """A sentence for each kind of change in what `check` gave."""
    kinds = {kind: table.index[table["status"].str.contains(kind)] for kind in _ADVICE}
    return [_ADVICE[kind].format(listed(names)) for kind, names in kinds.items() if len(names)]
