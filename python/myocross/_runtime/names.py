"""What the name of a channel, an event or a column says."""

from __future__ import annotations

import re
from collections.abc import Iterable

#: Columns under whose values one subject's number can stand for different people.
_COHORT = r"group|cohort|population|site|cent(re|er)|sex|gender"
#: Columns between whose values the electrodes are put on anew.
_OCCASION = r"side|leg|limb|arm|hand|visit|day|week|month|date|time_?point"


def words_of(name: object) -> str:
    """`LeftHeelStrike`, `left_heel_strike` and `leftheelstrike` as `left heel strike`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[LR])(?=[A-Z][a-z])", " ", str(name)).lower()
    spaced = re.sub(r"\b(left|right)(?=[a-z])", r"\1 ", spaced)
    return " ".join(re.findall(r"\d+[a-z]*|[a-z]+", spaced))


def side_of(name: object) -> str | None:
    """`"left"`, `"right"`, or `None` where the name does not tell."""
    short = "hs|fs|ic|to|fo|ta|rf|st|bf|gl|gm|vm|vl|sol|gas|per"
    found = re.search(rf"\b(left|right|[lr]t?|[lr]({short}))\b", words_of(name))
    return found and ("left" if found[0][0] == "l" else "right")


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
