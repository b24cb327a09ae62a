"""Habits that make code clever where it should be plain, and that ruff cannot see."""

import ast

import pytest
from conftest import ROOT

SOURCES = sorted((ROOT / "python").rglob("*.py"))
#: Of a NamedTuple, of Jupyter's protocol, and a type of the core's stub.
PUBLIC_DESPITE_THE_UNDERSCORE = {"_replace", "_asdict", "_fields", "_repr_mimebundle_", "_Outcome"}


def is_a_truth(node):
    is_a_test = isinstance(node, ast.Call) and ast.unparse(node.func) in ("bool", "any", "all")
    is_negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_a_test or is_negated or isinstance(node, ast.Compare)


def is_a_bare_number(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return is_a_bare_number(node.left) or is_a_bare_number(node.right)
    is_a_number = isinstance(node, ast.Constant) and isinstance(node.value, (int, float))
    return is_a_number and node.value not in (0, 1, 2)


def private_members(tree):
    """Those that the module's classes define."""
    names = set()
    for node in (n for c in ast.walk(tree) if isinstance(c, ast.ClassDef) for n in ast.walk(c)):
        if isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, (ast.Name, ast.Attribute)) and isinstance(node.ctx, ast.Store):
            names.add(ast.unparse(node).removeprefix("self."))
    return names


def habits(source):
    tree = ast.parse(source)
    defined = private_members(tree) | PUBLIC_DESPITE_THE_UNDERSCORE
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(left, ast.Mult(), right) if is_a_truth(left) or is_a_truth(right):
                yield "a product with a truth value"
            case ast.For(iter=ast.IfExp()) | ast.comprehension(iter=ast.IfExp()):
                yield "a loop over a conditional"
            case ast.IfExp(body=ast.IfExp()) | ast.IfExp(orelse=ast.IfExp()):
                yield "a choice within a choice"
            case ast.Name("own") | ast.arg("own"):
                yield "a name that says nothing"
            case ast.ClassDef(bases=[ast.Name("str")]):
                yield "a sentinel that poses as a string"
            case ast.Compare(left, _, others) if any(map(is_a_bare_number, [left, *others])):
                yield f"a bare threshold in {ast.unparse(node)}"
            case ast.Attribute(owner, name) if name[0] == "_" and name[1] != "_":
                if name not in defined and ast.unparse(owner) not in ("self", "cls", "super()"):
                    yield f"another module's {name}"


def test_the_source_has_none():
    found = {p.relative_to(ROOT): list(habits(p.read_text("utf-8"))) for p in SOURCES}
    assert len(found) > 100
    assert {path: each for path, each in found.items() if each} == {}


@pytest.mark.parametrize(
    "line",
    [
        "'s' * (n > 1)",
        "[x for x in (a if b else ())]",
        "a if b else c if d else e",
        "own = 1",
        "class Unset(str): pass",
        "x > 0.9 * y",
        "report._counts",
    ],
)
def test_each_is_noticed(line):
    assert len(list(habits(line))) == 1
