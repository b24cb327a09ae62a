"""One warning for each cause, however many trials, files or channels gave it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from .._errors import LISTENER, PLACE, Notice, Place, listed, warn
from .threads import ProcessLock

Key = TypeVar("Key")

_filters = ProcessLock()

_EXAMPLES = 3
_QUOTED = r"(?<!\w)'[^']*'"
#: What differs between two messages that say the same: the names that they list, and numbers.
_DETAIL = re.compile(
    rf"({_QUOTED}(?:, {_QUOTED})*(?: and \d+ more)?|-?\d[\d.,]*(?:e[-+]?\d+)?(?<![.,]))"
)


class _Gatherer:
    def __init__(self) -> None:
        self.notices: list[Notice] = []
        self.is_in_a_view = LISTENER.get() is not None

    def __call__(self, notice: Notice) -> None:
        self.notices.append(notice)


def is_in_a_view() -> bool:
    """Whether something else than Python's `warnings` gets this thread's warnings in the end."""
    listener = LISTENER.get()
    return listener.is_in_a_view if isinstance(listener, _Gatherer) else listener is not None


def _grouped(notices: Iterable[Notice], key: Callable[[Notice], Key]) -> dict[Key, list[Notice]]:
    groups: dict[Key, list[Notice]] = {}
    for notice in notices:
        groups.setdefault(key(notice), []).append(notice)
    return groups


def _places(notices: list[Notice]) -> list[Place]:
    return sorted({notice.place for notice in notices if notice.place})


def _where(notices: list[Notice]) -> str:
    """Such as `in 'trial 2', 'trial 5'`. Empty where the call was about one thing."""
    places = _places(notices)
    if not places:
        return ""
    _, _, count, noun = places[0]
    if len(places) >= count > 1:
        return f"in all {count} {noun}"
    names = listed((place.name for place in places), _EXAMPLES)
    if len(places) > _EXAMPLES:
        return f"in {names}: {len(places)} of {count} {noun}"
    return f"in {names}"


def _sentence(alike: list[Notice]) -> str:
    """One message for several that differ only in their details."""
    versions = _grouped(alike, lambda notice: notice.text)
    # Every second part of a message is a detail.
    parts = [_DETAIL.split(text) for text in versions]
    differing = [i for i, values in enumerate(zip(*parts, strict=True)) if len(set(values)) > 1]
    first = parts[0]
    remarks = [_where(alike)]
    if len(differing) == 1 and all(each[differing[0]].startswith("'") for each in parts):
        quoted = (name for each in parts for name in re.findall(_QUOTED, each[differing[0]]))
        first[differing[0]] = listed(dict.fromkeys(name[1:-1] for name in quoted))
    elif differing:
        others = ["/".join(each[i] for i in differing) for each in parts[1:_EXAMPLES]]
        more = ", and more" if len(parts) > _EXAMPLES else ""
        remarks.append(f"that is the first, and elsewhere it is {' or '.join(others)}{more}")
    remark = "; ".join(filter(None, remarks))
    return f"{''.join(first)} ({remark})" if remark else "".join(first)


def _wording(notice: Notice) -> tuple[str, ...]:
    return tuple(_DETAIL.split(notice.text)[::2])


@contextmanager
def once_each() -> Iterator[None]:
    """Hold this thread's warnings back, and then give one for each cause."""
    if isinstance(LISTENER.get(), _Gatherer):
        yield
        return
    gatherer = _Gatherer()
    token = LISTENER.set(gatherer)
    try:
        yield
    finally:
        LISTENER.reset(token)
    # Files are read side by side, so their warnings come in any order.
    notices = sorted(
        gatherer.notices, key=lambda notice: notice.place.number if notice.place else -1
    )
    for cause, of_cause in _grouped(notices, lambda notice: notice.cause).items():
        warn(cause, "\n".join(map(_sentence, _grouped(of_cause, _wording).values())))


@contextmanager
def warnings_of_a_library() -> Iterator[list[warnings.WarningMessage]]:
    """Keep them from the user. Python's filters are the whole process's, so threads take turns."""
    with _filters.lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


@contextmanager
def working_on(place: Place) -> Iterator[None]:
    """A warning that is gathered meanwhile tells where it arose."""
    token = PLACE.set(place)
    try:
        yield
    finally:
        PLACE.reset(token)
