"""Steps 1 and 2 of a calibration: from what was recorded to the channels' values."""

from __future__ import annotations

from collections.abc import Sequence

from .. import atc
from .._errors import warn
from .._recording import Recording
from ..devices._device import known_setting
from ..devices._health import warn_of_unreachable
from ..exceptions import StimulationWarning
from ._calibrated import found
from ._channel import Channel, approval_of, column_of, with_entries, with_threshold
from ._law import max_atc
from ._rig import Rig

#: How many standard deviations above rest a threshold lies, and the seconds of rest that tell it.
SIGMAS = 6.0
REST_SECONDS = 3.0
#: Why a source's gain and threshold cannot change meanwhile.
STEP_1 = "a threshold is being calibrated; wait for that"
STEP_2 = "the maximum count is being calibrated; wait for that"
#: Noisy rest reaches counts below this by chance.
_LEAST_CLEAR_COUNT = 4


def _gain(gains: list[int] | None, channel: Channel) -> int | None:
    return gains[column_of(channel)] if gains else None


def _with_level(rig: Rig, channel: Channel, level: float | None, gain: int | None) -> Channel:
    """An armband tells no level. Its channel then only loses a count of another gain."""
    count = approval_of(channel).fields()["max_atc"]
    has_its_gain = not count or count["under"]["gain"] in (None, gain)
    if level is None:
        return channel if has_its_gain else with_entries(channel, max_atc=None)
    entry = found(level, gain=gain, **rig.plan.scales[column_of(channel)])
    new = with_threshold(channel, entry, rig.plan.rest)
    if count and has_its_gain and new.max_atc is None:
        warn(
            StimulationWarning,
            f"channel {channel.number}'s max_atc was calibrated with a much higher threshold, "
            "so it was dropped; calibrate it again",
        )
    return new


def take_thresholds(rig: Rig, rest: Recording | None, sigmas: float = SIGMAS) -> None:
    """From a recording of rest, or else from boards that have just found their own."""
    plan, device = rig.plan, rig.source.device
    if rest is None:
        levels = known_setting(device, "threshold") or [None] * len(device.channels)
    else:
        levels = atc.calibrate(plan.cleaned(rest), sigmas=sigmas).tolist()
        warn_of_unreachable(
            device, {column_of(c): levels[column_of(c)] for c in plan.channels}, sigmas
        )
    gains = rig.source.calibrated_gains = known_setting(device, "gain")
    channels = [_with_level(rig, c, levels[column_of(c)], _gain(gains, c)) for c in plan.channels]
    rig.configure(plan.with_channels(channels))


def take_max_atc(rig: Rig, movements: Recording, numbers: Sequence[int]) -> None:
    plan, gains = rig.plan, known_setting(rig.source.device, "gain")
    counts, channels = plan.counted(movements), []
    for channel in map(plan.channel, numbers):
        (peak,) = max_atc(counts.pick(column_of(channel)))
        if peak < _LEAST_CLEAR_COUNT:
            warn(
                StimulationWarning,
                f"channel {channel.number}'s movements reach a count of only {peak:g}, as noisy "
                "rest can, which would then give current; check the electrodes, and do it again",
            )
        entry = found(peak, gain=_gain(gains, channel), window=plan.window)
        channels.append(with_entries(channel, max_atc=entry))
    rig.configure(plan.with_channels(channels))
