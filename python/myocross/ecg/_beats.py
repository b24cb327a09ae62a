"""Beats, and what follows from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._description import guess
from .._description.channel import CODES, Channel
from .._errors import InputError, listed, warn
from .._recording import Recording, channel_names, description_of
from .._runtime import checks
from .._runtime.checks import Floats
from .._signal_arguments import channels_of, check_upright, like, signal_of
from ..exceptions import GapWarning, QualityWarning
from ..signal._steps import each_trial, worked

if TYPE_CHECKING:
    import pandas as pd

#: In beats a minute. No heart is slower, so beats were missed.
_SLOWEST = 15
#: A template needs so many beats.
_FEWEST_BEATS = 5
#: Peaks are heartbeats if they have over this share of their power in common.
_ALIKE = 0.4
#: So many values show whether a column is a clock.
_JUDGED = 2000


def _lead(x: Any) -> Floats:
    """The first channel of ECG, or else the first that is good and no trigger."""
    check_upright(x)
    values = checks.samples(x)
    if isinstance(x, Recording):
        described = description_of(x)
    else:
        described = guess.of_an_array(tuple(map(Channel, channel_names(x, values.shape[1]))))
    leads = [place for place, c in enumerate(described) if c.kind not in CODES and not c.is_bad]
    if not leads:
        raise InputError(
            f"{listed(described.names)} is a clock, a trigger or marked as bad, and no lead"
        )
    place = min(leads, key=lambda place: described[place].kind != "ecg")
    if (
        not isinstance(x, Recording)
        and guess.role_of(described[0].name, None, values[:_JUDGED, 0].astype(float)) != "signal"
    ):
        raise InputError("the first column is the time; pass the lead's column by itself")
    return checks.table(values[:, place])[:, 0]


def beats(x: ArrayLike | Recording, *, fs: float | None = None) -> NDArray[np.int64]:
    """Find the heartbeats (R peaks) in an ECG.

    A gap, a flat line or noise has no beats.

    Parameters
    ----------
    x
        Unfiltered ECG of any scale and polarity. Of several leads the first is used.
    fs
        The rate of an array, in Hz. A Recording brings its own.

    Returns
    -------
    ndarray
        The sample of each beat.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> len(mx.ecg.beats(ecg))
    12
    """
    return _core.ecg_beats(_lead(x), signal_of(x, fs)[1])


class BeatStream:
    """Finds heartbeats in a live signal.

    Chunks of any size give the beats that `beats` would, each about 2.3 s late.

    Parameters
    ----------
    fs
        The rate in Hz.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> stream = mx.ecg.BeatStream(ecg.fs)
    >>> len(stream.push(ecg.data[:, 0])) + len(stream.finish()) == len(mx.ecg.beats(ecg))
    True
    """

    def __init__(self, fs: float) -> None:
        self.fs = checks.rate(fs)
        self._detector = _core.Detector(self.fs)

    def push(self, chunk: ArrayLike | Recording) -> NDArray[np.int64]:
        """Give it the next samples.

        Parameters
        ----------
        chunk
            Of one lead.

        Returns
        -------
        ndarray
            The beats that this chunk confirms, as samples since the stream's first.

        Examples
        --------
        >>> mx.ecg.BeatStream(500).push(np.zeros(1000)).size
        0
        """
        return self._detector.push(_lead(signal_of(chunk, self.fs)[0]))

    def finish(self) -> NDArray[np.int64]:
        """Tell it that the signal has ended.

        Returns
        -------
        ndarray
            The last beats, as samples since the stream's first.

        Examples
        --------
        >>> mx.ecg.BeatStream(500).finish().size
        0
        """
        return self._detector.push(None)

    def __repr__(self) -> str:
        return f"<BeatStream at {self.fs:g} Hz>"


def _given(beats: Any) -> list[int]:
    values = checks.real("beats", beats)
    if values.ndim != 1 or not ((values >= 0) & (values < 2**53) & (values % 1 == 0)).all():
        raise InputError("beats must be a list of sample numbers, as mx.ecg.beats gives them")
    return values.astype(np.int64).tolist()


def heart_rate(
    x: ArrayLike | Recording, *, fs: float | None = None, beats: Any = None
) -> pd.DataFrame:
    """The heart rate, beat by beat.

    An interval that holds a gap or a flat stretch, or is over 3 s long, is left out with a warning.

    Parameters
    ----------
    x
        The ECG.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    beats
        The beats' samples, to use in place of those that would be found.

    Returns
    -------
    DataFrame
        A row for each interval between two beats, by the later one's time: `rr` in seconds, and
        `bpm`.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> round(mx.ecg.heart_rate(ecg)["bpm"].mean())
    72
    """
    import pandas as pd

    from .._display.table import Table

    lead, fs = _lead(x), signal_of(x, fs)[1]
    found = _core.ecg_beats(lead, fs).tolist() if beats is None else _given(beats)
    if len(found) < 2 or len(found) < _SLOWEST * len(lead) / fs / 60:
        warn(
            QualityWarning,
            f"{len(found)} beats were found in {len(lead) / fs:.3g} s. The detector is for a human "
            "heart, up to 300 beats a minute; for a faster one, pass beats=",
        )
    rr = _core.ecg_intervals(lead, found, fs)
    frame = pd.DataFrame(
        {"rr": rr, "bpm": 60 / rr}, pd.Index(np.array(found[1:]) / fs, name="time")
    )
    if len(ends := frame.index[np.isnan(rr)]):
        warn(
            GapWarning,
            f"{len(ends)} intervals span a gap, lost contact or a pause of over 3 s, and were left "
            f"out; they end at {listed((f'{t:.1f}' for t in ends), 5).replace(chr(39), '')} s",
        )
    return Table.of(frame.dropna(), "ecg.plot_heart_rate", x)


def _removed(x: Floats, peaks: NDArray[np.int64], fs: float) -> float:
    """The share of the power round the peaks that they have in common. Bursts of EMG have none."""
    if len(peaks) < _FEWEST_BEATS:
        return 0.0
    near = (peaks[:, None] + np.arange(-round(0.05 * fs), round(0.05 * fs))).clip(0, len(x) - 1)
    before, after = (
        np.nanvar(y[near], axis=1).sum()
        for y in (x, _core.ecg_subtract(x[:, None], peaks.tolist(), fs)[:, 0])
    )
    return float(1 - after / before)


@each_trial
def remove(emg: ArrayLike | Recording, *, fs: float | None = None, beats: Any = None) -> Any:
    """Take the heartbeat out of trunk EMG, by template subtraction.

    From each beat, the mean of its 50 neighbours is subtracted.

    Parameters
    ----------
    emg
        Unfiltered EMG. High-pass it afterwards, not before.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    beats
        The beats' samples, from an ECG lead at the same rate. By default they are found in the
        EMG's channel that shows them best, which fails where contractions hide them.

    Returns
    -------
    Recording or ndarray
        The type that it got.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> bool(mx.ecg.remove(ecg).data.std() < ecg.data.std() / 2)
    True
    """
    values, fs = signal_of(emg, fs)
    if beats is None:
        candidates = ((c, _core.ecg_beats(c, fs)) for c in channels_of(values))
        share, peaks = max(
            ((_removed(c, found, fs), found) for c, found in candidates), key=lambda pair: pair[0]
        )
        beats = peaks if share > _ALIKE else []
    if len(found := _given(beats)) < _FEWEST_BEATS:
        warn(
            QualityWarning,
            "no repeating heartbeat was found, so nothing was removed; if there is one, pass "
            "beats=",
        )
        found = []
    check_upright(emg)
    if not found:
        return like(emg, checks.table(values).copy())

    def subtracted(muscles: NDArray[Any]) -> Floats:
        return _core.ecg_subtract(muscles, found, fs)

    return worked(emg, "remove_ecg", subtracted)
