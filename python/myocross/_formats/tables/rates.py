"""A sampling rate in a header or a heading, however it is worded."""

from __future__ import annotations

import functools
import re

# After a comma that parts two cells, the next comma is no decimal mark.
NUMBER = (
    r"(?P<number>(?<=,)(?<!\d,)\d+(?:\.\d+)?(?:e[-+]?\d+)?"
    r"|-?(?<![\d.])\d+(?:[ '\xa0\u202f]\d{3}(?= *hz))?(?:[.,]\d+)?(?:e[-+]?\d+)?)"
)
_PER_SECOND = (
    r"(?:hz|hertz|sps|sa?/s(?:ec)?|(?:samples?|points|values) ?(?:/|per|a) ?s(?:ec(?:ond)?)?)"
)
_SECONDS = r"(?P<time>(?:m|milli|[uµμ]|micro)?s(?:ec(?:ond)?s?)?)\b"
_SAMPLING = (
    r"sampl\w*|abtast\w*|[ée]chantillon\w*|muestre\w*|campiona\w*|amostra\w*|bemonster\w*"
    r"|pr[óo]bkowani\w*|дискретизац\w*|采样|取樣|サンプリング|샘플링"
)
_BETWEEN = r"[\s:=,;\"]*"
_NOT_A_RATE = (
    r"filt|notch|pass|cut|band|mains|\bline\b|stim|pulse|train|vibra|[lh]pf?\b|video|camera"
)

_RATES = [
    re.compile(pattern, re.I)
    for pattern in (
        # Sampling rate (Hz): 1000
        r"(?<![a-z])(?<!off )(?<!cutoff )(?<!filter )(?<!notch )(?<!stimulation )(?<!line )"
        r"(?:(?:sampl\w*|acquisition|scan|recording|adc)[ _-]?(?:rate|freq\w*)|(?:data|"
        r"frame)[ _]?rate"
        r"|abtast(?:rate|frequenz)|^\W*(?:frequency|frequenz|freq|rate|sr)|fs(?![_ ]?\d(?!\d))|"
        r"sfreq|srate)"
        rf"[ _]*(?:(?:in )?[(\[]? *(?P<before>k?){_PER_SECOND} *[)\]]?)?{_BETWEEN}{NUMBER} *"
        rf"{_BETWEEN}(?:(?P<after>k)(?:hz|s|\b)|{_SECONDS}(?!/))?",
        # The signals were sampled at 2 kHz
        rf"(?:{_SAMPLING}|acquired|recorded|digiti[sz]ed)(?:(?!{_NOT_A_RATE})[^\d.]){{0,40}}?"
        rf"{NUMBER} *(?P<after>k?) ?{_PER_SECOND}",
        # Fréquence d'échantillonnage (Hz): 1000
        rf"(?:{_SAMPLING})\w*\s*[(\[](?P<before>k?)hz[)\]]{_BETWEEN}{NUMBER}",
        # 1000 samples per second; 1000 Hz sampling
        rf"{NUMBER} *(?P<after>k?) ?(?:(?!hz|hertz){_PER_SECOND}|hz (?:{_SAMPLING}))",
        # Interval= 0.001 s
        r"(?:sampl\w*[ _]?(?:interval|period|time)|abtastintervall|^\W*(?:interval|period)"
        rf"|time[ _]?(?:step|increment)|\bdt|delta[ _]?t){_BETWEEN}{NUMBER}{_BETWEEN}{_SECONDS}",
        # Sample interval (ms): 0.5
        r"(?:sampl\w*[ _]?(?:interval|period)|^\W*interval|time[ _]?(?:step|increment)|\bdt)"
        rf" *[(\[]{_SECONDS}[)\]]{_BETWEEN}{NUMBER}",
        # 1 msec/sample
        rf"{NUMBER} *{_SECONDS} ?(?:/|per) ?sample",
    )
]
#: A line that gives another device's rate, and one whose rate is not simply its number.
_OF_ANOTHER = r"\b(video|camera|force|marker|mocap|kinematic|imu|acc\w*|gyro\w*)\b"
#: How often someone trains or is treated.
_OF_A_SCHEDULE = r"\d *(times|sessions|days)\b|(\b(a|per) |/ ?)(day|week|month)\b"
_QUALIFIED = r"(down|re|up)-?sampl|decimat|\d ?/ ?\d+ *k?hz|/ ?min|per minute"
_HERTZ = re.compile(rf"{NUMBER}[ \t,;]*(?P<after>k?)hz\b", re.I)
_IN_A_HEADING = re.compile(
    rf"\s*(?:[(\[]|@|_|\s)\s*(?:fs *= *)?{NUMBER} *(?P<after>k?)hz\s*[)\]]?", re.I
)
#: Below this, a frequency that is not called a rate is more likely a filter's or the mains'.
_LOWEST_UNNAMED = 100.0
#: A "sampling time" of a second or more is how long the recording lasted.
_LOWEST = 1.0


def decimal(text: str) -> float:
    """A number with either decimal mark."""
    return float(text.replace(",", "."))


def _hertz(found: re.Match[str]) -> float:
    """Zero where the number is no rate, or could be two."""
    parts = found.groupdict()
    text = re.sub(r"[\s']", "", found["number"])
    if time := (parts.get("time") or "").lower():
        scale = 1.0
        if re.match("[uµμ]|micro", time):
            scale = 1e-6
        elif time.startswith("m"):
            scale = 1e-3
        return float(f"{1 / (decimal(text) * scale):.12g}") if decimal(text) else 0.0
    if parts.get("before") or parts.get("after"):
        return 1000 * decimal(text)
    if re.fullmatch(r"[1-9],\d{3}|[1-9]\d,000", text):
        return float(text.replace(",", ""))
    # 1.000 Hz may be one, or a thousand.
    return 0.0 if re.fullmatch(r"[1-9]\.\d{3}", text) else decimal(text)


@functools.lru_cache(maxsize=64)
def speaks_of_a_rate(line: str) -> bool:
    return any(pattern.search(line) for pattern in _RATES)


def is_qualified(line: str) -> bool:
    """Whether a line such as `2000 Hz, decimated by 4` needs a person to read it."""
    return speaks_of_a_rate(line) and bool(re.search(_QUALIFIED, line, re.I))


def rates_in(line: str) -> list[float]:
    """The rates that a line calls such."""
    if re.search(_OF_ANOTHER, line, re.I) and not re.search("emg", line, re.I):
        return []
    if re.search(_OF_A_SCHEDULE, line, re.I) and not re.search(_PER_SECOND, line, re.I):
        return []
    first_that_fits = next((pattern for pattern in _RATES if pattern.search(line)), None)
    found = first_that_fits.finditer(line) if first_that_fits else ()
    return [rate for rate in map(_hertz, found) if rate > _LOWEST]


def lone_frequency(line: str) -> float | None:
    """The one frequency in a title such as `Biceps, 2000 Hz`, unless it is a filter's."""
    found = list(_HERTZ.finditer(line))
    if len(found) != 1 or re.search(
        rf"{_NOT_A_RATE}|{_QUALIFIED}|{_OF_ANOTHER}|\d *(?:-|–|to) *\d+ *k?hz", line, re.I
    ):
        return None
    rate = _hertz(found[0])
    return rate if rate >= _LOWEST_UNNAMED else None


@functools.lru_cache(maxsize=4096)
def split_rate(heading: str) -> tuple[str, float | None]:
    """`Biceps (2000 Hz)` as its name and rate. A band or a filter's corner stays in the name."""
    rate, found = lone_frequency(heading), _IN_A_HEADING.search(heading)
    if rate is None or found is None:
        return heading, None
    name = (heading[: found.start()] + heading[found.end() :]).strip(" ,")
    if name.count("(") > name.count(")"):
        name += ")"
    return name or heading, rate
