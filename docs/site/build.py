"""Build the manual as a site that works offline: `python docs/site/build.py FOLDER`.

The pages are plain Markdown. What only a site needs is added to a copy of them: the menu, the API
reference and the notebooks' pictures. Any warning, such as of a broken link, is an error.
"""

from __future__ import annotations

import base64
import inspect
import json
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
_PAGES = ("docs/**/*.md", "docs/**/*.png", "datasets/*.md", "notebooks/*.ipynb", "notebooks/*.md")
_LINK = re.compile(r"(?<!!)\[[^\]]*\]\((?!http)([^)#]+)")


def _copy(file: Path, source: Path) -> None:
    target = source / file.relative_to(ROOT)
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(file, target)


def _gather(source: Path) -> None:
    """Copy the pages, and the other files that they link to."""
    files = [ROOT / "README.md", *(file for pattern in _PAGES for file in ROOT.glob(pattern))]
    for file in files:
        _copy(file, source)
        if file.suffix != ".md":
            continue
        for link in _LINK.findall(file.read_text("utf-8")):
            if (linked := (file.parent / link).resolve()).is_file() and linked not in files:
                _copy(linked, source)
    (source / "README.md").rename(source / "index.md")


def _menu(page: Path, entries: list[str], caption: str = "") -> None:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    with page.open("a", encoding="utf-8") as file:
        print("\n```{toctree}", *options, "", *entries, "```", sep="\n", file=file)


def _add_menus(source: Path) -> None:
    """The menu follows the README's lists, and each list of further pages."""
    front = source / "index.md"
    for section in front.read_text("utf-8").split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        if pages := [link for link in _LINK.findall(body) if link.endswith(".md")]:
            _menu(front, pages, heading)
    for page, pattern in (
        ("docs/devices.md", "devices/*.md"),
        ("datasets/README.md", "*.md"),
        ("notebooks/README.md", "*.ipynb"),
    ):
        folder = (source / page).parent
        others = [file for file in sorted(folder.glob(pattern)) if file.name != "README.md"]
        _menu(source / page, [file.relative_to(folder).as_posix() for file in others])


def _add_gallery(source: Path) -> None:
    """Put each notebook's first picture under its link."""
    page = source / "notebooks/README.md"

    def with_picture(link: re.Match[str]) -> str:
        notebook = page.with_name(link[2])
        cells = json.loads(notebook.read_text("utf-8"))["cells"]
        outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", ()))
        picture = next("".join(data["image/png"]) for data in outputs if "image/png" in data)
        notebook.with_suffix(".png").write_bytes(base64.b64decode(picture))
        image = f"```{{image}} {notebook.stem}.png\n:height: 200px\n:alt: Its first picture\n```"
        return f"\n**[{link[1]}]({link[2]})**\n\n{image}\n"

    listed = re.compile(r"^- \[(.*)\]\((.*\.ipynb)\)$", re.M)
    page.write_text(listed.sub(with_picture, page.read_text("utf-8")), "utf-8")


def _entry(path: str, value: Any, members: list[str]) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {path}\n"
    listed = f"   :members: {', '.join(members)}\n" if members else ""
    return f".. autoclass:: {path}\n{listed}"


def _add_reference(source: Path) -> None:
    """A page for each module, drawn from the docstrings."""
    sys.path.insert(0, str(ROOT / "tests"))
    reference = runpy.run_path(str(ROOT / "tests/reference.py"))
    pages: dict[str, list[str]] = {}
    for module, name, value in reference["public_names"]():
        members = [member for member, _ in reference["members"](value)]
        path = (
            f"{module.replace('mx', 'myocross', 1)}.{name}"
            if module
            else f"{value.__module__}.{name}"
        )
        pages.setdefault(module or "results", []).append(_entry(path, value, members))
    (source / "docs/api").mkdir()
    for title, entries in pages.items():
        text = "\n".join([title, "=" * len(title), "", *entries])
        (source / f"docs/api/{title}.rst").write_text(text, "utf-8")
    with (source / "docs/api.md").open("a", encoding="utf-8") as page:
        links = (f"[`{title}`](api/{title}.rst)" for title in pages)
        print("\n## Every function\n\n" + ", ".join(links), file=page)
    _menu(source / "docs/api.md", [f"api/{title}.rst" for title in pages])


def build(site: Path) -> int:
    """Zero if the site was built without a warning."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        _gather(source)
        _add_menus(source)
        _add_gallery(source)
        _add_reference(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(HERE)]
        return build_main([*options, "--doctree-dir", f"{folder}/trees", str(source), str(site)])


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
