"""The views in real JupyterLab. With `$MYOCROSS_SCREENSHOTS`, a folder, pictures are kept there."""

import os
import re

import pytest
from benchmarks import lab as jupyter

pytestmark = [pytest.mark.realtime, pytest.mark.xdist_group("in turn")]

HOSTILE = "<img src=x onerror=window.owned=1>"
START = f"""
import threading, os, time, itertools, numpy as np, myocross as mx
signs = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
labels = signs.trials["label"].replace("paper", {HOSTILE!r})
signs = mx.Dataset([mx.signal.highpass(r, 20) for r in signs.recordings], labels, rest="rest")
study = mx.Study(f"{{os.getpid()}}.db"); study.add_subject("ann"); visit = study.add_session("ann")
def threads():
    names = [open(f"/proc/self/task/{{t}}/comm").read() for t in os.listdir("/proc/self/task")]
    ours = [n for n in names if n.startswith(("myocross-link", "myocross-fes", "myocross-pty"))]
    return len(ours) + sum(t.name == "myocross-view" for t in threading.enumerate())
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    if not jupyter.chromium():
        pytest.skip("the browser tests need Chromium; install it, or set MYOCROSS_CHROMIUM")
    from playwright.sync_api import expect

    expect.set_options(timeout=40_000)
    with jupyter.lab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture
def notebook(lab, request):
    def start(*cells):
        book = lab.open(request.node.name[5:20], [START, *cells] if cells else None)
        book.page.on("pageerror", lambda error: errors.append(error.stack or ""))
        book.page.on("request", lambda sent: urls.append(sent.url))
        books.append(book)
        return book

    books, errors, urls = [], [], []
    yield start
    page = books[-1].page
    assert page.evaluate("window.owned") is None
    assert [e for e in errors if "blob:" in e] == []
    assert [
        url for url in urls if not url.removeprefix("blob:").startswith((lab.url, "data:"))
    ] == []
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.close()


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def press(view, name):
    """By keyboard."""
    button = view.get_by_role("button", name=name, exact=True)
    expect(button).to_be_enabled()
    button.press("Enter")


def photograph(view, name):
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        for theme in ("Dark", "Light"):
            view.page.evaluate(
                "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})",
                f"JupyterLab {theme}",
            )
            view.page.wait_for_timeout(2000)
            view.screenshot(path=f"{folder}/{name}-{theme.lower()}.png")


def test_connect_calibrate_record_train_predict_and_play(notebook):
    book = notebook(
        'band = mx.devices.Virtual("armband", signs, speed=8)\n'
        "monitor = mx.views.Monitor(band, study=study, session=visit)\nmonitor",
        "cues = mx.labels.protocol(signs.labels[1:], rounds=1, holds=1, hold=9, lead_in=5, "
        "between_gestures=2)\nguide = mx.views.GuidedRecording(monitor, cues)\nguide",
        "time.sleep(600)",
        "game = mx.views.TargetGame(monitor, targets=2, timeout=20)\ngame",
    )
    page = book.page
    book.run(0, 1, 2)
    monitor, guide = (
        page.get_by_role("region", name=name) for name in ("Monitor", "Guided recording")
    )
    press(monitor, "Connect")
    press(monitor, "Calibrate")
    expect(monitor).to_contain_text("Calibrated.")
    gain = monitor.get_by_label("gain of ch7")
    gain.fill("17")
    gain.press("Tab")
    expect(monitor).to_contain_text("from 1 to 16, not 17")
    expect(gain).to_have_value("2")

    book.run(3)  # The views must answer while a cell is busy.
    for label in ("rest", HOSTILE):
        monitor.get_by_label("The virtual arm does").select_option(label=label)
        monitor.get_by_label("Label").fill(label)
        monitor.get_by_label("Seconds", exact=True).fill("12")
        press(monitor, "Record")
        expect(monitor).to_contain_text(f"{1 + (label != 'rest')} recorded")
    press(monitor, "Train")
    expect(monitor.get_by_label("Result")).to_contain_text(HOSTILE)
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.interrupt()")
    expect(page.locator(".jp-OutputArea", has_text="KeyboardInterrupt")).to_be_visible()
    assert book.value("study.dataset().labels") == ["rest", HOSTILE]

    press(guide, "Start")
    expect(guide).to_contain_text(re.compile("[3-8] of 9 cues"))
    press(guide, "Pause")
    expect(guide).to_contain_text("Paused")
    photograph(guide, "guide")
    press(guide, "Resume")
    expect(guide).to_contain_text("Done")
    press(guide, "Train")
    expect(monitor).to_contain_text("Trained on 9 trials")
    for label in ("ok", "rock", "rest"):
        monitor.get_by_label("The virtual arm does").select_option(label=label)
        expect(monitor.get_by_label("Result")).to_have_text(re.compile(rf"{label} \(\d+%\)"))
    monitor.get_by_label("The virtual arm does").select_option(label="rock")
    photograph(monitor, "monitor")

    book.run(4)
    game = page.get_by_role("region", name="Target game")
    press(game, "Start")
    expect(game).to_contain_text("Target 1 of 2")
    page.keyboard.down("ArrowUp")
    expect(game).to_contain_text(re.compile("↑ [^↓]* ●"))
    page.keyboard.up("ArrowUp")
    expect(game).to_contain_text("Completion rate")
    photograph(game, "game")
    expect(page.locator(".mx-error")).to_have_count(0)

    assert book.value("threads()") == 1
    book.run(1)
    expect(monitor.get_by_role("button", name="Connect", exact=True)).to_be_visible()
    assert book.value("threads()") == 0
    assert book.value("sum(t.name == 'myocross-frames' for t in threading.enumerate())") <= 2


def test_raw_signal_an_ecg_and_an_hour(notebook):
    book = notebook(
        "mx.views.Monitor()",
        "hour = mx.Recording(np.resize(np.vstack([r.data for r in signs.recordings]), (3_600_000, "
        f"8)), 1000, units='uV')\nhour.events = [(t, 20, {HOSTILE!r} if t == 1900 else 'grasp') "
        "for t in range(100, 3600, 300)]\nmx.views.Browser(hour)",
    )
    book.run(0, 1, 2)
    monitor, browser = (
        book.page.get_by_role("region", name=n, exact=True) for n in ("Monitor", "Browser")
    )
    monitor.get_by_label("Device").select_option("myo")
    press(monitor, "Connect")
    expect(monitor).to_contain_text("no Bluetooth adapter")
    monitor.get_by_label("Address").fill("virtual")
    press(monitor, "Connect")
    press(monitor, "Calibrate")
    expect(monitor.get_by_label("threshold of ch8")).not_to_have_value("")
    expect(monitor).to_contain_text("✓ ok")
    monitor.get_by_text("Where to put the electrodes").press("Enter")
    expect(monitor.get_by_text("rectus femoris")).to_be_visible()
    photograph(monitor, "raw")
    press(monitor, "Disconnect")
    monitor.get_by_label("Device").select_option("ecg")
    expect(monitor.get_by_label("Mode")).to_be_hidden()
    press(monitor, "Connect")
    expect(monitor).to_contain_text("72 beats a minute")
    photograph(monitor, "ecg")

    expect(browser).to_contain_text("0 to 3600 s · 12 events")
    press(browser, "Next event")
    expect(browser).to_contain_text("1870 to 1930 s · 1 events")
    photograph(browser, "browser")
    for key in ("+", "ArrowRight"):
        browser.get_by_role("img").press(key)
    expect(browser).to_contain_text("1893 to 1923 s")


def test_the_panel_stops_by_button_key_stuck_kernel_and_closed_page(notebook):
    book = notebook(
        "counts = mx.Recording(np.tile([2, 5, 9, 9, 9, 9, 6, 3], 40), 4, kind='atc')\n"
        "panel = mx.views.StimulationPanel(mx.devices.open(mx.devices.Virtual('replay', counts)), "
        "study=study)\nhistory = lambda: panel.stimulation.stimulator.history\npanel",
        "import ctypes; ctypes.PyDLL(None).sleep(3)",
        "print('\\n' * 200)",
    )
    page = book.page
    book.run(0, 1, 3)
    panel, floating = (
        page.get_by_role("region", name="Stimulation panel"),
        page.locator(".mx-floating"),
    )
    press(panel, "Arm")
    expect(panel).to_contain_text("has no max_current")
    panel.get_by_label("movement of channel 1").select_option("KE")
    for name, value in (("max ATC", "9"), ("max current", "20")):
        panel.get_by_label(f"{name} of channel 1").fill(value)
        page.keyboard.press("Tab")

    def start():
        press(panel, "Arm")
        press(panel, "Start")
        expect(panel.get_by_label("State")).to_contain_text("Stimulating")
        page.wait_for_timeout(1000)

    def ended():
        expect(panel.get_by_label("State")).to_have_text("Not armed")
        expect(panel.get_by_role("button", name="Arm", exact=True)).to_be_enabled()
        assert book.value("[int(history().ch1.max()) > 0, history().why.iloc[-1]]") == [
            True,
            "stop",
        ]
        return book.value("panel.logs[-1].ended")

    start()
    page.mouse.wheel(0, 2500)
    expect(floating).to_be_in_viewport()
    floating.click()
    assert ended() == "stopped"
    start()
    page.keyboard.press("Escape")
    assert ended() == "stopped"
    start()
    book.run(2)
    assert "heartbeat" in ended()
    panel.get_by_label("Subject").fill(HOSTILE)
    panel.get_by_label("Notes").fill("tingling")
    press(panel, "Save")
    expect(panel).to_contain_text("Saved, with 3 runs")
    assert book.value(f"mx.fes.load(study, {HOSTILE!r})[0].max_current") == 20
    photograph(panel, "panel")

    start()
    page.close()
    book = notebook()
    assert book.value("time.sleep(1.2) or [panel.logs[-1].ended, history().why.iloc[-1]]") == [
        "the panel's heartbeat stopped",
        "stop",
    ]
    assert book.value("threads()") == 3
    book.run(1)
    expect(
        book.page.get_by_role("region", name="Stimulation panel").get_by_label(
            "max current of channel 1"
        )
    ).to_have_value("")
    assert book.value("[threads(), len(panel.logs)]") == [3, 0]
