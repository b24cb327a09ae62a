"""The record that says what a channel is, and travels with its samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._runtime.caching import cached_property

#: What the user can see and declare, in the order in which it is shown.
FIELDS = ("kind", "unit", "stage", "muscle", "side", "status")
STAGES = ("raw", "filtered", "rectified", "envelope", "normalised")
#: From these stages on, EMG is a size and no longer a wave.
SIZES = ("rectified", "envelope", "normalised")
#: The values of these kinds are codes or times, which no arithmetic may touch.
CODES = ("trigger", "gesture", "time")
#: What is guessed unless somebody states it. A unit or a status is stated, or else is absent.
GUESSABLE = frozenset(("kind", "stage", "muscle", "side"))


class Channel(NamedTuple):
    """Pickles hold its fields by position, so a new one goes last, with a default."""

    name: str
    kind: str = "emg"
    #: As it was spelt. `units.plain_unit` gives its meaning.
    unit: str | None = None
    stage: str = "raw"
    muscle: str = ""
    side: str = ""
    #: `"good"`, or `"bad"`, which may go on with a colon and the reason.
    status: str = "good"
    #: The fields that nobody stated.
    guessed: frozenset[str] = GUESSABLE
    #: Whether it came as `kind="envelope"`, which `Recording.kind` then gives back.
    is_called_envelope: bool = False

    @property
    def is_emg(self) -> bool:
        """A user's own kind, such as `"hd-emg"`, is EMG too."""
        return "emg" in self.kind

    @property
    def is_bad(self) -> bool:
        return self.status != "good"

    @property
    def why_bad(self) -> str:
        return self.status.partition(":")[2].strip() or "it is marked as bad"

    @property
    def is_size(self) -> bool:
        """Whether it is EMG that is rectified, an envelope or normalised, if only by a guess."""
        return self.is_emg and self.stage in SIZES

    @property
    def is_surely_size(self) -> bool:
        return self.is_size and "stage" not in self.guessed

    @property
    def kind_as_given(self) -> str:
        return "envelope" if self.is_called_envelope else self.kind

    def stating(self, **fields: Any) -> Channel:
        """With these fields, which are then no guesses."""
        if "kind" in fields or fields.get("stage") in ("raw", "filtered"):
            fields["is_called_envelope"] = False
        if fields.get("kind") == "envelope":
            stage = fields.get("stage", "envelope")
            fields |= {"kind": "emg", "stage": stage, "is_called_envelope": True}
        return self._replace(**fields, guessed=self.guessed.difference(fields))

    def to_mapping(self) -> dict[str, Any]:
        """As files keep it: what was stated, and apart from that any guess but the default."""
        usual = Channel(self.name)
        unusual = [field for field in FIELDS if getattr(self, field) != getattr(usual, field)]
        stated = [field for field in FIELDS if field in GUESSABLE or field in unusual]
        stored = {field: getattr(self, field) for field in stated if field not in self.guessed}
        if self.is_called_envelope:
            stored["kind"] = self.kind_as_given
        if guesses := {field: getattr(self, field) for field in unusual if field in self.guessed}:
            stored["guessed"] = guesses
        return stored

    @classmethod
    def from_mapping(cls, name: str, stored: Mapping[str, Any]) -> Channel:
        """A field that this release does not know is passed over."""
        guesses = {k: str(v) for k, v in stored.get("guessed", {}).items() if k in FIELDS}
        channel = cls(name, guessed=GUESSABLE.union(guesses))._replace(**guesses)  # type: ignore[arg-type]
        return channel.stating(**{k: str(v) for k, v in stored.items() if k in FIELDS})


class Description(tuple[Channel, ...]):
    """The records of a signal's channels, in their order."""

    @cached_property
    def names(self) -> list[str]:
        return [channel.name for channel in self]

    @cached_property
    def units(self) -> list[str | None]:
        return [channel.unit for channel in self]

    @cached_property
    def bad(self) -> list[int]:
        """The places of the bad channels."""
        return [place for place, channel in enumerate(self) if channel.is_bad]

    @cached_property
    def kind(self) -> str:
        """One word for them all. EMG goes before another signal, and that before a trigger."""

        def rank(channel: Channel) -> tuple[bool, ...]:
            is_code = channel.kind in CODES
            return not channel.is_emg, channel.is_called_envelope, is_code, channel.kind == "atc"

        return min(self, key=rank).kind_as_given

    def to_mapping(self) -> dict[str, dict[str, Any]]:
        return {channel.name: channel.to_mapping() for channel in self}
