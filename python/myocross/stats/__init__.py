"""The statistics by which conditions are compared, and an EMG device is validated."""

from ._coherence import coherence
from ._compare import compare
from ._quality import quality, snr, snr_by_trial, spectrum
from ._reliability import bland_altman, icc
from ._spm import spm
from ._validate import validate
from ._xcorr import xcorr

__all__ = [
    "bland_altman",
    "coherence",
    "compare",
    "icc",
    "quality",
    "snr",
    "snr_by_trial",
    "spectrum",
    "spm",
    "validate",
    "xcorr",
]
