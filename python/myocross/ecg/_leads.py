"""The monitor's filters, and the limb leads."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._description.channel import Description
from .._errors import InputError, listed, warn
from .._recording import Recording, column_names, default_names, description_of, with_values
from .._runtime import checks
from .._runtime.checks import Floats
from .._signal_arguments import refuse_bad, signal_of
from .._warnings import doubt_shape
from ..exceptions import QualityWarning
from ..signal._steps import worked

#: Each limb lead as a sum of I and II.
_LEADS = {
    "I": (1, 0),
    "II": (0, 1),
    "III": (-1, 1),
    "aVR": (-0.5, -0.5),
    "aVL": (1, -0.5),
    "aVF": (-0.5, 1),
}


#: Hum that is left with this share of the power can be seen in the trace.
_HUM = 0.05


def _doubt_hum(cleaned: Any, fs: float, notch: float) -> None:
    values = checks.samples(cleaned)
    for lead in _core.screen(values, fs, [0] * values.shape[1]):
        if lead["mains_share"] > _HUM and (hertz := lead["mains_frequency"]) != notch:
            return warn(
                QualityWarning,
                f"the hum is at {hertz:g} Hz, and the notch at {notch:g}; pass notch={hertz:g}",
            )


def _sections(fs: float, notch: float | None, lowpass: float | None) -> dict[str, Any]:
    """Less a filter whose frequency the rate cannot hold."""
    sections = {}
    if notch is not None and checks.positive("notch", notch) < fs / 2:
        sections["notch"] = _core.notch(notch, 6, fs)
    if lowpass is not None and checks.positive("lowpass", lowpass) < fs / 2:
        sections["lowpass"] = _core.butterworth(None, lowpass, 2, fs)
    return sections


def monitor_filters(fs: float, notch: float = 50.0) -> dict[str, tuple[Floats, Floats]]:
    """The coefficients of the ECG monitor's two filters.

    Parameters
    ----------
    fs
        The rate in Hz.
    notch
        The mains frequency, in Hz.

    Returns
    -------
    dict
        The `(b, a)` of the `"notch"`, which is 6 Hz wide, and of the `"lowpass"` at 100 Hz.

    Examples
    --------
    >>> list(mx.ecg.monitor_filters(500))
    ['notch', 'lowpass']
    """
    sections = _sections(checks.rate(fs), notch, 100)
    return {
        name: (np.array(section["b"]), np.array([1, *section["a"]]))
        for name, (section,) in sections.items()
    }


def clean(
    x: ArrayLike | Recording,
    *,
    fs: float | None = None,
    notch: float | None = 50.0,
    lowpass: float | None = 100.0,
    baseline: float | None = 0.5,
    zero_phase: bool = True,
) -> Any:
    """Filter an ECG as a monitor does.

    `None` leaves a filter out, and so does a rate too low to hold it.

    Parameters
    ----------
    x
        The ECG.
    fs
        The rate of an array, in Hz. A Recording brings its own.
    notch
        The mains frequency, in Hz.
    lowpass
        The cut-off against muscle noise, in Hz.
    baseline
        The cut-off of a second-order high-pass against baseline wander, in Hz.
    zero_phase
        Filter forwards and backwards, so that nothing is delayed.

    Returns
    -------
    Recording or ndarray
        The type that it got.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> mx.ecg.clean(ecg, notch=60).duration
    10.0
    """
    zero_phase = checks.flag("zero_phase", zero_phase)
    _, fs = signal_of(x, fs)
    doubt_shape(x)
    cascade = [
        section for sections in _sections(fs, notch, lowpass).values() for section in sections
    ]
    if baseline is not None:
        cascade += _core.butterworth(checks.number("baseline", baseline), None, 2, fs)
    kept = {
        name: float(hertz)
        for name, hertz in (("notch", notch), ("low-pass", lowpass), ("high-pass", baseline))
        if hertz and hertz < fs / 2
    }

    def apply(leads: NDArray[Any]) -> checks.Floats:
        return _core.apply_filter(leads, cascade, bool(zero_phase))

    cleaned = worked(x, "clean_ecg", apply, filters=kept, zero_phase=bool(zero_phase))
    if notch:
        _doubt_hum(cleaned, fs, notch)
    return cleaned


def leads(x: ArrayLike | Recording, *, fs: float | None = None) -> Recording:
    """The six limb leads, from two.

    Parameters
    ----------
    x
        The channels named I and II, or two that have no names.
    fs
        The rate of an array, in Hz. A Recording brings its own.

    Returns
    -------
    Recording
        I, II, III, aVR, aVL and aVF, by Einthoven's and Goldberger's equations.

    Examples
    --------
    >>> mx.ecg.leads([[1.0, 3.0]] * 4, fs=500).data[0].tolist()
    [1.0, 3.0, 2.0, -2.0, -0.5, 2.5]
    """
    values, fs = signal_of(x, fs)
    r = x if isinstance(x, Recording) else Recording(values, fs, column_names(x))
    names = [re.sub(r"^(ecg|lead|ml)[\s_-]*", "", name.strip().lower()) for name in r.channels]
    if r.channels != default_names(2):
        if not {"i", "ii"} <= set(names):
            raise InputError(
                f"the limb leads come from channels named I and II, not {listed(r.channels)}"
            )
        r = r.pick([names.index("i"), names.index("ii")])
    if r.units[0] != r.units[1]:
        raise InputError(f"leads I and II must have one unit, not {listed(r.units)}")
    derived = np.c_[r.data, r.data @ np.array(list(_LEADS.values())[2:]).T]
    refuse_bad(r)
    limb_leads = Description(
        description_of(r)[0].stating(kind="ecg")._replace(name=name, muscle="", side="")
        for name in _LEADS
    )
    return with_values(r, derived, described=limb_leads)
