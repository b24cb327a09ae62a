"""All the guessing of what a channel is. Names and units decide, and values only advise.

It is done once, at the door: when a file is read, a Recording is made or a device is opened.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._runtime import checks
from .._runtime.checks import Floats
from . import units, words
from .channel import CODES, Channel, Description
from .words import words_of

#: The brackets that Chinese and Japanese keyboards type.
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
#: In brackets, these are a muscle, its head or its side, such as the medial gastrocnemius.
_NO_UNITS = ("M", "MA", "MG", "L", "l", "min")
#: The names that tell nothing, which spare a plain array the reading of the words.
_NUMBERED = re.compile(r"(ch)?\d*")
_BARE_LETTER = re.compile(r"(ch |channel )?[a-z]")
#: An EEG cap's electrodes, and those that no grid's cell is named like.
_SCALP = re.compile(r"(fp|af|f|fc|ft|c|cp|t|tp|p|po|o|i|a)(z|\d{1,2})", re.I)
_SURELY_SCALP = {"cz", "fp1", "pz"}
_LEAD = re.compile(r"(ml|d)?i{1,3}|av[rlf]|m?v[1-9xyz]?|mcl\d|cm\d|cc5|cs\d", re.I)
_AXES = {"x", "y", "z"}
#: An L or an R in the names of these kinds is no side of the body.
_SIDELESS = ("ecg", "eeg", "time", "other")
#: A column rises if this share of its steps does not fall, and counts if that share are steps of
#: one.
_MOSTLY_RISING, _MOSTLY_ONES = 0.8, 0.9
#: Shares of fewer steps than this mean little. Those must be equal, within the second share.
_ENOUGH_STEPS, _EQUAL_STEPS = 20, 0.01


# What a name says.


class _Muscle(NamedTuple):
    #: Empty where it is a muscle, but the name does not tell which.
    name: str
    #: Where it stands among the words, less any side's letter in front.
    start: int
    end: int
    letter: str


class _SideWord(NamedTuple):
    side: str
    language: str
    word: str
    start: int
    is_doubtful: bool


@functools.lru_cache(maxsize=4096)
def _muscle_in(name: str) -> _Muscle | None:
    if _NUMBERED.fullmatch(name):
        return None
    found = []
    for muscle, pattern in words.muscles().items():
        for match in pattern.finditer(words_of(name)):
            letter = match[1] or ""
            known = "" if muscle == "unsure" else muscle
            found.append(_Muscle(known, match.start() + len(letter), match.end(), letter))
    return max(
        found, key=lambda muscle: (bool(muscle.name), muscle.end - muscle.start), default=None
    )


def muscle_in(name: str) -> str:
    """The muscle's usual name, such as `tibialis anterior` for `L_TA`. Empty if none is told."""
    found = _muscle_in(name)
    return found.name if found else ""


@functools.lru_cache(maxsize=4096)
def _side_words(name: str) -> list[_SideWord]:
    if _NUMBERED.fullmatch(name):
        return []
    text, muscle = words_of(name), _muscle_in(name)
    found = []
    if muscle and muscle.letter:
        side = "left" if muscle.letter[0] == "l" else "right"
        start = muscle.start - len(muscle.letter)
        found.append(_SideWord(side, "english", muscle.letter, start, False))
    for side, language, pattern, doubtful in words.sides():
        for match in pattern.finditer(text):
            if not (muscle and muscle.name and muscle.start <= match.start() < muscle.end):
                is_doubtful = bool(doubtful.fullmatch(match[0]))
                found.append(_SideWord(side, language, match[0], match.start(), is_doubtful))
    return found


def sides_in(names: Sequence[str]) -> list[str]:
    """Each name's side, or nothing. The other names settle what a single letter means."""
    if not any(map(_side_words, names)):
        return [""] * len(names)
    texts = set(map(words_of, names))
    if sum(1 for text in texts if _BARE_LETTER.fullmatch(text)) > len(("left", "right")):
        return [""] * len(names)  # The letters only count the channels.
    # `L3` is a vertebra, unless some channel has an R with a number.
    every_word = (word for name in names for word in _side_words(name))
    used = {(word.language, word.word[-1].isdigit(), word.side) for word in every_word}

    def counts(name: str, word: _SideWord) -> bool:
        text = words_of(name)
        if word.word == "l" and f"{text[: word.start]}m{text[word.start + 1 :]}" in texts:
            return False  # Beside a medial head, it is the lateral one.
        is_numbered = word.word[-1].isdigit()
        is_paired = {(word.language, is_numbered, side) for side in ("left", "right")} <= used
        is_word = len(word.word) > 1 and word.word.isalpha()
        return not word.is_doubtful or is_paired or (is_word and bool(_muscle_in(name)))

    def strength(word: _SideWord) -> tuple[bool, ...]:
        """Beside another side, an L is likelier lateral or lumbar."""
        return not word.is_doubtful, word.word != "l"

    sides = []
    for name in names:
        found = [word for word in _side_words(name) if counts(name, word)]
        strongest = max(map(strength, found), default=None)
        told = {word.side for word in found if strength(word) == strongest}
        sides.append(told.pop() if len(told) == 1 else "")
    return sides


def side_named(word: str) -> str:
    """The side that a word is, by itself: `left` for `L` or `links`. Empty if it is none."""
    sides = {each.side for each in words.sides() if each.pattern.fullmatch(words_of(word))}
    return sides.pop() if len(sides) == 1 else ""


def _meanings(patterns: dict[str, re.Pattern[str]], name: str) -> list[str]:
    """In the order in which their words stand in the name."""
    found = [
        (match.start(), meaning)
        for meaning, pattern in patterns.items()
        for match in pattern.finditer(words_of(name))
    ]
    return [meaning for _, meaning in sorted(found)]


def _has(name: str, section: str, meaning: str) -> bool:
    return bool(words.section(section)[meaning].search(words_of(name)))


@functools.lru_cache(maxsize=4096)
def kind_in(name: str) -> str:
    """The kind that a name tells, or nothing. In `sensor: channel`, the channel's word counts."""
    if _NUMBERED.fullmatch(name):
        return ""
    names_a_muscle = False
    for part in reversed(name.split(":")):
        names_a_muscle = names_a_muscle or bool(_muscle_in(part))
        if not (kinds := _meanings(words.sensors(), part)):
            continue
        if kinds[-1] == "analog" and (names_a_muscle or "emg" in kinds):
            return "emg"  # The other word is only its socket.
        if kinds == ["emg", "force"]:
            return "emg"  # It is named after its task.
        return kinds[-1]
    if _has(name, "others", "axis"):
        return "unknown"
    if names_a_muscle:
        return ""
    columns = words.section("columns")
    if any(columns[meaning].fullmatch(words_of(name)) for meaning in ("time", "progress")):
        return "time"
    hints = _meanings(words.section("hints"), name)
    is_temporalis = words_of(name).count("temp") and _side_words(name)
    return hints[-1] if hints and not is_temporalis else ""


def of_a_stream(
    stream_type: str, channel_type: str, name: str, unit: str | None
) -> tuple[str | None, str]:
    """A channel of LSL: the kind that is stated of it, if one is, and what it is else taken for.

    A stream has one type, though its amplifier may add a trigger or an accelerometer.
    """
    if channel_type and (kind := kind_in(channel_type)):
        return kind, kind
    usual = kind_in(stream_type)
    is_described = stream_type.lower() not in ("", "signal", "data", "raw", "exg")
    usual = usual or (stream_type.lower() if is_described else "emg")
    has_its_own = _kind_alone(Channel(name, unit=unit)) not in ("", usual)
    return (usual if is_described and not has_its_own else None), usual


def is_lead(name: str) -> bool:
    """Whether it could be an ECG's lead, which only a file of ECGs makes likely."""
    return bool(_LEAD.fullmatch(name))


def is_knee_flexion(name: str) -> bool:
    """Of a model's three angles for a joint, the first is its flexion."""
    return _has(name, "others", "knee") and not words_of(name).endswith((" y", " z"))


def are_of_emg(names: Sequence[str]) -> bool:
    """Whether a model's table holds muscles' activity, and not what the model made of it."""
    muscles = [name for name in names if _muscle_in(name) or kind_in(name) == "emg"]
    return 2 * len(muscles) > len(names) and not any(_has(n, "others", "modelled") for n in names)


def is_unit_alone(text: str) -> bool:
    """Whether a cell or a bracket holds a unit, and not a muscle or a side that is spelt so."""
    return units.is_unit(text) and text not in _NO_UNITS


@functools.lru_cache(maxsize=4096)
def split_unit(heading: str, surely: bool = False) -> tuple[str, str | None]:
    """`Biceps (mV)` as its name and unit. Unless `surely`, `Biceps (left)` stays a name."""
    heading = heading.translate(_FULL_WIDTH)
    found = re.fullmatch(r"(.*?\S)\s*[(\[](.*)[)\]]", heading, re.S) if surely else None
    found = found or re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading, re.S)
    if found:
        name, unit = found[1], found[2].strip()
        is_litres = unit.lower() == "l" and _has(name, "others", "breathing")
        is_minutes = unit == "min" and _has(name, "columns", "time")
        if surely or is_litres or is_minutes or is_unit_alone(unit):
            return name, unit or None
    found = re.fullmatch(r"(.*\S)\s*[,/]\s*(\w+)", heading, re.S)
    if found and (units.is_volts(found[2]) or found[2].lower() in ("deg", "s", "ms")):
        return found[1], found[2]
    ending = heading.rpartition("_")[2]
    is_unit = ending != heading and (units.is_volts(ending) or ending.lower() == "deg")
    return heading, ending if is_unit and len(ending) > 1 else None


def lettered_pairs(headings: Sequence[str]) -> set[str]:
    """Headings such as `TA (D)` and `TA (G)`, whose letters are sides or heads, not units."""
    stems: dict[str, set[str]] = {}
    for heading in headings:
        found = re.fullmatch(r"(.*\S)\s*\(([a-z])\)", heading.translate(_FULL_WIDTH), re.I)
        if found and (side_named(found[2]) or found[2].lower() == "m"):
            stems.setdefault(found[1], set()).add(heading)
    return {heading for alike in stems.values() if len(alike) > 1 for heading in alike}


# A signal's channels together.


def _kind_alone(channel: Channel) -> str:
    """What its own unit and name tell, or nothing."""
    by_name = kind_in(channel.name)
    if by_name == "time":
        return by_name
    is_on_the_scalp = _SCALP.fullmatch(channel.name) and units.factor(channel.unit, "uV") == 1
    return units.kind_measured_in(channel.unit) or ("" if is_on_the_scalp else by_name)


def _kinds(channels: Sequence[Channel], is_rack: bool) -> list[str]:
    names = {channel.name.lower() for channel in channels}
    told = [_kind_alone(c) if "kind" in c.guessed else c.kind for c in channels]
    has_known_units = any(units.is_unit(channel.unit or "") for channel in channels)
    emg_units = {c.unit for c, kind in zip(channels, told, strict=True) if kind == "emg"}
    emg_units = set(filter(units.is_volts, emg_units))

    def among_the_others(channel: Channel, kind: str) -> str:
        if names & _SURELY_SCALP and _SCALP.fullmatch(channel.name):
            return "eeg"
        is_an_axis = channel.name.lower() in _AXES and names >= _AXES
        if is_an_axis and not kind and not units.is_volts(channel.unit):
            return "unknown"
        if (kind or channel.kind) != "emg":
            return kind or channel.kind
        measured, is_muscle = units.quantity(channel.unit), bool(_muscle_in(channel.name))
        if channel.unit and not measured and (is_rack or (has_known_units and not is_muscle)):
            return "other"  # Such as integrated EMG, in mV·s.
        if emg_units and not is_muscle:
            if measured == "percent":
                return "other"
            if is_rack and not kind and channel.unit not in emg_units:
                return "analog"
        return "emg"

    return [
        among_the_others(channel, kind) if "kind" in channel.guessed else kind
        for channel, kind in zip(channels, told, strict=True)
    ]


def _stage(channel: Channel) -> str:
    if units.quantity(channel.unit) == "share":
        return "normalised"
    named = (
        []
        if _NUMBERED.fullmatch(channel.name)
        else _meanings(words.section("stages"), channel.name)
    )
    return named[-1] if named else channel.stage


@functools.lru_cache(maxsize=64)
def completed(channels: tuple[Channel, ...], is_rack: bool = False) -> Description:
    """The channels, with a guess in each field that nobody stated.

    Where a name and a unit tell no kind or stage, the channel keeps the one that it has. A rack is
    a recorder that takes any sensor: where some of its channels are called EMG, those in another
    unit are not.
    """
    sides = sides_in([channel.name for channel in channels])
    described = []
    for channel, kind, side in zip(channels, _kinds(channels, is_rack), sides, strict=True):
        is_muscle = "emg" in kind or kind == "atc"
        guesses: dict[str, Any] = {
            "kind": kind,
            "stage": _stage(channel) if "emg" in kind else "raw",
            "muscle": muscle_in(channel.name) if is_muscle else "",
            "side": "" if kind in _SIDELESS else side,
        }
        described.append(
            channel._replace(**{k: guesses[k] for k in guesses.keys() & channel.guessed})
        )
    return Description(described)


def of_an_array(channels: tuple[Channel, ...]) -> Description:
    """Whoever hands in nothing but `Analog 1`, `Analog 2` and so on, means them as EMG."""
    described = completed(channels)
    if all(channel.kind == "analog" and "kind" in channel.guessed for channel in described):
        return Description(channel._replace(kind="emg") for channel in described)
    return described


def again(channels: Sequence[Channel], places: Collection[int]) -> Description:
    """With fresh guesses for the channels at these places, whose name or unit has changed."""
    fresh = of_an_array(tuple(channels))
    return Description(fresh[i] if i in places else old for i, old in enumerate(channels))


def renamed(described: Description, names: Sequence[str]) -> Description:
    """A muscle's name makes EMG of whatever the channel had been taken for."""
    channels = []
    for channel, name in zip(described, names, strict=True):
        is_now_emg = name != channel.name and "kind" in channel.guessed and _muscle_in(name)
        channels.append(channel._replace(name=name, kind="emg" if is_now_emg else channel.kind))
    return again(channels, {i for i, name in enumerate(names) if name != described[i].name})


def may_be_named_after_its_task(channel: Channel) -> bool:
    """Such as `Biceps max force`, which could be the muscle's force, or its EMG."""
    is_by_name = "kind" in channel.guessed and channel.kind in ("force", "moment", "angle")
    return is_by_name and bool(muscle_in(channel.name))


def is_hinted(channel: Channel) -> bool:
    """Whether its kind rests on a short word alone, which could as well be a muscle's."""
    is_guess = "kind" in channel.guessed and channel.kind not in CODES
    return is_guess and channel.kind in _meanings(words.section("hints"), channel.name)


# What a column of a table is for.

#: A clock runs for at least so many rows before it starts again.
_SHORTEST_SWEEP = 50
#: So many rising values in a row do not come by chance.
_SHORTEST_CLOCK = 100
#: No muscle rises for so many samples on end.
_SHORTEST_RAMP = 300
#: This share of a clock's steps is within so many times the usual one. The others are corrections,
#: lost rows and broken lines.
_EVEN_SHARE = 0.98
_EVEN_STEP = 2.5
#: A time in seconds since 1970, or in any smaller unit, is above this.
_SINCE_1970 = 1e9
#: What R and pandas call the row numbers of a table that they read back.
_ROW_NUMBERS = ("X", "...1", "level_0")


def _is_counter(phrase: str) -> bool:
    columns = words.section("columns")
    is_compound = any(
        columns["counted"].fullmatch(phrase[:cut])
        and columns["numbering"].fullmatch(phrase[cut:].strip())
        for cut in range(len(phrase))
    )
    return is_compound or bool(columns["counter"].fullmatch(phrase))


class _ColumnName(NamedTuple):
    """What a column's name and unit would make of it, if its values agree."""

    is_time: bool
    is_time_if_it_rises: bool
    is_counter: bool
    is_also_a_signals: bool
    is_label: bool


@functools.lru_cache(maxsize=4096)
def _column_name(name: str, unit: str | None) -> _ColumnName:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()
    parts = re.findall(r"[^\W\d_]+", spaced)
    phrase, is_numbered = " ".join(parts), bool(re.search(r"\d", name))
    columns = words.section("columns")
    is_timed = units.seconds_in(unit) is not None
    says_time = bool(columns["time"].search(phrase))
    is_short = bool(parts) and parts[0] in ("t", "ts") and all(map(units.seconds_in, parts[1:]))
    stands_for_time = not is_numbered and bool(is_short or units.seconds_in(phrase))
    says_label = columns["label"].fullmatch(re.sub(r" (id|label|code|no)$", "", phrase))
    return _ColumnName(
        is_time=(says_time and len(parts) == 1) or (is_timed and phrase == "x"),
        is_time_if_it_rises=says_time or is_timed or stands_for_time,
        is_counter=_is_counter(phrase) and (not is_numbered or phrase == "unnamed"),
        is_also_a_signals=phrase in ("sample", "samples", "n", "no"),
        is_label=bool(says_label) and unit is None,
    )


def role_of(name: str, unit: str | None, start: Floats) -> str:
    """`"time"`, `"counter"`, `"label"` or `"signal"`, from a name and the first values."""
    named = _column_name(name, unit)
    if named.is_time:
        return "time"
    if not any(named) and name not in _ROW_NUMBERS:
        return "signal"
    start = start[np.isfinite(start)]
    steps = np.diff(start)
    rises = bool((steps >= 0).mean() > _MOSTLY_RISING and (steps > 0).any()) if len(steps) else True
    if named.is_time_if_it_rises and rises:
        return "time"
    if name in _ROW_NUMBERS and len(steps) and (steps == 1).all():
        return "counter"
    is_whole = bool((start % 1 == 0).all())
    if named.is_counter and is_whole:
        return "signal" if named.is_also_a_signals and not rises else "counter"
    return "label" if named.is_label and is_whole else "signal"


def _restarts(values: Floats) -> bool:
    """Whether it rises evenly, and now and then goes back to its start, as in a file of sweeps."""
    steps = np.diff(values)
    is_back = steps < 0
    if not 0 < is_back.sum() <= len(steps) / _SHORTEST_SWEEP:
        return False
    is_even = np.allclose(steps[~is_back], np.median(steps), rtol=0.25, atol=0)
    return bool(is_even and (values[1:][is_back] == values[0]).all())


def runs_like_a_clock(values: Floats) -> bool:
    """Whether it rises by about equal steps throughout, as no muscle and hardly a joint does."""
    steps = np.diff(values)
    if len(steps) < _SHORTEST_CLOCK or not (usual := np.median(steps)) > 0:
        return False
    return bool(np.mean((steps > usual / _EVEN_STEP) & (steps < usual * _EVEN_STEP)) > _EVEN_SHARE)


def is_a_ramp(values: Floats) -> bool:
    """Whether a long signal rises at every step."""
    is_long = len(values) >= _SHORTEST_RAMP
    return bool(
        is_long and (np.diff(values[:_SHORTEST_RAMP]) > 0).all() and (np.diff(values) > 0).all()
    )


def unnamed_role(start: Floats, first: bool = True) -> str:
    """What a column with no name is for.

    Only the first gives the rate, or one that counts from 1970. Any other that runs like a clock is
    a counter, as is one whose unit cannot be told.
    """
    steps = np.diff(start)
    is_whole = bool((start % 1 == 0).all())
    if len(steps) < 2:
        return "signal"
    only_rises = bool((steps >= 0).all() and steps.any())
    if start[0] > _SINCE_1970 and only_rises:
        return "time"
    if not first:
        return "counter" if runs_like_a_clock(start) else "signal"
    if is_whole:
        counts_up = len(steps) >= _ENOUGH_STEPS and np.mean(steps == 1) > _MOSTLY_ONES
        # A logger's milliseconds or microseconds; which of them, it does not say.
        is_loggers = len(steps) >= _SHORTEST_CLOCK and (steps > 0).all()
        return "counter" if counts_up or is_loggers or runs_like_a_clock(start) else "signal"
    if _restarts(start) or runs_like_a_clock(start) or is_a_ramp(start):
        return "time"
    if not only_rises:
        return "signal"
    usual = np.median(steps[steps > 0])
    if len(steps) >= _ENOUGH_STEPS:
        return "time" if np.mean(steps <= _EVEN_STEP * usual) > _EVEN_SHARE else "signal"
    return "time" if np.ptp(steps) < _EQUAL_STEPS * usual else "signal"


# What values advise.

#: Fewer samples show nothing, and more show no more.
_FEWEST_JUDGED = 100
_MOST_JUDGED = 2048
#: So many samples show that a signal swings about zero, as most do.
_GLANCE = 32
#: Such a signal is below zero for more than this share of them.
_OFTEN = 0.2
#: A zero-phase filter takes an envelope below zero, by up to this share of its top.
_UNDERSHOOT = 0.05
#: An envelope moves at under this many Hz, and raw EMG at over twice as many.
_ENVELOPE_HZ = 15.0
#: From one sample to the next, white noise moves by 1.4 times its spread, and raw EMG by over the
#: first share. A joint moves by under the second.
_ROUGH = 0.5
#: Raw EMG that was filtered may be this much smoother.
_NEARLY_ROUGH = 0.6 * _ROUGH
_SMOOTH = 0.05
#: Raw EMG forgets its value within this many seconds, even on a drift. An envelope does not, so in
#: four times as long it moves at least so much further.
_FORGETS = 0.0125
_FURTHER = 1.4
#: An envelope comes down to under this share of its top, where a drifting offset does not.
_AT_REST = 0.5
#: A wave about an offset that keeps it above zero has its median at over half of its top.
_LOPSIDED = 0.35
#: Fewer different values are codes, or a signal too coarse to judge.
_FEWEST_LEVELS = 16
#: Codes change at fewer than this share of the samples, and even a resting Myo at far more.
_RARELY = 0.01
#: Raw EMG whose mean is over this many deviations from zero has an offset.
_OFFSET = 2.0
#: Raw EMG changes its sign more often than this in a second, and no angle or envelope does.
_RAW_SWINGS = 40


def _usual_move(values: Floats, lag: int, stride: int) -> float:
    """How far it goes in so many samples. A few jumps do not count."""
    moves = abs(values[lag::stride] - values[:-lag:stride])
    return float(np.quantile(np.nan_to_num(moves), 0.9))


def _rides_on_a_drift(values: Floats, fs: float, stride: int) -> bool:
    lag = min(max(1, int(_FORGETS * fs)), len(values) // 8)
    return _usual_move(values, 4 * lag, stride) < _FURTHER * _usual_move(values, lag, stride)


def _stage_by_values(values: Floats, fs: float) -> str:
    """`"envelope"` or `"rectified"` where it looks so, and else nothing."""
    stride = max(1, len(values) // _MOST_JUDGED)
    judged, steps = values[:-1:stride], values[1::stride] - values[:-1:stride]
    judged, steps = judged[np.isfinite(steps)], steps[np.isfinite(steps)]
    if len(judged) < _FEWEST_JUDGED:
        return ""
    ordered = np.sort(judged)
    low, middle, top = (ordered[int(share * len(ordered))] for share in (0.05, 0.5, 0.99))
    if ordered[0] < -_UNDERSHOOT * top or np.count_nonzero(np.diff(ordered)) < _FEWEST_LEVELS:
        return ""
    roughness = steps.std() / judged.std()
    if roughness < _ROUGH and roughness * fs / (2 * np.pi) < _ENVELOPE_HZ:
        comes_to_rest = low < _AT_REST * top
        return "envelope" if comes_to_rest and not _rides_on_a_drift(values, fs, stride) else ""
    return "rectified" if middle < _LOPSIDED * top else ""


def with_stages(described: Description, data: Floats, fs: float) -> Description:
    """EMG whose stage nobody stated is guessed to be an envelope if it looks like one.

    One that swings about zero is none, whatever its name.
    """
    if len(data) < _FEWEST_JUDGED:
        return described
    glance = data[:: len(data) // _GLANCE]
    is_deep = glance < -_UNDERSHOOT * np.fmax.reduce(glance)
    swings = (is_deep.any(axis=0) & ((glance < 0).mean(axis=0) > _OFTEN)).tolist()
    channels = list(described)
    for place, channel in enumerate(described):
        if "stage" not in channel.guessed or not channel.is_emg:
            continue
        if swings[place] and channel.is_size:
            channels[place] = channel._replace(stage="raw")
        elif not swings[place] and not channel.is_size:
            with np.errstate(all="ignore"):
                stage = _stage_by_values(data[:, place], fs)
            channels[place] = channel._replace(stage=stage or channel.stage)
    return described if tuple(channels) == described else Description(channels)


def go_up_and_down(data: Floats) -> NDArray[np.bool_]:
    """Which channels do so from the start, and so are neither codes nor a ramp."""
    steps = np.diff(data[:_GLANCE], axis=0)
    return ((steps > 0).sum(axis=0) > 1) & (steps < 0).any(axis=0)


def looks_like_codes(values: Floats) -> bool:
    """Whether it holds a few long runs of whole numbers, as a column of classes does."""
    if len(values) < 2 / _RARELY or np.count_nonzero(np.diff(values[:_GLANCE]) > 0) > 1:
        return False
    known = values[np.isfinite(values)]
    changes = np.count_nonzero(np.diff(known))
    return bool(0 < changes < _RARELY * len(known) and (known % 1 == 0).all())


def have_offsets(data: Floats, harmless: ArrayLike = np.inf) -> NDArray[np.bool_]:
    """Which channels are a wave that does not swing about zero, judged by their start.

    An offset above `harmless` counts however strong the signal is.
    """
    if len(data) <= _FEWEST_JUDGED:
        return np.zeros(data.shape[1], bool)
    mean, spread, step = _core.spreads(checks.table(data[: 8 * _MOST_JUDGED])).T
    return (step > _ROUGH * spread) & (abs(mean) > np.minimum(_OFFSET * spread, harmless))


def swing_like_raw(data: Floats, fs: float) -> NDArray[np.bool_]:
    """Which channels change their sign as often as only raw EMG does."""
    is_negative = data < 0
    return (is_negative[1:] != is_negative[:-1]).sum(axis=0) > _RAW_SWINGS * len(data) / fs


def move_like_joints(data: Floats) -> NDArray[np.bool_]:
    """Which channels are far smoother than the raw EMG beside them, if there is any."""
    whole = data[np.isfinite(data).all(axis=1)]
    if len(whole) < 2:
        return np.zeros(data.shape[1], bool)
    steps, spreads = np.diff(whole, axis=0).std(axis=0), whole.std(axis=0)
    return (steps < _SMOOTH * spreads) & (steps > _NEARLY_ROUGH * spreads).any()
