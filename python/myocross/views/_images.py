"""Pictures of gestures, for the page."""

from __future__ import annotations

import base64
import functools
import os
import re
from collections.abc import Hashable, Mapping
from importlib.resources import files
from pathlib import Path

from .._errors import InputError, listed
from .._formats import naming

Images = Mapping[Hashable, "str | os.PathLike[str]"]

#: The page shows each in an <img>, where even an SVG file can run no script.
_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
#: In bytes. All the pictures go in one message, and Jupyter's server drops one above 10 MB.
_MOST_BYTES = 6_000_000


def _address(content: bytes, suffix: str) -> str:
    return f"data:{_TYPES[suffix]};base64,{base64.b64encode(content).decode()}"


@functools.cache
def _drawings() -> dict[str, str]:
    folder = files(__package__) / "static" / "gestures"
    return {
        drawing.name.removesuffix(".svg"): _address(drawing.read_bytes(), ".svg")
        for drawing in folder.iterdir()
    }


def read_images(images: Images | None) -> dict[str, str]:
    """Each label's picture as a data address, by the label's text."""
    if images is not None and not isinstance(images, Mapping):
        raise InputError('images is a dict from each label to its file, as {"grasp": "grasp.png"}')
    addresses, total = {}, 0
    for label, given in (images or {}).items():
        if not isinstance(given, (str, os.PathLike)) or Path(given).suffix.lower() not in _TYPES:
            raise InputError(
                f"the picture of {label!r} must be a file that ends in {listed(_TYPES)}"
            )
        path = Path(given).expanduser()
        with naming(path):
            total += path.stat().st_size
            if total > _MOST_BYTES:
                raise InputError("the pictures are over 6 MB together; 400 pixels across is enough")
            addresses[str(label)] = _address(path.read_bytes(), path.suffix.lower())
    return addresses


def with_drawings(addresses: dict[str, str]) -> dict[str, dict[str, str]]:
    """The user's pictures, and our own drawings under the keys that `drawing_key` gives."""
    return {"given": addresses, "drawings": _drawings()}


def drawing_key(label: object) -> str:
    """So "Wrist_Flexion" finds the drawing "wrist-flexion"."""
    return re.sub(r"[\W_]+", "-", str(label).strip().lower())
