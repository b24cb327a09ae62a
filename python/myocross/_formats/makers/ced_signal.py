"""CED's Signal: its MATLAB export, which holds frames of equal length."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._description.units import seconds_in, tidy_unit
from ..._errors import FormatError
from .. import blocks
from ..blocks import Block
from ..channels import Channel, Groups, Request, mark, on_a_rack
from ..matlab import number, several, texts
from ..sources import Format, Workspace

_FIELDS = {"values", "interval", "points", "frames", "chaninfo"}


def _exported(workspace: Workspace) -> list[dict[str, Any]]:
    return [
        value for value in workspace.values() if isinstance(value, dict) and set(value) >= _FIELDS
    ]


def _frames(export: dict[str, Any]) -> list[Block]:
    """Each has an event at its time zero, which is the stimulus."""
    described = several(export["chaninfo"])
    unit = "".join(texts(export.get("xunits"))) or "s"
    if not (seconds := seconds_in(unit)):
        raise FormatError(f"its interval is in {unit!r}, which is no unit of time")
    fs = float(f"{1 / (number(export['interval']) * seconds):.12g}")
    values = np.reshape(export["values"], (int(number(export["points"])), len(described), -1))
    names = [
        ("".join(texts(each["title"])), tidy_unit("".join(texts(each["units"]))))
        for each in described
    ]
    zero = -number(export.get("start", 0.0)) * seconds
    about = several(export.get("frameinfo"))
    frames = []
    for frame in range(values.shape[2]):
        info = about[frame] if frame < len(about) else {}
        label = "".join(texts(info.get("label")))
        if not label and "state" in info:
            label = f"State {number(info['state']):g}"
        rows = int(number(info.get("points", len(values))))
        channels = [
            Channel(name, values[:rows, i, frame], fs, unit) for i, (name, unit) in enumerate(names)
        ]
        events = [mark(zero, "time zero")] if zero > 0 else []
        frames.append(Block(on_a_rack(channels), events, {"label": label} if label else {}))
    return frames


def _read(workspace: Workspace, request: Request) -> Groups:
    return blocks.joined(
        [frame for each in _exported(workspace) for frame in _frames(each)], request
    )


MATLAB = Format("CED Signal", _exported, _read)
