"""Recording from wearables and amplifiers, real or virtual. `docs/devices.md` has each one.

No driver has been tried on hardware: only against virtual devices and the papers' own bytes.
"""

from __future__ import annotations

from ._decode import decode
from ._device import Device
from ._open import open, scan
from ._virtual import Virtual

__all__ = ["Device", "Virtual", "decode", "open", "scan"]
