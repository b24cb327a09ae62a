"""All the settings of a stimulation, checked against each other."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .. import _core
from .._errors import InputError, listed, warn
from .._recording import Recording
from .._runtime import checks
from ..exceptions import StimulationWarning
from ._calibrated import BOARD, Calibrated, PulseSettings, Scale
from ._channel import Channel, calibrated_values

#: The ATC window for raw signal, in seconds: that of the boards.
WINDOW = 0.13
#: In volts: the level at which an Apollux rests.
APOLLUX_REST = 0.9
#: The seconds after which little is left of even a strong hum.
_SETTLING = 0.5


class _DefaultNumber(float):
    """A default that can be told from the same number given on purpose."""


class _DefaultWord(str):
    """A default that can be told from the same word given on purpose."""


#: These give way to the settings that the channels were calibrated with.
DEFAULT_FREQUENCY: float = _DefaultNumber(40.0)
DEFAULT_MODULATE: str = _DefaultWord("current")


def window_of(source: Any, window: float | None) -> float:
    """The ATC window in seconds of a device or a Recording, as a whole number of its samples."""
    if source.kind not in ("atc", "emg"):
        raise InputError(f"the source must send counts or EMG, not {source.kind}")
    if source.kind == "emg":
        length, _ = checks.windows(WINDOW if window is None else window, None, source.fs)
        return length / source.fs
    if window is not None:
        raise InputError("a source of counts has its own window; leave window out")
    return 1 / source.fs


def scales_of(source: Recording) -> list[Scale]:
    """`source` may be an empty piece of a device's signal."""
    if source.kind == "atc":
        return [Scale(BOARD, None)] * len(source.channels)
    device = source.info.get("device")
    is_named = isinstance(device, str) and device != "replay"
    inputs = zip(source.units, source.channels, strict=True)
    return [Scale(unit, device if is_named else None, name) for unit, name in inputs]


@dataclass(frozen=True)
class Plan:
    """The fields are the arguments of `Stimulation`, and what is known of its source."""

    channels: list[Channel]
    frequency: float
    ramp: float
    modulate: str
    synchronous: bool
    longest: float
    longest_contraction: float
    window: float
    #: The scale of each of the source's channels, and its rate if it sends raw signal.
    scales: list[Scale]
    raw_fs: float | None
    #: The seconds of raw signal in one of the source's packets.
    packet: float = 0.0

    def for_core(self) -> dict[str, Any]:
        numbers = ("frequency", "ramp", "longest", "longest_contraction", "window", "packet")
        modulate = checks.choice("modulate", self.modulate, ("current", "width"))
        return {
            "channels": [channel._for_core(channel._column) for channel in self.channels],
            "modulate_width": modulate == "width",
            "synchronous": bool(self.synchronous),
            **{name: checks.number(name, getattr(self, name)) for name in numbers},
        }

    def raw_for_core(self) -> dict[str, Any] | None:
        """How raw signal is counted; `None` for a source of counts."""
        if self.raw_fs is None:
            return None
        thresholds: list[float | None] = [None] * len(self.scales)
        for channel in self.channels:
            if channel.threshold is None:
                continue
            if thresholds[channel._column] not in (None, channel.threshold):
                raise InputError("channels that share a source must share its threshold")
            thresholds[channel._column] = float(channel.threshold)
        return {"fs": self.raw_fs, "thresholds": thresholds}

    def channel(self, number: Any) -> Channel:
        for channel in self.channels:
            if channel.number == number:
                return channel
        raise InputError(f"channel {number!r} is not one of this stimulation's")

    def with_values(self, name: str, values: dict[int, float | None]) -> Plan:
        """The plan with one setting changed on some channels, which are given by their numbers."""
        changes: dict[int, dict[str, Any]] = {n: {name: value} for n, value in values.items()}
        channels = [dataclasses.replace(c, **changes.get(c.number, {})) for c in self.channels]
        return dataclasses.replace(self, channels=channels)

    def pulse_settings(self, channel: Channel) -> PulseSettings:
        return PulseSettings(
            number=int(channel.number),
            width=channel._width,
            pulses=int(channel.pulses),
            frequency=float(self.frequency),
            modulate_width=self.modulate == "width",
        )

    def subjects(self) -> list[Any]:
        """Those whom the calibrated values are known to belong to."""
        values = (v for channel in self.channels for v in calibrated_values(channel).values())
        return list(dict.fromkeys(v.subject for v in values if v.subject is not None))

    def with_calibrated_defaults(self) -> Plan:
        """Where no frequency or mode was given, those that the currents were calibrated with."""
        currents = (channel.max_current for channel in self.channels)
        pulse = next((c.pulse for c in currents if isinstance(c, Calibrated)), None)
        if pulse is None:
            return self
        frequency, modulate = self.frequency, self.modulate
        if frequency is DEFAULT_FREQUENCY:
            frequency = pulse.frequency
        if modulate is DEFAULT_MODULATE:
            modulate = "width" if pulse.modulate_width else "current"
        return dataclasses.replace(self, frequency=frequency, modulate=modulate)

    def checked(self) -> tuple[Plan, list[str]]:
        """Refuses what is out of range. Gives the plan without the calibrated values that no longer
        hold, and why each was dropped."""
        if len(subjects := self.subjects()) > 1:
            raise InputError(
                f"the channels were calibrated on different subjects, {listed(subjects)}; "
                "load one subject's"
            )
        plan, reasons = self, []
        for channel, why in zip(self.channels, _core.fes_check(self.for_core()), strict=True):
            outdated = self._outdated(channel) | ({"max_current": why} if why else {})
            for name, reason in outdated.items():
                plan = plan.with_values(name, {channel.number: None})
                reasons.append(reason)
        return plan, reasons

    def _outdated(self, channel: Channel) -> dict[str, str]:
        """Why a calibrated value no longer holds, beside the reasons that the core knows."""
        scale, changes = self.scales[channel._column], {}
        for name, value in calibrated_values(channel).items():
            if value.window and not math.isclose(value.window, self.window, rel_tol=0.05):
                changes[name] = f"in windows of {value.window:.3g} s, not {self.window:.3g}"
            elif value.scale and value.scale.differs_from(scale):
                changes[name] = f"in {value.scale}, not in {scale}"
            elif value.scale and value.scale.is_of_another_input(scale):
                changes[name] = f"on {value.scale.input!r}, not on {scale.input!r}"
            elif value.scale and value.scale.unit and not scale.unit:
                warn(
                    StimulationWarning,
                    f"channel {channel.number}'s {name} is in {value.scale.unit}, and the source "
                    "states no unit; in a smaller one, rest would give current",
                )
            elif value.preset not in (None, channel.preset or ""):
                changes[name] = "for another movement"
        own = f"channel {channel.number}'s"
        return {name: f"{own} {name} was calibrated {how}" for name, how in changes.items()}

    def only_lowers(self, earlier: Plan) -> bool:
        """Whether it differs from `earlier`, and only by lower maximum currents."""
        if self == earlier or len(self.channels) != len(earlier.channels):
            return False
        for new, old in zip(self.channels, earlier.channels, strict=True):
            if new.max_current is None or old.max_current is None:
                return False
            if new.max_current > old.max_current:
                return False
        return self.with_values("max_current", earlier._currents()) == earlier

    def _currents(self) -> dict[int, float | None]:
        return {channel.number: channel.max_current for channel in self.channels}

    def require_thresholds(self, channels: Iterable[Channel]) -> None:
        missing = [channel.number for channel in channels if channel.threshold is None]
        if missing and self.raw_fs:
            raise InputError(
                f"the source sends raw signal, so channel {listed(missing)} needs a threshold"
            )

    def front_end(self) -> _core.FesFrontEnd:
        """A fresh copy of what a run puts raw signal through."""
        raw = self.raw_for_core()
        assert raw is not None
        return _core.FesFrontEnd(self.for_core(), raw)

    def cleaned(self, rest: Recording) -> Recording:
        """A resting signal as a run's comparator sees it, once the hum has been found."""
        unblanked = self.with_values("threshold", {c.number: None for c in self.channels})
        values, _ = unblanked.front_end().push(checks.table(rest.data))
        settling = min(round(_SETTLING * rest.fs), len(rest) // 2)
        return rest._with(values[settling:], events=None)

    def counted(self, recording: Recording) -> Recording:
        """The counts that a run takes from the source's recording."""
        if self.raw_fs is None:
            return recording
        checks.windows(self.window, None, recording.fs, len(recording))
        _, counts = self.front_end().push(checks.table(recording.data))
        return recording._with(counts, fs=1 / self.window, units=None, kind="atc")
