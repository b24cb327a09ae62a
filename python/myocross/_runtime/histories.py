"""The history of a joined recording, whose channels each came with steps of their own.

Its steps before a `join` are those of the channels listed as `first`. The others' are in `added`.
A step lists as `spared` the channels that it left as they were.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

Step = dict[str, Any]

#: The latest stage comes first.
_STAGE_AFTER = {
    "normalize": "normalised",
    "envelope": "envelope",
    "rectify": "rectified",
    **dict.fromkeys(("highpass", "lowpass", "bandpass", "notch"), "filtered"),
}


def _last_join(history: Sequence[Step]) -> int | None:
    return max((i for i, step in enumerate(history) if step["step"] == "join"), default=None)


def _sparing_only(step: Step, names: Collection[str]) -> Step:
    spared = [name for name in step.get("spared", ()) if name in names]
    rest = {key: value for key, value in step.items() if key != "spared"}
    return rest | {"spared": spared} if spared else rest


def of_channels(history: Sequence[Step], names: Collection[str]) -> tuple[Step, ...]:
    """The history of some channels alone, where they all came from one recording."""
    names = set(names)
    history = [step for step in history if not names <= set(step.get("spared", ()))]
    history = [_sparing_only(step, names) for step in history]
    if (place := _last_join(history)) is not None:
        join = history[place]
        for part in ({"channels": join["first"], "history": history[:place]}, *join["added"]):
            if names <= set(part["channels"]):
                return (*of_channels(part["history"], names), *history[place + 1 :])
    return tuple(history)


def renamed(history: Sequence[Step], new_names: Mapping[str, str]) -> tuple[Step, ...]:
    """The history, with the channels under their new names."""

    def named(channels: list[str]) -> list[str]:
        return [new_names.get(name, name) for name in channels]

    def of_join(step: Step) -> Step:
        added = [
            {"channels": named(part["channels"]), "history": [*renamed(part["history"], new_names)]}
            for part in step["added"]
        ]
        return step | {"first": named(step["first"]), "added": added}

    def of_step(step: Step) -> Step:
        if "spared" in step:
            return step | {"spared": named(step["spared"])}
        return of_join(step) if step["step"] == "join" else step

    return tuple(map(of_step, history))


def stage_after(history: Sequence[Step], name: str) -> str | None:
    """The stage that its steps have brought a channel of EMG to, if any has."""
    steps = {step["step"] for step in of_channels(history, [name])}
    return next((stage for step, stage in _STAGE_AFTER.items() if step in steps), None)
