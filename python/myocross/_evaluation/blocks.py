"""Blocks of time, for data that has one recording for each gesture."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._dataset import Dataset, after_steps, trials_at
from .._errors import InputError
from .._recognition.settings import Settings
from .._recording import Recording

#: The columns that tell each block's trial, and where in it the block starts, in seconds.
CUT_FROM, CUT_AT = "cut from trial", "cut at"
_HOPEFUL = (
    'split="time" tests on other parts of the very contractions that it trained on, so it is the '
    "most hopeful of the splits. A new repetition will score lower"
)
_USUAL_BLOCKS = 5
#: The seconds left out between two blocks. EMG's waves have forgotten each other by then.
_GAP = 0.1
#: Ready features come of windows that commonly overlap by nine tenths, so at least this many are
#: left out.
_GAP_OF_FEATURES = 10
#: A drift looks like a long window too, so a gap takes at most one in so many rows.
_LONGEST_GAP_ONE_IN = 10


def _gap_of_features(dataset: Dataset) -> int:
    """Where each row shares nearly all its window with the next, they differ by that much less."""
    rows = max(dataset.recordings, key=len).data
    with np.errstate(divide="ignore", invalid="ignore"):
        in_a_window = 2 * rows.var(axis=0) / np.diff(rows, axis=0).var(axis=0)
    known = in_a_window[np.isfinite(in_a_window)]
    found = int(np.ceil(np.median(known))) if len(known) else 0
    return max(_GAP_OF_FEATURES, min(found, len(rows) // _LONGEST_GAP_ONE_IN))


def _in_blocks(dataset: Dataset, count: int | None, settings: Settings) -> Dataset:
    """Each trial as so many blocks, which are numbered as repetitions. No window spans two."""
    if settings.options.whole_trials:
        raise InputError('window="trial" needs whole trials, which split="time" would cut up')
    if settings.options.brief:
        raise InputError('brief=True needs whole trials, which split="time" would cut up')
    count = count or _USUAL_BLOCKS
    fs = dataset.fs
    gap = (
        _gap_of_features(dataset) if settings.source.kind == "features" else int(np.ceil(_GAP * fs))
    )
    lengths = np.array([len(trial) for trial in dataset.recordings])
    sizes = (lengths - gap * (count - 1)) // count
    if np.median(sizes) < round(settings.window * fs):
        raise InputError(
            f"a trial of {np.median(lengths) / fs:.3g} s is too short for {count} blocks that each "
            f"hold a window of {settings.window:.3g} s; use fewer folds or a shorter window"
        )
    # A trial that is too short for blocks stays whole, in the first.
    places, blocks, starts, ends = [], [], [], []
    for place, size in enumerate(sizes):
        for block in range(count if size > 0 else 1):
            start = block * (size + gap)
            places.append(place)
            blocks.append(block)
            starts.append(start / fs)
            ends.append((start + size) / fs if size > 0 else None)
    crops = [partial(Recording.crop, start=a, stop=b) for a, b in zip(starts, ends, strict=True)]
    cut = after_steps(trials_at(dataset, places), crops)
    cut.trials = cut.trials.assign(**{"repetition": blocks, CUT_FROM: places, CUT_AT: starts})
    return cut


def for_split(
    dataset: Dataset, split: str, folds: int | None, settings: Settings
) -> tuple[Dataset, str]:
    """The trials that a split deals out, and the split that does so."""
    if split == "time":
        return _in_blocks(dataset, folds, settings), "repetition"
    return dataset, split


def remarks_on(split: str) -> list[str]:
    """What a report says of its split. The user chose that, so it is no warning."""
    return [_HOPEFUL] if split == "time" else []
