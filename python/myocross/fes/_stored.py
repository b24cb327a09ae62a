"""A calibration in a Study."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Sequence
from typing import Any

from .._core import Approval
from .._errors import FormatError, MissingFileError, MyocrossError, warn
from .._runtime import checks
from .._study import Study, records_of
from ..exceptions import StimulationWarning
from ._calibrated import PERSONAL, Home, last_search_alone, searched_number
from ._channel import (
    Channel,
    NamedColumn,
    approval_of,
    approved,
    origin_of,
    width_of,
    with_entries,
    with_threshold,
)
from ._plan import Plan, scale

_NAME = "fes"
#: Version 2 has `gains`, `scales` and `by_hand` in place of `approvals` and `searches`. Version 1
#: lacks those too, and `source_names`, `window` and `longest_contraction`.
_VERSION = 3
#: The settings of a Stimulation that are stored.
OPTIONS = (
    "frequency",
    "ramp",
    "modulate",
    "synchronous",
    "longest",
    "longest_contraction",
    "window",
)


@dataclasses.dataclass(frozen=True)
class Calibration:
    """All of a stimulation that is saved."""

    channels: list[Channel]
    #: Each range of motion, by its channel's number.
    ranges: dict[int, float]
    #: The last search on each of the stimulator's channels, also on those no longer in use.
    searches: list[Approval]
    options: dict[str, Any]

    @classmethod
    def of(cls, plan: Plan, ranges: dict[int, float], searches: list[Approval]) -> Calibration:
        options = {name: getattr(plan, name) for name in OPTIONS}
        return cls(plan.channels, dict(ranges), searches, options)

    def channel(self, number: int) -> Channel | None:
        return next((channel for channel in self.channels if channel.number == number), None)

    def origins(self) -> set[str | None]:
        """Where its values come from. It has none at all if this is empty."""
        return {origin_of(channel, name) for channel in self.channels for name in PERSONAL} - {None}

    def content(self, subject: str | int) -> dict[str, Any]:
        """A ceiling that nobody has felt is not kept."""
        tried = [
            with_entries(c, max_current=None) if _is_unfinished(c) else c for c in self.channels
        ]
        searches = (search.claimed(subject, True) for search in self.searches)
        by_number = {searched_number(search): search.fields() for search in searches}

        def stored_approval(channel: Channel) -> dict[str, Any]:
            latest = by_number.get(channel.number, {}).get("last_search")
            fields = approval_of(channel).claimed(subject, True).fields()
            return fields | {"last_search": latest or fields["last_search"]}

        return {
            "version": _VERSION,
            "channels": [dataclasses.asdict(channel) for channel in tried],
            "source_names": [getattr(channel.source, "name", None) for channel in tried],
            "approvals": list(map(stored_approval, tried)),
            "searches": [by_number[number] for number in sorted(filter(None, by_number))],
            "ranges": {str(number): angle for number, angle in self.ranges.items()},
            **self.options,
        }


def _is_unfinished(channel: Channel) -> bool:
    return origin_of(channel, "max_current") == "unfinished"


def _approvals_of_old(stored: dict[str, Any], subject: str | int) -> list[dict[str, Any]]:
    """What versions 1 and 2 keep in columns. They do not tell of a search that was lowered."""
    unknown = [None] * len(stored["channels"])
    columns = (stored.get(key, unknown) for key in ("channels", "gains", "scales", "by_hand"))
    approvals = []
    for fields, gain, old_scale, by_hand in zip(*columns, strict=True):
        channel = Channel(**fields)
        pulse = {
            "number": int(channel.number),
            "width": width_of(channel),
            "pulses": int(channel.pulses),
            "frequency": stored["frequency"],
            "modulate_width": stored["modulate"] == "width",
        }
        conditions = {
            "max_current": {"pulse": pulse, "movement": channel.preset or ""},
            "max_atc": {"gain": gain, "window": stored.get("window")},
            "threshold": {"gain": gain, **(scale(**old_scale) if old_scale else {})},
        }
        entries: dict[str, Any] = {
            name: {"value": fields[name], "origin": "saved", "subject": subject, "under": under}
            for name, under in conditions.items()
            if fields[name] is not None
        }
        if by_hand is False and "max_current" in entries:
            entries["max_current"]["origin"] = "found"
            entries["last_search"] = entries["max_current"]
        approvals.append(entries)
    return approvals


def _as_subjects(fields: dict[str, Any], subject: str | int) -> Approval:
    """Whose it is follows from where it is filed, since a study's export gives pseudonyms."""
    return Approval(
        {name: entry and entry | {"subject": subject} for name, entry in fields.items()}
    )


def _nameless(content: dict[str, Any]) -> dict[str, Any]:
    """The content with no subject's name in it, which a pseudonym would leave behind."""

    def without(fields: dict[str, Any]) -> dict[str, Any]:
        return {name: entry and entry | {"subject": None} for name, entry in fields.items()}

    return content | {key: list(map(without, content[key])) for key in ("approvals", "searches")}


def _parsed(stored: Any, home: Home) -> Calibration:
    if not isinstance(stored, dict) or stored.get("version") not in range(1, _VERSION + 1):
        raise FormatError("this calibration is not one that this myocross wrote; upgrade myocross")
    each = stored.get("approvals") or _approvals_of_old(stored, home.subject)
    approvals = [_as_subjects(fields, home.subject) for fields in each]
    names = stored.get("source_names", [None] * len(approvals))
    channels = []
    for fields, approval, name in zip(stored["channels"], approvals, names, strict=True):
        source = fields["source"] if name is None else NamedColumn.of(fields["source"], name)
        channels.append(approved(Channel(**fields | {"source": source}), approval, home))
    searches = [_as_subjects(fields, home.subject) for fields in stored.get("searches", each)]
    return Calibration(
        channels,
        {int(number): angle for number, angle in stored["ranges"].items()},
        [last_search_alone(search) for search in searches if searched_number(search)],
        {name: stored[name] for name in OPTIONS if name in stored},
    )


def _latest(study: Study, subject: str | int) -> dict[str, Any] | None:
    rows = (row for row in reversed(records_of(study).rows("calibrations")) if row["name"] == _NAME)
    return next((row for row in rows if row["subject"] == subject), None)


def read(study: Study, subject: str | int) -> Calibration | None:
    row = _latest(study, subject)
    return _parsed(row["values"], Home(study.path, subject)) if row else None


def write(study: Study, session: int, subject: str | int, calibration: Calibration) -> None:
    study.add_calibration(session, _NAME, _nameless(calibration.content(subject)))


def _kept(old: Channel, new: Channel, rest: float) -> Channel:
    """The stored channel, with what steps 1 and 2 have found since on the same muscle."""
    entries = approval_of(new).fields()
    if old.source == new.source:
        if origin_of(new, "threshold") == "found":
            old = with_threshold(old, entries["threshold"], rest)
        if origin_of(new, "max_atc") == "found":
            old = with_entries(old, max_atc=entries["max_atc"])
    return with_entries(old, max_current=None) if _is_unfinished(new) else old


def merged(
    stored: Calibration | None,
    new: Calibration,
    rest: float,
    is_asked: bool,
    spared: Collection[int] = (),
) -> Calibration:
    """What is to be stored. Only a calibration replaces a calibration: a blank does not.

    Nor does a typed current that is more than the last search approved, unless the user has asked.
    The stored channels with the numbers in `spared` stay, though `new` lacks them.
    """

    def has_a_current(channel: Channel) -> bool:
        is_refused = _is_unfinished(channel) if is_asked else approval_of(channel).refusal()
        return channel.max_current is not None and not is_refused

    def survivor(channel: Channel) -> Channel:
        old = stored and stored.channel(channel.number)
        is_blank = channel.max_atc is None and channel.threshold is None
        if old and not has_a_current(channel) and (old.max_current is not None or is_blank):
            return _kept(old, channel, rest)
        return channel

    if stored is None:
        return new
    channels = {channel.number: survivor(channel) for channel in new.channels}
    is_replaced = any(map(has_a_current, new.channels))
    others = (c for c in stored.channels if c.number in spared or not is_replaced)
    channels = {channel.number: channel for channel in others} | channels
    return Calibration(
        [channels[number] for number in sorted(channels)],
        stored.ranges | new.ranges,
        [*stored.searches, *new.searches],
        new.options if is_replaced else new.options | stored.options,
    )


def read_at(home: Home) -> Calibration | None:
    """Nothing, where the study has since been moved."""
    if not home.study.exists():
        return None
    with Study(home.study) as study:
        return read(study, home.subject)


def within(channel: Channel, stored: Calibration) -> Channel:
    """A current that came from the study is no more than the study has now."""
    entry, old = approval_of(channel).fields()["max_current"], stored.channel(channel.number)
    is_a_copy = entry and entry["subject"] is not None and not _is_unfinished(channel)
    return _capped(channel, old.max_current) if is_a_copy and old else channel


def _amend(home: Home, change: Callable[[Calibration], Calibration]) -> None:
    """The study is opened anew, since the one that the channels came from may be closed."""
    try:
        if not home.study.exists():
            raise MissingFileError(f"{home.study} is gone")
        with Study(home.study) as study:
            if row := _latest(study, home.subject):
                stored = _parsed(row["values"], home)
                if (changed := change(stored)) != stored:
                    write(study, row["session"], home.subject, changed)
    except MyocrossError as error:
        warn(
            StimulationWarning,
            f"the new limit is in force, but the study still has the old one ({error}); save again",
        )


def _capped(old: Channel, most: float | None) -> Channel:
    if old.max_current is None or (most is not None and most >= old.max_current):
        return old
    entry = approval_of(old).fields()["max_current"]
    return with_entries(old, max_current=None if most is None else entry | {"value": float(most)})


def lower(home: Home, channels: Sequence[Channel]) -> None:
    """No stored maximum stays above that of these channels."""
    limits = {channel.number: channel.max_current for channel in channels}

    def lowered(stored: Calibration) -> Calibration:
        capped = [
            _capped(c, limits[c.number]) if c.number in limits else c for c in stored.channels
        ]
        return dataclasses.replace(stored, channels=capped)

    if limits:
        _amend(home, lowered)


def note_search(home: Home, channel: Channel) -> None:
    """A stored current is void while it is searched anew. What the search finds takes its place."""

    def is_like(old: Channel) -> bool:
        return (width_of(old), old.pulses, old.preset) == (
            width_of(channel),
            channel.pulses,
            channel.preset,
        )

    def noted(stored: Calibration) -> Calibration:
        entries = approval_of(channel).fields()
        search = entries["last_search"]

        def renewed(old: Channel) -> Channel:
            is_result = is_like(old) and not approval_of(channel).refusal()
            current = entries["max_current"] if is_result else None
            last = search or approval_of(old).fields()["last_search"]
            return with_entries(old, max_current=current, last_search=last)

        channels = [renewed(c) if c.number == channel.number else c for c in stored.channels]
        is_known = (latest := last_search_alone(approval_of(channel))) in stored.searches
        searches = stored.searches if is_known or not search else [*stored.searches, latest]
        return dataclasses.replace(stored, channels=channels, searches=searches)

    _amend(home, noted)


def load(study: Study, subject: str | int) -> list[Channel]:
    """The channels that `Stimulation.save` last stored for a subject.

    Their maximum currents hold only for the saved width, pulses, frequency and mode. A
    `Stimulation` takes that frequency and mode unless you give others, and drops a current whose
    settings differ. Electrodes never sit quite as before, so check the currents on the person
    again. A maximum that is then lowered is lowered in the study too, at once.

    Parameters
    ----------
    study
        The study that holds the calibration.
    subject
        Whose calibration to take.

    Returns
    -------
    list of Channel
        In the order of their numbers.

    Examples
    --------
    >>> counts = mx.Recording([0] * 20, fs=1 / 0.13, kind="atc")
    >>> channel = mx.fes.Channel(1, max_current=20, max_atc=9)
    >>> with mx.Study("clinic.db") as study:
    ...     study.add_subject("ann")
    ...     with mx.fes.Stimulation(counts, channel, frequency=25) as stimulation:
    ...         stimulation.save(study, study.add_session("ann"))
    ...     channels = mx.fes.load(study, "ann")
    >>> channels[0].max_current
    20.0
    """
    checks.instance("study", study, Study)
    stored = study.calibration(subject, _NAME)
    return _parsed(stored, Home(study.path, checks.plain(subject))).channels
