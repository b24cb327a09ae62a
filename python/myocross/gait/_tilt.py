"""A limb's tilt, from an accelerometer."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError
from .._recording import Recording, with_values
from .._runtime import checks
from .._signal_arguments import (
    like,
)

#: Those of one accelerometer.
AXES = 3


def tilt(acceleration: ArrayLike | Recording) -> Any:
    """Each axis's angle above the horizontal, from an accelerometer.

    It holds while the sensor moves slowly. Otherwise, low-pass the acceleration first.

    Parameters
    ----------
    acceleration
        Three channels, in any one unit.

    Returns
    -------
    Recording or ndarray
        In degrees.

    Examples
    --------
    >>> mx.gait.tilt([[0, 0, 9.81]] * 3)[0].tolist()
    [0.0, 0.0, 90.0]
    """
    values = checks.table(acceleration)
    if values.shape[1] != AXES:
        raise InputError(f"tilt needs one sensor's three axes as columns, not {values.shape[1]}")
    if isinstance(acceleration, Recording):
        return with_values(acceleration, _core.tilt(values), units="deg", kind="angle")
    return like(acceleration, _core.tilt(values))
