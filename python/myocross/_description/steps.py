"""What each step needs of a channel, and what it makes of it."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import NamedTuple

from .._errors import Notice, listed, warn
from ..exceptions import BadChannelWarning, KindWarning, StageWarning
from .channel import CODES, SIZES, STAGES, Channel, Description
from .units import kind_measured_in

_EMG = ("emg",)
#: A socket that nobody has described may well hold EMG.
_WAVES = ("emg", "ecg", "eeg", "eog", "analog")
_ANY = ()
#: What lies in these is their level and its sign, which most steps for EMG would destroy.
POSTURES = ("angle", "force", "moment", "power", "position")
_OTHER_SENSORS = (*POSTURES, "acceleration", "gyroscope", "magnetometer", "ecg", "eeg", "eog")
_RAW = ("raw", "filtered")


class Step(NamedTuple):
    #: As a message names it.
    title: str
    #: The kinds that it is for. Beside one of those, a channel of another kind is left out.
    kinds: tuple[str, ...]
    #: The stages of EMG that it is for. Any other is worked on too, with a warning.
    stages: tuple[str, ...]
    #: The stage that it makes, if it gives a signal.
    makes: str | None = None
    #: With none of its kinds there, it works on what it is given, and warns of these.
    doubts: tuple[str, ...] = POSTURES


STEPS = {
    "highpass": Step("highpass", _WAVES, _RAW, "filtered"),
    "bandpass": Step("bandpass", _WAVES, _RAW, "filtered"),
    "lowpass": Step("lowpass", _ANY, STAGES, "filtered"),
    "notch": Step("notch", _ANY, STAGES, "filtered"),
    "detrend": Step("detrend", _ANY, STAGES, "filtered"),
    "despike": Step("despike", _ANY, STAGES, "filtered"),
    "fill_gaps": Step("fill_gaps", _ANY, STAGES),
    "clean_ecg": Step("the ECG's filters", _WAVES, STAGES, "filtered", doubts=()),
    "remove_ecg": Step("removing the ECG", _WAVES, _RAW, "filtered"),
    "rectify": Step("rectify", _EMG, _RAW, "rectified"),
    "envelope": Step("envelope", _EMG, (*_RAW, "rectified"), "envelope"),
    # It refuses a negative value, which tells more than any stage.
    "normalize": Step("normalize", _EMG, STAGES, "normalised", doubts=()),
    "mvc": Step("mvc", _EMG, STAGES, doubts=()),
    "count": Step("counting crossings", _EMG, _RAW),
    "onsets": Step("onsets", _EMG, STAGES, doubts=_OTHER_SENSORS),
    "teager": Step("the Teager–Kaiser energy", _EMG, _RAW, doubts=()),
    "spectrum": Step("the median frequency", _EMG, _RAW, doubts=_OTHER_SENSORS),
    "velocity": Step("conduction velocity", _EMG, _RAW, doubts=_OTHER_SENSORS),
    "synergies": Step("synergies", (*_EMG, "atc"), STAGES, doubts=_OTHER_SENSORS),
    "cocontraction": Step("co-contraction", (*_EMG, "atc"), STAGES, doubts=_OTHER_SENSORS),
    "quality": Step("quality", _WAVES, _RAW, doubts=()),
    "recognizer": Step("the recogniser's high-pass", _EMG, _RAW, "filtered"),
}


class Plan(NamedTuple):
    """What a step does with some channels."""

    #: The places of those that it works on.
    places: list[int]
    #: The channels afterwards, and the names of those that it leaves as they are.
    after: Description
    spared: list[str]
    notices: list[Notice]

    def warn(self) -> None:
        for notice in self.notices:
            warn(notice.cause, notice.text)


def _with_kinds(channels: Iterable[Channel]) -> str:
    return listed(f"{channel.name} ({channel.kind})" for channel in channels)


def _stage_notices(step: Step, channels: list[Channel]) -> list[Notice]:
    unfit = [c for c in channels if c.is_emg and c.stage not in step.stages]
    notices = []
    if sure := [f"{c.name} ({c.stage})" for c in unfit if "stage" not in c.guessed]:
        text = f"{step.title} is meant for raw EMG, and was also given {listed(sure)}"
        notices.append(Notice(StageWarning, text))
    if guessed := [c.name for c in unfit if "stage" in c.guessed]:
        text = (
            f"{step.title} is meant for raw EMG, and {listed(guessed)} seems to be rectified or an "
            'envelope already; declare its "stage", as "raw" if it is not'
        )
        notices.append(Notice(StageWarning, text))
    return notices


def _made(step: Step, channel: Channel) -> Channel:
    if step.makes is None:
        return channel
    if step.makes != "filtered":
        return channel.stating(stage=step.makes)
    if step.title == "lowpass" and channel.stage == "rectified":
        return channel._replace(stage="envelope")
    if channel.stage not in SIZES:
        return channel.stating(stage="filtered")
    # A high-pass makes a wave of whatever only looked like an envelope.
    is_a_wave_now = step.stages == _RAW and "stage" in channel.guessed
    return channel.stating(stage="filtered") if is_a_wave_now else channel


def suits(name: str, channel: Channel) -> bool:
    """Whether a step is meant for a channel. A stage that is only guessed rules nothing out."""
    step = STEPS[name]
    is_its_stage = channel.stage in step.stages or "stage" in channel.guessed
    return _is_its_kind(step, channel) and (is_its_stage or not channel.is_emg)


def _is_its_kind(step: Step, channel: Channel) -> bool:
    is_listed = not step.kinds or channel.is_emg or channel.kind in step.kinds
    return is_listed and channel.kind not in CODES


@functools.lru_cache(maxsize=256)
def plan(name: str, described: Description) -> Plan:
    """A trigger is never worked on. Nor is a channel of another kind, beside one that fits."""
    step = STEPS[name]
    signals = [c for c in described if c.kind not in CODES]
    fitting = [c for c in signals if _is_its_kind(step, c)]
    taken = fitting or signals
    names = {channel.name for channel in taken}
    notices = _stage_notices(step, taken)
    if not signals:
        text = (
            f"{step.title} leaves a trigger or a clock alone, and got only {_with_kinds(described)}"
        )
        notices.append(Notice(KindWarning, text))
    if others := [c for c in signals if c.name not in names]:
        fate = "left as it is" if step.makes else "left out"
        text = f"{step.title} is for EMG, so {_with_kinds(others)} was {fate}"
        if any("kind" in c.guessed and not kind_measured_in(c.unit) for c in others):
            text += '; if that is EMG, declare its "kind"'
        notices.append(Notice(KindWarning, text))
    if not fitting and (doubtful := [c for c in signals if c.kind in step.doubts]):
        text = f"{step.title} is meant for raw EMG, and was given {_with_kinds(doubtful)}"
        notices.append(Notice(KindWarning, text))
    return Plan(
        places=[place for place, channel in enumerate(described) if channel.name in names],
        after=Description(_made(step, c) if c.name in names else c for c in described),
        spared=[channel.name for channel in described if channel.name not in names],
        notices=notices,
    )


def warn_of_bad(channels: Iterable[Channel], fate: str = "gives no result") -> None:
    named = [
        f"{channel.name} ({channel.status.removeprefix('bad: ')})"
        if ":" in channel.status
        else channel.name
        for channel in channels
        if channel.is_bad
    ]
    if named:
        warn(BadChannelWarning, f"{listed(named)} is marked as bad, and {fate}")


def analysed(name: str, described: Description) -> list[int]:
    """The places of the channels that an analysis gives a result for. It names the others."""
    planned = plan(name, described)
    planned.warn()
    warn_of_bad(described[place] for place in planned.places)
    return [place for place in planned.places if not described[place].is_bad]
