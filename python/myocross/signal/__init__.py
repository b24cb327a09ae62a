"""Filters, envelopes, windows, spectra over time, and simulated EMG.

Each function takes an array with `fs=`, or a `Recording`; a filter returns the type that it got.
With `zero_phase=True` a filter runs forward and backward and equals SciPy's `sosfiltfilt`.
Otherwise it is causal, starts from rest, and equals `sosfilt`. A NaN is a gap: it stays NaN, and
each stretch between gaps is filtered as a signal of its own.
"""

from ._basics import bandpass, highpass, lowpass, notch, simulate, windows
from ._envelopes import despike, detrend, envelope, normalize
from ._time_frequency import scalogram, spectrogram

__all__ = [
    "bandpass",
    "despike",
    "detrend",
    "envelope",
    "highpass",
    "lowpass",
    "normalize",
    "notch",
    "scalogram",
    "simulate",
    "spectrogram",
    "windows",
]
