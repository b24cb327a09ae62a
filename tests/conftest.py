import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import myocross as mx

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parents[1]
TESTS = ROOT / "tests"
SHARED = ROOT.parent / "shared"
if (SHARED / "data").is_dir():
    os.environ["MYOCROSS_DATA"] = str(SHARED / "data")
# No test may download from anywhere but loopback.
os.environ["MYOCROSS_MIRROR"] = "http://127.0.0.1:9"
# Nor may one reach the system's Bluetooth or keyboard, or look for LSL streams beyond this machine.
_PRIVATE = Path(tempfile.mkdtemp(prefix="myocross-"))
atexit.register(shutil.rmtree, _PRIVATE, ignore_errors=True)
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={_PRIVATE / 'bus'}"
os.environ["PYNPUT_BACKEND"] = "dummy"
os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_api.cfg")


def pytest_collection_modifyitems(config, items):
    if sys.platform != "linux":
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("linux")])
        items[:] = [item for item in items if not item.get_closest_marker("linux")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """Finds a file among the recordings that are kept outside the repository."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"../shared/{name} is absent: the recordings are not in the repository")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def three_dc(shared):
    return mx.datasets.load("3dc", shared("data/3dc.zip"), subjects=range(1, 12))


@pytest.fixture(scope="session")
def hand_signs():
    return mx.datasets.load("hand-signs")


@pytest.fixture(scope="session")
def session(hand_signs):
    """One clean session: 30 trials."""
    return hand_signs.select(subject="mg", session="s2")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def bus():
    if not shutil.which("dbus-daemon"):
        pytest.skip("the BLE tests need dbus-daemon; install the package dbus")
    from fake_bluez import private_bus

    with private_bus(_PRIVATE):
        yield


@pytest.fixture
def bluez(bus):
    from fake_bluez import BlueZ

    with BlueZ() as fake:
        yield fake
