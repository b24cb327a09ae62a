"""The steps of a calibration. `Stimulation` has their public descriptions."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .. import atc
from .._errors import InputError, warn
from .._runtime import checks
from ..devices._health import warn_of_unreachable
from ..exceptions import StimulationWarning
from ._calibrated import Calibrated
from ._channel import Channel
from ._law import max_atc
from ._plan import APOLLUX_REST, Plan

if TYPE_CHECKING:
    from ._stimulation import Stimulation

#: Is told a current in mA, and answers with yes or no, or with the angle that was reached.
Judge = Callable[[float], "bool | float"]

#: The stimulator's step, in mA.
_STEP = 2
#: The thesis's rule: the maximum is 110% of the current that gives 70% of the range of motion.
_HEADROOM = 1.1
_NEARLY_WHOLE = 0.7
#: Under this share of the old threshold, a weak effort can give the old maximum count.
_MUCH_LOWER = 2 / 3
#: Noisy rest reaches counts below this by chance.
_LEAST_CLEAR_COUNT = 4


def _gain(gains: list[int] | None, channel: Channel) -> int | None:
    return gains[channel._column] if gains else None


def _without_outdated_counts(plan: Plan, levels: list[float]) -> Plan:
    """A maximum count that was found with a much higher threshold no longer holds."""
    rest = 0 if plan.raw_fs else APOLLUX_REST
    for channel in plan.channels:
        old, new = channel.threshold, levels[channel._column]
        is_lower = old is not None and new - rest < _MUCH_LOWER * (old - rest)
        if is_lower and isinstance(channel.max_atc, Calibrated):
            plan = plan.with_values("max_atc", {channel.number: None})
            warn(
                StimulationWarning,
                f"channel {channel.number}'s max_atc was calibrated with a much higher threshold, "
                "so it was dropped; calibrate it again",
            )
    return plan


def find_thresholds(stimulation: Stimulation, seconds: float, sigmas: float) -> None:
    plan, source = stimulation._plan, stimulation.source
    if plan.raw_fs:
        with source._held("a threshold is being calibrated; wait for that"):
            rest = source.record(seconds)
        levels = atc.calibrate(plan.cleaned(rest), sigmas=sigmas).tolist()
        warn_of_unreachable(source, {c._column: levels[c._column] for c in plan.channels}, sigmas)
    else:
        source.calibrate()
        levels = source._known("threshold")
    gains = source._known("gain")
    stimulation._calibrated_gains = gains
    # A maximum count from another gain no longer holds, and must not stand in the way of step 2.
    for channel in plan.channels:
        peak = channel.max_atc
        if isinstance(peak, Calibrated) and peak.gain not in (None, _gain(gains, channel)):
            plan = plan.with_values("max_atc", {channel.number: None})
    if levels is not None:
        found: dict[int, float | None] = {
            c.number: Calibrated(
                levels[c._column], gain=_gain(gains, c), scale=plan.scales[c._column]
            )
            for c in plan.channels
        }
        plan = _without_outdated_counts(plan, levels).with_values("threshold", found)
    stimulation._configure(plan)


def find_max_atc(stimulation: Stimulation, seconds: float, channels: list[Channel]) -> None:
    plan, source = stimulation._plan, stimulation.source
    plan.require_thresholds(channels)
    with source._held("the maximum count is being calibrated; wait for that"):
        counts = plan.counted(source.record(seconds))
        gains = source._known("gain")
    found: dict[int, float | None] = {}
    for channel in channels:
        (peak,) = max_atc(counts.pick(channel._column))
        if peak < _LEAST_CLEAR_COUNT:
            warn(
                StimulationWarning,
                f"channel {channel.number}'s movements reach a count of only {peak:g}, as noisy "
                "rest can, which would then give current; check the electrodes, and do it again",
            )
        found[channel.number] = Calibrated(peak, gain=_gain(gains, channel), window=plan.window)
    stimulation._configure(plan.with_values("max_atc", found))


def _says_yes(stimulation: Stimulation, number: int, answer: bool | float) -> bool:
    if isinstance(answer, (bool, np.bool_)):
        return bool(answer)
    if number not in stimulation._ranges:
        raise InputError(
            f"the answer must be True or False, not {answer!r}; "
            "to answer with an angle, do calibrate_range first"
        )
    return checks.number("the angle", answer) >= _NEARLY_WHOLE * stimulation._ranges[number]


def find_max_current(
    stimulation: Stimulation,
    number: int,
    reached: Judge,
    approved: Judge,
    seconds: float,
    start: float,
) -> float:
    """`reached` judges the search, and `approved` the current with its headroom."""
    channel = stimulation._plan.channel(number)
    pulse = stimulation._plan.pulse_settings(channel)
    approved_before = (
        isinstance(channel.max_current, Calibrated) and not channel.max_current.is_by_hand
    )

    def ceiling() -> float:
        """It can be lowered while the search goes on."""
        return (stimulation._plan.channel(number).max_current or 0) // _STEP * _STEP

    def try_out(current: float, judge: Judge) -> bool:
        was_armed = stimulation.armed
        if was_armed and not approved_before:
            stimulation._untried.add(channel.number)
        is_stopped = current > first and not was_armed
        ended = "stopped" if is_stopped else stimulation.hold(number, current, seconds).ended
        if ended != "finished":
            raise InputError(f"the calibration was cut short ({ended}); arm, and start again")
        if current >= ceiling():
            stimulation._untried.discard(channel.number)
        return _says_yes(stimulation, number, judge(current))

    first = current = checks.number("start", start) // _STEP * _STEP
    stimulation._searched = channel.number
    try:
        while current <= ceiling() and not try_out(current, reached):
            current += _STEP
        if not current <= ceiling():
            raise InputError(
                f"the movement was not reached up to channel {number}'s max_current of "
                f"{ceiling():g} mA; move the electrodes, or widen the pulse"
            )
        strongest = min(_HEADROOM * current // _STEP * _STEP, ceiling())
        if strongest > current and try_out(strongest, approved):
            current = strongest
    finally:
        stimulation._searched = None
        stimulation.stop()
    found = Calibrated(min(current, ceiling()), pulse=pulse, preset=channel.preset or "")
    stimulation._configure(stimulation._plan.with_values("max_current", {number: found}))
    stimulation._untried.discard(channel.number)
    return found
