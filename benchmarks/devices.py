"""Decoders, a long stream, and the time from a count to a stimulator's frame."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import myocross as mx
from myocross.devices import Virtual

from .harness import Row, agree, duration, race, resident, subject

_DECODERS: list[tuple[str, dict[str, Any], float]] = [
    ("gait-node", {}, 1000),
    ("ecg", {}, 700),
    ("iemg", {}, 1000),
    ("apollux", {"mode": "raw"}, 2000),
    ("apollux", {"mode": "raw8"}, 4000),
    ("apollux", {}, 20_000),
    ("armband", {}, 20_000),
    ("myo", {}, 1500),
    ("muovi", {}, 30),
    ("quattrocento", {}, 5),
    ("trigno", {}, 40),
]


def _decoder(name: str, options: dict[str, Any], seconds: float) -> Row:
    packets = Virtual(name, **options).capture(seconds)
    data = b"".join(content for _, role, content in packets if role not in ("imu", "command"))
    data *= max(1, 4_000_000 // len(data)) if name in ("apollux", "armband") else 1
    (time,), (groups,) = race(partial(mx.devices.decode, name, data, **options))
    agree(name, next(iter(groups.values())).info["lost"] == 0)
    speed, what = len(data) / time / 1e6, " ".join([name, *options.values()])
    return Row(f"decoding `{what}`", f"{speed:.0f} MB/s", "", "", "≥ 50 MB/s", speed >= 50)


def _hour() -> Iterator[Row]:
    """At 60 times real time, so two seconds without the GIL are two minutes of signal."""
    virtual = Virtual("apollux", subject(), boards=8, mode="raw", speed=60)
    signal, wrong, rows, sizes = virtual.signal.data, 0, 0, []
    with mx.devices.open(virtual, buffer=300) as device:
        for minute, chunk in enumerate(device.chunks(3600, size=60)):
            sent = signal.take(np.arange(rows, rows := rows + len(chunk)), axis=0, mode="wrap")
            wrong += int((~(abs(chunk.data - sent) <= 1.8 / 2**14)).sum())
            if minute % 10 == 5:
                ctypes.PyDLL(None).sleep(2)  # Calls through PyDLL keep the GIL.
            sizes.append(resident())
    job, growth = (
        "an hour of 8 raw Apolluxes, the GIL held 6 × 2 s",
        (max(sizes[40:]) - max(sizes[:20])) / 1e6,
    )
    yield Row(job, f"{wrong} of {8 * rows:,} samples lost or wrong", "", "", "0", wrong == 0)
    yield Row("the same, memory after minute 20", f"{growth:+.1f} MB", "", "", "< 5 MB", growth < 5)


def _grid() -> Iterator[Row]:
    """Over loopback at 10 times real time, so two seconds without the GIL are 20 s of signal."""
    step = 5000 / 2**16 / 150
    signal = np.random.default_rng(0).integers(-2000, 2000, (5001, 384)) * step
    virtual = Virtual("quattrocento", mx.Recording(signal, 2048, units="mV"), speed=10)
    wrong, rows, sizes = 0, 0, []
    with virtual, mx.devices.open("quattrocento", virtual.serve()) as device:
        for second, chunk in enumerate(device.chunks(600, size=1)):
            sent = signal.take(np.arange(rows, rows := rows + len(chunk)), axis=0, mode="wrap")
            wrong += int((~(abs(chunk.data - sent) < step / 2)).sum())
            if second % 100 == 50:
                ctypes.PyDLL(None).sleep(2)
            sizes.append(resident())
    job = "ten minutes of 408 channels at 2,048 Hz, the GIL held 6 × 2 s"
    yield Row(job, f"{wrong} of {384 * rows:,} samples lost or wrong", "", "", "0", wrong == 0)
    growth = (max(sizes[400:]) - max(sizes[:200])) / 1e6
    yield Row("its memory after 200 s", f"{growth:+.1f} MB", "", "", "< 20 MB", growth < 20)


@contextlib.contextmanager
def _busy(busy: bool) -> Iterator[None]:
    def spin() -> None:
        while not done.is_set():
            sum(range(3_000_000))

    done, thread = threading.Event(), threading.Thread(target=spin if busy else None)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _latency(busy: bool) -> Row:
    channels = [mx.fes.Channel(n, max_current=30, max_atc=12) for n in range(1, 9)]
    with (
        mx.devices.open(Virtual("apollux", subject(), boards=8)) as boards,
        mx.fes.Stimulation(boards, channels) as stimulation,
        _busy(busy),
    ):
        stimulation.arm()
        latencies = stimulation.run(40).updates["latency"].dropna()
    median, worst = np.percentile(latencies, [50, 99])
    job = (
        f"ATC packet to frame, 8 channels{', Python busy' if busy else ''}: p99 of {len(latencies)}"
    )
    return Row(
        job, f"{duration(worst)} (median {duration(median)})", "", "", "< 1 ms", worst < 1e-3
    )


def run() -> Iterator[Row]:
    yield from (_decoder(*each) for each in _DECODERS)
    yield from _hour()
    yield from _grid()
    yield from map(_latency, (False, True))
