"""Filters, envelopes, windows, spectra over time, and simulated EMG.

Each function takes an array with `fs=`, a `Recording` or a `Dataset`; a step returns the type that
it got. With `zero_phase=True` a filter runs forward and backward and equals SciPy's `sosfiltfilt`.
Otherwise it is causal, starts from rest, and equals `sosfilt`. A NaN is a gap: it stays NaN, and
each stretch between gaps is filtered as a signal of its own.
"""

from ._basics import bandpass, highpass, lowpass, notch, simulate, windows
from ._bipolar import bipolar
from ._envelopes import despike, detrend, envelope, rectify
from ._normalizing import normalize
from ._rates import fill_gaps, resample
from ._time_frequency import scalogram, spectrogram

__all__ = [
    "bandpass",
    "bipolar",
    "despike",
    "detrend",
    "envelope",
    "fill_gaps",
    "highpass",
    "lowpass",
    "normalize",
    "notch",
    "rectify",
    "resample",
    "scalogram",
    "simulate",
    "spectrogram",
    "windows",
]
