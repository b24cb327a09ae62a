"""What the name of a trial's column says."""

from __future__ import annotations

import re
from collections.abc import Iterable

#: Columns under whose values one subject's number can stand for different people.
_COHORT = r"group|cohort|population|site|cent(re|er)|sex|gender"
#: Columns between whose values the electrodes are put on anew.
_OCCASION = r"side|leg|limb|arm|hand|visit|day|week|month|date|time_?point"
#: Columns that only count a person's attempts at one thing.
ATTEMPTS = ("repetition", "trial", "run", "take", "attempt", "part")


def cohorts_in(columns: Iterable[object]) -> list[str]:
    """The columns, such as `group`, that tell people apart beside `subject`."""
    return [str(name) for name in columns if re.fullmatch(_COHORT, str(name), re.I)]


def placements_in(columns: Iterable[object]) -> list[str]:
    """The columns, such as `group`, `leg` and `visit`, whose values share no electrodes."""
    pattern = f"{_COHORT}|{_OCCASION}"
    return [str(name) for name in columns if re.fullmatch(pattern, str(name), re.I)]


def placement_key(columns: Iterable[object]) -> list[str]:
    """The columns of trials that are the same while the electrodes stay on."""
    return ["subject", "session", *placements_in(columns)]
