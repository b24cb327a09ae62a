"""Making the trials of a Dataset alike: one rate, and the same channels in the same order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial

from ._description import declaring, guess
from ._description.channel import Channel, Description
from ._description.units import plain_unit
from ._errors import InputError, listed, warn
from ._on_disk import through
from ._recording import Recording, default_names, described_as, description_of, match_channels
from ._runtime import checks
from .exceptions import UnitWarning

#: An envelope at rest does not look like one. So if this share of its trials does, all are.
_ENOUGH_ENVELOPES = 0.25
_MOST_NAMED = 10


def check_units(have: Sequence[str | None], want: Sequence[str | None]) -> None:
    for a, b in zip(have, want, strict=False):
        if a and b and plain_unit(a) != plain_unit(b):
            raise InputError(
                f"the signal is in {a} where {b} is expected; convert it with .to({b!r})"
            )


def _in_order(trial: Recording, usual: Recording, names: list[str]) -> Recording:
    if trial.kind != usual.kind:
        raise InputError(f"it is of kind {trial.kind!r}, not {usual.kind!r}")
    if not checks.same_rate(trial.fs, usual.fs):
        raise InputError(f"its rate is {trial.fs:g} Hz, not {usual.fs:g} Hz")
    if len(trial.channels) != len(usual.channels):
        raise InputError(f"it has {len(trial.channels)} channels, not {len(usual.channels)}")
    if (order := match_channels(trial.channels, names)) is not None:
        return through(trial, partial(Recording.pick, channels=order))
    return (
        trial
        if trial.channels == names
        else described_as(trial, guess.renamed(description_of(trial), names))
    )


def _note_kinds(described: Description, stated: dict[str, str]) -> None:
    """Adds the kinds that are stated of a trial's channels, which must be those of the others."""
    for channel in described:
        if "kind" in channel.guessed:
            continue
        if (usual := stated.setdefault(channel.name, channel.kind)) != channel.kind:
            raise InputError(f"its {channel.name!r} is of kind {channel.kind!r}, not {usual!r}")


def _usual_stages(descriptions: list[Description]) -> list[str]:
    """For each channel, the stage of the trials whose stage is a guess."""
    stages = []
    for versions in zip(*descriptions, strict=True):
        guesses = [channel for channel in versions if "stage" in channel.guessed]
        sizes = Counter(channel.stage for channel in guesses if channel.is_size)
        is_size = sizes and sizes.total() >= _ENOUGH_ENVELOPES * len(guesses)
        stages.append(sizes.most_common(1)[0][0] if is_size else "raw")
    return stages


def _completed(
    described: Description, units: list[str | None], kinds: dict[str, str], stages: list[str]
) -> Description:
    """A trial's guesses yield to what is stated of the others."""
    told: declaring.Declared = {}
    for channel, unit in zip(described, units, strict=True):
        told[channel.name] = {} if channel.unit == unit else {"unit": unit}
        if kinds.get(channel.name, channel.kind) != channel.kind:
            told[channel.name]["kind"] = kinds[channel.name]

    def settled(old: Channel, new: Channel, stage: str) -> Channel:
        if new.unit and not old.unit:
            new = new._replace(guessed=new.guessed | {"unit"})
        is_guessed = "stage" in new.guessed and (new.is_size or stage != "raw")
        return new._replace(stage=stage) if is_guessed and new.is_emg else new

    return Description(map(settled, described, declaring.declared(described, told), stages))


def _warn_of_assumed_units(trials: list[Recording], units: list[str | None]) -> None:
    def lacks_one(trial: Recording) -> bool:
        return any(usual and not unit for unit, usual in zip(trial.units, units, strict=True))

    if untold := [
        trial.info["path"] for trial in trials if "path" in trial.info and lacks_one(trial)
    ]:
        stated = listed(dict.fromkeys(filter(None, units)))
        warn(
            UnitWarning,
            f"these files state no unit, and were taken to be in {stated} like the others; check "
            f"that they are: {listed(dict.fromkeys(untold), 3)}",
        )


def alike(recordings: list[Recording]) -> list[Recording]:
    """Refuse trials that no one model could take. A muscle, a side or a status may differ."""
    first = recordings[0]
    described = description_of(first)
    if all(r.fs == first.fs and description_of(r) == described for r in recordings):
        return list(recordings)
    shapes = [(r.kind, len(r.channels), round(r.fs, 1)) for r in recordings]
    usual = recordings[shapes.index(Counter(shapes).most_common(1)[0][0])]
    bare = default_names(len(usual.channels))
    named = (r for r in recordings if len(r.channels) == len(bare) and r.channels != bare)
    names = next(named, usual).channels
    units: list[str | None] = [None] * len(bare)
    kinds: dict[str, str] = {}
    odd, ordered = [], []
    for place, recording in enumerate(recordings):
        try:
            trial = _in_order(recording, usual, names)
            check_units(trial.units, units)
            _note_kinds(description_of(trial), kinds)
        except InputError as error:
            odd.append(f"{recording.info.get('path', f'trial {place}')}: {error}")
            continue
        ordered.append(trial)
        units = [known or unit for known, unit in zip(units, trial.units, strict=True)]
    if odd:
        more = f"\n  and {len(odd) - _MOST_NAMED} more" if len(odd) > _MOST_NAMED else ""
        raise InputError(
            "trials must have the same rate, channels and units; mend these or leave them out:\n  "
            + "\n  ".join(odd[:_MOST_NAMED])
            + more
        )
    _warn_of_assumed_units(ordered, units)
    descriptions = [description_of(trial) for trial in ordered]
    stages = _usual_stages(descriptions)
    completed = {old: _completed(old, units, kinds, stages) for old in set(descriptions)}
    return [
        trial if completed[old] == old else described_as(trial, completed[old])
        for trial, old in zip(ordered, descriptions, strict=True)
    ]
