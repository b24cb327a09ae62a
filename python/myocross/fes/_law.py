"""The control law and the frames, by themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import FormatError, InputError
from .._recording import Recording, channel_names, each_channel, with_values
from .._runtime import checks
from .._signal_arguments import channels_of, like, signal_of


def _bytes(name: str, values: Any) -> bytes:
    try:
        if isinstance(values, (int, str)):
            raise TypeError
        return bytes(values.tolist() if isinstance(values, np.ndarray) else values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be bytes, or whole numbers from 0 to 255") from None


def encode(packet_number: int, command: int, payload: Any = b"") -> bytes:
    """Build one frame of the stimulator's protocol, ScienceMode2. It is never sent.

    Parameters
    ----------
    packet_number, command
        From 0 to 255.
    payload
        The command's bytes.

    Returns
    -------
    bytes
        The frame, with its checksum.

    Examples
    --------
    >>> mx.fes.encode(0, 4).hex(" ")
    'f0 81 49 81 57 00 04 0f'
    """
    number, code = _bytes("packet_number and command", [packet_number, command])
    return _core.fes_encode(number, code, _bytes("payload", payload))


def decode(frame: Any) -> tuple[int, int, bytes]:
    """Take one frame of the stimulator's protocol, ScienceMode2, apart.

    Parameters
    ----------
    frame
        Its bytes.

    Returns
    -------
    tuple
        The packet number, the command and the payload.

    Examples
    --------
    >>> mx.fes.decode(mx.fes.encode(7, 4))
    (7, 4, b'')
    """
    frames = _core.fes_decode(_bytes("frame", frame))
    if len(frames) != 1:
        raise FormatError(f"expected one whole frame, from F0 to 0F, and found {len(frames)}")
    if not frames[0][3]:
        raise FormatError("the frame is damaged: its checksum or its length does not match")
    return frames[0][:3]


def check_counts(counts: Any) -> None:
    if isinstance(counts, Recording) and counts.kind != "atc":
        raise InputError(f'this needs counts, of kind "atc", not {counts.kind}; see mx.atc.count')


class LookupTable:
    """The rule that turns ATC counts into current.

    Counts of 0 and 1 give none. From there the current rises in a straight line, rounded down to 2
    mA.

    Parameters
    ----------
    max_atc
        The count that gives `max_current`: one value, or one for each channel.
    max_current
        In mA: one value, or one for each channel.

    References
    ----------
    Rossi et al. (2021).

    Examples
    --------
    >>> mx.fes.LookupTable(max_atc=11, max_current=20).apply([6, 6, 6]).tolist()
    [0.0, 10.0, 10.0]
    """

    def __init__(self, max_atc: ArrayLike, max_current: ArrayLike) -> None:
        self.max_atc, self.max_current = max_atc, max_current
        sizes = (
            len(checks.numbers_of("max_atc", max_atc)),
            len(checks.numbers_of("max_current", max_current)),
        )
        self.apply(np.zeros((1, max(sizes))))

    def apply(self, counts: ArrayLike | Recording) -> Any:
        """The current for each window, from the median of its count and the two before.

        Counts before the first, and in a gap, are taken as zero. A stimulation's ramp is not
        applied.

        Parameters
        ----------
        counts
            `(windows, channels)`.

        Returns
        -------
        Recording or ndarray
            In mA, in the type that it got.

        Examples
        --------
        >>> mx.fes.LookupTable(max_atc=11, max_current=20).apply([0, 11, 0, 11, 11]).tolist()
        [0.0, 0.0, 0.0, 20.0, 20.0]
        """
        check_counts(counts)
        channels = channels_of(counts)
        limits = (
            each_channel(n, getattr(self, n), channel_names(counts, len(channels)))
            for n in ("max_atc", "max_current")
        )
        currents = np.transpose(
            [_core.fes_table(*each) for each in zip(channels, *limits, strict=True)]
        )
        return (
            with_values(counts, currents, units="mA", kind="current")
            if isinstance(counts, Recording)
            else like(counts, currents)
        )

    def __repr__(self) -> str:
        return f"LookupTable(max_atc={self.max_atc!r}, max_current={self.max_current!r})"


def max_atc(counts: ArrayLike | Recording, *, fs: float | None = None) -> checks.Floats:
    """The count of a full movement, from a recording of at least three.

    Parameters
    ----------
    counts
        A Recording of kind `"atc"`, or `(windows, channels)`.
    fs
        The windows a second of an array, such as `1 / 0.13`.

    Returns
    -------
    ndarray
        For each channel, the median of the repetitions' peak counts.

    Examples
    --------
    >>> mx.fes.max_atc(([0] * 12 + [10] * 8) * 3 + [0] * 12, fs=1 / 0.13)
    array([10.])
    """
    check_counts(counts)
    values, fs = signal_of(counts, fs)
    return np.array([_core.fes_max_atc(channel, fs) for channel in channels_of(values)])
