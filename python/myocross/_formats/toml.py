"""Settings files that users write."""

from __future__ import annotations

import os
import sys
from typing import Any

from .._errors import FormatError, warn
from .._runtime import checks
from ..exceptions import TextEncodingWarning
from . import naming
from .channels import Request

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1


def read(path: str | os.PathLike[str], what: str) -> dict[str, Any]:
    """The content less its `version`, which is 1 where it is left out."""
    file, request = checks.path(path), Request()
    with naming(file):
        try:
            content = tomllib.loads(request.text(file.read_bytes()))
        except tomllib.TOMLDecodeError as error:
            raise FormatError(f"this {what} is not valid TOML: {error}") from None
        if request.notes:
            warn(
                TextEncodingWarning,
                f"{file} is not UTF-8, and was read as Windows-1252; save it as UTF-8",
            )
        if (version := content.pop("version", VERSION)) not in (VERSION, str(VERSION)):
            raise FormatError(
                f"this {what} has version {version!r}, and this myocross reads {VERSION}; "
                "upgrade myocross"
            )
    return content
