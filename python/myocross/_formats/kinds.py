"""Telling a channel's unit, and from that and its name, what kind of signal it is."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .._runtime.units import is_volts, plain_unit

_KIND_OF_UNIT = {
    "acceleration": r"g|mg|m/s\^?[2²]|m\.s-2",
    "gyroscope": r"(deg|°|rad)/s(ec)?|dps",
    "angle": r"deg(rees?)?|°|rad(ians?)?",
    "force": r"k?n(/kg)?|newtons?|kgf?|lbf?",
    "moment": r"n[.·* ]?m{1,2}(/kg)?",
    "power": r"w(/kg)?",
    "position": r"[mc]?m|meters?",
    "other": r"cm ?h2o|mm ?hg|k?pa|m?bar|m?l(/s|/min)?|([uµμ]|micro)(siemens?|mho)|k?ohms?|bpm|°c",
}
_VOLTS = r"[munµμ]?v|(milli|micro)?volts?"
_OTHER_UNITS = (
    r"%|% ?mvc|a\.?u\.?|counts?|adc|adu|bits?|lsb|raw|[munµμ]?s|sec(onds?)?|k?hz|ma|°c|bpm"
)
_KIND_OF_NAME = {
    "acceleration": r"acc(el\w*)?[xyz]?",
    "gyroscope": r"gyro?(scope)?[xyz]?",
    "magnetometer": r"mag(n|net\w*)?[xyz]?",
    "emg": r"[sih]?emg",
    "ecg": r"e[ck]g",
    "eeg": r"eeg",
    "eog": r"[hv]?eog",
    "atc": r"atc",
    "moment": r"moment|torque|m[xyz]",
    "force": r"force|fsr|f[xyz]",
    "angle": r"angles?|gonio\w*",
    "analog": r"analog|pin|aux",
    "trigger": r"trig(ger)?|sync\w*|status|keyboard|digital|(foot)?switch",
    "other": r"battery|temp(erature)?|quat\w*|orientation|eda|gsr|ppg|rsp|pressure|flow|volume",
}


#: The brackets that Chinese and Japanese keyboards type.
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
#: Part of a muscle's name, as labs write it.
MUSCLE = (
    r"emg|pect|delt|teres|bic|tri(c|lon|sho|lat|med)|brach|carpi|trap|latiss|vast?_?(lat|med|int)"
    r"|vastus|rect|semi|tib_?(ant|post)|tibialis|sol(eus)?(_|$)|gas|glut|peron|erector|flex|exten"
)
#: These name a muscle, its head or its side, such as the medial gastrocnemius, or the left.
MUSCLES_LIKE_UNITS = ("M", "MA", "MG", "L", "l")
#: After such a name, an L is litres.
_VOLUME = r"vol|spiro|lung|tidal|breath|resp"
#: Left and right in English, French, German, Italian, Spanish and Portuguese; front and back.
_SIDE_OR_PART = (
    r"[lr]t?|left|right|[dg]|droite?|gauche|li|re|links|rechts|[ds]x|der|izq|dir|esq|ant|post"
)
_ADDUCTOR = r"[lr]?add?(uct\w*)?"
_SCALP = r"(fp|af|f|fc|ft|c|cp|t|tp|p|po|o|i|a)(z|\d{1,2})"


def is_unit(text: str) -> bool:
    return bool(re.fullmatch("|".join([*_KIND_OF_UNIT.values(), _VOLTS, _OTHER_UNITS]), text, re.I))


def _is_unit_of(name: str, text: str) -> bool:
    is_litres = text.lower() == "l" and bool(re.search(_VOLUME, name, re.I))
    return is_litres or (is_unit(text) and text not in MUSCLES_LIKE_UNITS)


def split_unit(heading: str, surely: bool = False) -> tuple[str, str | None]:
    """`Biceps (mV)` as its name and unit. Unless `surely`, `Biceps (left)` stays a name."""
    heading = heading.translate(_FULL_WIDTH)
    found = re.fullmatch(r"(.*?\S)\s*[(\[](.*)[)\]]", heading, re.S) if surely else None
    found = found or re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading, re.S)
    found = found or re.fullmatch(rf"(.*\S)\s*[,/]\s*({_VOLTS}|deg|m?s)", heading, re.S | re.I)
    if found and (surely or _is_unit_of(found[1], found[2].strip())):
        return found[1], found[2].strip() or None
    suffix = re.search(rf"_({_VOLTS}|deg)$", heading, re.I)
    return heading, suffix[1] if suffix and len(suffix[1]) > 1 else None


def lettered_pairs(headings: Sequence[str]) -> set[str]:
    """Headings such as `TA (D)` and `TA (G)`, whose letters are sides or heads, not units."""
    stems: dict[str, set[str]] = {}
    for heading in headings:
        if found := re.fullmatch(
            r"(.*\S)\s*\(([DGLMRSIE])\)", heading.translate(_FULL_WIDTH), re.I
        ):
            stems.setdefault(found[1], set()).add(heading)
    return {heading for alike in stems.values() if len(alike) > 1 for heading in alike}


def kind_of(name: str, unit: str | None, otherwise: str = "emg") -> str:
    """By the unit, then by the name's last telling word, since a sensor's name comes first."""
    for kind, pattern in _KIND_OF_UNIT.items():
        if unit and re.fullmatch(pattern, unit, re.I):
            return kind
    if plate := re.fullmatch(r"([fm])\d[xyz]", name, re.I):
        return "force" if plate[1] in "fF" else "moment"
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    if any(re.fullmatch(_SIDE_OR_PART, word) for word in words):
        words = [word for word in words if word != "temp"]  # It is the temporalis.
    if any(re.fullmatch(_ADDUCTOR, word) for word in words):
        words = [word for word in words if word not in ("mag", "magn")]  # It is the magnus.
    if unit in ("uV", "µV", "μV"):
        words = [word for word in words if word != "fz"]  # In microvolts, it is on the scalp.
    kinds = [k for w in words for k, pattern in _KIND_OF_NAME.items() if re.fullmatch(pattern, w)]
    if "emg" in kinds and kinds[-1] == "analog" and ":" not in name.partition("nalog")[0]:
        return "emg"
    if kinds == ["emg", "force"] and ":" not in name:
        return "emg"  # It is named after its task.
    return kinds[-1] if kinds else otherwise


def tidy_unit(text: str | None) -> str | None:
    """A maker's own word for a unit, with `Volts` as `V`."""
    unit = (text or "").strip(" \0")
    return plain_unit(unit) if is_volts(unit) and len(unit) > 2 else unit or None


def is_under_a_volt(unit: str | None) -> bool:
    return plain_unit(unit or "") in ("mV", "uV")


def kind_by_unit(unit: str | None) -> str:
    """What a channel whose name tells nothing is taken for."""
    may_be_emg = not unit or is_volts(unit) or re.fullmatch(r"counts?|adc|a\.?u\.?|%.*", unit, re.I)
    return "emg" if may_be_emg else "other"


def kinds_on_a_rack(names: Sequence[str], units: Sequence[str | None]) -> list[str]:
    """For recorders that take any sensor. Where some channels are called EMG, those in another
    unit are not."""
    told = [kind_of(name, unit, "") for name, unit in zip(names, units, strict=True)]
    emg_units = {unit for unit, kind in zip(units, told, strict=True) if kind == "emg"}
    emg_units = set(filter(is_volts, emg_units))
    kinds = []
    for name, unit, kind in zip(names, units, told, strict=True):
        is_apart = emg_units and unit not in emg_units and not re.search(MUSCLE, name, re.I)
        usual = kind_by_unit(unit)
        # Integrated EMG, in mV·s, is no raw signal.
        kind = usual if kind == "emg" else kind
        kinds.append(kind or ("analog" if is_apart and usual == "emg" else usual))
    return kinds


def on_the_scalp(names: Sequence[str]) -> set[str]:
    """The names of an EEG cap's electrodes. `C3` alone may as well be a cell of a grid."""
    found = {name for name in names if re.fullmatch(_SCALP, name, re.I)}
    return found if {"cz", "fp1", "pz"} & {name.lower() for name in found} else set()
