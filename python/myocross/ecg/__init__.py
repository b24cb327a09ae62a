"""ECG: filters, leads, beats, heart rate, printed strips, and its removal from EMG.

It is for research, and diagnoses nothing. See `docs/ecg.md`.
"""

from ._beats import BeatStream, beats, heart_rate, remove
from ._leads import clean, leads, monitor_filters
from ._strip import Strip

__all__ = [
    "BeatStream",
    "Strip",
    "beats",
    "clean",
    "heart_rate",
    "leads",
    "monitor_filters",
    "remove",
]
