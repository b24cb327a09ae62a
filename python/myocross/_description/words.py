"""`words.toml`, as patterns. Only `guess.py` uses them."""

from __future__ import annotations

import functools
import re
import sys
import unicodedata
from collections.abc import Iterable
from importlib import resources
from typing import Any, NamedTuple

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: Chinese and Japanese have no spaces, so their signs are not among these.
_LETTER = "[a-zøа-я]"  # noqa: RUF001
_BEFORE = f"(?<!{_LETTER})(?<![0-9])"
_AFTER = f"(?!{_LETTER})(?![0-9])"
_CAMEL_HUMP = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=^[LR])(?=[A-Z][a-z])"
#: A letter keeps its number, as in `L5`, and a number its ending, as in `1st`.
_WORD = rf"[a-z]\d+|\d+(?:st|nd|rd|th)\b|\d+|{_LETTER}+|[^\W\d_a-z]+"


class Side(NamedTuple):
    """One language's words for one side."""

    side: str
    language: str
    pattern: re.Pattern[str]
    doubtful: re.Pattern[str]


@functools.cache
def _table() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("words.toml").read_text("utf-8"))


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    """`LeftHeelStrike`, `left_heel_strike` and `leftheelstrike` as `left heel strike`."""
    spaced = re.sub(_CAMEL_HUMP, " ", _unaccented(name)).lower()
    english = _table()["sides"]["english"]
    spaced = re.sub(rf"\b({english['left'][0]}|{english['right'][0]})(?=[a-z])", r"\1 ", spaced)
    return " ".join(re.findall(_WORD, spaced))


def _either(phrases: Iterable[str]) -> str:
    """The longest comes first, so that it wins."""
    patterns = [
        _unaccented(phrase).replace(" ", " ?").replace("*", f"{_LETTER}*").replace("#", "[0-9]+")
        for phrase in sorted(phrases, key=len, reverse=True)
    ]
    return "|".join(patterns) or "(?!)"


def _whole(phrases: Iterable[str]) -> re.Pattern[str]:
    return re.compile(f"{_BEFORE}(?:{_either(phrases)}){_AFTER}")


def _in_all_languages(section: str) -> dict[str, list[str]]:
    merged: dict[str, list[str]] = {}
    for language in _table()[section].values():
        for meaning, phrases in language.items():
            merged.setdefault(meaning, []).extend(phrases)
    return merged


@functools.cache
def section(name: str) -> dict[str, re.Pattern[str]]:
    """A pattern for each list of a section that is not divided by language."""
    return {meaning: _whole(phrases) for meaning, phrases in _table()[name].items()}


@functools.cache
def sensors() -> dict[str, re.Pattern[str]]:
    return {kind: _whole(phrases) for kind, phrases in _in_all_languages("sensors").items()}


@functools.cache
def muscles() -> dict[str, re.Pattern[str]]:
    """Each pattern's first group is a side's letter that is joined to its front, if one is."""
    return {
        muscle: re.compile(f"{_BEFORE}([lr]t?)??(?:{_either(phrases)}){_AFTER}")
        for muscle, phrases in _in_all_languages("muscles").items()
    }


@functools.cache
def sides() -> list[Side]:
    return [
        Side(side, language, _whole(lists[side]), _whole(lists.get("doubtful", ())))
        for language, lists in _table()["sides"].items()
        for side in ("left", "right")
    ]
