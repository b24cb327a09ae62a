"""All the settings of a stimulation, checked against each other."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._description.units import plain_unit
from .._errors import InputError, listed, warn
from .._recording import Recording, with_values
from .._runtime import checks
from ..devices._feed import WINDOW
from ..exceptions import StimulationWarning
from ._calibrated import Home, searched_number
from ._channel import Channel, approval_of, approved, calibrated_values, channel_for_core, column_of

#: The unit of a threshold that is set on a board.
_BOARD = "volts at a board's comparator"
#: In volts: the level at which an Apollux rests.
APOLLUX_REST = 0.9
#: The seconds after which little is left of even a strong hum.
_SETTLING = 0.5
#: For channels that were calibrated with no others.
_USUAL_PULSES: dict[str, Any] = {"frequency": 40.0, "modulate": "current"}
#: The samples that are counted at a time, so that Ctrl-C is heard between.
_PIECE = 1 << 17


def pulse_settings(frequency: float | None, modulate: str | None) -> dict[str, Any]:
    """A plan's fields for these two. What is `None` gives way to a calibration's setting."""
    given = {"frequency": frequency, "modulate": modulate}
    stated = {name: value for name, value in given.items() if value is not None}
    return _USUAL_PULSES | stated | {"unstated": frozenset(given.keys() - stated.keys())}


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


def scale(unit: str | None, device: str | None, input: str | None = None) -> dict[str, str | None]:
    """What a threshold's number means. What is not known is `None`."""
    meant = unit if unit in (None, _BOARD) else plain_unit(unit or "")
    return {"unit": meant or None, "device": device, "input": input}


def scales_of(source: Recording) -> list[dict[str, str | None]]:
    """`source` may be an empty piece of a device's signal."""
    if source.kind == "atc":
        return [scale(_BOARD, None)] * len(source.channels)
    device = source.info.get("device")
    is_named = isinstance(device, str) and device != "replay"
    inputs = zip(source.units, source.channels, strict=True)
    return [scale(unit, device if is_named else None, name) for unit, name in inputs]


def _brought(channel: Channel) -> dict[str, Any]:
    """The entries of those of a channel's values that were not typed."""
    values = calibrated_values(channel)
    return {name: value.approval.fields()[name] for name, value in values.items()}


def subjects_of(channels: Iterable[Channel]) -> list[str | int]:
    """Those whom the calibrated values are known to belong to."""
    brought = (_core.Approval(_brought(channel)) for channel in channels)
    return list(dict.fromkeys(subject for each in brought for subject in each.subjects()))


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
    scales: list[dict[str, str | None]]
    raw_fs: float | None
    #: The seconds of raw signal in one of the source's packets.
    packet: float = 0.0
    #: Which of `frequency` and `modulate` nobody has given.
    unstated: frozenset[str] = dataclasses.field(default=frozenset(), compare=False)

    def for_core(self) -> dict[str, Any]:
        numbers = ("frequency", "ramp", "longest", "longest_contraction", "window", "packet")
        modulate = checks.choice("modulate", self.modulate, ("current", "width"))
        return {
            "channels": [
                channel_for_core(channel, column_of(channel)) for channel in self.channels
            ],
            "modulate_width": modulate == "width",
            "synchronous": checks.flag("synchronous", self.synchronous),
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
            if thresholds[column_of(channel)] not in (None, channel.threshold):
                raise InputError("channels that share a source must share its threshold")
            thresholds[column_of(channel)] = float(channel.threshold)
        return {"fs": self.raw_fs, "thresholds": thresholds}

    def channel(self, number: Any) -> Channel:
        number = checks.label("a channel's number", checks.unwrapped(number))
        for channel in self.channels:
            if channel.number == number:
                return channel
        raise InputError(f"channel {number!r} is not one of this stimulation's")

    @property
    def rest(self) -> float:
        """The source's level at rest, in the unit of a threshold."""
        return 0.0 if self.raw_fs else APOLLUX_REST

    def with_channels(self, changed: Iterable[Channel]) -> Plan:
        """Each takes the place of the channel with its number."""
        by_number = {channel.number: channel for channel in (*self.channels, *changed)}
        return dataclasses.replace(self, channels=list(by_number.values()))

    def approved(self, approvals: Sequence[_core.Approval], home: Home | None = None) -> Plan:
        pairs = zip(self.channels, approvals, strict=True)
        return self.with_channels(approved(channel, each, home) for channel, each in pairs)

    def _with_calibrated_defaults(self) -> Plan:
        """Where no frequency or mode was given, those that the currents were calibrated with."""
        currents = (_brought(channel).get("max_current") for channel in self.channels)
        pulse = next((current["under"]["pulse"] for current in currents if current), None)
        if pulse is None:
            return self
        calibrated: dict[str, Any] = {
            "frequency": pulse["frequency"],
            "modulate": "width" if pulse["modulate_width"] else "current",
        }
        taken = {name: calibrated[name] for name in self.unstated}
        return dataclasses.replace(self, **taken, unstated=frozenset())

    def offer(self, channel: Channel, searches: Iterable[_core.Approval]) -> dict[str, Any]:
        copied = [value.approval for value in calibrated_values(channel).values()]
        known = (*searches, *copied, approval_of(channel))
        search = next((a for a in known if searched_number(a) == channel.number), None)
        return {
            "movement": channel.preset or "",
            "threshold": checks.optional("threshold", channel.threshold),
            "source": self.scales[column_of(channel)],
            "brought": _brought(channel)
            | {"last_search": search and search.fields()["last_search"]},
            "replaced": approval_of(channel).fields()["max_current"],
        }

    def settled(self, searches: Sequence[_core.Approval] = ()) -> tuple[Plan, list[str]]:
        """The plan as the core approves it, and why any calibrated value was dropped.

        `searches` are the person's latest, which outweigh those that the channels bring.
        """
        plan = self._with_calibrated_defaults()
        offers = [plan.offer(channel, searches) for channel in plan.channels]
        approvals, dropped, doubts = _core.fes_settle(plan.for_core(), offers)
        for doubt in doubts:
            warn(StimulationWarning, doubt)
        return plan.approved(approvals), dropped

    def only_lowers(self, earlier: Plan) -> bool:
        """Whether it differs from `earlier`, and only by lower maximum currents."""
        if self == earlier or len(self.channels) != len(earlier.channels):
            return False
        for new, old in zip(self.channels, earlier.channels, strict=True):
            if (new.max_current is None) != (old.max_current is None):
                return False
            if (new.max_current or 0) > (old.max_current or 0):
                return False
        pairs = zip(self.channels, earlier.channels, strict=True)
        restored = [dataclasses.replace(new, max_current=old.max_current) for new, old in pairs]
        return dataclasses.replace(self, channels=restored) == earlier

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
        unblanked = self.with_channels(
            dataclasses.replace(c, threshold=None) for c in self.channels
        )
        values, _ = unblanked.front_end().push(checks.table(rest.data))
        settling = min(round(_SETTLING * rest.fs), len(rest) // 2)
        return with_values(rest, values[settling:], events=None)

    def counted(self, recording: Recording) -> Recording:
        """The counts that a run takes from the source's recording."""
        if self.raw_fs is None:
            return recording
        checks.windows(self.window, None, recording.fs, len(recording))
        front_end, values = self.front_end(), checks.table(recording.data)
        pieces = np.split(values, range(_PIECE, len(values), _PIECE))
        counts = np.vstack([front_end.push(piece)[1] for piece in pieces])
        return with_values(recording, counts, fs=1 / self.window, units=None, kind="atc")
