"""A stimulation worked out from a recording, with no port and no waiting."""

from __future__ import annotations

from collections.abc import Sequence

from .. import _core
from .._errors import InputError, warn
from .._recording import Recording
from ..exceptions import StimulationWarning
from ._channel import Channel, approval_of, origin_of, with_columns
from ._log import Log
from ._plan import Plan, pulse_settings, scales_of, window_of

#: The longest run that the controller allows, in seconds.
_LONGEST = 7200.0


def simulate(
    source: Recording,
    channels: Channel | Sequence[Channel],
    *,
    frequency: float | None = None,
    ramp: float = 100.0,
    modulate: str | None = None,
    window: float | None = None,
    longest_contraction: float = 30.0,
) -> Log:
    """Work out what a `Stimulation` would do with recorded counts or EMG.

    It runs the same controller against the virtual stimulator and its toy limb, but at once.

    Parameters
    ----------
    source
        A recording of counts or of raw EMG.
    channels
        The outputs, each with its `max_current` and `max_atc`, and for raw EMG its `threshold`.
    frequency
        Pulses a second, from 10 to 50 Hz. The default is as for `Stimulation`.
    ramp
        The fastest rise, in mA a second.
    modulate
        What follows the counts: `"current"` or `"width"`. The default is as for `Stimulation`.
    window
        The ATC window for raw EMG, in seconds; 0.13 by default.
    longest_contraction
        A channel that has been on for this many seconds gives nothing until its count is at rest.

    Returns
    -------
    Log
        The counts, the currents and the limb's angle.

    Examples
    --------
    >>> counts = mx.Recording([0] * 5 + [9] * 10 + [0] * 5, fs=1 / 0.13, kind="atc")
    >>> log = mx.fes.simulate(counts, mx.fes.Channel(1, max_current=20, max_atc=9))
    >>> float(log.currents.data.max())
    20.0
    """
    if not isinstance(source, Recording):
        raise InputError("simulate takes a Recording of counts or of EMG")
    plan = Plan(
        channels=with_columns(channels, source.channels),
        **pulse_settings(frequency, modulate),
        ramp=ramp,
        synchronous=True,
        longest=_LONGEST,
        longest_contraction=longest_contraction,
        window=window_of(source, window),
        scales=scales_of(source),
        raw_fs=source.fs if source.kind == "emg" else None,
    )
    plan, outdated = plan.settled()
    if outdated:
        raise InputError(f"{outdated[0]}; use the settings that it was calibrated with")
    for channel in plan.channels:
        is_a_ceiling = origin_of(channel, "max_current") == "unfinished"
        if not is_a_ceiling and (refusal := approval_of(channel).refusal()):
            warn(StimulationWarning, f"a live run would be refused: {refusal}")
    plan.require_thresholds(plan.channels)
    log, limbs = _core.fes_simulate(plan.for_core(), plan.counted(source).data)
    result = Log(log, [channel.number for channel in plan.channels], plan.window, limbs)
    if result.cut:
        warn(
            StimulationWarning,
            "a channel never came to rest, and was cut off; check its threshold, and the unit",
        )
    if result.fault:
        warn(StimulationWarning, f"the run ended after {log['ended'][0]:.4g} s: {result.ended}")
    return result
