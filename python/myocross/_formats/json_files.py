"""JSON, and JSON Lines. Their arrays are variables, as in a MATLAB file."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from .._errors import FormatError
from .channels import Groups, Request, within_limit
from .sources import File, Format
from .variables import read_workspace

#: Real files nest a few levels deep.
DEEPEST = 32
#: Parsed, JSON takes about so many times its own size.
_GROWTH = 8
_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_STRING = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*"?', re.S)
_MISSING = ("", "n/a", "na", "nan", "null")
_OPENING, _CLOSING = b"[{", b"]}"


def _recognises(file: File) -> bool:
    start = file.start.replace(b"\0", b"").decode("ascii", "ignore")
    is_named = file.suffix in (".json", ".jsonl", ".ndjson")
    return bool(_START.match(start)) or (is_named and start.lstrip().startswith(("[", "{")))


def _check_depth(text: str) -> None:
    others = bytes(set(range(256)) - set(_OPENING + _CLOSING))
    brackets = np.frombuffer(_STRING.sub(b"", text.encode()).translate(None, others), np.uint8)
    steps = np.where(np.isin(brackets, list(_OPENING)), 1, -1)
    if len(steps) and steps.cumsum().max() > DEEPEST:
        raise FormatError(f"it nests deeper than the limit of {DEEPEST} levels")


def _values_in(text: str) -> list[Any]:
    """One value, or one on each line."""
    decoder, values, at = json.JSONDecoder(), [], 0
    visible = re.compile(r"[^\s,]")
    try:
        while found := visible.search(text, at):
            value, at = decoder.raw_decode(text, found.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise FormatError(f"it is no valid JSON: {error}; it may be cut off") from None
    return values


def _as_columns(records: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Many small records are the rows of a table. A few that hold long arrays are trials."""
    lengths = (len(value) for value in records[0].values() if isinstance(value, list))
    if max(lengths, default=0) >= len(records):
        return None
    names = list(dict.fromkeys(name for record in records for name in record))
    within_limit(8 * len(names) * len(records))
    return {name: _simple([record.get(name) for record in records]) for name in names}


def _with_gaps(values: list[Any]) -> list[Any]:
    """Among numbers, a word such as `n/a` is a missing one."""
    kinds = set(map(type, values))
    if str not in kinds or not kinds & {int, float}:
        return values
    return [None if str(value).lower() in _MISSING else value for value in values]


def _simple(value: Any) -> Any:
    """As `matlab.load` gives its variables: dicts, lists, text and arrays."""
    if isinstance(value, dict):
        return {name: _simple(item) for name, item in value.items()}
    if not isinstance(value, list):
        return value if isinstance(value, str) else np.asarray(value, float)
    if value and all(isinstance(item, dict) for item in value):
        return _as_columns(value) or [_simple(item) for item in value]
    value = _with_gaps(value)
    if any(isinstance(item, str) for item in value) and not any(
        isinstance(i, (list, dict)) for i in value
    ):
        return ["" if item is None else str(item) for item in value]
    try:
        return np.array(value, float)
    except (TypeError, ValueError):  # Its entries differ in length or in kind.
        items = [_simple(item) for item in value]
    shapes = {item.shape if isinstance(item, np.ndarray) else None for item in items}
    return np.array(items) if len(shapes) == 1 and None not in shapes else items


def _read(file: File, request: Request) -> Groups:
    within_limit(_GROWTH * file.path.stat().st_size)
    text = request.text(file.path.read_bytes())
    _check_depth(text)
    values = _values_in(text)
    content = _simple(values[0] if len(values) == 1 else values)
    return read_workspace(content if isinstance(content, dict) else {"data": content}, request)


JSON = Format("JSON", _recognises, _read, takes_layout=True)
