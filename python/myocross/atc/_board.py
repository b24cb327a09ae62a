"""The Apollux board in software, and what its link costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._description.units import factor, is_volts
from .._errors import InputError, listed, warn
from .._recording import Recording, each_channel, with_values
from .._runtime import checks
from .._runtime.checks import Floats
from .._signal_arguments import channels_of, signal_of
from ..exceptions import QualityWarning

if TYPE_CHECKING:
    import pandas as pd

#: The volts at the amplifier's output when there is no signal: half of the supply.
_REST = 0.9
#: A channel that lies at a rail for more than this share of the time has too high a gain.
_RAILED = 0.2


def _in_volts(x: Any, fs: float | None) -> tuple[Recording, list[Floats]]:
    values, fs = signal_of(x, fs)
    r = x if isinstance(x, Recording) else Recording(x, fs)
    if r.kind == "atc" or not all(unit is None or is_volts(unit) for unit in r.units):
        raise InputError(
            f"the board's model needs raw EMG in V, mV or uV at the electrodes, not {r.kind} in "
            f"{listed(dict.fromkeys(r.units))}; for any other signal, use mx.atc.count"
        )
    scales = [factor(unit, "V") or 1.0 for unit in r.units]
    return r, [channel * scale for channel, scale in zip(channels_of(values), scales, strict=True)]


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

    References
    ----------
    Rossi et al. (2021).

    Examples
    --------
    >>> mx.atc.Apollux(gain=1000).gain
    1000
    """

    gain: float = 500.0
    hysteresis: float = 0.03

    def _board(self) -> dict[str, float]:
        return {name: checks.number(name, getattr(self, name)) for name in ("gain", "hysteresis")}

    def output(self, x: ArrayLike | Recording, *, fs: float | None = None) -> Recording:
        """The signal as the comparator sees it.

        Parameters
        ----------
        x
            Raw EMG, in volts.
        fs
            The rate of an array, in Hz. A Recording brings its own.

        Returns
        -------
        Recording
            In volts, from 0 to 1.8.

        Examples
        --------
        >>> round(float(mx.atc.Apollux().output(np.zeros(1000), fs=1000).data.mean()), 2)
        0.9
        """
        r, channels = _in_volts(x, fs)
        seen = [_core.board_output(self._board(), c, r.fs) for c in channels]
        return with_values(r, np.transpose(seen), units="V")

    def calibrate(self, rest: ArrayLike | Recording, *, fs: float | None = None) -> Floats:
        """Find the thresholds, by the firmware's own search.

        Parameters
        ----------
        rest
            Raw EMG of a resting muscle, in volts.
        fs
            The rate of an array, in Hz. A Recording brings its own.

        Returns
        -------
        ndarray
            Each channel's threshold, in volts after the gain.

        Examples
        --------
        >>> rest = mx.signal.simulate(np.zeros(3000), fs=1000)
        >>> bool(0.9 < mx.atc.Apollux().calibrate(rest)[0] < 1.0)
        True
        """
        r, channels = _in_volts(rest, fs)
        found = [_core.board_calibrate(self._board(), c, r.fs) for c in channels]
        if quiet := [name for name, (_, ended) in zip(r.channels, found, strict=True) if not ended]:
            warn(
                QualityWarning,
                f"the firmware's search cannot end on {listed(quiet)}, whose noise is within the "
                "hysteresis at this gain; the threshold was put just above the noise",
            )
        return np.array([threshold for threshold, _ in found])

    def count(
        self,
        x: ArrayLike | Recording,
        threshold: ArrayLike,
        *,
        fs: float | None = None,
        window: float = 0.13,
    ) -> Recording:
        """The counts that the board would send.

        Parameters
        ----------
        x
            Raw EMG, in volts.
        threshold
            In volts after the gain, as `calibrate` gives it.
        fs
            The rate of an array, in Hz. A Recording brings its own.
        window
            In seconds.

        Returns
        -------
        Recording
            Of kind `"atc"`, with a row for each window.

        Examples
        --------
        >>> effort = np.linspace(0, 1, 5000)
        >>> emg = mx.signal.simulate(effort, fs=1000)
        >>> mx.atc.Apollux().count(emg, threshold=0.95)
        <Recording: simulated atc, 1 channel, 4.94 s at 7.69231 Hz>
        ...
        """
        r, channels = _in_volts(x, fs)
        windows = checks.windows(window, None, r.fs)
        levels = each_channel("threshold", threshold, r.channels)
        counted = [
            _core.board_count(self._board(), c, r.fs, level, windows)
            for c, level in zip(channels, levels, strict=True)
        ]
        at_a_rail = {name: share for name, (_, share) in zip(r.channels, counted, strict=True)}
        if railed := [name for name, share in at_a_rail.items() if share > _RAILED]:
            warn(
                QualityWarning,
                f"{listed(railed)} is on the supply rails much of the time; is the signal in "
                "volts?",
            )
        counts = np.transpose([counts for counts, _ in counted])
        return with_values(r, counts, fs=r.fs / windows[1], units=None, kind="atc")

    def sweep(
        self,
        frequencies: ArrayLike | None = None,
        *,
        amplitude: float = 1e-3,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """How the board answers a sine at each frequency.

        Parameters
        ----------
        frequencies
            In Hz. The default runs from 10 to 1,000.
        amplitude
            The sine's, in volts.
        threshold
            In volts after the gain. By default the comparator trips at 3 dB below the flat output.

        Returns
        -------
        DataFrame
            `signal_db` is the output against a flat gain, and `events` the share of the sine's
            cycles that are counted.

        Examples
        --------
        >>> mx.atc.Apollux().sweep([20, 200])["events"].round().tolist()
        [0.0, 1.0]
        """
        import pandas as pd

        from .._display.table import Table

        board, amplitude = self._board(), checks.positive("amplitude", amplitude)
        at = checks.numbers_of(
            "frequencies", range(10, 1001) if frequencies is None else frequencies
        )
        if threshold is None:
            # A cycle then counts for as long as the response is within 3 dB.
            peak_at_the_edge = board["gain"] * amplitude / math.sqrt(2)
            threshold = _REST + peak_at_the_edge - board["hysteresis"] / 2
        rows = _core.board_sweep(board, at, amplitude, checks.number("threshold", threshold))
        return Table.of(pd.DataFrame(rows, pd.Index(at, name="frequency")), "atc.plot_sweep")


def battery_life(capacity: float, current: Any) -> Any:
    """How long a battery lasts.

    Parameters
    ----------
    capacity
        In mAh.
    current
        The mean current in mA, or several.

    Returns
    -------
    float or ndarray
        Hours.

    Examples
    --------
    >>> float(mx.atc.battery_life(110, 2))
    55.0
    """
    for value in checks.numbers_of("current", current):
        checks.positive("current", value)
    return np.divide(checks.positive("capacity", capacity), current)


def link_budget(
    channels: int = 1, *, window: float = 0.13, capacity: float = 110.0
) -> pd.DataFrame:
    """What sending ATC saves over sending the raw signal.

    The currents are those measured in the ATC thesis at 0 dBm with a window of 0.13 s (Table 4.2).
    They do not follow `window`.

    Parameters
    ----------
    channels
        How many are sent.
    window
        In seconds.
    capacity
        Of one Apollux board's battery, in mAh.

    Returns
    -------
    DataFrame
        For each way of sending, the bytes a second and the battery's hours.

    Examples
    --------
    >>> list(mx.atc.link_budget(channels=4).index)
    ['raw 14 bits', 'raw 8 bits', 'ATC']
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
