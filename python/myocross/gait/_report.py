"""A walking trial, from its file to one page."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._description import guess
from .._display import html
from .._errors import InputError, listed, warn
from .._recording import Recording, description_of
from .._runtime import checks, left_out
from .._runtime.gathering import once_each
from .._signal_arguments import without_bad
from ..exceptions import IntervalWarning, UnreadWarning
from ..muscle import onsets
from ..signal import envelope, highpass, normalize
from ..stats._measure import measure
from ..stats._methods import methods
from ..stats._screen import remarks_on
from ._curves import profile, timing
from ._cycles import cycles, sides_with_strikes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: In Hz: SENIAM's lower edge, which takes out the artefacts of each foot strike.
_HIGH_PASS = 20.0
#: In seconds. A healthy stride takes about one, and few patients' take longer than this.
_SLOWEST_STRIDE = 2.8
_PHASES = {"stride_time": "stride time (s)", "cadence": "cadence (steps/min)"}
_SHARES = {"stance": "stance (%)", "swing": "swing (%)", "double_support": "double support (%)"}


@dataclass(frozen=True, repr=False, eq=False)
class GaitReport:
    """What `mx.gait.report` found.

    Attributes
    ----------
    cycles, profile, timing
        As the functions of those names give them. The profile is in percent of each muscle's peak.
    table
        The measures of each muscle in each cycle, as `mx.measure` gives them.
    summary
        The mean and the standard deviation of the cycles' times, for each side.

    Examples
    --------
    >>> walk = mx.datasets.load("lower-limb", subjects="4N").select(label="walking").recordings[0]
    >>> len(mx.gait.report(walk).cycles)
    4
    """

    cycles: pd.DataFrame
    profile: pd.DataFrame
    timing: pd.DataFrame
    table: pd.DataFrame
    summary: pd.DataFrame
    _emg: Recording
    _flags: Sequence[str] = ()

    @property
    def left_out(self) -> pd.DataFrame:
        """A row for each trial, channel or interval that has no value here, with the `reason`."""
        return left_out.as_table(left_out.entries_of(self.table))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the muscles' profiles over the cycle.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        Axes
            What it drew on.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="4N").select(label="walking")
        >>> ax = mx.gait.report(walk.recordings[0]).plot()
        """
        return self.profile.plot(ax=ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tables, the figures and a methods paragraph as one page.

        Parameters
        ----------
        path
            Such as `"gait.html"`.

        Examples
        --------
        >>> walk = mx.datasets.load("lower-limb", subjects="4N").select(label="walking")
        >>> mx.gait.report(walk.recordings[0]).save("gait.html")
        """
        from .._display.page import Page

        page, count = Page("Gait"), len(self._emg.channels)
        page.flags(self._flags)
        page.table("Cycles", self.summary)
        page.figure(
            "The EMG, with its bursts",
            (9, 1.5 + 0.45 * count),
            lambda ax: onsets(self._emg).plot(ax=ax),
        )
        page.figure("Each muscle over the cycle", (8, 1.3 + 0.75 * count), self.plot)
        page.figure(
            "When each muscle is on", (8, 1.8 + 0.4 * count), lambda ax: self.timing.plot(ax=ax)
        )
        unit = self._emg.units[0] or "no unit"
        means = self.table.groupby("channel", sort=False)[
            ["mean", "peak", "rms", "area", "mdf"]
        ].mean()
        page.table("Each muscle's mean over the cycles", means)
        page.terms(
            {
                "mean, peak, rms": f"of the rectified EMG, in {unit}",
                "area": f"in {unit} × s",
                "mdf": "the median frequency, in Hz",
            }
        )
        page.heading("Methods")
        page.paragraphs(methods(self).split("\n"))
        page.save(path)

    def __repr__(self) -> str:
        return (
            f"<GaitReport: {len(self.cycles)} cycles of {len(self._emg.channels)} "
            f"muscles>\n{self.summary}" + "".join(f"\n{flag}" for flag in self._flags)
        )

    def _repr_html_(self) -> str:
        return html.view(f"Gait: {len(self.cycles)} cycles", self.summary, notes=self._flags)


def _groups(source: Any) -> list[Recording]:
    if isinstance(source, (str, os.PathLike)):
        from .._formats import read_all

        source = read_all(source)
    groups = list(source.values()) if isinstance(source, Mapping) else source
    groups = [groups] if isinstance(groups, Recording) else groups
    if not isinstance(groups, list) or not all(isinstance(group, Recording) for group in groups):
        raise InputError("report takes a file's path, a Recording, or the groups of mx.read_all")
    return groups


def _cycles_in(groups: list[Recording]) -> pd.DataFrame:
    """From the events if there are any, and else from a knee's angle or a limb's acceleration."""
    for group in groups:
        if feet := sides_with_strikes(group.events):
            return cycles(group, "events", side="both" if len(feet) > 1 else None)
    knees = [
        group.pick(channel.name)
        for group in groups
        for channel in description_of(group)
        if channel.kind == "angle" and not channel.is_bad and guess.is_knee_flexion(channel.name)
    ]
    sides = [description_of(knee)[0].side for knee in knees]
    if sorted(sides) == ["left", "right"]:
        tables = [
            cycles(knee, "knee").assign(side=side) for knee, side in zip(knees, sides, strict=True)
        ]
        both = pd.concat(tables, ignore_index=True)
        both.attrs = tables[0].attrs | {"side": None}
        return both
    if len(knees) == 1:
        return cycles(knees[0], "knee")
    raise InputError(
        "it has no foot strikes among its events, and no one angle named knee; set .events to rows "
        "such as (1.02, 0, 'Left Foot Strike'), or pass cycles= from mx.gait.cycles"
    )


def _summary(found: pd.DataFrame) -> pd.DataFrame:
    values = pd.concat([found[list(_PHASES)], 100 * found[list(_SHARES)]], axis=1)
    values = values.rename(columns=_PHASES | _SHARES).dropna(axis=1, how="all")
    sides = (
        found["side"]
        if "side" in found
        else pd.Series(found.attrs.get("side") or "one leg", found.index)
    )
    parts = {
        f"{side}, {len(cycles)} cycles": cycles.agg(["mean", "std"]).T.rename(columns={"std": "sd"})
        for side, cycles in values.groupby(sides)
    }
    return pd.concat(parts, axis=1)


def _raw_muscles(group: Recording) -> list[str]:
    return [c.name for c in description_of(group) if c.is_emg and not c.is_surely_size]


@once_each()
def report(source: Any, *, cycles: pd.DataFrame | None = None) -> GaitReport:
    """Analyse a walking trial: its cycles, and each muscle's profile, timing and amplitude.

    The EMG is high-passed at 20 Hz, rectified, and low-passed at 10 Hz. Each muscle is shown on the
    cycles of its own side. Where only the other leg has cycles, it warns.

    Parameters
    ----------
    source
        A file's path, the groups that `mx.read_all` gives, or a Recording. The cycles come from
        its foot strikes, or else from an angle named knee.
    cycles
        Your own, from `mx.gait.cycles`.

    Returns
    -------
    GaitReport
        `save("gait.html")` writes it as one page.

    Examples
    --------
    >>> walk = mx.signal.simulate(np.tile(np.repeat([1, 0], 500), 6), fs=1000)
    >>> walk.events = [(second, 0, "Left Foot Strike") for second in range(6)]
    >>> mx.gait.report(walk).cycles["cadence"].tolist()
    [120.0, 120.0, 120.0, 120.0, 120.0]
    """
    groups = _groups(source)
    muscles = [group for group in groups if _raw_muscles(group)]
    if not muscles:
        raise InputError(
            f"there is no raw EMG in it, only {listed(group.kind for group in groups)}"
        )
    if len(muscles) > 1:
        warn(
            UnreadWarning,
            "it has several groups of EMG, and the first was taken; put them together with mx.join",
        )
    found = _cycles_in(groups) if cycles is None else cycles
    checks.instance("cycles", found, pd.DataFrame, "from mx.gait.cycles")
    if "stride_time" in found and (stride := found["stride_time"].median()) > _SLOWEST_STRIDE:
        warn(
            IntervalWarning,
            f"a stride takes {stride:.1f} s here, which is very slow; check that this is a walk",
        )
    raw = muscles[0].pick(_raw_muscles(muscles[0]))
    emg = highpass(without_bad(raw), _HIGH_PASS)
    shape = profile(normalize(envelope(emg, "rectified", cutoff=10), percent=True), found)
    on, table = timing(emg, found), measure(emg, found)
    # One paragraph tells of all three.
    steps = [*table.attrs["history"], *shape.attrs["history"], *on.attrs["history"]]
    table.attrs["history"] = [step for i, step in enumerate(steps) if step not in steps[:i]]
    return GaitReport(found, shape, on, table, _summary(found), emg, remarks_on(raw))
