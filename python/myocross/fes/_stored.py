"""A calibration in a Study."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from .._errors import FormatError, InputError
from ._calibrated import Calibrated, PulseSettings, Scale
from ._channel import Channel, NamedColumn, calibrated_values
from ._plan import Plan

if TYPE_CHECKING:
    from .._study import Study

#: Version 1 lacks `gains`, `scales`, `by_hand`, `source_names`, `window` and `longest_contraction`.
_VERSION = 2
_OPTIONS = ("frequency", "ramp", "modulate", "synchronous", "longest", "longest_contraction")


def _gain_of(channel: Channel) -> int | None:
    gains = (value.gain for value in calibrated_values(channel).values())
    return next((gain for gain in gains if gain is not None), None)


def _scale_of(channel: Channel, plan: Plan) -> dict[str, str | None] | None:
    return None if channel.threshold is None else dataclasses.asdict(plan.scales[channel._column])


def is_by_hand(channel: Channel) -> bool:
    """Whether its maximum current was typed, and not found by a search."""
    return not isinstance(channel.max_current, Calibrated) or channel.max_current.is_by_hand


@dataclasses.dataclass(frozen=True)
class Calibration:
    """All of a stimulation that is saved."""

    plan: Plan
    #: Each range of motion, by its channel's number.
    ranges: dict[int, float]
    #: The channels whose maximum current is only the ceiling of an unfinished search.
    untried: frozenset[int]

    def has_news(self) -> bool:
        """Whether a step of calibration has found something since it was saved or loaded."""
        values = (v for channel in self.plan.channels for v in calibrated_values(channel).values())
        return any(value.subject is None for value in values)


def save(calibration: Calibration, study: Study, session: int) -> Plan:
    """Gives the plan with its calibrated values marked as the session's subject's."""
    plan = calibration.plan
    tried = plan.with_values("max_current", dict.fromkeys(calibration.untried)).channels
    subject = study._subject_of(session)
    if others := [owner for owner in plan.subjects() if owner != subject]:
        raise InputError(
            f"this calibration was made on {others[0]!r}, and session {session} is {subject!r}'s; "
            "give new channels, and calibrate them on that person"
        )
    content = {
        "version": _VERSION,
        "channels": [dataclasses.asdict(channel) for channel in tried],
        "gains": [_gain_of(channel) for channel in plan.channels],
        "scales": [_scale_of(channel, plan) for channel in plan.channels],
        "by_hand": [is_by_hand(channel) for channel in plan.channels],
        "source_names": [getattr(channel.source, "name", None) for channel in plan.channels],
        "ranges": calibration.ranges,
        "window": plan.window,
        **{name: getattr(plan, name) for name in _OPTIONS},
    }
    study.add_calibration(session, "fes", content)
    for channel in plan.channels:
        for name, value in calibrated_values(channel).items():
            plan = plan.with_values(name, {channel.number: value.changed(value, subject=subject)})
    return plan


def _content(study: Study, subject: str | int) -> dict[str, Any]:
    stored = study.calibration(subject, "fes")
    if not isinstance(stored, dict) or stored.get("version") not in range(1, _VERSION + 1):
        raise FormatError("this calibration is not one that this myocross wrote; upgrade myocross")
    return stored


def load_ranges(study: Study, subject: str | int) -> dict[int, float]:
    """The range of motion that was saved for each channel's number."""
    return {int(number): angle for number, angle in _content(study, subject)["ranges"].items()}


def load(study: Study, subject: str | int) -> list[Channel]:
    """The channels that `Stimulation.save` last stored for a subject.

    Their maximum currents hold only for the saved width, pulses, frequency and mode. A
    `Stimulation` takes that frequency and mode unless you give others, and drops a current whose
    settings differ. Electrodes never sit quite as before, so check the currents on the person
    again.

    Parameters
    ----------
    study
        The study that holds the calibration.
    subject
        Whose calibration to take.

    Returns
    -------
    list of Channel
        In the order of their numbers.

    Examples
    --------
    >>> counts = mx.Recording([0] * 20, fs=1 / 0.13, kind="atc")
    >>> channel = mx.fes.Channel(1, max_current=20, max_atc=9)
    >>> with mx.Study("clinic.db") as study:
    ...     study.add_subject("ann")
    ...     with mx.fes.Stimulation(counts, channel, frequency=25) as stimulation:
    ...         stimulation.save(study, study.add_session("ann"))
    ...     channels = mx.fes.load(study, "ann")
    >>> channels[0].max_current
    20.0
    """
    stored = _content(study, subject)
    unknown = [None] * len(stored["channels"])
    keys = ("channels", "gains", "scales", "by_hand", "source_names")
    columns = (stored.get(key, unknown) for key in keys)
    channels = []
    for fields, gain, scale, by_hand, source_name in zip(*columns, strict=True):
        channel = Channel(**fields)
        pulse = PulseSettings(
            number=int(channel.number),
            width=channel._width,
            pulses=int(channel.pulses),
            frequency=float(stored["frequency"]),
            modulate_width=stored["modulate"] == "width",
        )
        conditions: dict[str, dict[str, Any]] = {
            "max_current": {
                "pulse": pulse,
                "preset": channel.preset or "",
                "is_by_hand": by_hand is not False,
            },
            "max_atc": {"gain": gain, "window": stored.get("window")},
            "threshold": {"gain": gain, "scale": scale and Scale(**scale)},
        }
        values: dict[str, Any] = {
            name: Calibrated(fields[name], subject=subject, **own)
            for name, own in conditions.items()
            if fields[name] is not None
        }
        if source_name is not None:
            values["source"] = NamedColumn.of(channel._column, source_name)
        channels.append(dataclasses.replace(channel, **values))
    return channels
