"""A stimulation's settings."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _checks, _core
from .._errors import FormatError, InputError, listed
from .._recording import Recording

if TYPE_CHECKING:
    from .._study import Study

#: Of a calibration in a Study.
VERSION = 1
WINDOW = 0.13

_COLUMNS = ["movement", "recorded", "sensor", "stimulated", "electrodes", "min_width", "max_width"]
#: The facts of the ATC thesis's Tables 5.4 and 5.5.
_PRESETS = {
    "EF": (
        "elbow flexion",
        "biceps brachii",
        "a third of the way from the elbow's fold to the acromion",
        "biceps brachii",
        "near the elbow's fold; on the belly",
        250,
        350,
    ),
    "WE": (
        "wrist extension",
        "extensor carpi ulnaris",
        "a tenth of the way from the medial epicondyle to the ulnar styloid",
        "extensor carpi ulnaris, extensor digitorum",
        "on the forearm's tendons; just below the lateral condyle",
        200,
        300,
    ),
    "WF": (
        "wrist flexion",
        "flexor carpi radialis",
        "a tenth of the way from the medial epicondyle to the radial styloid",
        "flexor carpi radialis, palmaris longus",
        "on the flexor tendons; high up, near the medial condyle",
        200,
        300,
    ),
    "KE": (
        "knee extension",
        "rectus femoris",
        "midway from the front of the iliac spine to the top of the kneecap",
        "quadriceps femoris",
        "high and to the outside; low and a little to the inside",
        350,
        500,
    ),
    "AE": (
        "ankle extension",
        "gastrocnemius",
        "where the muscle bulges most",
        "gastrocnemius, soleus",
        "across both heads' origins; on the soleus",
        300,
        400,
    ),
    "AF": (
        "ankle flexion",
        "tibialis anterior",
        "a third of the way from the fibula's head to the inner ankle bone",
        "tibialis anterior, peroneus",
        "low on the shin, beside the bone; mid-belly",
        250,
        300,
    ),
}


def presets() -> pd.DataFrame:
    """The ATC thesis's six movements: muscles, sites, and pulse widths in µs. None has a
    current."""
    table = pd.DataFrame(list(_PRESETS.values()), pd.Index(_PRESETS, name="preset"), _COLUMNS)
    return table.assign(frequency=40)


@dataclass(frozen=True)
class Channel:
    """One output of the stimulator, and what drives it.

    Parameters
    ----------
    number
        From 1 to 8, as on the stimulator.
    source
        The source's channel, by name or by position from zero. By default, the first Channel
        takes the first, and so on.
    max_current
        In mA. It has no default, and nothing can be armed without it.
    max_atc
        The count that gives `max_current`.
    threshold
        For raw signal, in its unit after a high-pass at 20 Hz. For an Apollux, in volts, to be set.
    width
        In µs: 300, or the preset's narrowest. Where the width is modulated, its maximum.
    pulses
        In each period: 1, 2 for doublets, or 3 for triplets.
    preset
        One of `presets()`.
    """

    number: int
    source: int | str | None = None
    _: KW_ONLY
    max_current: float | None = None
    max_atc: float | None = None
    threshold: float | None = None
    width: float | None = None
    pulses: int = 1
    preset: str | None = None

    def __post_init__(self) -> None:
        _core.fes_check(plan([self._plain(0)], {}, WINDOW))
        if self.threshold is not None:
            _checks.positive("threshold", self.threshold)
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())

    def _plain(self, source: int) -> dict[str, Any]:
        preset = _checks.choice("preset", self.preset, (None, *_PRESETS))
        usual = _PRESETS[preset][5] if preset else 300
        return {
            "number": min(_checks.whole("number", self.number), 255),
            "source": source,
            "max_current": _checks.optional("max_current", self.max_current),
            "max_atc": _checks.optional("max_atc", self.max_atc),
            "width": _checks.number("width", usual if self.width is None else self.width),
            "pulses": min(_checks.whole("pulses", self.pulses), 255),
        }


def plan(
    channels: list[dict[str, Any]], options: Mapping[str, Any], window: float
) -> dict[str, Any]:
    """As the core takes it. What `options` lacks is only for checking a lone channel."""
    numbers = {"frequency": 10, "ramp": 1, "longest": 1}
    return {
        "channels": channels,
        "modulate_width": _checks.choice(
            "modulate", options.get("modulate", "current"), ("current", "width")
        )
        == "width",
        "synchronous": bool(options.get("synchronous")),
        "window": window,
        "packet": options.get("packet", 0.0),
    } | {name: _checks.number(name, options.get(name, usual)) for name, usual in numbers.items()}


def mapped(channels: Any, names: list[str]) -> list[Channel]:
    """In the order of their numbers, each with its source as a position."""
    given = [channels] if isinstance(channels, Channel) else channels
    if (
        not isinstance(given, Sequence)
        or not given
        or not all(isinstance(c, Channel) for c in given)
    ):
        raise InputError("channels is a Channel, or a list of them")
    settled = []
    for i, channel in enumerate(given):
        source = i if channel.source is None else _checks.plain(channel.source)
        source = names.index(source) if source in names else source
        if type(source) is not int or not 0 <= source < len(names):
            raise InputError(
                f"channel {channel.number}'s source {source!r} is not among {listed(names)}"
            )
        settled.append(dataclasses.replace(channel, source=source))
    return sorted(settled, key=lambda channel: channel.number)


def source_of(channel: Channel) -> int:
    assert isinstance(channel.source, int)
    return channel.source


def front_end(channels: list[Channel], columns: int, fs: float, window: float) -> dict[str, Any]:
    """For a source of raw signal. A channel with no threshold counts nothing."""
    levels: dict[int, float] = {}
    for channel in channels:
        if (
            channel.threshold is not None
            and levels.setdefault(source_of(channel), channel.threshold) != channel.threshold
        ):
            raise InputError("channels that share a source must share its threshold")
    return front_of([levels.get(i) for i in range(columns)], fs, window)


def front_of(thresholds: Sequence[float | None], fs: float, window: float) -> dict[str, Any]:
    return {
        "filter": _core.butterworth(20, None, 4, fs),
        "windows": _checks.windows(window, None, fs),
        "thresholds": [1e300 if level is None else float(level) for level in thresholds],
    }


def check_thresholds(channels: list[Channel]) -> None:
    if missing := [channel.number for channel in channels if channel.threshold is None]:
        raise InputError(
            f"the source sends raw signal, so channel {listed(missing)} needs a threshold"
        )


def filtered(raw: Recording) -> Recording:
    """As the live front end's filter, which starts as if the first sample had always been there."""
    from ..signal import highpass

    return highpass(raw._with(raw.data - np.nan_to_num(raw.data[:1])), 20, zero_phase=False)


def counted(raw: Recording, channels: list[Channel], window: float) -> Recording:
    from ..atc import count

    if raw.kind == "atc":
        return raw
    check_thresholds(channels)
    front = front_end(channels, len(raw.channels), raw.fs, window)
    counts = count(filtered(raw), front["thresholds"], window=window)
    return raw._with(counts, fs=raw.fs / front["windows"][0], units=None, kind="atc")


def load(study: Study, subject: str | int) -> list[Channel]:
    """The channels that `Stimulation.save` last stored for a subject, with their maximum currents.

    Electrodes never sit quite as before, so check the currents on the person again.
    """
    stored = study.calibration(subject, "fes")
    if not isinstance(stored, dict) or stored.get("version") != VERSION:
        raise FormatError("this calibration is not one that this myocross wrote; upgrade myocross")
    return [Channel(**channel) for channel in stored["channels"]]
