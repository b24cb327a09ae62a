"""The history of a joined recording, whose channels each came with steps of their own.

Its steps before a `join` are those of the channels listed as `first`. The others' are in `added`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

Step = dict[str, Any]


def _last_join(history: Sequence[Step]) -> int | None:
    return max((i for i, step in enumerate(history) if step["step"] == "join"), default=None)


def since_joining(history: Sequence[Step]) -> Sequence[Step]:
    """The steps that every channel has been through."""
    place = _last_join(history)
    return history if place is None else history[place + 1 :]


def of_channels(history: Sequence[Step], names: Collection[str]) -> tuple[Step, ...]:
    """The history of some channels alone, where they all came from one recording."""
    if (place := _last_join(history)) is not None:
        join = history[place]
        for part in ({"channels": join["first"], "history": history[:place]}, *join["added"]):
            if set(names) <= set(part["channels"]):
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

    return tuple(of_join(step) if step["step"] == "join" else step for step in history)
