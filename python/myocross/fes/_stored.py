"""A calibration in a Study."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from .._errors import FormatError, InputError
from ._calibrated import Calibrated, PulseSettings
from ._channel import Channel, calibrated_values
from ._plan import Plan

if TYPE_CHECKING:
    from .._study import Study

#: Version 1 lacks `gains`, `window` and `longest_contraction`.
_VERSION = 2
_OPTIONS = ("frequency", "ramp", "modulate", "synchronous", "longest", "longest_contraction")


def _gain_of(channel: Channel) -> int | None:
    gains = (value.gain for value in calibrated_values(channel).values())
    return next((gain for gain in gains if gain is not None), None)


def save(plan: Plan, ranges: dict[int, float], study: Study, session: int) -> Plan:
    """Gives the plan with its calibrated values marked as the session's subject's."""
    subject = study._subject_of(session)
    if others := [owner for owner in plan.subjects() if owner != subject]:
        raise InputError(
            f"this calibration was made on {others[0]!r}, and session {session} is {subject!r}'s; "
            "give new channels, and calibrate them on that person"
        )
    content = {
        "version": _VERSION,
        "channels": [dataclasses.asdict(channel) for channel in plan.channels],
        "gains": [_gain_of(channel) for channel in plan.channels],
        "ranges": ranges,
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
    gains = stored.get("gains", [None] * len(stored["channels"]))
    channels = []
    for fields, gain in zip(stored["channels"], gains, strict=True):
        channel = Channel(**fields)
        pulse = PulseSettings(
            number=int(channel.number),
            width=channel._width,
            pulses=int(channel.pulses),
            frequency=float(stored["frequency"]),
            modulate_width=stored["modulate"] == "width",
        )
        conditions: dict[str, dict[str, Any]] = {
            "max_current": {"pulse": pulse},
            "max_atc": {"gain": gain, "window": stored.get("window")},
            "threshold": {"gain": gain},
        }
        values: dict[str, Any] = {
            name: Calibrated(fields[name], subject=subject, **own)
            for name, own in conditions.items()
            if fields[name] is not None
        }
        channels.append(dataclasses.replace(channel, **values))
    return channels
