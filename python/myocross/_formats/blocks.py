"""Files in which recording was stopped and started again."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._recording import Recording
from ..exceptions import LayoutWarning
from .channels import Channel, Event, Groups, Request, gather, keyed, mark
from .findings import Reading

TRIAL = "trial"


@dataclass
class Block:
    channels: list[Channel]
    #: Timed from the block's own first sample.
    events: list[Event] = field(default_factory=list)
    #: What the file says of it as a trial, such as its `label` or its `session`.
    about: dict[str, Any] = field(default_factory=dict)

    @property
    def duration(self) -> float:
        return max(len(channel.source) / (channel.fs or 1) for channel in self.channels)

    @property
    def setup(self) -> list[tuple[str, float | None, str | None]]:
        return [(channel.name, channel.fs, channel.unit) for channel in self.channels]


def _end_to_end(blocks: list[Block], first_number: int) -> Block:
    events, elapsed = [], 0.0
    for number, block in enumerate(blocks, first_number):
        events.append(mark(elapsed, block.about.get("label", f"block {number}"), block.duration))
        events += [event | {"onset": event["onset"] + elapsed} for event in block.events]
        elapsed += block.duration
    channels = []
    for i, channel in enumerate(blocks[0].channels):
        # A channel that ends early is padded, so that its next block stays in step.
        ends = np.cumsum([block.duration for block in blocks]) * (channel.fs or 1)
        starts = np.round([0, *ends[:-1]]).astype(int)
        values = np.full(starts[-1] + len(blocks[-1].channels[i].source), np.nan)
        for start, block in zip(starts, blocks, strict=True):
            part = block.channels[i].source[: len(values) - start]
            values[start : start + len(part)] = part
        channels.append(replace(channel, source=values))
    return Block(channels, events)


def _as_trials(blocks: list[Block], request: Request) -> Groups:
    """The groups of each block in turn. `info[TRIAL]` tells what is known of the block."""
    groups = {}
    for number, block in enumerate(blocks, 1):
        info = {TRIAL: {"block": number, **block.about}}
        for key, recording in gather(block.channels, request, block.events, info).items():
            groups[f"{key}, block {number}"] = recording
    return groups


def joined(blocks: list[Block], request: Request) -> Groups:
    """The blocks end to end, with an event over each. A change of set-up starts new groups."""
    blocks = [block for block in blocks if block.channels]
    if request.wants_trials:
        return _as_trials(blocks, request)
    if len(blocks) < 2:
        return gather(blocks[0].channels, request, blocks[0].events) if blocks else {}
    runs = [list(run) for _, run in itertools.groupby(blocks, lambda block: block.setup)]
    request.findings.readings.append(Reading("each block is a trial", request.layout, True))
    if len(runs) < len(blocks) and request.layout.axes is None:
        request.note(
            LayoutWarning,
            f"its {len(blocks)} blocks were put end to end, without the pauses between them; "
            "each is an event, so mx.labels.cut gives them apart, as mx.read_trials does",
        )
    recordings: list[Recording] = []
    number = 1
    for run in runs:
        whole = _end_to_end(run, number)
        recordings += gather(whole.channels, request, whole.events).values()
        number += len(run)
    return keyed(recordings)


def apart(blocks: list[Block], request: Request) -> Groups:
    """Groups for each block, named `emg, block 2`. The longest block comes first."""
    numbered = [(number, block) for number, block in enumerate(blocks, 1) if block.channels]
    if len(numbered) < 2 or request.wants_trials:
        return joined(blocks, request)
    request.findings.readings.append(Reading("each block is a trial", request.layout, True))
    groups = {}
    for number, block in sorted(numbered, key=lambda pair: -pair[1].duration):
        for key, recording in gather(block.channels, request, block.events).items():
            recording.info["block"] = number
            groups[f"{key}, block {number}"] = recording
    return groups
