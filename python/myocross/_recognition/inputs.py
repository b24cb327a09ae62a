"""Which of a Dataset's channels a model learns from."""

from __future__ import annotations

from .._dataset import Dataset
from .._dataset.each import check_pairing
from .._description import steps
from .._description.channel import CODES
from .._errors import InputError, listed
from .._recording import description_of


def refuse_partly_bad(dataset: Dataset) -> None:
    """A model needs each of its channels in every trial."""
    trials_by_channel: dict[str, list[int]] = {}
    for number, trial in enumerate(dataset.recordings):
        for place in description_of(trial).bad:
            trials_by_channel.setdefault(trial.channels[place], []).append(number)
    for name, trials in trials_by_channel.items():
        if len(trials) < len(dataset):
            raise InputError(
                f"{name!r} is marked as bad in {len(trials)} of the {len(dataset)} trials (number "
                f"{listed(trials, 3)}), and a model needs it in all; leave those trials out, or "
                "declare it bad in all of them"
            )


def inputs_of(dataset: Dataset) -> Dataset:
    """Without the bad channels, and without triggers and clocks, which give the label away."""
    check_pairing(dataset)
    refuse_partly_bad(dataset)
    described = description_of(dataset.recordings[0])
    signals = [channel for channel in described if channel.kind not in CODES] or list(described)
    steps.warn_of_bad(signals, "the model does without it")
    names = [channel.name for channel in signals if not channel.is_bad]
    if not names:
        raise InputError("every channel is marked as bad, so there is nothing to learn from")
    return dataset if len(names) == len(described) else dataset.pick(names)
