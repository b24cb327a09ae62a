"""An ECG on the standard grid."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._description.units import factor, is_volts
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._errors import InputError, listed
from .._recording import Recording, with_values
from .._runtime import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._study import Study

#: In seconds. A longer strip would not fit a page at 25 mm a second.
_LONGEST = 60
#: Ten dots to a millimetre, so that the grid falls on whole ones.
_PRINTED_DPI = 254
_SCREEN_DPI = 96


class Strip:
    """ECG on the usual paper grid, at 25 mm/s and 10 mm/mV.

    Parameters
    ----------
    ecg
        A Recording in V, mV or uV. It is drawn as it is, each lead about its median.
    start
        In seconds.
    seconds
        Up to 60. Ten seconds of six leads fit on A4.
    note
        Printed with it. A recording that `store` kept brings its own.

    Examples
    --------
    >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
    ...     ecg = monitor.record(10)
    >>> strip = mx.ecg.Strip(mx.ecg.leads(ecg), note="at rest")
    """

    def __init__(
        self, ecg: Recording, start: float = 0.0, seconds: float = 10.0, note: str | None = None
    ) -> None:
        if not isinstance(ecg, Recording) or not all(map(is_volts, ecg.units)):
            units = f", not {listed(set(ecg.units))}" if isinstance(ecg, Recording) else ""
            raise InputError(
                f"a strip is drawn to scale, so it needs a Recording in V, mV or uV{units}"
            )
        if checks.positive("seconds", seconds) > _LONGEST:
            raise InputError(
                f"a strip holds up to 60 s, not {seconds}; for more, use Recording.plot"
            )
        self.note = str(ecg.info.get("note", "") if note is None else note)
        part = ecg.crop(start, checks.number("start", start) + seconds)
        scales = np.array([factor(unit, "mV") for unit in part.units])
        self.recording = with_values(
            part, part.data * scales, units="mV", kind="ecg", info=part.info | {"note": self.note}
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the strip.

        Parameters
        ----------
        ax
            In axes of your own the grid stays square, but it is to scale only in a new figure.

        Returns
        -------
        Axes
            What it drew on.

        Examples
        --------
        >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
        ...     ecg = monitor.record(10)
        >>> ax = mx.ecg.Strip(ecg).plot()
        """
        return draw("ecg.plot_strip", is_simulated(self.recording), self.recording, self.note, ax)

    def _picture(self, kind: str, dpi: int) -> bytes:
        from matplotlib.figure import Figure

        from .._display.plots.ecg import paper

        figure, file = Figure(), io.BytesIO()
        self.plot(paper(self.recording, self.note, figure))
        # A tight box in the user's settings would change the page's size.
        figure.savefig(
            file, format=kind, dpi=dpi, bbox_inches=figure.bbox_inches, facecolor="white"
        )
        return file.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the strip to a file. Print it at 100%, and not fitted to the page.

        Parameters
        ----------
        path
            It ends in `.pdf`, `.svg` or `.png`.

        Examples
        --------
        >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
        ...     ecg = monitor.record(10)
        >>> mx.ecg.Strip(ecg).save("strip.pdf")
        """
        file = checks.path(path)
        kind = checks.choice("the file's extension", file.suffix.lower(), (".pdf", ".svg", ".png"))
        _core.write_file(file, self._picture(kind[1:], _PRINTED_DPI))

    def store(self, study: Study, session: int) -> int:
        """Keep the strip in a Study, with its note.

        Parameters
        ----------
        study
            An open Study.
        session
            The number that `add_session` gave.

        Returns
        -------
        int
            Its number. `Strip(study.recording(number))` has it back.

        Examples
        --------
        >>> with mx.devices.open(mx.devices.Virtual("ecg", speed=np.inf)) as monitor:
        ...     ecg = monitor.record(10)
        >>> study = mx.Study("study.db")
        >>> study.add_subject("P01")
        >>> visit = study.add_session("P01", "baseline")
        >>> mx.ecg.Strip(ecg, note="at rest").store(study, visit)
        1
        """
        if not hasattr(study, "add_recording"):
            raise InputError(f"study must be a Study, not {checks.shown(study)}")
        return study.add_recording(session, self.recording)

    def _repr_png_(self) -> bytes:
        return self._picture("png", _SCREEN_DPI)

    def __repr__(self) -> str:
        return f"<Strip: {self.recording.duration:.4g} s of {listed(self.recording.channels)}>"
