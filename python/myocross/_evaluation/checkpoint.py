"""A sweep's finished settings on disk, so that the same call resumes where it stopped.

The first line of JSON names the format, its version and a digest of the data and the folds. Each
other line has a `setting` and its `scores`. In version 2 a setting is an object with a key for each
argument. In version 1 it is a text, which `_version_1_key` rebuilds.
"""

from __future__ import annotations

import hashlib
import json
import os
import threading
from typing import Any

import numpy as np

from .. import _core
from .._dataset import Dataset
from .._errors import FileError, FormatError, warn
from .._recognition.settings import Settings, is_our_model
from .._runtime import checks
from .._runtime.named_model import name_of
from ..exceptions import SavingWarning
from ..features._wanted import UserFeature
from .folds import Fold

Scores = dict[str, float | str | None]

_FORMAT = "myocross-sweep"
_VERSION = 2
#: A user's function is known by what it makes of a window from the middle of this many trials.
_PROBED_TRIALS = 16
_VERSION_1_FIELDS = (
    *("features", "model", "window", "step", "band", "notch", "idle_norm", "sigmas", "threshold"),
    *("hysteresis", "counts", "reject", "vote", "twice"),
)


class _UnknowableError(Exception):
    """A setting holds something that cannot be known again in another run."""


def _digest(dataset: Dataset, folds: list[Fold]) -> str:
    about = dataset.trials[["subject", "session", "repetition", "label"]].to_numpy().tolist()
    sides = [(fold.train, fold.test, fold.share) for fold in folds]
    text = json.dumps([about, dataset.rest, dataset.fs, sides], default=str)
    digest = hashlib.sha256(text.encode())
    for recording in dataset.recordings:
        digest.update(checks.table(recording.data).data)
    return digest.hexdigest()


def _described(value: Any) -> Any:
    """A model, or one of its parameters, as plain values that say all that there is to it."""
    value = value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, (list, tuple, range)):
        return [_described(item) for item in value]
    if isinstance(value, dict):
        return {
            key if isinstance(key, str) else f"({key!r})": _described(item)
            for key, item in value.items()
        }
    if is_our_model(value):
        return {"name": name_of(value), "parameters": _described(value.get_params())}
    # What a notebook defines can be defined anew, under the same name.
    is_installed = type(value).__module__ not in ("__main__", "builtins")
    if is_installed and hasattr(value, "get_params"):
        name = f"{type(value).__module__}.{type(value).__qualname__}"
        return {"name": name, "parameters": _described(value.get_params(deep=False))}
    if type(value).__module__.startswith("sklearn.") and " at 0x" not in repr(value):
        return repr(value)
    raise _UnknowableError(type(value).__name__)


def _behaviour(feature: UserFeature, settings: Settings, dataset: Dataset) -> str:
    """A digest of what a function gives for some real windows. Its name says too little."""
    length = checks.windows(settings.window, settings.step, dataset.fs)[0]
    long_enough = [r for r in dataset.recordings if len(r) >= length]
    probed = long_enough[:: max(1, len(long_enough) // _PROBED_TRIALS)]
    if not probed:
        raise _UnknowableError(feature.name)
    windows = np.array([r.data[(len(r) - length) // 2 :][:length].copy() for r in probed])
    centred = windows - windows.mean(axis=1, keepdims=True)
    return hashlib.sha256(feature.apply(centred).tobytes()).hexdigest()


def _key(settings: Settings, dataset: Dataset) -> dict[str, Any]:
    functions = settings.options.functions
    return settings.shown() | {
        "features": settings.features if not functions else settings.options.features,
        "functions": {
            f"{i} {f.name}": _behaviour(f, settings, dataset) for i, f in enumerate(functions)
        },
        "model": _described(settings.model),
        "parameters": settings.options.model and _described(settings.options.model.parameters),
        "inputs": settings.source.channels,
        **({"unfiltered": settings.source.unfiltered} if settings.source.unfiltered else {}),
        "continuous": settings.options.continuous,
    }


def _version_1_key(settings: Settings) -> str | None:
    """`None` where version 1's scores cannot be trusted to be this setting's."""
    # That release did not whiten "tangent" as one of a list, and knew functions by their address.
    if settings.options.functions or (settings.recipe and not isinstance(settings.features, str)):
        return None
    if settings.steady or settings.options.continuous:
        return None
    fields = ", ".join(f"{name}={getattr(settings, name)!r}" for name in _VERSION_1_FIELDS)
    model = settings.model
    parameters = sorted(model.get_params().items()) if hasattr(model, "get_params") else None
    return f"(Settings({fields}, rotation=0), {parameters!r})"


def _as_text(key: object) -> str:
    return json.dumps(key, sort_keys=True)


class Checkpoint:
    """The scores of each of `settings` that has ended, by its place. They need no file."""

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        dataset: Dataset,
        folds: list[Fold],
        settings: list[Settings],
        targets: list[str],
    ) -> None:
        self.scores: dict[int, Scores] = {}
        self._keys: dict[int, dict[str, Any]] = {}
        self._lock = threading.Lock()
        if not path:
            return
        self._path = checks.path(path)
        self._header = {"format": _FORMAT, "version": _VERSION, "data": _digest(dataset, folds)}
        self._lines = self._read()
        self._write()
        stored = {_as_text(line["setting"]): line["scores"] for line in self._lines[1:]}
        unknowable = set()
        for place, setting in enumerate(settings):
            try:
                self._keys[place] = _key(setting, dataset) | {"targets": targets}
            except _UnknowableError as error:
                unknowable.add(str(error))
                continue
            for key in (_version_1_key(setting), self._keys[place]):
                if _as_text(key) in stored:
                    self.scores[place] = stored[_as_text(key)]
        if unknowable:
            warn(
                SavingWarning,
                f"settings with your {', '.join(sorted(unknowable))} are not kept in the file, "
                "since another run could not tell whether it has changed; they are run every time",
            )

    def _read(self) -> list[Any]:
        try:
            text = self._path.read_text("utf-8") if self._path.exists() else ""
            # What follows the last line break was cut off while it was written.
            lines = [json.loads(line) for line in text.split("\n")[:-1]]
            if text and lines[:1] not in ([self._header], [self._header | {"version": 1}]):
                raise ValueError
            if not all(line["setting"] and isinstance(line["scores"], dict) for line in lines[1:]):
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise FormatError(
                f"{self._path} is no checkpoint of this data, split and version; name another file"
            ) from None
        except OSError as error:
            raise FileError(f"{self._path}: {error.strerror}") from None
        return lines or [self._header]

    def _write(self) -> None:
        text = "".join(json.dumps(line) + "\n" for line in self._lines)
        _core.write_file(self._path, text.encode())

    def add(self, place: int, scores: Scores) -> None:
        with self._lock:
            self.scores[place] = scores
            if place not in self._keys:
                return
            if self._lines[0] != self._header:
                # A file of version 1 stays as it is, until it gains a line of version 2.
                self._lines[0] = self._header
                self._write()
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(json.dumps({"setting": self._keys[place], "scores": scores}) + "\n")
            except OSError as error:
                raise FileError(f"cannot write {self._path}: {error.strerror}") from None
