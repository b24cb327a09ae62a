"""What a screen shows of a session's channels."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._runtime.checks import Floats
from ..devices._device import connection_of
from ..devices._feed import Feed, Tail
from ._channel import Channel, approval_of, column_of, origin_of, width_of
from ._editing import NUMBERS, in_force
from ._plan import Plan
from ._rig import Rig
from ._stored import Calibration

#: In seconds.
SHOWN = 15
#: The control law gives no current up to this count.
_AT_REST = 1


def _latest(rig: Rig, snapshot: dict[str, Any]) -> dict[int, tuple[int, float]]:
    """The current that each channel gives now, and its count, by its number."""
    if snapshot["state"] != "running" or not (update := snapshot["latest"]):
        return {}
    each = zip(rig.plan.channels, update["outputs"], update["counts"], strict=False)
    return {channel.number: (output["current"], count) for channel, output, count in each}


def _why_no_current(channel: Channel, count: float, is_cut: bool, plan: Plan) -> str:
    if is_cut:
        return f"it was on for {plan.longest_contraction:g} s, and is off until the muscle rests"
    if count <= _AT_REST:
        return "its muscle is at rest. If it is not, check the sensor and do step 1 again"
    if count > _AT_REST:
        return f"a count of {count:g} is too small a share of its max_atc of {channel.max_atc:g}"
    return ""


def _standing(channel: Channel) -> str:
    """How far its maximum current can be trusted."""
    if approval_of(channel).refusal():
        return "needs step 4"
    origin = origin_of(channel, "max_current")
    return {None: "", "found": "calibrated"}.get(origin, "untried")


def channel_rows(rig: Rig, stored: Calibration | None) -> list[dict[str, Any]]:
    snapshot, rows = rig.snapshot(), []
    latest = _latest(rig, snapshot)
    for channel in rig.plan.channels:
        current, count = latest.get(channel.number, (0, np.nan))
        is_cut = channel.number in snapshot["cut"]
        saved = stored and stored.channel(channel.number)
        settings = {
            field.name: getattr(channel, field.name) for field in dataclasses.fields(channel)
        }
        shown = {
            "source": column_of(channel),
            "width": in_force("width", width_of(channel)),
            "max_current": in_force("max_current", channel.max_current),
            "standing": _standing(channel),
            "saved_current": in_force("max_current", saved and saved.max_current),
            "range": rig.ranges.get(channel.number),
            "current": current,
            "is_cut": is_cut,
            "why": "" if current else _why_no_current(channel, count, is_cut, rig.plan),
        }
        rows.append(settings | shown)
    return rows


class Recent:
    """The last seconds. Raw signal is counted as the stimulation counts it."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._feed = Feed(rig.source.device, SHOWN, rig.plan.window)
        self._counted_with: object = None
        assert self._feed.counts
        self._counts = self._feed.counts
        self._currents = Tail(SHOWN, self._counts.fs, len(NUMBERS))

    def pull(self) -> tuple[Floats, Floats]:
        plan = self._rig.plan
        counted_with = plan.raw_for_core(), plan.frequency
        if self._feed.is_raw and counted_with != self._counted_with:
            self._feed.counting = plan.front_end()
            self._counted_with = counted_with
        if not connection_of(self._feed.device).is_closed:
            self._feed.pull()
        latest = _latest(self._rig, self._rig.snapshot())
        now = [latest[number][0] if number in latest else 0 for number in NUMBERS]
        self._currents.add(
            np.tile(now, (self._counts.total - self._currents.total, 1)).astype(float)
        )
        counts = self._counts.values[:, [column_of(channel) for channel in plan.channels]]
        return counts, self._currents.values[:, [channel.number - 1 for channel in plan.channels]]
