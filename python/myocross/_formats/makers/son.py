"""The channels in a Spike2 file of 32 bits, whose format CED calls SON.

neo is not used: it drops events outside its segments, and misreads slow or paused channels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import FormatError
from ..._runtime.checks import Floats
from ..cursor import Cursor

WAVES = (1, 9)
EDGES = (2, 3, 4)
MARKER, SPIKES, VALUE_MARKER, TEXT_MARKER = 5, 6, 7, 8
_WHOLE_NUMBERS = 1
_FIRST_CHANNEL, _CHANNEL, _BLOCK_HEADER = 512, 140, 20
#: From this version on, the file states the seconds in its unit of time. In the other, blocks are
#: placed in units of so many bytes.
_TIMED_VERSION, _BIG_VERSION, _DISK_BLOCK = 6, 9, 512
#: The converter's steps in one volt, which a channel's scale is for.
_STEPS_IN_A_VOLT = 6553.6


@dataclass
class SonChannel:
    kind: int
    title: bytes
    unit: bytes
    #: For a wave: its rate, and its unbroken runs of samples, each with its time in seconds.
    fs: float
    pieces: list[tuple[float, Floats]]
    #: For events: their times in seconds, and each one's code and text.
    times: Floats
    codes: list[int]
    texts: list[bytes]


def _counted(stored: bytes) -> bytes:
    return stored[1 : 1 + stored[0]]


def _blocks(
    content: Any, first: int, count: int, unit: int, dtype: Any, budget: list[int]
) -> Iterator[tuple[int, int, NDArray[Any]]]:
    """Each one's first and last tick, and its items. `budget` holds the bytes left to read."""
    at = first
    for _ in range(count):
        cursor = Cursor(content, at * unit)
        at, start, end, items = cursor.fields("4xiii2xH")
        budget[0] -= _BLOCK_HEADER + items * np.dtype(dtype).itemsize
        if budget[0] < 0:
            raise FormatError("it is damaged: its blocks hold each other")
        if items:
            yield start, end, cursor.array(dtype, items)
        if at < 0:
            return


def _runs(
    blocks: list[tuple[int, int, NDArray[Any]]], step: int
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Blocks that follow each other without a pause are one run."""
    starts = [i for i, block in enumerate(blocks) if i == 0 or block[0] - blocks[i - 1][1] > step]
    for first, end in zip(starts, [*starts[1:], len(blocks)], strict=False):
        yield blocks[first][0], np.concatenate([items for _, _, items in blocks[first:end]])


def _item_type(kind: int, extra: int) -> Any:
    if kind in WAVES:
        return "<i2" if kind == _WHOLE_NUMBERS else "<f4"
    if kind in EDGES:
        return [("tick", "<i4")]
    marker = [("tick", "<i4"), ("codes", "u1", 4)]
    return [*marker, ("extra", f"S{extra}")] if extra and kind != MARKER else marker


def channels(content: Any) -> Iterator[SonChannel]:
    version, per_tick, per_sample, count, base = Cursor(content).fields("h18xhh6xh12xd")
    tick = per_tick * (base if version >= _TIMED_VERSION else 1e-6)
    if not 0 < tick < np.inf:
        raise FormatError("it is damaged: it states no unit of time")
    unit, budget = _DISK_BLOCK if version == _BIG_VERSION else 1, [len(content)]
    for number in range(count):
        cursor = Cursor(content, _FIRST_CHANNEL + _CHANNEL * number)
        first, blocks, extra, more_blocks, step, title, kind = cursor.fields(
            "6xi4xHH2xH80xi2x10s4xBx"
        )
        scale, offset, unit_text, divider = cursor.fields("ff6sH")
        if not 0 < kind <= WAVES[-1] or first < 0:
            continue
        blocks += more_blocks << 16 if version == _BIG_VERSION else 0
        stored = list(_blocks(content, first, blocks, unit, _item_type(kind, extra), budget))
        channel = SonChannel(kind, _counted(title), b"", 0.0, [], np.empty(0), [], [])
        if kind in WAVES:
            step = step if version >= _TIMED_VERSION else divider * per_sample
            if step <= 0:
                raise FormatError("it is damaged: a channel states no rate")
            channel.unit, channel.fs = _counted(unit_text), float(f"{1 / (step * tick):.12g}")
            gain, offset = (
                (scale / _STEPS_IN_A_VOLT, offset) if kind == _WHOLE_NUMBERS else (1.0, 0.0)
            )
            with np.errstate(invalid="ignore"):
                channel.pieces = [
                    (at * tick, run.astype(float) * gain + offset)
                    for at, run in _runs(stored, step)
                ]
        elif stored:
            items = np.concatenate([items for _, _, items in stored])
            channel.times = items["tick"] * tick
            channel.codes = [] if kind in EDGES else items["codes"][:, 0].tolist()
            channel.texts = items["extra"].tolist() if kind == TEXT_MARKER and extra else []
        yield channel
