"""What can be wrong with a device's signal, in words for the person who records it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .. import _core, stats
from .._errors import InputError, listed, warn
from .._recording import Recording
from ..exceptions import DeviceWarning
from ._device import connection_of
from ._options import DRIVERS

if TYPE_CHECKING:
    from ._device import Device

#: A trial is spoilt when more than this share of a channel is lost, or is clipped. A lost packet or
#: a clipped peak now and then is ordinary, and costs a classifier little.
_MOST_LOST = 0.02
_MOST_CLIPPED = 0.02
#: A contraction seldom crosses a threshold above this share of the largest swing that a wire
#: carries.
_WITHIN_REACH = 0.5
#: With no more levels than this, as in a resting Myo, many samples lie at the highest by chance.
_COARSE = 16


def warn_of_unreachable(device: Device, thresholds: dict[int, float], sigmas: float) -> None:
    """Warn where a threshold, given by its channel's position, is too high for the device's
    range."""
    if device.name not in DRIVERS:
        return
    low, high = _core.device_tape(connection_of(device).setup.settings)["range"]
    swing = (high - low) / 2
    too_high = {c: level for c, level in thresholds.items() if level > _WITHIN_REACH * swing}
    if too_high:
        highest = max(too_high.values())
        level = math.floor(10 * sigmas * _WITHIN_REACH * swing / highest) / 10
        warn(
            DeviceWarning,
            f"the threshold of {listed(device.channels[c] for c in too_high)} is up to "
            f"{highest:.3g}, and the signal ends at {swing:.3g}, so it would hardly be crossed. "
            f"Relax and check the electrodes, or lower the level (sigmas) from {sigmas:g} to "
            f"{level:g}",
        )


def channel_faults(recording: Recording) -> list[list[str]]:
    """For each channel: whether it is lost in part, flat, clipped, or ridden by the mains."""
    lost = np.isnan(recording.data).mean(axis=0)
    faults = [[f"{share:.0%} lost"] if share > _MOST_LOST else [] for share in lost]
    if recording.kind not in ("emg", "ecg"):
        return faults
    try:
        quality = stats.quality(recording)
    except InputError:  # It is under a second long.
        return faults
    rows = quality.to_dict("records")
    for found, row, values in zip(faults, rows, recording.data.T, strict=True):
        if row["flat"] and not found:
            found.append("flat")
        # An ECG's peaks are all of one height, which looks like clipping.
        is_clipped = row["clipped_share"] > _MOST_CLIPPED and recording.kind == "emg"
        if is_clipped and len(np.unique(values)) > _COARSE:
            found.append(f"{row['clipped_share']:.0%} clipped")
        if row["mains"]:
            found.append("mains")
    return faults


def what_spoilt(trial: Recording, is_rest: bool) -> str:
    """Why a trial should be done again; empty if nothing is wrong. Mains can be filtered later."""
    if trial.kind == "atc" and not is_rest and not np.nansum(trial.data):
        return "no crossings on any channel"
    found = [
        (name, fault)
        for name, faults in zip(trial.channels, channel_faults(trial), strict=True)
        for fault in faults
        if fault != "mains"
    ]
    if not found:
        return ""
    name, fault = found[0]
    others = len({name for name, _ in found}) - 1
    if others and others == len(trial.channels) - 1 and len({fault for _, fault in found}) == 1:
        return fault
    return f"{name} {fault}" + (f", and {others} more" if others else "")
