"""A fitted pipeline as a C header."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _core
from .._description.units import is_volts
from .._errors import InputError, warn
from .._runtime import checks
from ..exceptions import ArgumentWarning, ExportWarning
from .fitted import Fitted


@dataclass(frozen=True)
class Header:
    """An exported C header.

    Attributes
    ----------
    path
        Where it is.
    prefix
        What each of its names begins with.
    flash, ram
        In bytes. For the whole chain: its code and constants on a Cortex-M4F, and its state. For
        the model alone: its constants, and its arrays on the stack.
    operations
        About how many multiply-adds and comparisons one decision takes.

    Examples
    --------
    >>> data = mx.datasets.load("hand-signs").select(subject="mg", session="s2")
    >>> mx.Recognizer("atc", "lda").fit(data).export_c("signs.h", whole=True).ram < 1000
    True
    """

    path: Path
    prefix: str
    flash: int
    ram: int
    operations: int = 0


def _prefix_of(file: Path) -> str:
    """The file's name as a name in C, which begins with a letter."""
    name = re.sub(r"\W", "_", file.stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"model_{name}"


def _adc_step(fitted: Fitted, integer: bool, given: float | None) -> float | None:
    """One step of an integer sample, in the unit of training. `None` for floating point."""
    if not integer or fitted.settings.counts:
        if given is not None:
            warn(ArgumentWarning, "adc_step has no effect, since this header takes no ADC values")
        return 1.0 if integer else None
    if given is not None:
        return checks.positive("adc_step", given)
    if unit := next((unit for unit in fitted.units if unit and is_volts(unit)), None):
        raise InputError(
            f"the training signal was in {unit}, and the header takes ADC values; pass adc_step=, "
            f"the {unit} of one step of the ADC"
        )
    return 1.0


def costs(fitted: Fitted, outputs: list[Any]) -> dict[str, int]:
    """What the whole chain would take on a chip."""
    pipeline = fitted.pipeline_for()
    pipeline.require_own("export")
    _, *sizes = pipeline.c_header("chain", [], list(map(str, outputs)), True, None)
    return dict(zip(("flash", "ram", "operations"), sizes, strict=True))


def export_c(
    fitted: Fitted,
    outputs: list[Any],
    path: str | os.PathLike[str],
    prefix: str | None,
    whole: bool,
    integer: bool = False,
    adc_step: float | None = None,
) -> Header:
    pipeline, settings = fitted.pipeline_for(), fitted.settings
    pipeline.require_own("export")
    if integer and not whole:
        raise InputError("integer=True is for the whole chain; pass whole=True too")
    file = checks.path(path)
    if prefix is None:
        prefix = _prefix_of(file)
    if whole:
        units = zip(fitted.channels, fitted.units, strict=True)
        inputs = [f"{name} ({unit})" if unit else name for name, unit in units]
    else:
        inputs = [" ".join(column) for column in fitted.columns()]
    step = _adc_step(fitted, integer, adc_step)
    text, *sizes = pipeline.c_header(prefix, inputs, list(map(str, outputs)), bool(whole), step)
    _core.write_file(file, text.encode())
    if integer and adc_step is None and fitted.has_fractions and not settings.counts:
        warn(
            ExportWarning,
            "the training samples were not whole numbers, and the header takes ADC values; pass "
            "adc_step=, the size of one step of the ADC in the training signal, even if that is 1",
        )
    has_rules = settings.reject is not None or settings.vote > 1 or settings.twice
    if (has_rules or settings.steady) and not whole:
        warn(
            ExportWarning,
            "the header gives each window's own class; rejection and smoothing are not in it "
            "unless whole=True",
        )
    return Header(file, prefix, *sizes)
