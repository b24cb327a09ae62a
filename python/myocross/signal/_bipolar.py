"""Bipolar channels from monopolar ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .._dataset import Dataset
from .._description import guess
from .._description.channel import Channel, Description
from .._description.units import factor
from .._errors import InputError, listed
from .._recording import Recording, description_of, with_values
from .._runtime.checks import Floats
from ._steps import done, each_trial

Trials = TypeVar("Trials", Recording, Dataset)


def _difference(name: str, plus: Channel, minus: Channel) -> Channel:
    """It is what both electrodes are. Its own name tells a muscle or a side that nobody stated."""
    if plus.kind != minus.kind or plus.is_surely_size or minus.is_surely_size:
        raise InputError(
            f"{name!r} needs two raw signals of one kind, not {plus.name!r} ({plus.kind}, "
            f"{plus.stage}) and {minus.name!r} ({minus.kind}, {minus.stage})"
        )
    (by_name,) = guess.completed((Channel(name),))
    channel = plus._replace(name=name, status=(minus if minus.is_bad else plus).status)
    for field in ("muscle", "side"):
        shared = getattr(plus, field) if getattr(plus, field) == getattr(minus, field) else ""
        if field in plus.guessed or not shared:
            guessed: dict[str, Any] = {field: getattr(by_name, field) or shared}
            channel = channel._replace(**guessed, guessed=channel.guessed | {field})
    return channel


@each_trial
def bipolar(x: Trials, pairs: Mapping[str, Sequence[str]]) -> Trials:
    """Bipolar channels, each the difference of two monopolar ones.

    Some amplifiers record each electrode against one common reference. The difference of two
    neighbours keeps the muscle under them, and drops the hum and the distant muscles that they
    share.

    Parameters
    ----------
    x
        A Recording or a Dataset.
    pairs
        By each new channel's name, two channels. The second is subtracted from the first.

    Returns
    -------
    The type that it got: the new channels, and then those that are in no pair. A new channel is
    bad if either of its two is.

    Examples
    --------
    >>> r = mx.Recording([[5.0, 3.0]], 1000, ["EXG1", "EXG2"], "uV")
    >>> mx.signal.bipolar(r, {"thumb": ("EXG1", "EXG2")}).data
    array([[2.]])
    """
    if not isinstance(x, Recording):
        raise InputError("bipolar takes a Recording or a Dataset, whose channels have names")
    is_pairs = isinstance(pairs, Mapping) and all(np.shape(pair) == (2,) for pair in pairs.values())
    if not is_pairs or not pairs:
        raise InputError('pairs is a dict, such as {"thumb": ("EXG1", "EXG2")}')
    channels: list[Channel] = []
    columns: list[Floats] = []
    sources: dict[str, list[str]] = {}
    for name, pair in pairs.items():
        both = x.pick(pair)
        plus, minus = description_of(both)
        scale = factor(minus.unit, plus.unit) if plus.unit or minus.unit else 1.0
        if scale is None:
            raise InputError(
                f"{plus.name!r} is in {plus.unit or 'no unit'} and {minus.name!r} in "
                f"{minus.unit or 'no unit'}; declare their units"
            )
        channels.append(_difference(str(name), plus, minus))
        columns.append(both.data[:, 0] - scale * both.data[:, 1])
        sources[str(name)] = both.channels
    used = {name for pair in sources.values() for name in pair}
    others: list[int] = [place for place, name in enumerate(x.channels) if name not in used]
    if taken := [x.channels[place] for place in others if x.channels[place] in sources]:
        raise InputError(f"there is a channel {listed(taken)} already; choose another name")
    known: Description = description_of(x)
    described = Description([*channels, *(known[place] for place in others)])
    data = np.column_stack([*columns, x.data[:, others]])
    return done(with_values(x, data, described=described), "bipolar", pairs=sources)
