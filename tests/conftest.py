import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import myocross as mx

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
if (SHARED / "data").is_dir():
    os.environ["MYOCROSS_DATA"] = str(SHARED / "data")
# No test may download from anywhere but loopback.
os.environ["MYOCROSS_MIRROR"] = "http://127.0.0.1:9"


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
