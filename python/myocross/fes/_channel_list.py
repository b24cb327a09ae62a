"""The list that `Stimulation.channels` gives."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ._channel import Channel, width_of

if TYPE_CHECKING:
    from ._rig import Rig
    from ._stimulation import Stimulation


def _is_weaker(new: Channel, old: Channel) -> bool:
    has_less_current = (new.max_current or 0) < (old.max_current or 0)
    return has_less_current or width_of(new) < width_of(old) or new.pulses < old.pulses


def _passing_on(change: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(change)
    def method(self: ChannelList, *args: Any) -> Any:
        before = list(self)
        result = change(self, *args)
        self._pass_on(before)
        return result

    return method


class ChannelList(list[Channel]):
    """A copy, to edit and assign. An edit that asks for less is too important to wait for that."""

    def __init__(self, owner: Stimulation, rig: Rig) -> None:
        super().__init__(rig.plan.channels)
        self._owner = owner
        self._rig = rig

    def _pass_on(self, before: list[Channel]) -> None:
        in_force = {channel.number: channel for channel in self._rig.plan.channels}
        wanted = dict(in_force)
        listed = {channel.number: channel for channel in self if isinstance(channel, Channel)}
        for old in before:
            new = listed.get(old.number)
            if new is None and len(self) < len(before):
                wanted.pop(old.number, None)
            elif new and new is not old and _is_weaker(new, in_force.get(old.number, new)):
                source = old.source if new.source is None else new.source
                wanted[old.number] = dataclasses.replace(new, source=source)
        if wanted != in_force:
            self._owner.channels = list(wanted.values())

    __setitem__ = _passing_on(list.__setitem__)
    __delitem__ = _passing_on(list.__delitem__)
    pop = _passing_on(list.pop)
    remove = _passing_on(list.remove)
    clear = _passing_on(list.clear)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
