"""Keys, the robot and callbacks."""

import math
import re
import select
import signal
import subprocess
import sys
import time

import pytest
from helpers import refused, terminal, until

import myocross as mx

pytestmark = pytest.mark.realtime


@pytest.fixture
def strokes(monkeypatch):
    """What pynput's own controller would hand to the system."""
    keyboard = pytest.importorskip("pynput.keyboard", reason="pynput is not installed")
    seen = []
    monkeypatch.setattr(
        keyboard.Controller,
        "_handle",
        lambda _, key, down: seen.append("-+"[down] + (key.char or "special")),
    )
    return seen


@pytest.fixture(scope="module")
def player(session):
    def start(**options):
        return mx.devices.open(
            mx.devices.Virtual("replay", session, speed=math.inf, **options), timeout=0.3
        )

    return start, mx.Recognizer("atc").fit(session)


def test_a_key_is_held_while_its_gesture_lasts(strokes):
    with mx.control.Keys({"left": "a", 2: "d", "fire": "space"}, silence=30) as keys:
        for label in ["left", "left", 2, "idle", 2, None, "fire"]:
            keys(label)
    space = " " if sys.platform == "win32" else "special"
    assert strokes == ["+a", "-a", "+d", "-d", "+d", "-d", f"+{space}", f"-{space}"]
    with refused("a key's name"):
        mx.control.Keys({"left": "lefft"})


def test_silence_releases_a_key(strokes):
    mx.control.Keys({"left": "a"}, silence=0.05)("left")
    until(lambda: strokes == ["+a", "-a"])


@pytest.mark.parametrize("ending", ["", "signal.raise_signal(signal.SIGTERM)", "1 / 0"])
def test_the_end_of_the_program_releases_a_key(ending, strokes):
    code = (
        "import signal, pynput, myocross as mx\n"
        "pynput.keyboard.Controller._handle = lambda _, key, down: print(down, flush=True)\n"
        f"mx.control.Keys({{1: 'a'}}, silence=60)(1)\n{ending}"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "True\nFalse\n"
    # On Windows, a signal that ends a program leaves the code 3.
    assert (done.returncode in (-signal.SIGTERM, 3)) == ("TERM" in ending)


@pytest.mark.linux
def test_the_robot_needs_two_equal_decisions_and_stops_on_idle_or_silence():
    def heard(count):
        return b"".join(board.read(1) for _ in range(count))

    with terminal() as (board, port):
        with mx.control.Robot(
            port, {"up": "F", "right": b"R"}, "S", silence=0.3, repeat=None
        ) as robot:
            for label in [
                "up",
                "right",
                "up",
                "up",
                "up",
                "right",
                "up",
                "idle",
                "right",
                None,
                "right",
                "right",
            ]:
                robot(label)
            assert heard(5) == b"SFSRS"
            robot("right")
            assert not select.select([board], [], [], 0.1)[0]
        assert heard(1) == b"S"
        with refused("closed"):
            robot("up")


def test_run_gives_every_label_and_always_ends_with_none(player, strokes):
    (start, recognizer), seen = player, []
    keys = mx.control.Keys(dict.fromkeys(recognizer.labels_, "k"), silence=30)
    with start() as device:
        expected = recognizer.predict(device.record(20)).tolist()
    with start() as device:
        mx.control.run(device, recognizer, seen.append, keys, seconds=20)
        assert (seen, strokes) == ([*expected, None], ["+k", "-k"])
        with pytest.raises(ZeroDivisionError):
            mx.control.run(device, recognizer, keys, lambda _: 1 / 0)
        with refused("never gives 'wave'"):
            mx.control.run(device, recognizer, mx.control.Keys({"wave": "w"}))
    with start(loop=False) as device, pytest.raises(TimeoutError):
        mx.control.run(device, recognizer, keys)
    assert strokes == ["+k", "-k"] * 3


@pytest.mark.linux
def test_the_robot_stops_when_its_command_is_not_decided_again():
    with (
        terminal() as (board, port),
        mx.control.Robot(port, {1: "F", 2: "L", 3: "R"}, "S", silence=0.2, repeat=None) as robot,
    ):
        for label in [1, 1, *[2, 3] * 4]:
            robot(label)
            time.sleep(0.05)
        assert board.read(9) == b"SFS"


@pytest.mark.linux
def test_a_robot_that_misses_a_byte_is_told_again():
    with terminal() as (board, port):
        with mx.control.Robot(port, {1: "F"}, "S", silence=1) as robot:
            robot(1)
            robot(1)
            heard = b""
            while not heard.endswith(b"FSS"):
                assert select.select([board], [], [], 2)[0]
                heard += board.read(1)
            assert re.fullmatch(b"S+F{3,}SS", heard)
        assert board.read(99).count(b"S") >= 3
