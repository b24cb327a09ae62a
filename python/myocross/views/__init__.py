"""Live views for Jupyter. They need `pip install "myocross[jupyter]"`; see `docs/views.md`."""

from ._browser import Browser
from ._cueing import GuidedSession
from ._game import TargetGame
from ._guide import GuidedRecording
from ._monitor import Monitor
from ._panel import StimulationPanel
from ._session import RecordingSession

__all__ = [
    "Browser",
    "GuidedRecording",
    "GuidedSession",
    "Monitor",
    "RecordingSession",
    "StimulationPanel",
    "TargetGame",
]
