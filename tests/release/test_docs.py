"""The notebooks and the manual's examples run."""

import inspect
import json
import re
import runpy
import subprocess
import sys

import pytest
import reference
from conftest import ROOT

import myocross as mx

PAGES = [
    p
    for p in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    if "```python" in p.read_text("utf-8")
]


def _need_recordings(text, shared):
    if "100.hea" in text and "MYOCROSS_DATA" in text:
        shared("data/ecg/100.hea")
    if "exports/gait.c3d" in text:
        shared("data/exports/gait.c3d")
    for name in re.findall(r"datasets\.load\(\W*([\w-]+)", text):
        if name != "hand-signs":
            shared(f"data/{name}.zip")


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebook(path, shared, tmp_path):
    text = path.read_text("utf-8")
    _need_recordings(text, shared)
    notebook = runpy.run_path(ROOT / "notebooks/run.py")["execute"](path, tmp_path)
    pictures = [
        o for c in notebook.cells for o in c.get("outputs", []) if "image/png" in o.get("data", {})
    ]
    assert len(pictures) == text.count('"image/png"') > 0, (
        "commit it with its plots: make notebooks"
    )


@pytest.mark.realtime
@pytest.mark.xdist_group("in turn")
@pytest.mark.parametrize("path", sorted(PAGES), ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_examples(path, shared, tmp_path, monkeypatch):
    """Blocks marked `python` run in order. Those marked `py` need the reader's own files."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
    _need_recordings(code, shared)
    names = {}
    exec(compile(code, path.name, "exec"), names)
    assert names["mx"] is mx


def test_the_manual_has_every_feature_and_set():
    page = (ROOT / "docs/features.md").read_text("utf-8")
    assert [
        n for n in [*mx.features.names(), *mx.features.sets()] if not re.search(rf"`{n}[`(]", page)
    ] == []


def test_the_site_has_no_broken_link_and_needs_no_network(tmp_path):
    built = subprocess.run(
        [sys.executable, ROOT / "docs/site/build.py", tmp_path], capture_output=True, text=True
    )
    assert built.returncode == 0, built.stderr
    pages = {
        p.relative_to(tmp_path).as_posix(): p.read_text("utf-8") for p in tmp_path.rglob("*.html")
    }
    assert 'id="myocross.signal.envelope"' in pages["docs/api/mx.signal.html"]
    assert '"mvc"' in (tmp_path / "searchindex.js").read_text("utf-8")
    fetches = re.compile(r'<(?:script|img|link)[^>]*(?:src|href)="(?:https?:)?//')
    assert [name for name, page in pages.items() if fetches.search(page)] == []


def test_each_source_in_a_docstring_is_cited_in_full():
    sources = (ROOT / "docs/sources.md").read_text("utf-8")
    cited = {
        citation
        for value in reference.public_objects().values()
        for citation in re.findall(
            r"([A-Z][\w-]+)(?: et al\.)?\s\((\d{4})\)",
            reference.sections(inspect.getdoc(value) + "\n").get("References", ""),
        )
    }
    assert len(cited) > 15
    assert [c for c in cited if not re.search(rf"{c[0]} .*\({c[1]}\)", sources)] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_is_listed_and_ends_with_what_it_means(path):
    assert f"({path.name})" in (ROOT / "notebooks/README.md").read_text("utf-8")
    assert "## What it means\n" in json.loads(path.read_text("utf-8"))["cells"][-1]["source"]


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    modules = [m for name in mx.__all__ if inspect.ismodule(m := getattr(mx, name))]
    assert [
        n for m in [mx, *modules] for n in m.__all__ if not re.search(rf"`(mx\.)?{n}`", page)
    ] == []


def test_each_hazard_names_a_test_that_exists():
    table = (ROOT / "docs/stimulation.md").read_text("utf-8").partition("## Hazards")[2]
    named = re.findall(r"\| `(\w+)` \|$", table, re.M)
    sources = "".join(p.read_text("utf-8") for p in ROOT.glob("tests/**/*.[pr][ys]"))
    assert len(named) > 20
    assert [name for name in named if not re.search(f"(def test_|fn ){name}\\(", sources)] == []
