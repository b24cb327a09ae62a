"""One output of the stimulator, and what drives it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

import numpy as np

from .. import _core
from .._errors import InputError, listed
from .._recording import default_names
from .._runtime import checks
from ._calibrated import NOTHING, PERSONAL, Calibrated, Home, changed
from ._presets import PRESETS, narrowest_width

#: In µs, for a channel with no width and no preset: the middle of the thesis's widths.
_USUAL_WIDTH = 300
#: The core takes these as one byte, and refuses what is out of range.
_LARGEST_BYTE = 255


class NamedColumn(int):
    """The position of a source that was given by name. In another signal, the name counts."""

    name: str

    @classmethod
    def of(cls, position: int, name: str) -> NamedColumn:
        column = cls(position)
        column.name = name
        return column


@dataclass(frozen=True)
class Channel:
    """One output of the stimulator, and what drives it.

    Parameters
    ----------
    number
        From 1 to 8, as on the stimulator.
    source
        The source's channel, by name or by position from zero. By default, the first Channel
        takes the first, and so on. A name is followed wherever it stands, also after saving.
    max_current
        In mA. It has no default, and nothing can be armed without it. One that comes from
        `calibrate_current` or `load` holds only for the settings that it was calibrated with.
    max_atc
        The count that gives `max_current`.
    threshold
        For raw signal, in its unit after the mains and all below 20 Hz are removed. For an
        Apollux, in volts, to be set on the board.
    width
        In µs: 300, or the preset's narrowest. Where the width is modulated, its maximum.
    pulses
        In each period: 1, 2 for doublets, or 3 for triplets.
    preset
        One of `presets()`.
    approval
        What calibration has approved. You never give it: `dataclasses.replace` passes it on.

    Examples
    --------
    >>> mx.fes.Channel(1, preset="KE", max_current=24, max_atc=12).max_current
    24
    """

    number: int
    source: int | str | None = None
    _: KW_ONLY
    max_current: float | None = None
    max_atc: float | None = None
    threshold: float | None = None
    width: float | None = None
    pulses: int = 1
    preset: str | None = None
    approval: InitVar[_core.Approval | None] = None

    def __post_init__(self, approval: _core.Approval | None) -> None:
        if not isinstance(approval, _core.Approval | None):
            raise InputError("an approval comes from a calibration; leave approval= out")
        object.__setattr__(self, "approval", approval)
        _core.fes_check_channel(channel_for_core(self, source=0))
        if self.threshold is not None:
            checks.positive("threshold", self.threshold)
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())


def width_of(channel: Channel) -> float:
    """The width in force, in µs."""
    preset = checks.choice("preset", channel.preset, (None, *PRESETS))
    usual = narrowest_width(preset) if preset else _USUAL_WIDTH
    return checks.number("width", usual if channel.width is None else channel.width)


def approval_of(channel: Channel) -> _core.Approval:
    return vars(channel).get("approval") or NOTHING


def column_of(channel: Channel) -> int:
    """The position of its source, once `with_columns` has found that."""
    assert isinstance(channel.source, int)
    return int(channel.source)


def channel_for_core(channel: Channel, source: int) -> dict[str, Any]:
    return {
        "number": min(checks.whole("number", channel.number), _LARGEST_BYTE),
        "source": source,
        "max_current": checks.optional("max_current", channel.max_current),
        "max_atc": checks.optional("max_atc", channel.max_atc),
        "width": width_of(channel),
        "pulses": min(checks.whole("pulses", channel.pulses), _LARGEST_BYTE),
    }


def with_columns(channels: Any, names: list[str]) -> list[Channel]:
    """The channels in the order of their numbers, each with its source as a position in `names`."""
    given = [channels] if isinstance(channels, Channel) else channels
    is_list = isinstance(given, Sequence) and all(isinstance(c, Channel) for c in given)
    if not is_list or not given:
        raise InputError("channels is a Channel, or a list of them")
    settled = []
    for position, channel in enumerate(given):
        source: Any = position if channel.source is None else channel.source
        if isinstance(source, NamedColumn):
            # Channels with no names of their own can only be matched by position.
            is_bare = names == default_names(len(names)) and source.name not in names
            source = int(source) if is_bare else source.name
        source = checks.plain(source)
        if source in names:
            source = NamedColumn.of(names.index(source), source)
        elif type(source) is not int or not 0 <= source < len(names):
            raise InputError(
                f"channel {channel.number}'s source {source!r} is not among {listed(names)}"
            )
        settled.append(dataclasses.replace(channel, source=source))
    return sorted(settled, key=lambda channel: channel.number)


def by_name(channels: Any, names: list[str]) -> list[Channel]:
    """`with_columns`, with each source bound to the name that it has now, if that is its own."""
    settled = with_columns(channels, names)
    if names == default_names(len(names)):
        return settled
    return with_columns(
        [dataclasses.replace(c, source=names[column_of(c)]) for c in settled], names
    )


def calibrated_values(channel: Channel) -> dict[str, Calibrated]:
    """Those of a channel's settings that were not typed, by name."""
    return {name: value for name, value in vars(channel).items() if isinstance(value, Calibrated)}


def origin_of(channel: Channel, name: str) -> str | None:
    """`"typed"`, `"saved"`, `"found"` or `"unfinished"`, once the channel has been settled."""
    entry = approval_of(channel).fields()[name]
    return str(entry["origin"]) if entry else None


def approved(channel: Channel, approval: _core.Approval, home: Home | None = None) -> Channel:
    """The channel with an approval, and with the values that this has."""
    values: dict[str, Any] = {}
    entries = approval.fields()
    for name in PERSONAL:
        entry, given = entries[name], getattr(channel, name)
        if entry is None:
            values[name] = None
        elif entry["origin"] != "typed":
            values[name] = Calibrated.of(entry["value"], approval, home)
        elif isinstance(given, Calibrated) or given != entry["value"]:
            values[name] = entry["value"]
    return dataclasses.replace(channel, **values, approval=approval)


def with_entries(channel: Channel, **entries: Any) -> Channel:
    """A settled channel with other entries in its approval."""
    return approved(channel, changed(approval_of(channel), **entries))


def with_threshold(channel: Channel, entry: dict[str, Any], rest: float) -> Channel:
    """A maximum count goes, if it no longer holds. `rest` is the source's level at rest."""
    if approval_of(channel).count_outlives(entry, rest):
        return with_entries(channel, threshold=entry)
    return with_entries(channel, threshold=entry, max_atc=None)
