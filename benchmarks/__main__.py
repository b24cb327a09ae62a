"""`make bench`, or `make bench JOBS="signals models"` for some of the files."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

GROUPS = (
    "signals",
    "analyses",
    "everyday",
    "features",
    "models",
    "experiments",
    "limits",
    "studies",
    "files",
    "devices",
    "chip",
    "physiology",
    "views",
)
ON_REQUEST = ("accuracy", "real_use", "wearers", "comparisons", "release")
_ONE_GROUP = """
import importlib, sys
for row in importlib.import_module(f"benchmarks.{sys.argv[1]}").run():
    print(row, flush=True)
"""


def main(wanted: list[str]) -> int:
    if unknown := set(wanted) - {*GROUPS, *ON_REQUEST}:
        raise SystemExit(f"there is no benchmark {', '.join(unknown)}; there are {GROUPS}")
    # These would hold the peers' BLAS to a slower kernel. They must go before NumPy is imported.
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ["PYTHONWARNINGS"] = "ignore:Stochastic Optimizer"  # for scikit-learn's workers
    shared = Path(__file__).resolve().parents[2] / "shared" / "data"
    if shared.is_dir():
        os.environ.setdefault("MYOCROSS_DATA", str(shared))
    from myocross import _core

    print(
        f"{platform.machine()}, {_core.threads()} threads, {64 * _core.simd_lanes()}-bit vectors\n"
    )
    print("| job | myocross | peer | ratio | target | met |\n|---|---|---|---|---|---|", flush=True)
    for group in wanted or GROUPS:
        # In a process of its own, a group finds memory as it would if it were run alone.
        if failure := subprocess.run([sys.executable, "-c", _ONE_GROUP, group]).returncode:
            return failure
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
