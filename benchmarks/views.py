"""The monitor in JupyterLab, with 8 channels at 1 kHz."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from .harness import Row
from .lab import lab

_CELL = """
import os, myocross as mx
data = mx.datasets.load("3dc", subjects=[1])
trials = [r.pick(slice(8)) for r in data.recordings]
eight = mx.Dataset(trials, data.trials["label"], rest=data.rest)
device = mx.devices.open(mx.devices.Virtual("replay", eight), buffer=10)
mx.views.Monitor(device, recognizer=mx.Recognizer().fit(eight))
"""
#: Counts the animation frames in which the canvas shows samples that it did not show before.
_COUNT = """seconds => new Promise(resolve => {
    const [canvas, started] = [document.querySelector(".mx-view canvas"), performance.now()];
    let [frames, shown] = [0, null];
    (function frame() {
        frames += canvas.dataset.samples !== shown;
        shown = canvas.dataset.samples;
        if (performance.now() - started < 1000 * seconds) requestAnimationFrame(frame);
        else resolve(frames / seconds);
    })();
})"""
_RESIDENT = "int(open('/proc/self/statm').read().split()[1]) * os.sysconf('SC_PAGE_SIZE')"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, lab(Path(folder)) as jupyter:
        notebook = jupyter.open("monitor", [_CELL])
        notebook.run(0)
        page = notebook.page
        page.get_by_role("button", name="Calibrate").click()
        page.get_by_text("Calibrated").wait_for()
        tools, rates, sizes = page.context.new_cdp_session(page), [], []
        for _ in range(8):
            rates.append(page.evaluate(_COUNT, 15))
            # Each side's garbage comes and goes, and is no growth.
            tools.send("HeapProfiler.collectGarbage")
            notebook.value("__import__('gc').collect()")
            sizes.append(
                (notebook.value(_RESIDENT), tools.send("Runtime.getHeapUsage")["usedSize"])
            )
    job, slowest = "the monitor, 8 × 1 kHz with a recogniser: the slowest 15 s of 2 min", min(rates)
    yield Row(job, f"{slowest:.1f} frames/s", "", "", "≥ 25", slowest >= 25)
    kernel, browser = (
        (last - first) / 1e6 for first, last in zip(sizes[1], sizes[-1], strict=True)
    )
    growth = f"kernel {kernel:+.1f} MB, page {browser:+.1f} MB"
    yield Row(
        "the same, memory over the last 90 s", growth, "", "", "< 2 MB", max(kernel, browser) < 2
    )
