"""A fitted pipeline at work on a live signal."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, counted
from .._recording import Recording
from .._runtime import checks
from .fitted import Fitted


class Decision(NamedTuple):
    """One window's result, from `Recognizer.stream(details=True)`.

    Attributes
    ----------
    label
        The gesture, or `None` for no decision.
    probability
        That of the window's own likeliest class, before any smoothing. NaN if the model gives none.
    strength
        How hard the gesture is made: 0 at rest, and 1 at the most in training.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> stream = mx.Recognizer().fit(data).stream(details=True)
    >>> stream.push(data.recordings[1].data[:500])[-1].label
    'rock'
    """

    label: Any
    probability: float
    strength: float


class Wearer(NamedTuple):
    """What a stream with `self_calibrate` has learnt, from `Stream.wearer`.

    Attributes
    ----------
    rotation, mirrored
        By how many places the ring is turned, and whether it is on backwards.
    certainty
        The probability that it sits so, or within one place of that.
    seconds
        The seconds of gestures that it goes by.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(session="s1")
    >>> mx.Recognizer(self_calibrate=True, step=0.25).fit(data).stream().wearer.seconds
    0
    """

    rotation: int
    mirrored: bool
    certainty: float
    seconds: int


class Stream:
    """Takes a signal in chunks of any size, and gives the labels that `predict` would.

    `Recognizer.stream` makes one.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> stream = mx.Recognizer().fit(data).stream()
    >>> stream.push(data.recordings[1].data[:500])[-1]
    'rock'
    """

    def __init__(self, fitted: Fitted, labels: list[Any], kind: str | None, details: bool) -> None:
        self._fitted = fitted
        # The core gives −1 for no decision, which is the last place.
        self._labels = [*labels, None]
        self._details = details
        self._open(kind)
        self._channel_count = len(fitted.channels)

    def _open(self, kind: str | None) -> None:
        self._pipeline = self._fitted.pipeline_for(kind)
        self._takes_counts = kind == "atc" or self._fitted.settings.counts
        self._stream = self._pipeline.stream(self._details)
        self._has_started = False

    def _array(self, chunk: Any) -> NDArray[Any]:
        """Any other kind of chunk as an array, with its channels as in training."""
        if isinstance(chunk, Recording) and (chunk.kind == "atc") != self._takes_counts:
            if self._has_started:
                raise InputError("one stream cannot take both raw signal and counts")
            self._open(chunk.kind)
        if isinstance(chunk, pd.Series) and self._channel_count > 1:
            chunk = chunk.to_frame().T
        if isinstance(chunk, (Recording, pd.DataFrame)):
            chunk = self._fitted.samples(chunk, self._pipeline)
        return checks.real("the chunk", chunk)

    def _samples(self, chunk: Any) -> NDArray[Any]:
        if type(chunk) is not np.ndarray:
            chunk = self._array(chunk)
        given_count = len(self._fitted.given_channels)
        if chunk.ndim == 1 and len(chunk) in (0, self._channel_count, given_count):
            chunk = chunk.reshape(-1, len(chunk) or self._channel_count)
        samples = checks.samples(chunk)
        if samples.shape[1] == given_count:
            samples = self._fitted.samples(samples, self._pipeline)
        self._has_started = True
        return samples

    def push(self, chunk: ArrayLike | Recording) -> list[Any]:
        """Give the stream the next samples.

        Parameters
        ----------
        chunk
            `(samples, channels)`, or a Recording. A 1-D chunk is one sample of every channel,
            unless there is only one channel.

        Returns
        -------
        list
            The label of each window that this chunk completes, with `None` for no decision.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> stream = mx.Recognizer(step=0.25).fit(data).stream()
        >>> stream.push(data.recordings[0].data[:30])
        []
        >>> len(stream.push(data.recordings[0].data[30:70]))
        1
        """
        samples = self._samples(chunk)
        if self._details:
            decided = self._stream.details(samples)
            return [Decision(self._labels[number], *rest) for number, *rest in decided]
        return [self._labels[number] for number in self._stream.classes(samples)]

    @property
    def wearer(self) -> Wearer | None:
        """What it has learnt of its wearer so far, or `None` without `self_calibrate`."""
        found = self._stream.wearing
        return None if found is None else Wearer(**found)

    def reset(self) -> None:
        """Forget the past, as for another wearer or after the band was moved.

        Examples
        --------
        >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
        >>> stream = mx.Recognizer().fit(data).stream()
        >>> _ = stream.push(data.recordings[1])
        >>> stream.reset()
        >>> stream.push(data.recordings[0].data[:30])
        []
        """
        self._stream = self._pipeline.stream(self._details)

    def __reduce__(self) -> Any:
        raise InputError("a live stream cannot be pickled; pickle its Recognizer instead")

    def __repr__(self) -> str:
        return f"<Stream of {counted(self._channel_count, 'channel')}>"


class ValueStream(Stream):
    """Takes a signal in chunks of any size, and gives the values that `predict` would.

    `Regressor.stream` makes one.
    """

    def __init__(self, fitted: Fitted, targets: list[str] | None) -> None:
        super().__init__(fitted, [], None, False)
        self._targets = targets

    def push(self, chunk: Any) -> list[Any]:
        """For each window that the chunk completes: a number, or a dict by the targets' names."""
        samples = self._samples(chunk)
        rows = self._stream.values(samples).tolist()
        if self._targets is None:
            return [row[0] for row in rows]
        return [dict(zip(self._targets, row, strict=True)) for row in rows]
