"""Describing the channels of what was stored before channels had a description."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._runtime import checks, histories
from . import declaring, guess
from .channel import Channel, Description


def described_of_old(stored: Mapping[str, Any], data: checks.Floats) -> Description:
    """The description of a recording that was stored before there was one, as far as it tells.

    Its kind was `"emg"` unless somebody said otherwise, so that is no statement.
    """
    channels = []
    for name, unit in zip(stored["channels"], stored["units"], strict=True):
        channel = Channel(name, unit=unit)
        kind = stored.get("kinds", {}).get(name, stored["kind"])
        if kind == "envelope" and stored["kind"] != kind:
            channel = channel.stating(stage=kind)
        elif kind != "emg":
            (channel,) = declaring.all_of_kind([channel], kind)
        channels.append(channel)
    described = guess.of_an_array(tuple(channels))
    stages = {
        c.name: {"stage": stage}
        for c in described
        if c.is_emg and (stage := histories.stage_after(stored.get("history", ()), c.name))
    }
    return guess.with_stages(declaring.declared(described, stages), data, stored["fs"])
