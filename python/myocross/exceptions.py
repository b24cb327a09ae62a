"""A class of warning for each cause, so that one can be silenced and the others still heard.

Each is a `mx.MyocrossWarning`. A call gives each at most once, with all that it has to say of it.
"""

from ._errors import MyocrossWarning

__all__ = [
    "AlignmentWarning",
    "ArgumentWarning",
    "BadChannelWarning",
    "DamagedFileWarning",
    "DatasetWarning",
    "DeviceWarning",
    "ExportWarning",
    "GapWarning",
    "GuessWarning",
    "HeaderWarning",
    "IntervalWarning",
    "KindWarning",
    "LayoutWarning",
    "LeakWarning",
    "MVCWarning",
    "OffsetWarning",
    "QualityWarning",
    "RateWarning",
    "SavingWarning",
    "ScoreWarning",
    "SideWarning",
    "StageWarning",
    "StatisticsWarning",
    "StimulationWarning",
    "TextEncodingWarning",
    "TrainingWarning",
    "UnitWarning",
    "UnreadWarning",
]


class AlignmentWarning(MyocrossWarning):
    """Two recordings did not start together, drift apart, or have their leads swapped.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.AlignmentWarning)
    """


class ArgumentWarning(MyocrossWarning):
    """An argument has no effect, or is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.ArgumentWarning)
    """


class BadChannelWarning(MyocrossWarning):
    """A channel is marked as bad, so it gives no result.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.BadChannelWarning)
    """


class DamagedFileWarning(MyocrossWarning):
    """A file is cut off or damaged, and what could be read was.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.DamagedFileWarning)
    """


class DatasetWarning(MyocrossWarning):
    """A Dataset lacks some of its files or trials, or they were numbered for you.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.DatasetWarning)
    """


class DeviceWarning(MyocrossWarning):
    """A device lost samples, fell silent, or is set so that it can hardly work.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.DeviceWarning)
    """


class ExportWarning(MyocrossWarning):
    """A C header does less than its recogniser, or needs another argument.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.ExportWarning)
    """


class GapWarning(MyocrossWarning):
    """Samples are missing (NaN), and spoil the windows or intervals that they touch.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.GapWarning)
    """


class GuessWarning(MyocrossWarning):
    """What a channel was taken for is in doubt. `declare` settles it.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.GuessWarning)
    """


class HeaderWarning(MyocrossWarning):
    """Lines above a table's numbers were not used.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.HeaderWarning)
    """


class IntervalWarning(MyocrossWarning):
    """Cycles, cues or repetitions were left out, or none was found.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.IntervalWarning)
    """


class KindWarning(MyocrossWarning):
    """A step was given a channel that it is not meant for, such as a force for an envelope.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.KindWarning)
    """


class LayoutWarning(MyocrossWarning):
    """It is not sure which rows or columns are the samples, the clock or a channel.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.LayoutWarning)
    """


class LeakWarning(MyocrossWarning):
    """A score is too high, since its test windows are not apart from its training windows.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.LeakWarning)
    """


class MVCWarning(MyocrossWarning):
    """The reference that an envelope is divided by is missing, too low or not its own.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.MVCWarning)
    """


class OffsetWarning(MyocrossWarning):
    """Raw EMG does not swing about zero, so its amplitude comes out too high.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.OffsetWarning)
    """


class QualityWarning(MyocrossWarning):
    """A channel is flat, saturated, weak or never at rest.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.QualityWarning)
    """


class RateWarning(MyocrossWarning):
    """A file's sampling rate had to be assumed, or is stated in two ways.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.RateWarning)
    """


class SavingWarning(MyocrossWarning):
    """A file's format cannot hold all of a recording exactly.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.SavingWarning)
    """


class ScoreWarning(MyocrossWarning):
    """A score needs care, or a part of it is missing.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.ScoreWarning)
    """


class SideWarning(MyocrossWarning):
    """A muscle or a foot strike may belong to the other leg.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.SideWarning)
    """


class StageWarning(MyocrossWarning):
    """EMG is an envelope where raw EMG is needed, or the other way round.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.StageWarning)
    """


class StatisticsWarning(MyocrossWarning):
    """A statistic lacks some subjects, is undefined, or rests on an assumption.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.StatisticsWarning)
    """


class StimulationWarning(MyocrossWarning):
    """A stimulation's calibration was dropped, or may not hold.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.StimulationWarning)
    """


class TextEncodingWarning(MyocrossWarning):
    """A file is not UTF-8, so some of its letters may be wrong.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.TextEncodingWarning)
    """


class TrainingWarning(MyocrossWarning):
    """Training left something out, or a model is given other signal than it learnt from.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.TrainingWarning)
    """


class UnitWarning(MyocrossWarning):
    """A unit is missing, was assumed or was converted.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.UnitWarning)
    """


class UnreadWarning(MyocrossWarning):
    """A part of a file is not in the recording that you got.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", mx.exceptions.UnreadWarning)
    """
