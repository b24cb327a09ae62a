"""Live views for Jupyter. They need `pip install "myocross[jupyter]"`; see `docs/views.md`."""

from ._browser import Browser
from ._game import TargetGame
from ._guide import GuidedRecording
from ._monitor import Monitor
from ._panel import StimulationPanel

__all__ = ["Browser", "GuidedRecording", "Monitor", "StimulationPanel", "TargetGame"]
