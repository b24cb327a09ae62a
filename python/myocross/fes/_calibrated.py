"""How an approval, which the core makes and judges, travels with a channel and its numbers."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from .._core import Approval

#: The settings of a channel that are one person's. An approval has an entry for each.
PERSONAL = ("max_current", "max_atc", "threshold")
NOTHING = Approval({})


class Home(NamedTuple):
    """Where a calibration is stored."""

    study: Path
    subject: str | int


class Calibrated(float):
    """A number that was not typed. Copied into a new Channel, it brings its approval along."""

    approval: Approval
    home: Home | None

    @classmethod
    def of(cls, value: float, approval: Approval, home: Home | None) -> Calibrated:
        number = cls(value)
        number.approval = approval
        number.home = home
        return number


def found(value: float, **conditions: Any) -> dict[str, Any]:
    """An approval's entry for what a step of calibration has just found."""
    return {"value": float(value), "origin": "found", "subject": None, "under": conditions}


def changed(approval: Approval, **entries: Any) -> Approval:
    return Approval(approval.fields() | entries)


def searched_number(approval: Approval) -> int | None:
    """The number of the channel that its last search was on, if it had one."""
    search = approval.fields()["last_search"]
    return int(search["under"]["pulse"]["number"]) if search else None


def last_search_alone(approval: Approval) -> Approval:
    return Approval({"last_search": approval.fields()["last_search"]})
