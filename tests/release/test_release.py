"""What a release promises, and what it ships."""

import ast
import re
import subprocess
import sys
import tarfile

import pytest
from conftest import ROOT
from surface import FILE, surface

import myocross as mx

SIGNATURE = re.compile(r"\(.*\)$")


def test_the_public_names_and_signatures_are_the_promised_ones():
    """A line may be added, or gain an optional argument: run tests/surface.py."""
    assert surface() == FILE.read_text("utf-8").splitlines()


def parameters(line):
    """The names that may be given by position, and the source of each parameter's default."""
    found = ast.parse(f"def f({line.partition('(')[2]}: ...").body[0].args
    places = [*found.posonlyargs, *found.args]
    defaults = [None] * (len(places) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = [each.arg for each in [*places, *found.kwonlyargs]]
    sources = [default and ast.unparse(default) for default in defaults]
    starred = {each.arg: "" for each in (found.vararg, found.kwarg) if each}
    return names[: len(places)], dict(zip(names, sources, strict=True)) | starred


def broken(released, today):
    """The released lines on which a program could no longer rely."""
    by_name = {name_in(line): line for line in today}
    for old in released:
        new = by_name.get(name_in(old))
        if new is None or not (old == new or still_serves(old, new)):
            yield old


def name_in(line):
    return " ".join(line.split()[:2]) if line.startswith("myocross ") else SIGNATURE.sub("", line)


def still_serves(old, new):
    if old.startswith("myocross "):
        return set(old.split()) <= set(new.split())
    if not (SIGNATURE.search(old) and SIGNATURE.search(new)):
        return not SIGNATURE.search(old)
    (old_places, before), (new_places, now) = parameters(old), parameters(new)
    # `None` may come to stand for what the default was, and what was needed may gain a default.
    are_kept = (
        name in now and (was is None or now[name] in (was, "None")) for name, was in before.items()
    )
    are_optional = (default is not None for name, default in now.items() if name not in before)
    return new_places[: len(old_places)] == old_places and all(are_kept) and all(are_optional)


@pytest.mark.parametrize("release", ["455789f", "c54aede"])
def test_nothing_that_a_release_offered_is_lost(release):
    """These lists are never written anew. Each release adds one."""
    released = (FILE.parent / f"public-{release}.txt").read_text("utf-8").splitlines()
    assert len(released) > 300
    assert list(broken(released, surface())) == []


@pytest.mark.parametrize(
    "today",
    [
        "mx.g(a, b=1)",
        "mx.f(a)",
        "mx.f(b, a=1)",
        "mx.f(a, b=2)",
        "mx.f(a, *, b=1)",
        "mx.f(a, b=1, *, c)",
    ],
)
def test_a_loss_is_noticed(today):
    assert list(broken(["mx.f(a, b=1)"], [today]))
    assert not list(broken(["mx.f(a, b=1)"], ["mx.f(a, b=1, c=2)"]))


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
