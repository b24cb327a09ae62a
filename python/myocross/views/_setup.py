"""What is set up for a sitting, and outlasts the link to the device: names, thresholds, notch."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import atc
from .._errors import InputError, MyocrossError
from .._recording import Recording, with_values
from .._runtime import checks
from .._runtime.checks import Floats
from ..devices import Device
from ..devices._device import connection_of
from ..devices._feed import plain_counting
from ..devices._health import warn_of_unreachable
from ._trials import settings_in, settings_of

#: An MVC is the highest RMS over this many seconds, the usual choice. The bars use the same.
EFFORT_SECONDS = 0.5
#: Its windows overlap so that this many begin within one.
_STARTS = 10


def efforts(values: Floats, is_raw: bool) -> Floats:
    """Each channel's RMS, or for counts its mean. NaN if all is lost."""
    valid = np.maximum(np.isfinite(values).sum(axis=0), 1e-300)
    means = np.nansum(values**2 if is_raw else values, axis=0) / valid
    return np.where(valid >= 1, np.sqrt(means) if is_raw else means, np.nan)


def _shape(device: Device) -> tuple[Any, ...]:
    return device.name, device.kind, device.channels, device.fs


class Setup:
    def __init__(self, device: Device, muscles: list[str]) -> None:
        self.names = list(muscles or device.channels)
        if not len(device.channels) == len(self.names) == len(set(self.names)):
            raise InputError(f"give {len(device.channels)} different muscles, one for each channel")
        self.is_raw = device.kind == "emg"
        #: For raw EMG, which is counted here.
        self.thresholds: list[float | None] = [None] * len(self.names)
        self.notch: float | None = None
        #: The device's own gain and threshold.
        self.settings = settings_of(device)
        self._shape, self._fs = _shape(device), device.fs
        self._revision: int | None = connection_of(device).core.revision()
        self._peaks: dict[Recording, tuple[float | None, Floats]] = {}

    def fits(self, device: Device) -> bool:
        return _shape(device) == self._shape

    def restore(self, device: Device) -> None:
        """A board that was switched off has forgotten its gain and threshold."""
        present = settings_of(device)
        for name, values in self.settings.items():
            if present.get(name, values) != values:
                setattr(device, name, values)

    def follow(self, device: Device, *, is_new: bool = False) -> None:
        """The gain can also be set from a cell, or by a stimulation."""
        if (revision := connection_of(device).core.revision()) == self._revision and not is_new:
            return
        with contextlib.suppress(MyocrossError):  # The link is down; it is tried again later.
            self.settings = settings_of(device)
            self._revision = revision

    def count_with(self, thresholds: list[float | None], notch: float | None) -> None:
        plain_counting(self._fs, thresholds, notch)  # It refuses what is out of range.
        self.thresholds, self.notch = thresholds, notch

    def _filtered(self, recording: Recording) -> Floats:
        if not self.is_raw:
            return recording.data
        never = [None] * len(self.names)
        return plain_counting(recording.fs, never, self.notch).push(recording.data)[0]

    def calibrate(self, device: Device, rest: Recording, sigmas: float) -> None:
        levels = atc.calibrate(with_values(rest, self._filtered(rest)), sigmas=sigmas).tolist()
        self.count_with(levels, self.notch)
        warn_of_unreachable(device, dict(enumerate(levels)), sigmas)

    def _peak(self, contraction: Recording) -> Floats:
        """Through the present notch. The signal itself is kept, so a new notch loses nothing."""
        notch, peak = self._peaks.get(contraction, (None, None))
        if peak is None or notch != self.notch:
            values = self._filtered(contraction)
            length, step = checks.windows(EFFORT_SECONDS, None, contraction.fs)
            starts = range(0, len(values) - length + 1, max(1, step // _STARTS))
            each = [efforts(values[start : start + length], self.is_raw) for start in starts]
            peak = np.fmax.reduce([np.full(len(self.names), np.nan), *each])
            self._peaks[contraction] = self.notch, peak
        return peak

    def mvc(self, recordings: Iterable[Recording]) -> Floats | None:
        """The highest effort in any contraction that was made with the present settings."""
        present = [self.settings.get("gain"), self.settings.get("threshold")]
        peaks = [
            self._peak(recording)
            for recording in recordings
            if recording.info.get("mvc")
            and (recording.fs, recording.channels) == (self._fs, self.names)
            and recording.duration >= EFFORT_SECONDS
            and settings_in(recording) == present
        ]
        return np.fmax.reduce(peaks) if peaks else None
