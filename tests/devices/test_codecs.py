"""Each decoder against bytes written out from its paper, and against damage."""

import itertools
import struct

import numpy as np
import pytest
from helpers import refused
from numpy.testing import assert_allclose, assert_array_equal

import myocross as mx
from myocross.devices import Virtual, decode

NAN = np.nan


def gait_block(sensor, emg, axes):
    words = [v << 3 & 0xFFFF for v in axes]
    motion = struct.pack("<3H", words[0] | 1 << sensor, *words[1:])
    return bytes(b for pair in zip(emg, motion, strict=True) for b in pair)


def gait_blocks(count, first=0):
    return [
        gait_block((i + first) % 2, [10 + i, 200 - i] * 3, [i, -i, 100 * ((i + first) % 2)])
        for i in range(count)
    ]


def test_gait_node_with_the_counts_of_table_17():
    # X low, X high, Y low, ... of (-1307, -1, -21) and (34, -1281, 168), after each EMG byte.
    data = bytes.fromhex("7f29 ffd7 00f8 80ff 7f58 7fff 7f12 7f01 7ff8 7fd7 7f40 7f05")
    groups = decode("gait-node", data * 3)
    assert_allclose(groups["emg"].data[:2], [[0, 1.5], [-3 * 127 / 256, 3 / 256]])
    assert_allclose(
        groups["acceleration"].data, [np.array([-1307, -1, -21, 34, -1281, 168]) * 0.00075] * 3
    )
    assert [(r.fs, len(r), r.units[0], r.info["lost"]) for r in groups.values()] == [
        (1000, 18, "V", 0),
        (1000 / 6, 3, "g", 0),
    ]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("cut", range(12))
def test_gait_node_starts_anywhere(first, cut):
    groups = decode("gait-node", b"".join(gait_blocks(12, first))[cut:])
    start = int(cut > 0)
    assert_allclose(groups["emg"].data[::3, 0] * 256 / 3 + 127, np.arange(10 + start, 22))
    assert_allclose(groups["acceleration"].data[:, [2, 5]] / 0.00075, [[0, 100]] * (6 - start))


def test_a_lost_gait_block_is_a_gap_or_is_rebuilt():
    blocks = gait_blocks(12)
    data, whole = b"".join(blocks[:5] + blocks[6:]), decode("gait-node", b"".join(blocks))
    gap, rebuilt = decode("gait-node", data), decode("gait-node", data, rebuild=True)
    assert np.isnan(gap["emg"].data[:, 0]).nonzero()[0].tolist() == [15, 16, 17]
    assert np.argwhere(np.isnan(gap["acceleration"].data)).tolist() == [[2, 3], [2, 4], [2, 5]]
    assert gap["emg"].events.to_numpy().tolist() == [[0.015, 0.003, "lost"]]
    assert (gap["emg"].info["lost"], rebuilt["emg"].info["rebuilt"]) == (1, 1)
    for key in whole:
        assert_allclose(rebuilt[key].data, whole[key].data)


@pytest.mark.parametrize(
    ("frame", "order"), [("ff 07b6 0fff 41", "big"), ("ff b607 ff0f 41", "little")]
)
def test_ecg_in_either_byte_order(frame, order):
    expected = [(np.array([0x7B6, 0xFFF]) * 3.3 / 4096 - 1.59) / 480 * 1000] * 9
    for options in ({}, {"byte_order": order}):
        r = decode("ecg", b"\xff\0" + bytes.fromhex(frame) * 9, fs=500, **options)["ecg"]
        assert_allclose(r.data, expected)
        assert (r.fs, r.channels, r.info["lost"]) == (500, ["I", "II"], 0)


def test_a_bad_ecg_checksum_is_a_gap_unless_the_packet_comes_again():
    good, bad = bytes.fromhex("ff07b607b600"), bytes.fromhex("ff07b607b601")
    data = good * 5 + bad + good * 5
    r = decode("ecg", data)["ecg"]
    assert (np.isnan(r.data[:, 0]).nonzero()[0].tolist(), r.info["damaged"]) == ([5], 1)
    r = decode("ecg", data, nack=21, byte_order="big")["ecg"]
    assert (len(r), r.info["lost"], r.info["damaged"]) == (10, 0, 1)


def test_iemg_packets_may_hold_the_mark_and_the_filler():
    data = bytes.fromhex("5555 80123456 55 80808080 80555555 5555 80000fff 80123456")
    codes = [[0x123, 0x456], [0x808, 0x080], [0x555, 0x555], [0, 0xFFF], [0x123, 0x456]]
    assert_allclose(decode("iemg", data)["emg"].data, np.array(codes) / 2047 - 1)


@pytest.mark.parametrize("cut", range(4))
@pytest.mark.parametrize("where", [0, 200])
def test_a_resting_iemg_does_not_hold_a_wrong_alignment(cut, where):
    data = bytes.fromhex("80802801") * 100
    r = decode("iemg", data[: where + cut] + data[where + cut + 1 :])["emg"]
    assert_allclose(r.data[-45:], [[0x802 / 2047 - 1, 0x801 / 2047 - 1]] * 45)
    assert len(r) == (100 if where else 99)


@pytest.mark.parametrize(
    "packets",
    [
        "80aea75e 80ae37ea55 80a8e858 80a10880 8098285555 808ef7ea 8085c771 807c8723 80747729",
        "8086a6d9 808736e255 808447d4 807ec980 80783b5555 80719c9a 806aecc1 80640b8d 805d993b",
    ],
)
def test_an_iemg_packet_may_end_in_the_mark_and_the_next_in_the_filler(packets):
    codes = [[int(p[2:5], 16), int(p[5:8], 16)] for p in packets.split()]
    assert_allclose(decode("iemg", bytes.fromhex(packets))["emg"].data, np.array(codes) / 2047 - 1)


def test_the_iemg_receivers_words():
    groups = decode("iemg", np.array([0xE1230, 0xF4564, 0xF4564, 0x07FFF, 0x3FFF0]))
    assert_allclose(
        groups["emg"].data[:, 0], np.array([0x123, 0x456, 0x7FF, NAN, NAN, 0xFFF]) / 2047 - 1
    )
    assert_array_equal(groups["strength"].data[:3, 0], [16, 12, 1])
    assert (groups["emg"].info["repeated"], groups["emg"].info["lost"]) == (1, 2)


def test_emg_click_lines():
    r = decode("emg-click", b"05\r\n2.05\r\n0.00\r\n2.5\r\n4.09\r2.07\r\n2.062.04\r\n1.10\r\n2.")[
        "emg"
    ]
    assert_array_equal(r.data[:, 0], [2.05, 0, NAN, 4.09, 2.07, NAN, NAN, 1.1])
    assert (r.fs, r.info["lost"]) == (500, 3)


def test_apollux_modes():
    assert decode("apollux", bytes([0, 7, 7, 255]))["atc"].data[:, 0].tolist() == [0, 7, 7, 255]
    r = decode("apollux", bytes([0, 128] * 10), mode="raw8")["emg"]
    assert (r.fs, r.data[:2, 0].tolist()) == (800, [0, 0.9])
    codes = np.arange(8000, 8400, 2)
    for order in "<>":
        r = decode("apollux", codes.astype(order + "u2").tobytes(), mode="raw")["emg"]
        assert_allclose(r.data[:, 0], codes * 1.8 / 2**14)
    with refused('mode="raw8"'):
        decode("apollux", [bytes(20)], mode="raw")


def test_myo_samples_turns_and_motion():
    packets = [
        (f"emg{turn}", struct.pack("16b", *range(i - 128, i - 112)))
        for i, turn in enumerate([2, 3, 0, 3])
    ]
    motion = struct.pack("<10h", 16384, 0, 0, -8192, 2048, -1024, 0, 16, 0, -32000)
    groups = decode("myo", [*packets, packets[-1], ("imu", motion)])
    assert_array_equal(
        groups["emg"].data[:, 0], [-128, -120, -127, -119, -126, -118, *[NAN] * 4, -125, -117]
    )
    assert (groups["emg"].info["lost"], groups["emg"].info["repeated"]) == (2, 1)
    assert [r.data[0].tolist() for r in list(groups.values())[1:]] == [
        [1, 0, 0, -0.5],
        [1, -0.5, 0],
        [1, 0, -2000],
    ]


def test_two_sample_packets_are_five_milliseconds_apart():
    packets = [(i // 4 * 0.04, f"emg{i % 4}", bytes([i] * 16)) for i in range(100)]
    r = decode("myo", packets)["emg"]
    assert_allclose(r.times, np.arange(200) * 0.005)
    assert_array_equal(r.data[:, 0], np.arange(200) // 2)


def test_a_counter_wraps_repeats_and_skips():
    r = decode("armband", [bytes([i] * 7 + [n]) for i, n in enumerate([254, 255, 0, 0, 3])])["atc"]
    assert_array_equal(r.data[:, 0], [0, 1, 2, NAN, NAN, 4])
    assert (r.info["repeated"], r.info["lost"]) == (1, 2)


@pytest.mark.parametrize("backlog", [False, True])
def test_a_whole_lost_cycle_shows_in_the_times_but_a_backlog_is_no_loss(backlog):
    times = [
        0.005 * i if i <= 10 else max(0.005 * i, 1.335 + 0.005 * (i - 11) * (not backlog))
        for i in range(600)
    ]
    packets = [(t, bytes([1] * 7 + [i % 256])) for i, t in enumerate(times)]
    r = decode("armband", packets, window=0.005)["atc"]
    assert (r.info["estimated"], len(r)) == ((0, 600) if backlog else (256, 856))


def test_the_armbands_two_streams_pair_by_number():
    packets = [
        [9] * 7,
        [5, *[1] * 7],
        [5, 3],
        [6, 4],
        [6, *[2] * 7],
        [7, *[3] * 7],
        [8, 1],
        [99, 1],
        [9, *[5] * 7],
        [9, 2],
    ]
    groups = decode("armband", list(map(bytes, packets)), mode="both", packet_number="first")
    assert_array_equal(
        np.c_[groups["atc"].data[:, 0], groups["gesture"].data],
        [[1, 3], [2, 4], [3, NAN], [NAN, 1], [5, 2]],
    )
    with refused('packet_number="first"'):
        decode("armband", [bytes([i] + [0] * 7) for i in range(50)])


@pytest.mark.parametrize("mode", ["atc", "raw", "raw8"])
def test_loss_without_a_counter_is_estimated_and_time_does_not_shift(mode, rng):
    packets = Virtual("apollux", mode=mode).capture(60)
    (whole,) = decode("apollux", packets, mode=mode).values()
    period = packets[1][0] - packets[0][0]
    # Arrivals are up to 40 ms late; single packets go missing where they are over 60 ms apart.
    gone = {
        i + k for i in range(50, len(packets) - 50, 97) for k in range(1 if period > 0.06 else 6)
    }
    late = np.maximum.accumulate([t + rng.uniform(0, 0.04) for t, *_ in packets])
    (r,) = decode(
        "apollux", [(late[i], *p[1:]) for i, p in enumerate(packets) if i not in gone], mode=mode
    ).values()
    assert (len(r), r.info["lost"], r.info["estimated"]) == (len(whole), 0, len(gone))
    assert set(r.events["label"]) == {"lost (estimated)"}
    kept = np.isfinite(r.data)
    assert np.mean(r.data[kept] == whole.data[kept]) > 0.99


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "options", "least"),
    [
        ("gait-node", {}, 0.75),
        ("ecg", {}, 0.88),
        ("iemg", {}, 0.88),
        ("emg-click", {}, 0.9),
        ("myo", {}, 0.8),
        ("armband", {"mode": "both"}, 0.85),
        ("apollux", {"mode": "raw8"}, 0.85),
    ],
)
def test_one_percent_of_bytes_dropped_or_flipped(name, options, least, seed):
    seconds = 200 if name == "armband" else 10
    clean, hurt = (
        next(
            iter(
                decode(
                    name, Virtual(name, corrupt=p, seed=seed, **options).capture(seconds), **options
                ).values()
            )
        )
        for p in (0, 0.01)
    )
    assert abs(len(hurt) - len(clean)) <= 0.002 * len(clean) + 6
    assert hurt.info["damaged"] > 0
    # Every stretch is right at some small shift, with its channels in their places.
    for start in range(20, len(clean) - 530, 500):
        part = hurt.data[start : start + 500]
        right = [
            np.mean((part == clean.data[start + s :][:500]).all(axis=1)) for s in range(-20, 21)
        ]
        assert max(right) > least - 0.15, start
    rows = {row.tobytes() for row in clean.data}
    assert np.mean([row.tobytes() in rows for row in hurt.data]) > least


@pytest.mark.parametrize("name", ["gait-node", "ecg", "iemg", "emg-click"])
def test_pieces_of_any_size_and_garbage(name, rng):
    data = b"".join(p[2] for p in Virtual(name).capture(2))
    whole = next(iter(decode(name, data).values())).data
    edges = [0, *np.sort(rng.integers(0, len(data), 2000)), len(data)]
    pieces = [data[a:b] for a, b in itertools.pairwise(edges)]
    assert_array_equal(next(iter(decode(name, pieces).values())).data, whole)
    noisy = rng.bytes(99) + data[:3000] + rng.bytes(5000) + data[3000:]
    assert_array_equal(next(iter(decode(name, noisy).values())).data[-300:], whole[-300:])


@pytest.mark.parametrize(
    "name", ["gait-node", "ecg", "iemg", "emg-click", "myo", "armband", "apollux"]
)
def test_random_bytes_give_samples_or_a_clear_error(name, rng):
    errors = set()
    for size in [0, 1, 5, 13, 4097, 70_000] * 4:
        alphabet = rng.choice([0, 1, 2, 10, 46, 48, 0x55, 0x80, 255], rng.integers(1, 5))
        try:
            assert decode(name, rng.choice(alphabet, size).astype(np.uint8))
        except mx.MyocrossError as error:
            errors.add(str(error)[:17])
    assert errors == {"there is no whole"}


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("noraxon", b""), {}, "must be one of"),
        (("myo", b""), {"baud": 9600}, "no option 'baud'"),
        (("ecg", "capture.bin"), {}, "use mx.read"),
        (("ecg", b""), {"ack": 6}, "give byte_order"),
        (("apollux", b"1"), {"window": 0.3}, "0.255"),
        (("iemg", np.array([1 << 20])), {}, "20 bits"),
        (("apollux", b"1"), {"profile": {"characteristics": {"atc": "x"}}}, "needs a UUID"),
    ],
)
def test_bad_input(arguments, options, message):
    with refused(message):
        decode(*arguments, **options)


@pytest.mark.parametrize("fill", [0, 1, 3])
@pytest.mark.parametrize("spread", [0.5, 300, 3000])
def test_a_whole_iemg_stream_is_never_realigned(fill, spread, rng):
    a, b = codes = rng.normal(2056, spread, (2, 30_000)).round().clip(0, 4095).astype(int)
    data = (
        np.c_[0 * a + 0x80, a >> 4, a << 4 | b >> 8, b, np.full((len(a), fill), 0x55)]
        .astype(np.uint8)
        .tobytes()
    )
    assert_allclose(decode("iemg", data)["emg"].data, codes.T / 2047 - 1)
    for cut in range(400, 408):
        assert_allclose(
            decode("iemg", data[:cut] + data[cut + 1 :])["emg"].data[-999:],
            codes.T[-999:] / 2047 - 1,
        )


def test_swapped_myo_notifications_are_no_loss(rng):
    for _ in range(50):
        order = np.arange(60)
        for i in np.flatnonzero(rng.random(30) < 0.3) * 2:
            order[[i, i + 1]] = i + 1, i
        first = rng.integers(4)
        r = decode("myo", [(f"emg{(first + i) % 4}", bytes([i] * 16)) for i in order])["emg"]
        assert_array_equal(r.data[:, 0], np.arange(120) // 2)
        assert r.info["lost"] == 0
    kept = [i for i in range(60) if i not in (9, 20, 22, 30, 31)]
    r = decode("myo", [(f"emg{i % 4}", bytes([i] * 16)) for i in kept])["emg"]
    assert_array_equal(r.data[::2, 0], [i if i in kept else NAN for i in range(60)])
