"""What a run did."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _core
from .._display import html
from .._errors import FileError
from .._formats import naming
from .._recording import Recording
from .._runtime import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Log:
    """What a stimulation did.

    Times are seconds from the run's start. Channels are named by their numbers, as `"ch1"`.

    Attributes
    ----------
    counts, currents, widths
        Recordings with a row for each window, which `mx.motion.compare` takes. The events are on
        `counts`. A current or width is the one in force at the middle of its window.
    angle
        The limb model's, where the stimulator was virtual; else `None`.
    updates
        Every frame sent: its time, its `latency` from the counts' arrival, and each channel's
        values.
    events
        Late and dropped windows, channels that were cut or lowered, and the end.
    late, dropped
        How many windows came over half a window late, and how many were replaced before use.
    cut
        How often a channel was switched off for having been on for `longest_contraction`.
    ended, fault
        Why it ended, and whether that was a fault.

    Examples
    --------
    >>> counts = mx.Recording([0] * 4 + [12] * 8, fs=1 / 0.13, kind="atc")
    >>> log = mx.fes.simulate(counts, mx.fes.Channel(1, max_current=24, max_atc=12))
    >>> float(log.currents.data.max())
    24.0
    """

    def __init__(
        self,
        log: dict[str, Any],
        numbers: list[int],
        window: float,
        limbs: list[list[float]] | None,
    ) -> None:
        duration, self.ended, self.fault = log["ended"]
        self.late, self.dropped = log["late"], log["dropped"]
        self.cut = log["cut"]
        self.events = pd.DataFrame(
            [(t, 0.0, what) for t, what in log["events"]], columns=["onset", "duration", "label"]
        )
        names, sent = [f"ch{number}" for number in numbers], log["updates"]
        times = np.array([update["time"] for update in sent])
        values = {"count": np.array([update["counts"] for update in sent])} | {
            key: np.array([[output[key] for output in update["outputs"]] for update in sent], float)
            for key in ("current", "width")
        }
        columns = {
            f"{key} {name}": table[:, i]
            for key, table in values.items()
            for i, name in enumerate(names)
        }
        self.updates = pd.DataFrame(
            {"latency": [u["latency"] for u in sent], **columns}, pd.Index(times, name="time")
        )

        rows = max(1, round(duration / window))
        counts = np.full((rows, len(names)), np.nan)
        slots = np.round((times - times[0]) / window).astype(int)
        for slot, row in zip(slots.clip(max=rows - 1), values["count"], strict=True):
            counts[slot] = np.where(np.isnan(row), counts[slot], row)
        latest = np.searchsorted(times, (np.arange(rows) + 0.5) * window, "right")
        held = {key: np.vstack([0 * table[:1], table])[latest] for key, table in values.items()}
        info = {} if limbs is None else {"simulated": True}
        self.counts = Recording(counts, 1 / window, names, None, "atc", events=self.events)
        self.currents = Recording(held["current"], 1 / window, names, "mA", "current", info=info)
        self.widths = Recording(held["width"], 1 / window, names, "us", "width", info=info)
        self.angle = (
            None
            if limbs is None
            else Recording(np.transpose(limbs), 100, names, "deg", "angle", info=info)
        )

    @property
    def latency(self) -> pd.DataFrame:
        """For each update, the `milliseconds` from the counts' arrival to the stimulator's frame.

        Its plot is Figure 5.11 of the ATC thesis.
        """
        from .._display.table import Table

        frame = pd.DataFrame({"milliseconds": 1000 * self.updates["latency"]})
        return Table.of(frame, "fes.plot_latency", self.counts, window=1000 / self.counts.fs)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a CSV file for each part of the log.

        Parameters
        ----------
        folder
            A new or empty one.

        Examples
        --------
        >>> counts = mx.Recording([0] * 4 + [12] * 8, fs=1 / 0.13, kind="atc")
        >>> mx.fes.simulate(counts, mx.fes.Channel(1, max_current=24, max_atc=12)).save("run")
        """
        path = new_folder(folder)
        for name in ("counts", "currents", "widths", "angle"):
            if (recording := getattr(self, name)) is not None and len(recording):
                recording.save(path / f"{name}.csv")
        _core.write_file(path / "updates.csv", self.updates.to_csv(lineterminator="\n").encode())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the counts, the currents and any limb, one channel below another.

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
        >>> counts = mx.Recording([0] * 4 + [12] * 8, fs=1 / 0.13, kind="atc")
        >>> ax = mx.fes.simulate(counts, mx.fes.Channel(1, max_current=24, max_atc=12)).plot()
        """
        from .._display.drawing import draw

        return draw("fes.plot_log", self.angle is not None, self, ax)

    def __repr__(self) -> str:
        cuts = f", {self.cut} cut at the longest contraction" if self.cut else ""
        return (
            f"<Log: {'' if self.angle is None else 'simulated, '}{self.updates.index[-1]:.4g} s, "
            "up "
            f"to {self.updates.filter(like='current').to_numpy().max():g} mA, {self.late} late and "
            f"{self.dropped} dropped windows{cuts}; {self.ended}>"
        )

    def _repr_html_(self) -> str:
        return html.view(repr(self)[1:-1], self.events.tail(10))


def new_folder(folder: str | os.PathLike[str]) -> Path:
    path = checks.path(folder, "folder")
    with naming(path):
        path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise FileError("it is not empty, and a log never replaces another; name a new folder")
    return path
