"""Errors and warnings. Each error is a `MyocrossError` and also the fitting built-in."""

from __future__ import annotations

import contextlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class MyocrossError(Exception):
    """The base of every error that myocross raises.

    Examples
    --------
    >>> try:
    ...     mx.read("absent.csv")
    ... except mx.MyocrossError:
    ...     print("skipped")
    skipped
    """

    __module__ = "myocross"


class MyocrossWarning(UserWarning):
    """Something was left out or altered, or a result needs care.

    `mx.exceptions` has a subclass for each cause.

    Examples
    --------
    To make a script stop at any such warning:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mx.MyocrossWarning)
    ...     data = mx.datasets.load("hand-signs")
    """

    __module__ = "myocross"


class InputError(MyocrossError, ValueError):
    """An argument or a signal cannot be used.

    Examples
    --------
    >>> try:
    ...     mx.Recording([0.1, 0.2], fs=-5)
    ... except mx.InputError as error:
    ...     print(error)
    fs must be a number above 0, not -5
    """

    __module__ = "myocross"


class TooShortError(InputError):
    """A signal has too few samples. Of a Dataset, that trial is left out."""


class FormatError(MyocrossError, ValueError):
    """A file's content is damaged, ambiguous, or not what it should be.

    Examples
    --------
    >>> issubclass(mx.FormatError, ValueError)
    True
    """

    __module__ = "myocross"


class FileError(MyocrossError, OSError):
    """A file cannot be read, written or fetched.

    Examples
    --------
    >>> issubclass(mx.FileError, OSError)
    True
    """

    __module__ = "myocross"


class MissingFileError(FileError, FileNotFoundError):
    """A file or folder does not exist.

    Examples
    --------
    >>> try:
    ...     mx.read("absent.csv")
    ... except mx.MissingFileError:
    ...     print("skipped")
    skipped
    """

    __module__ = "myocross"


class DeviceError(MyocrossError, OSError):
    """A device cannot be reached, or does not do as it should.

    Examples
    --------
    >>> issubclass(mx.DeviceError, OSError)
    True
    """

    __module__ = "myocross"


class DeviceTimeoutError(DeviceError, TimeoutError):
    """A device has fallen silent.

    Examples
    --------
    >>> issubclass(mx.DeviceTimeoutError, TimeoutError)
    True
    """

    __module__ = "myocross"


class MissingExtraError(MyocrossError, ImportError):
    """An optional package is not installed. The message says what to `pip install`.

    Examples
    --------
    >>> issubclass(mx.MissingExtraError, ImportError)
    True
    """

    __module__ = "myocross"


class Place(NamedTuple):
    """One of the many trials or files that a call works through."""

    number: int
    name: str
    total: int
    #: `"trials"` or `"files"`.
    noun: str


class Notice(NamedTuple):
    """A warning that has not been given yet."""

    cause: type[MyocrossWarning]
    text: str
    place: Place | None = None


#: Where this thread's warnings go instead, if they are gathered or a view is to show them.
LISTENER: ContextVar[Callable[[Notice], None] | None] = ContextVar("listener", default=None)
#: What this thread is working on.
PLACE: ContextVar[Place | None] = ContextVar("place", default=None)


def warn(cause: type[MyocrossWarning], message: str) -> None:
    """Warn at the user's own line, however deep inside the package this is called."""
    if listener := LISTENER.get():
        return listener(Notice(cause, message, PLACE.get()))
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while (
        frame
        and frame.f_back
        and frame.f_code.co_filename.startswith((package, contextlib.__file__))
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, cause, stacklevel=level)


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Drop this thread's warnings, for work that only repeats what has been warned of."""
    token = LISTENER.set(lambda _: None)
    try:
        yield
    finally:
        LISTENER.reset(token)


def listed(values: Iterable[object], most: int = 12) -> str:
    """Values for a message, cut short where there are many."""
    texts = [repr(str(v)) if isinstance(v, (str, os.PathLike)) else str(v) for v in values]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: int, noun: str) -> str:
    """Such as `1 trial` or `3 trials`."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
