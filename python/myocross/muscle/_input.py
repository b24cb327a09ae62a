"""Taking the muscles out of a signal."""

from __future__ import annotations

from typing import Any

from .._description import steps
from .._errors import InputError
from .._recording import Recording, description_of
from .._signal_arguments import as_recording, check_upright


def muscles_of(step: str, emg: Any, fs: float | None) -> Recording:
    """The channels that the step is for. The bad ones stay among them, and are named."""
    recording = as_recording(emg, fs)
    check_upright(emg)
    if recording.kind == "atc":
        raise InputError("this needs raw EMG, not counts")
    plan = steps.plan(step, description_of(recording))
    if not plan.places:
        raise InputError(plan.notices[0].text)
    plan.warn()
    muscles = recording.pick(plan.places) if plan.spared else recording
    steps.warn_of_bad(description_of(muscles))
    return muscles
