"""A device against a reference that recorded the same muscles at the same time."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _core
from .._description import steps, units
from .._display import html
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._display.table import Table
from .._errors import InputError, ignoring_warnings, listed, warn
from .._recording import Recording, between_rows, description_of, only, with_values
from .._runtime import checks
from .._runtime.gathering import once_each
from ..exceptions import KindWarning, QualityWarning, UnitWarning
from ..signal import bandpass, envelope
from ..signal._joining import align, at_rate, paired_channels, waves
from ._methods import methods
from ._quality import spectrum
from ._reliability import bland_altman
from ._screen import remarks_on
from ._xcorr import xcorr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: SENIAM's band for surface EMG, in Hz, and the share of the lower rate that its top may reach.
_BAND, _HIGHEST_SHARE = (20.0, 450.0), 0.45
#: A channel needs so many windows, and so many active ones.
_FEWEST_WINDOWS = 10
#: The window of the RMS envelopes, and the longest lag between the waveforms, in seconds.
_ENVELOPE = 0.1
_LAG_SHOWN = 0.05
#: Waveforms that correlate under the first do not match, and over the second they do.
_ALIKE, _SAME_MUSCLE = 0.3, 0.7
#: In a grid of more channels than this, neighbours are alike anyway.
_MOST_SWAPS_TRIED = 16
_UNLIKE_UNITS = "the two are not in comparable units, so the gain, the ICC and the bias mean little"
_MEANINGS = {
    "rho": "the correlation of the waveforms, at their best lag within 50 ms",
    "envelope_r": "the correlation of the RMS envelopes",
    "gain": "the device's RMS over the reference's",
    "snr": "the signal-to-noise ratio in dB; 15 is acceptable",
    "mdf": "the median frequency in Hz",
    "icc": (
        "ICC(2,1) of the windows' RMS. Its interval is too narrow, as windows are not independent"
    ),
    "bias, lower, upper": (
        "the device's RMS less the reference's while the muscle is active, in percent, with its "
        "95% limits of agreement"
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """What `mx.stats.validate` found.

    Attributes
    ----------
    table
        A row for each channel. `rho` is the correlation of the waveforms, and `envelope_r` that of
        the envelopes. `gain` is the device's RMS over the reference's. `snr_…` is in dB and `mdf_…`
        in Hz. `icc` is ICC(2,1) of the windows' RMS. `bias` and its limits of agreement, `lower`
        and `upper`, are in percent.
    reference, device
        The two recordings as they were compared: aligned, at one rate, and filtered.

    Examples
    --------
    >>> reference = mx.signal.simulate(np.repeat([0, 1, 0, 0.5, 0], 2000), fs=1000)
    >>> mx.stats.validate(reference, reference.crop(0.5)).table["rho"].round(2).tolist()
    [1.0]
    """

    table: pd.DataFrame
    reference: Recording
    device: Recording
    _levels: dict[str, pd.DataFrame]
    _notes: list[str]
    #: The reference and the device before they were filtered, which is when flaws show.
    _unfiltered: tuple[Recording, Recording]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the two devices' envelopes, one over the other.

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
        >>> reference = mx.signal.simulate(np.repeat([0, 1, 0, 0.5, 0], 2000), fs=1000)
        >>> ax = mx.stats.validate(reference, reference.crop(0.5)).plot()
        """
        pair = envelope(self.reference), envelope(self.device)
        return draw("signals.plot_pair", is_simulated(self.reference, self.device), *pair, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table, the figures and a methods paragraph as one page.

        Parameters
        ----------
        path
            Such as `"validation.html"`.

        Examples
        --------
        >>> reference = mx.signal.simulate(np.repeat([0, 1, 0, 0.5, 0], 2000), fs=1000)
        >>> mx.stats.validate(reference, reference.crop(0.5)).save("validation.html")
        """
        from .._display.page import Page

        page = Page("A device against its reference")
        page.paragraphs([self._alignment(), *self._notes])
        sides = zip(("reference", "device"), self._unfiltered, strict=True)
        page.flags([f"The {side}'s {remark}" for side, r in sides for remark in remarks_on(r)])
        page.table("Results", self.table.T)
        page.terms(_MEANINGS)
        page.figure("Alignment", (9, 1.8 + 0.9 * len(self.table)), self.plot)
        for name, levels in self._levels.items():
            pair = {"reference": self.reference.pick(name), "device": self.device.pick(name)}
            with ignoring_warnings():
                agreement = bland_altman(levels["device"], levels["reference"], percent=True)
                likeness = xcorr(*_bridged(pair), max_lag=_LAG_SHOWN)
                pictures = {
                    "Spectra": spectrum(pair),
                    "Cross-correlation": likeness,
                    "Agreement of the RMS": agreement,
                }
            page.figures(name, {title: result.plot for title, result in pictures.items()})  # type: ignore[attr-defined]
        page.heading("Methods")
        page.paragraphs(methods(self).split("\n"))
        page.save(path)

    def _alignment(self) -> str:
        step = next(step for step in reversed(self.device.history) if step["step"] == "align")
        turned = (
            f" Its leads were reversed on {listed(step['reversed'])}." if step["reversed"] else ""
        )
        drift = f"Its clock drifts by {1e6 * step['drift']:.0f} parts in a million."
        if not step["by_waveform"] and not step["drift"]:
            drift = "Only the envelopes matched, so a small drift of its clock would not be seen."
        return (
            f"They share {self.reference.duration:.4g} s. The device started "
            f"{abs(step['offset']):.3f} s {'before' if step['offset'] > 0 else 'after'} the "
            f"reference. {drift}{turned}"
        )

    def __repr__(self) -> str:
        return f"<Validation: {self._alignment()}>\n{self.table.round(3).T}"

    def _repr_html_(self) -> str:
        return html.view("Validation", self.table.T, notes=[self._alignment(), *self._notes])


def _bridged(pair: dict[str, Recording]) -> list[Recording]:
    """What either device lost is silenced in both, so that it adds nothing to a correlation."""
    is_lost = np.any([np.isnan(r.data) for r in pair.values()], axis=0)
    return [with_values(r, np.where(is_lost, 0.0, r.data)) for r in pair.values()]


def _paired(reference: Recording, device: Recording) -> tuple[Recording, Recording, bool]:
    """The channels that both have, under the reference's names, and whether in its units."""
    described = [*description_of(reference), *description_of(device)]
    steps.warn_of_bad(described)
    unusable = {channel.name for channel in described if channel.is_bad}
    raw = [name for name in waves(reference) if name not in unusable]
    pairs = [
        pair
        for pair in paired_channels(reference, device)
        if pair[0] in raw and pair[1] not in unusable
    ]
    if not pairs:
        raise InputError(
            f"no raw EMG channel of the reference ({listed(reference.channels)}) is in the device "
            f"({listed(device.channels)}); give them the same names with rename"
        )
    first, second = ([pair[side] for pair in pairs] for side in (0, 1))
    if left := [
        *(n for n in reference.channels if n not in (*first, *unusable)),
        *(n for n in device.channels if n not in (*second, *unusable)),
    ]:
        warn(KindWarning, f"{listed(left)} has no raw EMG to be compared with, and was left out")
    reference, device = only(reference, first), only(device, second)
    factors = [
        units.factor(have, want) for have, want in zip(device.units, reference.units, strict=True)
    ]
    is_comparable = None not in factors or reference.units == device.units
    if not is_comparable:
        warn(UnitWarning, _UNLIKE_UNITS)
    scales = [factor or 1.0 for factor in factors]
    values = device.data if set(scales) == {1.0} else device.data * scales
    device = with_values(device, values, channels=first, units=reference.units)
    return reference, device, is_comparable


def _filtered_alike(pair: Sequence[Recording]) -> list[Recording]:
    """On one clock, at the lower rate, and in one band."""
    rate = min(recording.fs for recording in pair)
    aligned = [at_rate(recording, rate) for recording in align(*pair)]
    rows = min(map(len, aligned))
    top = min(_BAND[1], _HIGHEST_SHARE * rate)
    return [bandpass(between_rows(recording, 0, rows), _BAND[0], top) for recording in aligned]


def _compared(reference: Recording, device: Recording, window: float) -> dict[str, dict[str, Any]]:
    """What the core finds of each channel."""
    rules = {
        "window": window,
        "fewest_windows": _FEWEST_WINDOWS,
        "envelope": _ENVELOPE,
        "reach": _LAG_SHOWN,
    }
    results = _core.validate(reference.data, device.data, reference.fs, rules)
    found = {}
    for name, result in zip(reference.channels, results, strict=True):
        if result is None:
            raise InputError(f"{name!r} is flat, or has under {_FEWEST_WINDOWS} whole windows")
        for why in filter(None, result["why_no_snr"]):
            warn(QualityWarning, f"the SNR of {name!r} is NaN, as {why}")
        if not result["shows_both"]:
            warn(QualityWarning, f"{name!r} shows little rest or little contraction; record both")
        found[name] = result
    return found


def _row(result: dict[str, Any]) -> dict[str, float]:
    row = {name: result[name] for name in ("rho", "envelope_r", "gain")}
    for name in ("snr", "mdf"):
        row[f"{name}_reference"], row[f"{name}_device"] = result[name]
    agreement = result["icc"]
    row |= {
        "icc": agreement["icc"],
        "icc_low": agreement["ci_low"],
        "icc_high": agreement["ci_high"],
    }
    row["bias"], row["lower"], row["upper"] = result["limits"]
    return row


def _swaps(names: Iterable[str], reference: Recording, device: Recording) -> Iterator[str]:
    """A sentence for each channel whose waveform is in another channel of the device."""
    for name in names:
        wanted = reference.pick(name).data.ravel()
        for other in (channel for channel in device.channels if channel != name):
            candidate = device.pick(other).data.ravel()
            likeness = _core.likeness(wanted, candidate, reference.fs, 2 * _LAG_SHOWN)
            if abs(likeness).max() > _SAME_MUSCLE:
                yield f"The reference's {name!r} matches the device's {other!r}; are two swapped?"
                break


@once_each()
def validate(reference: Recording, device: Recording, *, window: float = 0.25) -> Validation:
    """Compare a device with a reference that recorded the same muscles at the same time.

    The two are put in one unit, aligned by `mx.align`, brought to the lower of their rates, and
    filtered alike, from 20 to 450 Hz. Record both rest and contractions of several strengths.

    Parameters
    ----------
    reference, device
        Raw EMG. Channels are paired by name.
    window
        In seconds. The ICC is of the RMS in all such windows, and the limits of agreement of
        those in which the muscle is active.

    Returns
    -------
    Validation
        Its `table` has a row for each channel, and `save("validation.html")` writes a report.

    Examples
    --------
    >>> reference = mx.signal.simulate(np.repeat([0, 1, 0, 0.5, 0], 2000), fs=1000)
    >>> device = mx.Recording(900 * reference.crop(0.5).data, 1000, units="mV")
    >>> mx.stats.validate(reference, device).table["gain"].round(2).tolist()
    [0.9]
    """
    if not (isinstance(reference, Recording) and isinstance(device, Recording)):
        raise InputError("validate takes two Recordings; make each with mx.Recording(data, fs)")
    window = checks.positive("window", window)
    *paired, is_comparable = _paired(reference, device)
    first, second = _filtered_alike(paired)
    found = _compared(first, second, window)
    frame = pd.DataFrame(map(_row, found.values()), pd.Index(list(found), name="channel"))
    slower = device if reference.fs > device.fs else reference
    step = {
        "step": "validate",
        "window": window,
        "rates": [reference.fs, device.fs],
        "slower": slower.history,
    }
    faster = first if slower is device else second
    table = Table.of(frame, "stats.plot_validation", faster, steps=[step])
    notes = [] if is_comparable else [f"Note that {_UNLIKE_UNITS}."]
    if len(frame) <= _MOST_SWAPS_TRIED:
        for swap in _swaps(frame.index[frame["rho"] < _ALIKE], first, second):
            notes.append(swap)
            warn(QualityWarning, swap)
    if lost := np.mean([result["lost"] for result in found.values()]):
        notes.append(f"{lost:.1%} of the samples lie in or beside a gap, and were left out.")
    levels = {
        name: pd.DataFrame(dict(zip(("reference", "device"), result["active"], strict=True)))
        for name, result in found.items()
    }
    return Validation(table, first, second, levels, notes, (paired[0], paired[1]))
