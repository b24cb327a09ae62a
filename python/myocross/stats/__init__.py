"""The statistics by which an EMG device is validated."""

from ._quality import quality, snr, snr_by_trial, spectrum
from ._reliability import bland_altman, icc
from ._validate import validate
from ._xcorr import xcorr

__all__ = ["bland_altman", "icc", "quality", "snr", "snr_by_trial", "spectrum", "validate", "xcorr"]
