"""The Lab Streaming Layer, through pylsl. Its own threads receive while Python is busy."""

from __future__ import annotations

import json
import threading
import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._description import declaring, guess
from .._description.units import tidy_unit
from .._errors import DeviceError, InputError
from .._formats.channels import Channel, distinct_names, extra
from .._recording import description_of
from .._runtime import checks
from ._connection import Connection
from ._device import Device, connection_of
from ._options import described_setup

#: The element of a channel's entry in which myocross gives the rest of its description.
_OURS = "myocross"
#: The seconds to go on looking for a second stream that fits, once one has answered.
_LOOK_FOR_TWINS = 1.0
#: A jump of this many seconds in the time stamps begins another packet.
_JUMP = 0.1


def _matching(lsl: Any, key: str, value: str, timeout: float) -> list[Any]:
    # A value goes into a query, in which nothing can be escaped.
    if "'" in value:
        found = lsl.resolve_streams(_LOOK_FOR_TWINS)
    elif found := lsl.resolve_byprop(key, value, 1, timeout):
        found += lsl.resolve_byprop(key, value, 2, _LOOK_FOR_TWINS)
    fitting = (stream for stream in found if getattr(stream, key)() == value)
    return list({stream.uid(): stream for stream in fitting}.values())


def _find(lsl: Any, name: Any, timeout: float) -> Any:
    if name is not None and not isinstance(name, str):
        raise InputError(f"address is an LSL stream's name, not {name!r}")
    key, value = ("type", "EMG") if name is None else ("name", name)
    found = _matching(lsl, key, value, timeout)
    if name and not found:
        found = _matching(lsl, "source_id", name, _LOOK_FOR_TWINS)
    if len(found) != 1:
        streams = found or lsl.resolve_streams(_LOOK_FOR_TWINS)
        known = sorted({f"{s.name()!r} (source id {s.source_id()!r})" for s in streams})
        raise DeviceError(
            f"{len(found)} LSL streams have the {key} {value!r}; give one's name or source id as "
            f"address=. The streams are: {', '.join(known) or 'none'}"
        )
    if not found[0].nominal_srate() or found[0].channel_format() == lsl.cf_string:
        raise DeviceError(f"the LSL stream {found[0].name()!r} holds markers, not a regular signal")
    return found[0]


def _pull(inlet: Any, core: _core.Device, fs: float, stop: threading.Event) -> None:
    while not stop.wait(0.005):
        try:
            samples, stamps = inlet.pull_chunk(max_samples=1 << 14)
        except RuntimeError:  # The stream is lost for good, which readers meet as silence.
            break
        if not stamps:
            continue
        cuts = np.flatnonzero(np.diff(stamps) > _JUMP + 2 / fs) + 1
        for first, last in zip([0, *cuts], [*cuts, len(stamps)], strict=True):
            core.feed(stamps[last - 1], checks.table(samples[first:last]))
    inlet.close_stream()


def connect(
    name: Any, port: Any, timeout: float, buffer: float, options: dict[str, Any]
) -> Connection:
    if port is not None or set(options) - {"kind"}:
        raise InputError("an LSL stream takes its name as address=, and only the option kind")
    kind = options.get("kind")
    lsl = extra("pylsl", "lsl")
    inlet = lsl.StreamInlet(_find(lsl, name, timeout), max_buflen=int(min(buffer, 3600)) + 1)
    try:
        about = inlet.info(timeout)
        inlet.open_stream(timeout)
    except RuntimeError as error:
        raise DeviceError(
            f"the LSL stream cannot be opened ({error}); check the firewall"
        ) from None
    count, fs, entry = (
        about.channel_count(),
        about.nominal_srate(),
        about.desc().child("channels").child("channel"),
    )
    channels = []
    for i in range(count):
        label, unit = entry.child_value("label"), tidy_unit(entry.child_value("unit"))
        stated, usual = guess.of_a_stream(about.type(), entry.child_value("type"), label, unit)
        noted = json.loads(entry.child_value(_OURS) or "{}")
        channels.append(
            Channel(
                label or f"ch{i + 1}",
                None,
                fs,
                unit,
                None if noted else stated,
                usual=usual,
                noted=noted,
            )
        )
        entry = entry.next_sibling("channel")
    names = distinct_names([channel.name for channel in channels])
    described = guess.completed(
        tuple(replace(c, name=name).as_stated() for c, name in zip(channels, names, strict=True))
    )
    setup = described_setup(
        "lsl", fs, declaring.all_of_kind(described, kind) if kind else described
    )
    core, stop = _core.Device.fed(setup.settings, buffer), threading.Event()
    thread = threading.Thread(
        target=_pull, args=(inlet, core, fs, stop), name="myocross-lsl", daemon=True
    )

    def release() -> None:
        stop.set()
        thread.join()

    connection = Connection(core, setup, timeout, release=release)
    weakref.finalize(connection, stop.set)
    thread.start()
    return connection


def publish(device: Device, name: str, seconds: float | None) -> None:
    lsl, chunks = extra("pylsl", "lsl"), device.chunks(seconds, size=0.02)
    about = lsl.StreamInfo(
        name,
        device.kind.upper(),
        len(device.channels),
        device.fs,
        lsl.cf_double64,
        f"myocross {name}",
    )
    entries = about.desc().append_child("channels")
    for channel in description_of(connection_of(device).empty):
        entry = entries.append_child("channel")
        entry.append_child_value("label", channel.name).append_child_value(
            "unit", channel.unit or ""
        )
        entry.append_child_value("type", channel.kind.upper())
        entry.append_child_value(_OURS, json.dumps(channel.to_mapping()))
    outlet = lsl.StreamOutlet(about)
    for chunk in chunks:
        waiting = connection_of(device).core.ends(0)[0] - connection_of(device).reader.rows[0]
        outlet.push_chunk(chunk.data.tolist(), lsl.local_clock() - max(waiting, 0) / device.fs)
