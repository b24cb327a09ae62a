"""Run notebooks and keep their outputs: all of them, or those named."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).resolve().parent


def execute(path: Path, folder: Path | None = None) -> Any:
    notebook = nbformat.read(path, as_version=4)  # type: ignore[no-untyped-call]
    where = {"metadata": {"path": str(folder or HERE)}}
    client = NotebookClient(notebook, timeout=600, record_timing=False, resources=where)
    # With a backend of the caller's, the kernel would keep no pictures.
    return client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})


def main(names: list[str]) -> None:
    shared = HERE.parents[1] / "shared" / "data"
    if shared.is_dir():
        os.environ.setdefault("MYOCROSS_DATA", str(shared))
    for path in [Path(name) for name in names] or sorted(HERE.glob("*.ipynb")):
        notebook = execute(path)
        # Progress bars and warnings hold timings and paths of the machine that ran them.
        for cell in notebook.cells:
            if "outputs" in cell:
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
                for output in cell.outputs:  # A view lives only as long as its kernel.
                    output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        for key in ("language_info", "widgets"):
            notebook.metadata.pop(key, None)
        nbformat.write(notebook, path)  # type: ignore[no-untyped-call]
        print(path.name)


if __name__ == "__main__":
    main(sys.argv[1:])
