"""A board's packets, with the times at which a program logged them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._runtime.checks import Floats
from ...exceptions import GapWarning, RateWarning
from ..channels import Groups, Request

CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?")
#: In seconds: a board's usual window, and the least and the most that it can be set to.
WINDOW = 0.13
_SHORTEST_WINDOW, _LONGEST_WINDOW = 0.01, 0.255
#: An interval is a multiple of a step if it is within the first share of one, and the step is
#: usual if the second share of the intervals are.
_NEAR_A_MULTIPLE, _MOST_INTERVALS = 0.3, 0.8
#: Longer intervals, in steps, may have been counted wrong.
_SURELY_COUNTED = 5
#: Fewer packets than this show no pace.
_FEWEST_PACKETS = 5


def clock_seconds(found: Sequence[Any]) -> Floats:
    """Matches of `CLOCK` as seconds that run on past midnight."""
    seconds = [3600 * int(m[1]) + 60 * int(m[2]) + float(f"{m[3]}.{m[4] or 0}") for m in found]
    return np.unwrap(seconds, period=86_400)


def usual_step(times: ArrayLike) -> float:
    """The step of which most intervals are a multiple, since packets get lost. Where they come
    in bunches there is none, and it is the median over several."""
    stamps = np.asarray(times)
    if len(steps := np.diff(stamps)) and (base := np.quantile(steps, 0.4, method="lower")) > 0:
        multiples = np.round(steps / base)
        if (
            np.mean((abs(steps / base - multiples) < _NEAR_A_MULTIPLE) & (multiples > 0))
            > _MOST_INTERVALS
        ):
            near = multiples < _SURELY_COUNTED
            return float(steps[near].sum() / multiples[near].sum())
    span = max(1, min(len(stamps) // 4, 16))
    return float(np.median(stamps[span:] - stamps[:-span])) / span if len(steps) else math.nan


def decode_stamped(
    name: str, options: dict[str, Any], packets: list[tuple[float, str, bytes]], request: Request
) -> Groups:
    """Packets with their arrival times, which show losses if they are fine enough."""
    from ...devices._decode import decode_packets
    from ...devices._options import setup
    from ...devices._recordings import troubles

    main = [time for time, role, _ in packets if role not in ("imu", "gesture")] or [
        p[0] for p in packets
    ]
    step, fine = usual_step(main), any(time % 1 for time in main) and not math.isnan(main[0])
    device = setup(name, options)
    if device.tracks[0]["groups"][0]["kind"] in ("atc", "gesture"):
        window = 1 / request.fs if request.fs else step
        if (
            fine
            and len(main) >= _FEWEST_PACKETS
            and abs(window - WINDOW) > 0.002 + 0.08 / min(len(main), 40)
            and _SHORTEST_WINDOW <= window <= _LONGEST_WINDOW
        ):
            device = setup(name, options | {"window": round(window, 3)})
            if not request.fs:
                request.note(RateWarning, f"its counts come every {window:.3f} s; if not, pass fs=")
    if not (fine and step < 1.5 * device.tracks[0]["packet"] / device.tracks[0]["fs"]):
        packets = [(math.nan, role, value) for _, role, value in packets]
        if len(main) >= _FEWEST_PACKETS:
            request.note(RateWarning, "its times are missing or too coarse to show lost packets")
    groups = decode_packets(device, packets)
    first = next(iter(groups.values()))
    if trouble := troubles(first.info):
        request.note(GapWarning, trouble)
    rate = first.fs
    for group in groups.values():
        if request.fs and group.fs == rate:
            group.fs = request.fs
    return groups
