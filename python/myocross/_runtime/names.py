"""What a channel's or an event's name says."""

from __future__ import annotations

import re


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
