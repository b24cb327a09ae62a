"""Draw the manual's pictures. Each job's is what the first example on its page draws."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

import myocross as mx

DOCS = Path(__file__).resolve().parents[1]
_JOBS = "measuring experiments validation gait devices stimulation microcontroller"
_WINDOW = 0.13


def _run_first_example(page: str) -> dict[str, Any]:
    text = (DOCS / f"{page}.md").read_text("utf-8")
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        stack.callback(os.chdir, Path.cwd())
        os.chdir(folder)
        exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], names)
    return names


def _save(page: str) -> None:
    pyplot.savefig(DOCS / f"pictures/{page}.png", dpi=90)
    pyplot.close("all")


def _draw_atc() -> None:
    """The start of the first burst in the example of that page."""
    example = _run_first_example("atc")
    (threshold,), counts = example["threshold"], example["counts"][:, 0]
    first = max(0, int(np.argmax(counts > 2)) - 4)
    counts = counts[first : first + 10]
    emg = example["emg"].crop(first * _WINDOW, (first + len(counts)) * _WINDOW)
    (crossings,) = mx.atc.events(emg, threshold)

    _, (above, below) = pyplot.subplots(2, sharex=True, figsize=(9, 4.5), layout="constrained")
    above.plot(emg.times, emg.data, linewidth=0.7)
    above.axhline(threshold, color="C1", label="threshold")
    above.plot(crossings, np.full(len(crossings), threshold), "k.", label="crossings")
    above.set_ylabel(f"EMG ({emg.units[0]})")
    above.set_title("rest", loc="left")
    above.set_title("a burst", loc="right")
    above.legend(loc="lower left")
    middles = (np.arange(len(counts)) + 0.5) * _WINDOW
    below.bar_label(below.bar(middles, counts, width=0.95 * _WINDOW))
    below.set(xlabel="time (s)", ylabel="ATC (crossings in 130 ms)", ymargin=0.15)


def main() -> None:
    if (shared := DOCS.parents[1] / "shared" / "data").is_dir():
        os.environ.setdefault("MYOCROSS_DATA", str(shared))
    for page in _JOBS.split():
        _run_first_example(page)
        _save(page)
    _draw_atc()
    _save("atc")


if __name__ == "__main__":
    main()
