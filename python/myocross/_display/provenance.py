"""What a result remembers of the signals that it came from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._recording import Recording, steps_of

_ORIGIN = ("fs", "channels", "history", "uneven", "simulated", "left_out")
#: These steps differ between trials by their nature.
_MAY_DIFFER = ("crop", "fill_gaps", "normalize", "align")


def is_simulated(*sources: object) -> bool:
    notes = (getattr(source, name, None) for source in sources for name in ("info", "attrs"))
    return any(isinstance(note, dict) and note.get("simulated", False) for note in notes)


def origin(sources: Sequence[object]) -> dict[str, Any]:
    """What `mx.methods` needs to know of a result's sources: their rate, channels and history."""
    recordings = [source for source in sources if isinstance(source, Recording)]
    if not recordings:
        known = next((a for s in sources if "history" in (a := getattr(s, "attrs", {}))), {})
        return {key: known[key] for key in _ORIGIN if key in known}
    first = recordings[0]

    def outline(recording: Recording) -> list[dict[str, Any]]:
        return [step for step in steps_of(recording) if step["step"] not in _MAY_DIFFER]

    found = {"fs": first.fs, "channels": first.channels, "history": first.history}
    if is_simulated(*sources):
        found["simulated"] = True
    usual = outline(first)
    if any(outline(recording) != usual for recording in recordings):
        found["uneven"] = True
    return found
