"""The views in real JupyterLab. With `$MYOCROSS_SCREENSHOTS`, a folder, pictures are kept there."""

import json
import os
import re

import pytest
from benchmarks import lab as jupyter
from helpers import until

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
            view.scroll_into_view_if_needed()
            view.page.wait_for_timeout(300)
            view.page.screenshot(path=f"{folder}/{name}-{theme.lower()}.png")


def region(book, name):
    return book.page.get_by_role("region", name=name, exact=True).filter(visible=True)


def fits_the_screen(view):
    room = view.page.locator(".jp-WindowedPanel-outer").filter(visible=True).bounding_box()
    return view.bounding_box()["height"] <= room["height"]


def type_in(view, name, text):
    field = view.get_by_label(name, exact=True)
    field.fill(text)
    field.press("Enter")
    return field


def test_a_grid_is_shown_in_pages_and_as_a_map(notebook):
    book = notebook(
        "gains = np.exp(-((np.arange(64) % 8 - 2) ** 2 + (np.arange(64) // 8 - 5) ** 2) / 9)\n"
        "noise = np.random.default_rng(0).normal(size=(8000, 64)) * gains * (np.arange(64) != 57)\n"
        'grid = mx.devices.Virtual("muovi+", mx.Recording(noise, 2000, units="mV"))\n'
        "mx.views.Monitor(grid)"
    )
    book.run(0, 1)
    monitor = region(book, "Monitor")
    press(monitor, "Connect")
    pages = monitor.get_by_label("Channels")
    expect(pages).to_contain_text("57 to 64 ⚠")
    pages.select_option("56")
    expect(monitor.get_by_label("muscle of channel 58")).to_have_value("ch58")
    expect(monitor.locator(".mx-quality").nth(1)).to_contain_text("flat")
    assert fits_the_screen(monitor)
    photograph(monitor, "pages")
    monitor.get_by_role("combobox", name="Show").select_option("map")
    expect(monitor).to_contain_text(re.compile("an RMS of 0 to [12] mV"))
    photograph(monitor, "map")


def test_connect_calibrate_record_train_predict_and_play(notebook):
    book = notebook(
        'band = mx.devices.Virtual("armband", signs, speed=8)\n'
        "monitor = mx.views.Monitor(band, study=study, session=visit)\nmonitor",
        "cues = mx.labels.protocol(signs.labels[1:], rounds=2, holds=1, hold=5, lead_in=5, "
        "between_gestures=2, between_rounds=0)\n"
        "guide = mx.views.GuidedRecording(monitor, cues)\nguide",
        "time.sleep(600)",
        "game = mx.views.TargetGame(monitor, targets=2, timeout=20)\ngame",
    )
    page = book.page
    book.run(0, 1, 2)
    monitor, guide = region(book, "Monitor"), region(book, "Guided recording")
    press(monitor, "Connect")
    press(monitor, "Calibrate")
    expect(monitor).to_contain_text("Calibrated.")
    gain = type_in(monitor, "gain of channel 7", "17")
    expect(monitor).to_contain_text("from 1 to 16, not 17")
    expect(gain).to_have_value("2")

    book.run(3)  # The views must answer while a cell is busy.
    for count, label in enumerate(("rest", HOSTILE), 1):
        monitor.get_by_label("Label").fill(label)
        monitor.get_by_label("Seconds", exact=True).fill("12")
        press(monitor, "Record")
        expect(monitor).to_contain_text(f"{count} recorded")
    press(monitor, "Train")
    expect(monitor.get_by_label("Result")).to_contain_text(HOSTILE)
    expect(monitor).to_contain_text("Record each label twice")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.interrupt()")
    expect(page.locator(".jp-OutputArea", has_text="KeyboardInterrupt")).to_be_attached()
    assert book.value("study.dataset().labels") == ["rest", HOSTILE]

    press(guide, "Start")
    expect(guide).to_contain_text("Done")
    assert book.value("len(study.dataset())") == 2 + 17
    press(guide, "Train")
    press(guide, "Replace")
    expect(guide).to_contain_text(re.compile(r"Trained on 17 trials. Held-out score: \d+%"))
    for label in ("ok", "rock", "rest"):
        monitor.get_by_label("The virtual arm does").select_option(label=label)
        expect(monitor.get_by_label("Result")).to_have_text(re.compile(rf"{label} \(\d+%\)"))
    press(monitor, "Train")
    press(monitor, "Cancel")
    assert book.value("len(monitor.recognizer.labels_)") == 5
    photograph(monitor, "monitor")

    book.run(4)
    game = region(book, "Target game")
    press(game, "Start")
    expect(game).to_contain_text("Target 1 of 2")
    page.keyboard.down("ArrowUp")
    expect(game).to_contain_text(re.compile("↑ [^↓]* ●"))
    page.keyboard.up("ArrowUp")
    expect(game).to_contain_text("Completion rate")
    photograph(game, "game")
    press(game, "Start")
    press(game, "Cancel")
    assert book.value("len(game.results)") == 2
    expect(page.locator(".mx-error")).to_have_count(0)

    assert book.value("threads()") == 1
    book.run(1)
    expect(monitor).to_contain_text("Kept 2 recordings")
    assert book.value("threads()") == 0
    assert book.value("sum(t.name == 'myocross-frames' for t in threading.enumerate())") <= 2
    press(monitor, "Connect")
    expect(monitor.get_by_label("Result")).to_contain_text("%")
    press(guide, "Redo the last gesture")  # The guide has followed the new monitor.
    expect(guide).to_contain_text("Get ready")
    expect(guide).to_contain_text("Done")
    assert book.value("[len(guide.dataset), len(study.dataset())]") == [17, 19]


def test_raw_signal_an_ecg_an_hour_and_what_a_saved_notebook_keeps(notebook, lab):
    book = notebook(
        "monitor = mx.views.Monitor()\nmonitor",
        "hour = mx.Recording(np.resize(np.vstack([r.data for r in signs.recordings]), (3_600_000, "
        f"8)), 1000, units='uV')\nhour.events = [(t, 20, {HOSTILE!r} if t == 1900 else 'grasp') "
        "for t in range(100, 3600, 300)]\nmx.views.Browser(hour)",
    )
    book.run(0, 1, 2)
    monitor, browser = region(book, "Monitor"), region(book, "Browser")
    monitor.get_by_label("Device").select_option("myo")
    press(monitor, "Connect")
    expect(monitor).to_contain_text("no Bluetooth adapter")
    monitor.get_by_label("Address").fill("virtual")
    press(monitor, "Connect")
    press(monitor, "Calibrate")
    expect(monitor).to_contain_text("the signal ends at 128")
    monitor.get_by_label("Level of the thresholds").fill("2")
    press(monitor, "Calibrate")
    expect(monitor.get_by_role("status")).to_have_text("Calibrated.")
    expect(monitor).to_contain_text("✓ ok")
    type_in(monitor, "muscle of channel 1", HOSTILE)
    type_in(monitor, "Fixed scale", "150")
    expect(monitor).to_contain_text("Each row: ±150 (no unit), fixed")
    press(monitor, "Record")
    expect(monitor.get_by_role("timer")).to_have_text("● REC 0:01")
    book.page.keyboard.press("x")  # JupyterLab's own key for cutting the cell.
    assert fits_the_screen(monitor)
    photograph(monitor, "raw")
    press(monitor, "Stop")
    expect(monitor).to_contain_text("1 recorded")
    kept = "monitor.recordings[0][1]"
    assert book.value(f"[{kept}.channels[0], *{kept}.events.label]") == [HOSTILE, "x"]
    monitor.get_by_role("combobox", name="Show").select_option("spectrum")
    monitor.get_by_label("Notch").select_option("50")
    expect(monitor).to_contain_text("dB of power per Hz")
    photograph(monitor, "spectrum")
    press(monitor, "Capture MVC")
    expect(monitor).to_contain_text("as a share of the MVC")
    photograph(monitor, "mvc")
    monitor.get_by_text("Trials: 2 recorded").press("Enter")
    press(monitor, "Show trial 1")
    expect(monitor.get_by_role("img", name="The trial on show")).to_be_visible()
    photograph(monitor.get_by_label("Trials"), "trials")
    press(monitor, "Delete trial 1")
    press(monitor, "Delete")
    expect(monitor).to_contain_text("1 recorded")
    monitor.get_by_text("Trials: 1 recorded").press("Enter")
    press(monitor, "Disconnect")
    monitor.get_by_label("Device").select_option("ecg")
    expect(monitor.get_by_label("Mode")).to_be_hidden()
    press(monitor, "Connect")
    expect(monitor).to_contain_text("72 beats a minute")
    photograph(monitor, "ecg")

    expect(browser).to_contain_text("0 to 3600 s · 12 events")
    press(browser, "Next event")
    expect(browser).to_contain_text("70 to 130 s · 1 events")
    photograph(browser, "browser")
    for key in ("+", "ArrowRight"):
        browser.get_by_role("img").press(key)
    expect(browser).to_contain_text("93 to 123 s")

    def saved_captions():
        book.command("docmanager:save")
        book.page.wait_for_timeout(500)
        cells = json.loads((lab.folder / "raw_signal_an_e.ipynb").read_text("utf-8"))["cells"]
        outputs = [output.get("data", {}) for cell in cells for output in cell["outputs"]]
        return ["".join(data["text/plain"]) for data in outputs if "image/png" in data]

    expect(book.page.locator(".jp-RenderedImage").filter(visible=True)).to_have_count(0)
    expected = ["Monitor: the ecg's last seconds; 1 recorded", "Browser: from 92.5 to 122.5 s"]
    until(lambda: saved_captions() == expected, 30)


GUIDE = """
device = mx.devices.open(mx.devices.Virtual("replay", signs, speed=2))
cues = mx.labels.protocol(rounds=1, holds=1, hold=4, lead_in=2, between_gestures=2)
guide = mx.views.GuidedRecording(device, cues, images={"wrist flexion": "own.svg"})
guide
"""


def test_the_guide_records_only_cues_that_are_seen_and_survives_its_cell(notebook, lab):
    picture = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><script>top.owned=1'
    (lab.folder / "own.svg").write_text(f"{picture}</script></svg>")
    lab.write("other", ["1"])
    book = notebook(GUIDE, "print('\\n' * 200)")
    page, guide = book.page, region(book, "Guided recording")
    page.evaluate(
        "() => { window.beeps = 0; OscillatorNode.prototype.start = () => beeps++; "
        "OscillatorNode.prototype.stop = () => {}; }"
    )
    book.run(0, 1, 2)

    def stays_paused_while(hide, show):
        press(guide, "Resume")
        expect(guide).to_contain_text("hold ·")
        before = book.value("len(guide.dataset)")
        hide()
        page.wait_for_timeout(3000)
        show()
        assert book.value("len(guide.dataset)") <= before + 1
        expect(guide).to_contain_text("Paused, since the cues were not on show")

    press(guide, "Start")
    expect(guide.get_by_role("alert")).to_have_text("wrist extension")
    assert page.evaluate("beeps") == 3
    expect(guide.locator("img")).to_be_in_viewport(ratio=1)
    expect(guide.get_by_role("meter")).to_be_in_viewport(ratio=1)
    assert fits_the_screen(guide)
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/guide-holding.png")
    expect(guide.get_by_role("alert")).to_have_text("wrist flexion")
    assert guide.locator("img").evaluate("image => image.naturalWidth") == 9
    press(guide, "Pause")
    stays_paused_while(lambda: book.switch_to("other"), lambda: book.switch_to("the_guide_recor"))
    page.mouse.move(600, 300)
    stays_paused_while(lambda: page.mouse.wheel(0, 1500), lambda: page.mouse.wheel(0, -1500))

    kept = book.value("len(guide.dataset)")
    book.run(1)
    expect(guide).to_contain_text(f"Kept {kept} trials")
    photograph(guide, "guide-paused")
    press(guide, "Resume")
    expect(guide).to_contain_text("hold ·")
    expect(guide).to_contain_text(f"{kept + 1} of 17 cues")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    expect(page.get_by_text("hold ·").or_(page.get_by_text("relax ·"))).to_have_count(0)


PANEL = """
counts = mx.Recording(np.tile([2, 5, 9, 9, 9, 9, 6, 3], 40), 4, kind="atc")
source = mx.devices.open(mx.devices.Virtual("replay", counts))
panel = mx.views.StimulationPanel(source, {channel}, study=study, port="virtual")
history = lambda: panel.stimulation.stimulator.history
panel
"""
READY = "mx.fes.Channel(1, max_current=30, max_atc=9)"


def stimulate(panel):
    press(panel, "Arm")
    press(panel, "Start")
    expect(panel.get_by_label("State")).to_contain_text("Stimulating")
    panel.page.wait_for_timeout(1000)


def ended(book, panel):
    expect(panel.get_by_label("State")).to_have_text("Not armed")
    expect(panel.get_by_role("button", name="Arm", exact=True)).to_be_enabled()
    assert book.value("[int(history().ch1.max()) > 0, history().why.iloc[-1]]") == [True, "stop"]
    return book.value("panel.logs[-1].ended")


def test_the_panel_stops_by_button_key_stuck_kernel_and_closed_page(notebook):
    book = notebook(
        PANEL.format(channel=None),
        "import ctypes; ctypes.PyDLL(None).sleep(3)",
        "print('\\n' * 200)",
    )
    page = book.page
    book.run(0, 1, 3)
    panel, floating = region(book, "Stimulation panel"), page.locator(".mx-floating")
    press(panel, "Arm")
    expect(panel).to_contain_text("has no max current; type one")
    panel.get_by_label("movement of channel 1").select_option("KE")
    type_in(panel, "max ATC of channel 1", "9")
    most = type_in(panel, "max current of channel 1", "31")
    expect(most).to_have_value("30")
    type_in(panel, "Frequency (Hz)", "25")
    type_in(panel, "Subject", HOSTILE)

    stimulate(panel)
    assert fits_the_screen(panel)
    most.fill("6")
    expect(panel).to_contain_text("30 in force")
    most.press("Enter")
    page.wait_for_timeout(500)
    lowered = book.value("len(history())")
    most.fill("40")
    most.press("Enter")
    expect(panel).to_contain_text("only a maximum current can be lowered")
    expect(most).to_have_value("6")
    expect(panel.get_by_label("width of channel 1")).not_to_be_editable()
    page.wait_for_timeout(2000)
    assert book.value(f"int(history().ch1.iloc[{lowered}:].max())") == 6
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/panel-running.png")
    page.mouse.move(600, 300)
    page.mouse.wheel(0, 2500)
    expect(floating).to_be_in_viewport()
    floating.click()
    assert ended(book, panel) == "stopped"
    stimulate(panel)
    page.keyboard.press("Escape")
    assert ended(book, panel) == "stopped"
    stimulate(panel)
    book.run(2)
    assert "heartbeat" in ended(book, panel)
    photograph(panel, "panel")

    panel.get_by_label("Notes").fill("tingling")
    type_in(panel, "Subject", "bob")
    expect(most).to_have_value("")
    press(panel, "Save")
    expect(panel).to_contain_text("is saved as theirs")
    owners = (
        "[sorted(set(study.table(t).subject)) for t in ('recordings', 'calibrations', 'notes')]"
    )
    assert book.value(owners) == [[HOSTILE]] * 3
    type_in(panel, "Frequency (Hz)", "50")
    type_in(panel, "Subject", HOSTILE)
    press(panel, "Load")
    expect(most).to_have_value("6")
    expect(panel.get_by_label("Frequency (Hz)")).to_have_value("25")
    type_in(panel, "width of channel 1", "400")
    expect(panel).to_contain_text("calibrated at a width of 350 µs, not 400")
    expect(most).to_have_value("")
    type_in(panel, "max current of channel 1", "20")

    stimulate(panel)
    page.close()
    book = notebook()
    assert book.value("time.sleep(1.2) or [panel.logs[-1].ended, history().why.iloc[-1]]") == [
        "the panel's heartbeat stopped",
        "stop",
    ]
    assert book.value("threads()") == 3
    book.run(1)
    expect(
        region(book, "Stimulation panel").get_by_label("max current of channel 1")
    ).to_have_value("")
    assert book.value("[threads(), len(panel.logs), len(study.table('recordings'))]") == [3, 0, 8]


VIRTUAL = """
board = mx.devices.open("apollux", "virtual")
panel = mx.views.StimulationPanel(board, mx.fes.Channel(1, preset="KE"), study=study)
history = lambda: panel.stimulation.stimulator.history
panel
"""


def test_the_manuals_virtual_example_and_its_slips(notebook):
    book = notebook(VIRTUAL)
    book.run(0, 1)
    page, panel = book.page, region(book, "Stimulation panel")
    type_in(panel, "Subject", "ann")
    most = type_in(panel, "max current of channel 1", "200")
    expect(panel).to_contain_text("Type a max current from 0 to 130 mA")
    panel.get_by_label("Frequency (Hz)").press_sequentially("e-")
    page.keyboard.press("Enter")
    expect(panel).to_contain_text("Type a frequency from 10 to 50 Hz")
    type_in(panel, "max current of channel 1", "20")
    press(panel, "1. Threshold")
    expect(panel).to_contain_text("The thresholds are set")
    for stop in (lambda: page.keyboard.press("Escape"), lambda: press(panel, "■ STOP (Esc)")):
        press(panel, "2. ATC")
        expect(panel).to_contain_text("Step 2")
        stop()
        expect(panel.get_by_role("status")).to_have_text("Stopped.", timeout=5000)
    expect(panel.get_by_label("max ATC of channel 1")).to_have_value("")
    press(panel, "2. ATC")
    expect(panel).to_contain_text("Channel 1's max ATC is")
    expect(panel.get_by_label("In the study")).to_have_text("✓ Saved")

    press(panel, "Add a channel")
    page.evaluate("jupyterapp.shell.expandLeft()")
    panel.scroll_into_view_if_needed()
    for control in (most, panel.get_by_role("button", name="■ STOP (Esc)")):
        expect(control).to_be_in_viewport(ratio=1)
    panel.get_by_role("button", name="Remove").last.click()
    stimulate(panel)
    until(lambda: book.value("int(history().ch1.max()) > 0"), 9)
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        page.wait_for_timeout(5000)
        page.screenshot(path=f"{folder}/panel-virtual.png")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.interrupt()")
    assert ended(book, panel) in ("stopped", "interrupted")

    stimulate(panel)
    performer = "board._connection.virtual._performer"
    book.value(f"{performer}.perform('rest') or setattr({performer}, 'perform', print)")
    expect(panel).to_contain_text("Channel 1 gives no current: its muscle is at rest")


def test_escape_in_a_second_window_stops_it(notebook, lab):
    book = notebook(PANEL.format(channel=READY))
    book.run(0, 1)
    panel = region(book, "Stimulation panel")
    stimulate(panel)
    book.command("docmanager:save")
    book.page.wait_for_timeout(1000)
    second = lab.open("escape_in_a_sec", workspace="second")
    expect(region(second, "Stimulation panel").get_by_label("State")).to_contain_text("Stimulating")
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        second.page.screenshot(path=f"{folder}/panel-second.png")
    second.page.keyboard.press("Escape")
    assert ended(book, panel) == "stopped"
    second.page.close()


def test_the_game_pauses_while_its_tab_is_hidden(notebook, lab):
    lab.write("elsewhere", ["1"])
    book = notebook(
        'arm = mx.devices.open(mx.devices.Virtual("replay", signs))\n'
        "game = mx.views.TargetGame(arm, mx.Recognizer().fit(signs), timeout=60)\ngame"
    )
    book.run(0, 1)
    page, game = book.page, region(book, "Target game")

    def seconds_left():
        return int(re.search(r"· (\d+) s", game.inner_text())[1])

    press(game, "Start")
    expect(game).to_contain_text("Target 1 of 8")
    page.keyboard.down("ArrowDown")
    page.wait_for_timeout(6000)
    assert fits_the_screen(game)
    if folder := os.environ.get("MYOCROSS_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/game-held.png")
    before = seconds_left()
    book.switch_to("elsewhere")
    page.wait_for_timeout(6000)
    book.switch_to("the_game_pauses")
    assert before - seconds_left() <= 3


def test_one_stop_whatever_was_opened_closed_or_restarted(notebook, lab):
    cells = [START, PANEL.format(channel=READY)]
    lab.write("second", cells)
    lab.write("third", cells)
    book = notebook(cells[1])
    page, panel = book.page, region(book, "Stimulation panel")
    floating = page.locator(".mx-floating").filter(visible=True)

    def stop_in_the_corner():
        page.mouse.click(1366 - 100, 660 - 60)

    book.switch_to("second")
    book.run(0, 1)
    expect(panel).to_be_visible()
    book.switch_to("third")
    book.run(0, 1)
    press(panel, "Arm")
    expect(floating).to_be_visible()
    book.command("docmanager:save")
    page.wait_for_timeout(500)
    page.evaluate("jupyterapp.shell.currentWidget.dispose()")

    book.switch_to("second")
    stimulate(panel)
    book.switch_to("one_stop_whatev")
    book.run(0, 1)
    stimulate(panel)
    expect(floating).to_have_count(1)
    stop_in_the_corner()
    assert ended(book, panel) == "stopped"
    book.switch_to("second")
    assert ended(book, panel) == "stopped"

    stimulate(panel)
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    expect(panel.get_by_label("State")).to_have_text("⚠ Contact lost")
    expect(floating).to_have_count(0)
    photograph(panel, "panel-lost")
    book.switch_to("one_stop_whatev")
    stimulate(panel)
    stop_in_the_corner()
    assert ended(book, panel) == "stopped"


def test_the_browser_reads_a_spike_and_visits_each_event(notebook):
    book = notebook(
        "x = np.zeros(200_000); x[100_123] = 7.25\n"
        "marks = [(t, 0, 'go') for t in (0, 10, 10.001, 99)]\n"
        "mx.views.Browser(mx.Recording(x, 2000, ['biceps'], 'mV', events=marks))"
    )
    book.run(0, 1)
    browser = region(book, "Browser")
    canvas = browser.locator("canvas")
    expect(browser).to_contain_text("0 to 100 s")
    canvas.hover(position={"x": canvas.bounding_box()["width"] / 2, "y": 80})
    expect(browser).to_contain_text("biceps at 50.0615 s, sample 100123: 7.25 mV")
    photograph(browser, "browser")
    for span in ("0 to 20 s", "0 to 20 s", "0 to 20 s", "80 to 100 s"):
        press(browser, "Next event")
        book.page.wait_for_timeout(500)
        expect(browser).to_contain_text(span)
    expect(browser.get_by_role("button", name="Next event")).to_be_disabled()
