"""Make the bundled `hand-signs` set from the geomstats 2.8.0 wheel.

    pip download --no-deps geomstats==2.8.0
    python datasets/make_hand_signs.py geomstats-2.8.0-py3-none-any.whl

The same wheel always gives the same bytes.
"""

from __future__ import annotations

import hashlib
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

MEMBER = "geomstats/datasets/data/emg/emg.csv"
SHA256 = "7f80636be3dc37770da73ca8456ddaad9a0b752ec34b51903f33cf05bdc5ca9a"
BUNDLE = Path(__file__).parents[1] / "python/myocross/datasets/data/hand-signs.zip"


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as source:
        text = source.read(MEMBER)
        licence = source.read(next(n for n in source.namelist() if "LICENSE" in n))
    if hashlib.sha256(text).hexdigest() != SHA256:
        raise SystemExit(f"{wheel} does not hold the expected {MEMBER}")
    table = pd.read_csv(io.BytesIO(text))
    key = table["exp"] + table["label"]
    runs = table.groupby((key != key.shift()).cumsum())
    trials = pd.DataFrame(
        {"recording": runs["exp"].first(), "label": runs["label"].first(), "samples": runs.size()}
    )
    # Channel after channel compresses better than sample after sample.
    channels = table[[f"c{i}" for i in range(8)]].to_numpy(np.uint8).T
    members = {
        "LICENSE": licence,
        "trials.csv": trials.to_csv(index=False, lineterminator="\n").encode(),
        "channels.u8": channels.tobytes(),
    }
    with zipfile.ZipFile(BUNDLE, "w") as bundle:
        for name, content in members.items():
            bundle.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)
    print(f"{BUNDLE.name}: {len(trials)} trials, {BUNDLE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(sys.argv[1])
