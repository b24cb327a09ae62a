import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager

import numpy as np
import pytest

import myocross as mx


@contextmanager
def refused(match, kind=ValueError):
    """The error is ours, is the fitting built-in too, and says `match`."""
    with pytest.raises(mx.MyocrossError, match=match) as caught:
        yield
    assert isinstance(caught.value, kind)


def warned(match):
    return pytest.warns(mx.MyocrossWarning, match=match)


def python(code, **options):
    """Run code in a fresh interpreter, and give what it printed."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def toy(labels=("rest", "a", "b"), repetitions=3, channels=3, seconds=1.5, fs=1000, **columns):
    """Noise in which each label but the first makes one channel ten times louder."""
    rng = np.random.default_rng(1)
    recordings = []
    for _ in range(repetitions):
        for i in range(len(labels)):
            x = rng.normal(size=(round(seconds * fs), channels))
            x[:, i % channels] *= 10 if i else 1
            recordings.append(mx.Recording(x, fs))
    return mx.Dataset(recordings, list(labels) * repetitions, rest=labels[0], **columns)


def chunks(x, rng, most):
    edges = np.cumsum(rng.integers(0, most + 1, size=2 * len(x) // most + 2))
    return np.split(x, edges[edges < len(x)])


@contextmanager
def terminal():
    """A pseudo-terminal that owes nothing to our code: the device's end, and the port's name."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        with open(master, "r+b", buffering=0) as device:
            yield device, os.ttyname(slave)
    finally:
        os.close(slave)


def until(condition, seconds=10):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def hangs_under_wine(what):
    is_wine = sys.platform == "win32" and "WINEPREFIX" in os.environ
    return pytest.mark.skipif(is_wine, reason=f"{what} hangs under Wine")


def not_under_qemu(why):
    return pytest.mark.skipif(sys.executable.endswith("emulated-python"), reason=f"QEMU {why}")


needs_a_terminal = not_under_qemu("lacks a call by which pseudo-terminals are made")
