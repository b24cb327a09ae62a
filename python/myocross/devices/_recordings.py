"""From decoded rows and their incidents to Recordings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._recording import Recording, recording_of
from .._runtime.checks import Floats
from ._options import Setup

Incidents = Sequence[Sequence[Mapping[str, Any]]]

#: For each cause: its key in `info`, and its event's label if it has one.
_CAUSES = {
    "lost": ("lost", "lost"),
    "estimated": ("estimated", "lost (estimated)"),
    "behind": ("estimated", "behind the clock"),
    "reconnected": ("estimated", "reconnected"),
    "repeated": ("repeated", None),
    "damaged": ("damaged", None),
    "rebuilt": ("rebuilt", "rebuilt"),
    "slipped": ("slipped", "slipped"),
    "overflow": ("overflow", "overflow"),
}
_TROUBLES = {
    "lost": "{} packets were lost",
    "estimated": "about {} packets are missing, to judge by arrival times",
    "overflow": "{} samples were not read before the buffer overflowed; raise buffer=",
}


def counts(incidents: Incidents) -> dict[str, int]:
    total = dict.fromkeys((key for key, _ in _CAUSES.values()), 0)
    for of_board in incidents:
        for incident in of_board:
            total[_CAUSES[incident["cause"]][0]] += incident["packets"]
    return total


def troubles(info: Mapping[str, Any]) -> str:
    """What a user must be told of a recording; empty if nothing."""
    return "; ".join(text.format(info[key]) for key, text in _TROUBLES.items() if info[key])


def zeroed(recording: Recording) -> list[str]:
    """The channels that are exactly zero through one of the recording's half seconds."""
    length = max(1, round(recording.fs / 2))
    whole = recording.data[: len(recording) // length * length]
    is_zero = abs(whole).reshape(-1, length, whole.shape[1]).sum(axis=1) == 0
    return [name for place, name in enumerate(recording.channels) if is_zero[:, place].any()]


def recordings(
    setup: Setup, track: int, values: Floats, incidents: Incidents, **info: Any
) -> dict[str, Recording]:
    """One track's groups. `incidents` has a list for each board, and only Apolluxes come in
    more."""
    fs, boards = setup.tracks[track]["fs"], len(incidents)
    events = [
        (i["row"] / fs, i["rows"] / fs, f"{label} on ch{board + 1}" if boards > 1 else label)
        for board, of_board in enumerate(incidents)
        for i in of_board
        if (label := _CAUSES[i["cause"]][1])
    ]
    info = {"device": setup.name, **counts(incidents), **info}
    groups, column = {}, 0
    for group in setup.tracks[track]["groups"]:
        width = len(group["channels"]) * boards
        named = {"gestures": {v: k for k, v in (setup.gestures or {}).items()}}
        groups[group["kind"]] = recording_of(
            values[:, column : column + width],
            fs,
            setup.described(group, boards),
            events=sorted(events) or None,
            info=info | named if group["kind"] == "gesture" else info,
        )
        column += width
    return groups
