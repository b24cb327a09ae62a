"""The Apollux board in software, and what its link costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError, listed, warn
from .._recording import (
    Recording,
    channels_of,
    each_channel,
    signal_of,
)
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.units import factor, is_volts

if TYPE_CHECKING:
    import pandas as pd

_REST = 0.9


def _in_volts(x: Any, fs: float | None) -> tuple[Recording, list[Floats]]:
    values, fs = signal_of(x, fs)
    r = x if isinstance(x, Recording) else Recording(x, fs)
    if r.kind == "atc" or not all(unit is None or is_volts(unit) for unit in r.units):
        raise InputError(
            f"the board's model needs raw EMG in V, mV or uV at the electrodes, not {r.kind} in "
            f"{listed(dict.fromkeys(r.units))}; for any other signal, use mx.atc.count"
        )
    return r, [
        c * (factor(unit, "V") or 1.0) for c, unit in zip(channels_of(values), r.units, strict=True)
    ]


@dataclass(frozen=True)
class Apollux:
    """A model of the board's front end, which gives the counts that the board would.

    High-passes at 30 and 70 Hz and a low-pass at 400 Hz, the gain, rails at 0 and 1.8 V with rest
    at 0.9 V, and the comparator. It follows the published design, and has not been checked against
    a board. Signals are in volts at the electrodes, or a Recording in V, mV or uV, sampled above
    800 Hz.

    Parameters
    ----------
    gain
        The board offers 500 × (1 to 5), and the armband 250 × (1 to 16).
    hysteresis
        The comparator's, in volts after the gain.
    """

    gain: float = 500.0
    hysteresis: float = 0.03

    def _board(self) -> dict[str, float]:
        return {name: checks.number(name, getattr(self, name)) for name in ("gain", "hysteresis")}

    def output(self, x: Any, *, fs: float | None = None) -> Recording:
        """The signal as the comparator sees it, in volts."""
        r, channels = _in_volts(x, fs)
        seen = [_core.board_output(self._board(), c, r.fs) for c in channels]
        return r._with(np.transpose(seen), units="V")

    def calibrate(self, rest: Any, *, fs: float | None = None) -> Floats:
        """Each channel's threshold in volts after the gain, by the firmware's own search."""
        r, channels = _in_volts(rest, fs)
        found = [_core.board_calibrate(self._board(), c, r.fs) for c in channels]
        if quiet := [name for name, (_, ended) in zip(r.channels, found, strict=True) if not ended]:
            warn(
                f"the firmware's search cannot end on {listed(quiet)}, whose noise is within the "
                "hysteresis at this gain; the threshold was put just above the noise"
            )
        return np.array([threshold for threshold, _ in found])

    def count(
        self, x: Any, threshold: ArrayLike, *, fs: float | None = None, window: float = 0.13
    ) -> Recording:
        """The board's counts, as a Recording of kind `"atc"`. `calibrate` gives a threshold."""
        r, channels = _in_volts(x, fs)
        windows = checks.windows(window, None, r.fs)
        levels = each_channel("threshold", threshold, r.channels)
        counted = [
            _core.board_count(self._board(), c, r.fs, level, windows)
            for c, level in zip(channels, levels, strict=True)
        ]
        if railed := [n for n, (_, share) in zip(r.channels, counted, strict=True) if share > 0.2]:
            warn(
                f"{listed(railed)} is on the supply rails much of the time; is the signal in volts?"
            )
        counts = np.transpose([counts for counts, _ in counted])
        return r._with(counts, fs=r.fs / windows[1], units=None, kind="atc")

    def sweep(
        self,
        frequencies: ArrayLike | None = None,
        *,
        amplitude: float = 1e-3,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """The response to a sine of `amplitude` volts, by default at 10 to 1,000 Hz.

        `signal_db` is the output against a flat gain, and `events` the share of the sine's cycles
        that are counted. By default the comparator trips at 3 dB below the flat output.
        """
        import pandas as pd

        from .._display.table import Table

        board, amplitude = self._board(), checks.positive("amplitude", amplitude)
        at = checks.numbers_of(
            "frequencies", range(10, 1001) if frequencies is None else frequencies
        )
        if threshold is None:
            threshold = _REST + board["gain"] * amplitude / 2**0.5 - board["hysteresis"] / 2
        rows = _core.board_sweep(board, at, amplitude, checks.number("threshold", threshold))
        return Table.of(pd.DataFrame(rows, pd.Index(at, name="frequency")), "atc.plot_sweep")


def battery_life(capacity: float, current: Any) -> Any:
    """Hours from a battery of `capacity` mAh at a mean `current` in mA, or at each of several."""
    for value in checks.numbers_of("current", current):
        checks.positive("current", value)
    return np.divide(checks.positive("capacity", capacity), current)


def link_budget(
    channels: int = 1, *, window: float = 0.13, capacity: float = 110.0
) -> pd.DataFrame:
    """The payload of ATC against raw streaming, and one Apollux board's hours on `capacity` mAh.

    The currents are those measured in the ATC thesis at 0 dBm with a window of 0.13 s (Table 4.2);
    they do not follow `window`.
    """
    import pandas as pd

    from .._display.table import Table
    from ..datasets import table

    rates = {"raw 14 bits": 2000, "raw 8 bits": 800, "ATC": 1 / checks.positive("window", window)}
    current = table("apollux-power").query("tx_dbm == 0").set_index("mode")["current_ma"]
    columns = {
        "bytes_per_second": pd.Series(rates) * checks.whole("channels", channels),
        "current_ma": current,
        "hours": battery_life(capacity, current),
    }
    return Table.of(pd.DataFrame(columns), "atc.plot_budget")
