"""Files made to the C3D user guide, for each of the three processors."""

import struct

import numpy as np
import pytest
from helpers import warned

import myocross as mx

WAVE = np.array([[-100, 7], [-1, 8], [0, 9], [100, 10]] * 13)


def made(tmp_path, stored=WAVE, processor=84, floats=False, each=4, rate=100.0, events=(), **given):
    """No points, and `each` samples in a frame. `given` holds parameters, as GROUP_NAME."""
    order = ">" if processor == 86 else "<"

    def pack(values):
        values = np.atleast_1d(values)
        if values.dtype.kind != "f":
            return values.astype(f"{order}u2").tobytes()
        if processor != 85:
            return values.astype(f"{order}f4").tobytes()
        return (4 * values).astype("<f4").view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    count, frames = stored.shape[1], len(stored) // each
    parameters = {
        "ANALOG_USED": [count],
        "ANALOG_SCALE": [1.0] * count,
        "ANALOG_OFFSET": [0] * count,
    } | given
    groups, section = ["ANALOG", "TRIAL"], bytes([1, 80, 1, processor])
    entries = [(-i, group, b"") for i, group in enumerate(groups, 1)]
    for key, value in parameters.items():
        group, name = key.split("_", 1)
        body = value if isinstance(value, bytes) else pack(value)
        size = 255 if isinstance(value, bytes) else len(body) // len(value)
        entries.append((groups.index(group) + 1, name, bytes([size, 1, len(value)]) + body))
    for group, name, body in entries:
        section += (
            struct.pack("bb", len(name), group) + name.encode() + pack(len(body) + 3) + body + b"\0"
        )
    header = bytes([2, 80]) + pack([0, count * each, 1, min(frames, 65_535), 0])
    header = (header + pack(-1.0 if floats else 1.0) + pack([3, each]) + pack(rate)).ljust(
        298, b"\0"
    )
    header += (
        pack([12345, len(events), 0])
        + pack([*events, 0.0]).ljust(92, b"\0")
        + b"RHS " * len(events)
    )
    data = pack(stored.ravel().astype(float if floats else int))
    (tmp_path / "a.c3d").write_bytes(
        header.ljust(512, b"\0") + section.ljust(512, b"\0") + data + bytes(-len(data) % 512)
    )
    return tmp_path / "a.c3d"


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", [84, 85, 86])
@pytest.mark.parametrize("offset", [0, -50, 2048, 32_768])
def test_offset_and_scales(processor, floats, offset, tmp_path):
    settings = {
        "ANALOG_OFFSET": [offset] * 2,
        "ANALOG_SCALE": [0.5, 2.0],
        "ANALOG_GEN_SCALE": [3.0],
    }
    r = mx.read(made(tmp_path, WAVE + offset, processor, floats, events=[0.125], **settings))
    np.testing.assert_array_equal(r.data, WAVE * [1.5, 6])
    assert (r.fs, r.events.to_numpy().tolist()) == (400, [[0.125, 0, "RHS"]])


def test_a_fractional_frame_rate_keeps_the_channels_apart(tmp_path):
    r = mx.read(made(tmp_path, each=13, rate=2000 / 13.5, ANALOG_UNITS=b"\xb5V"))
    np.testing.assert_array_equal(r.data, WAVE)
    assert (r.fs, r.units[0]) == (pytest.approx(1925.926), "µV")


def test_more_frames_than_the_header_can_count(tmp_path):
    long = (np.arange(70_000) % 1000 + 1)[:, None]
    fields = {"TRIAL_ACTUAL_START_FIELD": [1, 0], "TRIAL_ACTUAL_END_FIELD": [70_000 - 65_536, 1]}
    np.testing.assert_array_equal(mx.read(made(tmp_path, long, each=1, **fields)).data, long)
    with warned("its size gave its 70000 frames"):
        np.testing.assert_array_equal(mx.read(made(tmp_path, long, each=1)).data, long)
