"""Every public function, class, method and property, and what its docstring lacks."""

import inspect
import re

from surface import MADE_BY_US, RESULTS

import myocross as mx

SIGNALS = {
    *("x", "a", "b", "X", "emg", "signal", "noise", "angle", "therapist", "patient", "effort"),
    *("recording", "recordings", "chunk", "counts", "acceleration", "envelope", "calibration"),
}


def members(cls):
    """The name and the function of each public method or property that we wrote."""
    for name, value in inspect.getmembers(cls) if inspect.isclass(cls) else ():
        function = value.fget if isinstance(value, property) else getattr(value, "func", value)
        is_ours = (getattr(function, "__module__", None) or "").startswith("myocross")
        if is_ours and not name.startswith("_") and inspect.isroutine(function):
            yield name, value if isinstance(value, property) else function


def public_names():
    """Each function and class, with its module and name. A result's class has no module."""
    modules = [(f"mx.{n}", m) for n in mx.__all__ if inspect.ismodule(m := getattr(mx, n))]
    for prefix, module in [("mx", mx), *modules]:
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield prefix, name, value
    for result in RESULTS:
        yield "", result.__name__, result


def public_objects():
    """Each once, under the first name that reaches it."""
    found = {}
    for module, name, value in public_names():
        path = f"{module}.{name}".lstrip(".")
        found.setdefault(value, path)
        for member, function in members(value):
            found.setdefault(getattr(function, "__func__", function), f"{path}.{member}")
    return {path: value for value, path in found.items()}


def untyped_signals(value):
    if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, BaseException)):
        return []
    parameters = inspect.signature(value).parameters.values()
    return [p.name for p in parameters if p.name in SIGNALS and p.annotation in ("Any", p.empty)]


def sections(text):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.M)
    return {"": parts[0], **dict(zip(parts[1::2], parts[2::2], strict=True))}


def lacks(value):
    text = inspect.getdoc(value) or ""
    parts = sections(text)
    if not parts[""].strip():
        return ["a summary"]
    if isinstance(value, property):
        return []
    is_made_by_us = value in [*RESULTS, *MADE_BY_US]
    if is_made_by_us or (inspect.isclass(value) and issubclass(value, BaseException)):
        return [] if ">>>" in parts.get("Examples", "") else ["Examples"]
    missing = [] if ">>>" in parts.get("Examples", "") else ["Examples"]
    signature = inspect.signature(value)
    # A result that only myocross makes describes its fields as attributes.
    listed = parts.get("Parameters", "") + parts.get("Attributes", "")
    lines = re.findall(r"^(\S.*)\n +\S", listed, re.M)
    described = {name for line in lines for name in re.findall(r"\w+", line.partition(" : ")[0])}
    wanted = [n for n in signature.parameters if n not in ("self", "cls") and n[0] != "_"]
    missing += [f"`{name}`" for name in wanted if name not in described]
    gives_something = not inspect.isclass(value) and signature.return_annotation != "None"
    if gives_something and not {"Returns", "Yields"} & set(parts):
        missing.append("Returns")
    return missing
