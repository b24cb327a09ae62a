"""A fitted chain at work on a live signal."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _checks, _core
from ._errors import InputError
from ._front import FeatureStream, amplitude_front
from ._recording import Recording

if TYPE_CHECKING:
    from ._recognizer import Recognizer


class Decision(NamedTuple):
    """`probability` is that of the window's own likeliest class, before any smoothing."""

    label: Any
    probability: float
    strength: float


class Stream:
    """Chunks of any size give the labels of `predict`."""

    def __init__(self, recognizer: Recognizer, kind: str | None, details: bool) -> None:
        # A copy, so that fitting the recogniser again leaves this stream as it was.
        self._recognizer, self._details = copy.copy(recognizer), details
        self._open(kind)
        self._labels = [*recognizer.labels_, None]

    def _open(self, kind: str | None) -> None:
        chain, front = self._recognizer._fitted(), self._recognizer._front_for(kind)
        self._front, self._started = front, False
        if isinstance(chain.model, _core.Model) and not (chain.functions or self._details):
            self._decide = _core.Stream(front, chain.scaler, chain.model, chain.rules).push
            return
        features, smoother = (
            FeatureStream(front, chain.functions, chain.width),
            _core.Smoother(chain.rules),
        )
        amplitudes = _core.FrontStream(amplitude_front(front))

        def decide(chunk: NDArray[Any]) -> list[Any]:
            x = features.push(chunk)
            if not self._details:
                return chain.decide(x, smoother).tolist()
            sure, classes = chain.probabilities(x.copy()).max(axis=1), chain.decide(x, smoother)
            strengths = self._recognizer._strengths(amplitudes.push(chunk), classes)
            return list(zip(classes.tolist(), sure.tolist(), strengths.tolist(), strict=True))

        self._decide = decide

    def push(self, chunk: Any) -> list[Any]:
        """The labels of the windows that this chunk completes, with `None` for no decision.

        A chunk is `(samples, channels)`, or a Recording. A 1-D chunk is one sample of every
        channel, unless there is only one channel.
        """
        if type(chunk) is not np.ndarray:
            if (
                isinstance(chunk, Recording)
                and self._recognizer._front_for(chunk.kind) != self._front
            ):
                if self._started:
                    raise InputError("one stream cannot take both raw signal and counts")
                self._open(chunk.kind)
            if isinstance(chunk, pd.Series) and self._front["channels"] > 1:
                chunk = chunk.to_frame().T
            if isinstance(chunk, (Recording, pd.DataFrame)):
                chunk = self._recognizer._samples(chunk, self._front)
            chunk = _checks.real("the chunk", chunk)
        channels = self._front["channels"]
        if chunk.ndim == 1 and len(chunk) in (0, channels):
            chunk = chunk.reshape(-1, channels)
        self._started, labels = True, self._labels
        decided: list[Any] = self._decide(_checks.samples(chunk))
        if self._details:
            return [Decision(labels[i], *rest) for i, *rest in decided]
        return [labels[i] for i in decided]

    def __reduce__(self) -> Any:
        raise InputError("a live stream cannot be pickled; pickle its Recognizer instead")

    def __repr__(self) -> str:
        return f"<Stream of {self._recognizer!r}>"
