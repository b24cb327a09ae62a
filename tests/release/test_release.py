"""What a release promises, and what it ships."""

import re
import subprocess
import sys
import tarfile

from conftest import ROOT
from surface import FILE, surface

import myocross as mx


def test_the_public_names_and_signatures_are_the_promised_ones():
    """A line may be added, or gain an optional argument: run tests/surface.py. None may go."""
    assert surface() == FILE.read_text("utf-8").splitlines()


def test_every_crate_has_its_notice():
    crates = set(re.findall(r'^name = "(.*)"', (ROOT / "Cargo.lock").read_text("utf-8"), re.M))
    notices = (ROOT / "THIRD-PARTY-NOTICES.md").read_text("utf-8")
    assert crates - set(re.findall(r"^\| ([\w-]+) \|", notices, re.M)) == {"myocross"}
    assert "The Academic Free License" in notices


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mx.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_source_package_has_all_that_a_build_needs(tmp_path):
    subprocess.run([sys.executable, "-m", "maturin", "sdist", "-o", tmp_path], cwd=ROOT, check=True)
    with tarfile.open(next(tmp_path.iterdir())) as archive:
        held = {name.partition("/")[2] for name in archive.getnames()}
    files = (f for folder in ("src", "python") for f in (ROOT / folder).rglob("*") if f.is_file())
    needed = {
        f.relative_to(ROOT).as_posix() for f in files if f.suffix not in (".pyc", ".so", ".pyd")
    }
    assert needed | {"Cargo.lock", "LICENSE", "THIRD-PARTY-NOTICES.md"} <= held
