"""The raw bytes that `mx.devices.open(capture=...)` keeps. `capture.rs` describes the format."""

from __future__ import annotations

import json
from typing import Any

from .._errors import DeviceError, FormatError
from ..exceptions import DamagedFileWarning, GapWarning
from .channels import Groups, Request
from .sources import File, Format

_VERSION = 1


def _packets(file: File, request: Request) -> tuple[dict[str, Any], list[tuple[float, str, bytes]]]:
    """The settings, and what came while the stream was on."""
    settings: dict[str, Any] = {}
    packets, is_streaming = [], False
    with file.path.open("rb") as lines:
        if json.loads(next(lines))["myocross_capture"] != _VERSION:
            raise FormatError("it is from a later release; upgrade myocross")
        for line in filter(bytes.strip, lines):
            if not line.endswith(b"\n"):
                request.note(DamagedFileWarning, "its last line is cut short, and was left out")
            elif isinstance(entry := json.loads(line), dict):
                settings, is_streaming = entry["settings"], True
            elif is_streaming and entry[1] == "got":
                packets.append((float(entry[0]), entry[2], bytes.fromhex(entry[3])))
            elif is_streaming and entry[1] == "closed" and packets:
                packets.append((packets[-1][0], "break", b""))
                is_streaming = False
    return settings, packets


def _read(file: File, request: Request) -> Groups:
    from .. import _core
    from ..devices._decode import decode_packets
    from ..devices._options import Setup
    from ..devices._recordings import troubles

    try:
        settings, packets = _packets(file, request)
        if not packets:
            raise FormatError("the device sent no sample; the file's lines show what was said")
        if request.fs:
            settings["fs"] = request.fs
        setup = Setup(settings["kind"], settings, _core.device_tracks(settings))
        groups = decode_packets(setup, packets)
    except FormatError:
        raise
    except DeviceError as error:
        raise FormatError(str(error)) from None
    except (LookupError, TypeError, ValueError) as error:
        raise FormatError(f"this capture is damaged ({error})") from None
    if trouble := troubles(next(iter(groups.values())).info):
        request.note(GapWarning, trouble)
    return groups


CAPTURE = Format("myocross capture", lambda file: b'{"myocross_capture":' in file.start[:24], _read)
