"""Mega's MegaWin: its MATLAB export, which has a struct for each block."""

from __future__ import annotations

import re

import numpy as np

from ..._description import guess
from ..._description.units import tidy_unit
from .. import blocks
from ..blocks import Block
from ..channels import Channel, Groups, Request
from ..matlab import number, texts
from ..sources import Format, Workspace
from ..tables.header import padded


def _block(workspace: Workspace, name: str) -> Block:
    names = texts(workspace["sources"])
    units, sides = (padded(texts(workspace.get(key)), len(names)) for key in ("units", "sideinfo"))
    data = np.reshape(workspace[name]["data"], (-1, len(names)))
    channels = []
    for source, values, unit, letter in zip(names, data.T, units, sides, strict=True):
        side = guess.side_named(letter)
        # Both sides' muscles have the same name.
        title = f"{source} {letter}".strip() if names.count(source) > 1 else source
        noted = {"side": side} if side else {}
        channels.append(
            Channel(title, values, number(workspace["sampfreq"]), tidy_unit(unit), noted=noted)
        )
    return Block(channels)


def _read(workspace: Workspace, request: Request) -> Groups:
    names = [name for name in workspace if re.fullmatch(r"datablock\d+", name)]
    return blocks.joined([_block(workspace, name) for name in names], request)


MATLAB = Format("MegaWin", lambda found: {"datablock1", "sampfreq", "sources"} <= set(found), _read)
