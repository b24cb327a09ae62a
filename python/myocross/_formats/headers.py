"""What a table's header says of its columns: in general, and in each maker's layout."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._errors import FormatError
from .channels import Request, is_unit, is_volts, kind_of, split_unit
from .text import Parsed

# After a comma that parts two cells, the next comma is no decimal mark.
_NUMBER = (
    r"((?<=,)\d+(?:\.\d+)?(?:e[-+]?\d+)?"
    r"|-?\d+(?:[ '\xa0\u202f]\d{3}(?= *hz))?(?:[.,]\d+)?(?:e[-+]?\d+)?)"
)
_RATE = re.compile(
    r"(?<![a-z])(?<!off )(?<!cutoff )(?<!filter )(?<!notch )"
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|(?:data|frame)[ _]?rate|abtastrate"
    r"|^\W*(?:frequency|rate)|fs(?![_ ]?\d(?!\d))|sfreq|srate)"
    rf"[ _]*(?:[(\[]? *(k?)hz *[)\]]?)?[\s:=,;\"]*{_NUMBER} *(k|[muµ]?s(?:ec)?\b(?!/))?",
    re.I,
)

_PLUX = {"EMG": "emg", "RAW": "emg", "ECG": "ecg", "XYZ": "acceleration", "ACC": "acceleration"}


@dataclass
class Heading:
    name: str = ""
    unit: str | None = None
    kind: str | None = None
    #: As the header states it; zero for a channel that has no regular rate.
    fs: float | None = None
    #: `"signal"`, `"time"`, `"counter"`, `"label"` or `"skip"`; unset, the name and values tell.
    role: str | None = None


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def _filled(row: list[str], width: int) -> list[str]:
    """A heading that spans columns, repeated over them."""
    row = _padded(row, width)
    for i in range(1, width):
        row[i] = row[i] or row[i - 1]
    return row


def _joined(*names: str) -> str:
    return ": ".join(filter(None, names))


def _rates(table: Parsed) -> set[float]:
    rates = set()
    for line in table.lines:
        if not (found := _RATE.search(line)):
            continue
        text, unit = re.sub(r"[\s']", "", found[2]), (found[1] or found[3] or "").lower()
        if unit == "k":
            rates.add(1000 * _number(text))
        elif unit:
            # Some programs call the period a rate.
            period = _number(text) * {"m": 1e-3, "s": 1.0}.get(unit[0], 1e-6)
            rates.add(1 / period if period else 0.0)
        elif re.fullmatch(r"[1-9],\d{3}|[1-9]\d,000", text):
            rates.add(float(text.replace(",", "")))
        elif not re.fullmatch(r"[1-9]\.\d{3}", text):  # 1.000 Hz may be one, or a thousand.
            rates.add(_number(text))
    return {rate for rate in rates if rate > 0}


def _stated(table: Parsed, key: str) -> str:
    """What follows `key:` in the header."""
    for line in table.lines:
        if found := re.match(rf"\W*(?:{key})\s*[:=]+[\s,;]*(.*?)[\s,;]*$", line, re.I):
            return found[1]
    return ""


def _names_and_units(table: Parsed) -> tuple[list[str], list[str]]:
    """The last line that names every column, with a row of units below it or not."""
    if labels := _stated(table, "labels"):
        return re.split(r"\t" if "\t" in labels else r"[,;]\s*|\s+", labels), []
    # Comments and rules may stand between the names and the rows.
    end = len(table.lines)
    while end > 1 and (
        re.fullmatch(r"[-=_+|\s,;]{3,}", table.lines[end - 1])
        or (
            re.match(r"\s*(#|%|//)", table.lines[end - 1])
            and len(table.cells[end - 1]) < table.width
        )
    ):
        end -= 1
    lines, cells = table.lines[:end], table.cells[:end]
    rows = [list(row) for row in cells[-2:]]
    for row in rows:
        row[0] = re.sub(r"^(#|%|//)\s*(?=\S)" if len(row) > 1 else "^$", "", row[0])
        if row[0] == "#" and len(row) > table.width:
            del row[0]
    if not rows:
        return [], []
    if len(rows) == 2 and not any(rows[1][1:]) and not rows[0][0] and all(rows[0][1:]):
        # Under several levels of names, pandas gives the index's name a row of its own.
        levels = [row[1:] for row in cells[:-1] if not row[0] and len(row) == len(rows[0])]
        return [rows[1][0], *map(_joined, *levels)], []
    units = [cell.strip("()[] ") for cell in rows[-1]]
    known = sum(map(is_unit, units))
    if (
        len(rows) == 2
        and 2 * known >= sum(bool(u.strip("-")) for u in units)
        and known
        and len(rows[0]) >= len(units) - 1
    ):
        return rows[0], [unit.strip("-") for unit in units]
    names = rows[-1]
    if len(names) > table.width:
        # Spaces between columns also cut `Time (s)` in two.
        names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(names))
    used = sum(table.values.length(c, False) > 0 for c in range(table.width))
    comment = re.match(r"\s*(#|%|//)", lines[-1]) and (
        table.width == 1 or len(names) != table.width
    )
    setting = _RATE.search(lines[-1]) or names[0].endswith((":", "="))
    if comment or setting or len(names) > table.width or sum(map(bool, names)) < used - 1:
        return [], []
    # R writes no heading over its row names.
    numbered = used > 2 or table.values.column(0, 3).tolist() == [1, 2, 3]
    return (["", *names] if len(names) == used - 1 == table.width - 1 and numbered else names), []


def general(table: Parsed) -> list[Heading]:
    """Also BTS, BioSPPy's simple text and Delsys EMGworks, which state their settings plainly."""
    names, units = (_padded(row, table.width) for row in _names_and_units(table))
    rates = _rates(table)
    common = _stated(table, "(?:measure )?units?")
    kind = {"emg": "emg", "poi": "position"}.get(_stated(table, "type")[:3].lower())
    # EMGworks may list each channel above the table.
    entries = re.findall(
        rf"Label: (.*?) Sampling frequency: {_NUMBER}.*? Unit: (\S*)", "\n".join(table.lines)
    )
    listed = {name: (_number(rate) or None, unit) for name, rate, unit in entries}
    headings = []
    for heading, unit in zip(names, units, strict=True):
        name, own = split_unit(heading)
        fs, stated = listed.get(heading) or listed.get(name, (None, ""))
        unit, fs = unit or own or stated, next(iter(rates)) if len(rates) == 1 else fs
        headings.append(Heading(name, unit or None, kind, fs))
    for entry in headings:
        if entry.unit is None and is_unit(common) and not re.match("time|frame", entry.name, re.I):
            entry.unit = common
    return headings


def _discover(table: Parsed, request: Request) -> list[Heading] | None:
    """Delsys Trigno Discover: sensors, their modes, channels, rates, and perhaps periods."""
    if not any("Trigno Discover" in line or "sensor mode:" in line for line in table.lines[:3]):
        return None
    at = next((i for i, row in enumerate(table.cells) if any(c.endswith(" Hz") for c in row)), 0)
    if at < 2:
        return None
    modes = "sensor mode" in table.lines[at - 2].lower()
    sensors = _filled(table.cells[at - 2 - modes], table.width)
    rows = (_padded(row, table.width) for row in table.cells[at - 1 : at + 1])
    headings = []
    for sensor, heading, rate in zip(sensors, *rows, strict=True):
        name, unit = split_unit(heading, surely=True)
        if "time series" in name.lower() or not name:
            headings.append(Heading(name, role="skip"))
            continue
        fs = max(0.0, _number(rate.removesuffix(" Hz") or "0"))
        kind = kind_of(name, unit, "other")
        kind = "ecg" if kind == "emg" and re.match("EKG|ECG", sensor) else kind
        headings.append(Heading(_joined(sensor, name), unit, kind, fs, "signal"))
    return headings


def _nexus(table: Parsed, request: Request) -> list[Heading] | None:
    """One block of Vicon Nexus: its title, rate, devices or markers, components and units."""
    at = next((i for i, row in enumerate(table.cells) if row[:2] == ["Frame", "Sub Frame"]), 0)
    if at < 3:
        return None
    fs, devices = _number(table.cells[at - 2][0]), table.cells[at - 3][0] == "Devices"
    owners, parts = _filled(table.cells[at - 1], table.width), _padded(table.cells[at], table.width)
    units = _padded(table.cells[at + 1] if at + 1 < len(table.cells) else [], table.width)
    headings = [Heading(role="skip"), Heading(role="skip")]
    for owner, part, unit in list(zip(owners, parts, units, strict=True))[2:]:
        name, volts = _joined(owner, part), is_volts(unit)
        kind = kind_of(name, unit, "emg" if volts else "other" if devices else "model")
        headings.append(Heading(name, unit or None, kind, fs, "signal" if part else "skip"))
    return headings


def _openbci(table: Parsed, request: Request) -> list[Heading] | None:
    """Its stamps are times of arrival, so the stated rate holds."""
    if not table.lines or not ("OpenBCI" in table.lines[0] or "EXG Channel 0" in table.cells[-1]):
        return None
    fs = next(iter(_rates(table)), None)
    names = _padded(table.cells[-1], table.width)
    if table.lines[-1].lstrip('"').startswith("%"):
        clocks = table.found["clocks"]
        end = clocks.index(True) if any(clocks) else table.width
        count = int(
            _stated(table, "number of channels")
            or max(n for n in (1, 4, 8, 16) if n in (1, end - 1) or n + 4 <= end)
        )
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
        names += [f"Accel Channel {i}" for i in range(3)] + [f"Aux {i}" for i in range(end)]
        names = names[:end] + ["Timestamp"] * (table.width - end)
    layout = {
        "sample": Heading(role="counter"),
        "exg": Heading(unit="uV", kind="emg", role="signal"),
        "accel": Heading(unit="g", kind="acceleration", role="signal"),
        "timestamp": Heading(role="skip" if fs else "time"),
        "marker": Heading(role="marker"),
        "": Heading(role="skip"),
    }
    other = Heading(kind="other", role="signal")
    found = [layout.get(re.split(r"\s", name.lower())[0], other) for name in names]
    return [Heading(name, h.unit, h.kind, fs, h.role) for name, h in zip(names, found, strict=True)]


def _opensignals(table: Parsed, request: Request) -> list[Heading] | None:
    """Its second line describes each device in JSON, and the devices' columns follow in turn."""
    if not any("OpenSignals" in line for line in table.lines[:3]):
        return None
    described = next((line for line in table.lines if "{" in line), "")
    described = described[described.find("{") : described.rfind("}") + 1]
    devices: dict[str, Any] = json.loads(
        described.replace('""', '"') if '{""' in described else described
    )
    headings = []
    for address, device in sorted(devices.items(), key=lambda item: item[1].get("position", 0)):
        columns, labels = device["column"], device.get("label", [])
        # The sensors' columns come last, and the user may have labelled them otherwise.
        own = (
            labels if labels and set(labels) <= set(columns) else columns[-len(device["sensor"]) :]
        )
        sensors = dict(zip(own, device["sensor"], strict=False))
        names = dict(zip(own, labels, strict=False))
        for column in columns:
            name = _joined(address if len(devices) > 1 else "", names.get(column) or column)
            sensor = str(sensors.get(column, "digital"))
            kind = kind_of(sensor, None, sensor.lower() or "other")
            kind = _PLUX.get(sensor[:3], kind)
            role = "counter" if column == "nSeq" else "signal"
            headings.append(Heading(name, None, kind, float(device["sampling rate"]), role))
    if len(headings) > table.width:
        raise FormatError(f"its header lists {len(headings)} columns, and it has {table.width}")
    return headings + [Heading() for _ in range(table.width - len(headings))]


def _promised(table: Parsed, rows: str, request: Request) -> None:
    if rows.isdecimal() and int(rows) > table.rows:
        request.notes.append(f"its header promises {rows} rows, and it has {table.rows}")


def _trc(table: Parsed, request: Request) -> list[Heading] | None:
    """OpenSim's markers: a row of settings with their names above, then X, Y and Z of each."""
    if len(table.cells) < 4 or table.cells[0][0] != "PathFileType":
        return None
    settings = dict(zip(table.cells[1], table.cells[2], strict=False))
    _promised(table, settings.get("NumFrames", ""), request)
    fs, unit = _number(settings["DataRate"]), settings.get("Units")
    markers = [name for name in table.cells[3][2:] if name]
    headings = [Heading("Frame#", role="skip"), Heading("Time", "s", fs=fs, role="time")]
    headings += [
        Heading(f"{m}: {axis}", unit, "position", fs, "signal") for m in markers for axis in "XYZ"
    ]
    return (headings + [Heading(fs=fs) for _ in range(table.width)])[: table.width]


def _storage(table: Parsed, request: Request) -> list[Heading] | None:
    """OpenSim's STO and MOT. `inDegrees` speaks only of the coordinates that turn."""
    if not any(row[0].lower() == "endheader" for row in table.cells):
        return None
    _promised(table, _stated(table, "nRows"), request)
    angle = {"yes": "deg", "no": "rad"}.get(_stated(table, "inDegrees").lower())
    coordinates = angle == "deg" or "coordinates" in table.lines[0].lower()
    usual = "emg" if "emg" in table.lines[0].lower() else "angle" if coordinates else "model"
    headings = [Heading("time", "s", role="time")]
    for name in _padded(table.cells[-1], table.width)[1:]:
        kind, unit = kind_of(name, None, usual), None
        if re.search(r"(_t[xyz]|trans[xyz]?|_p[xyz])$", name, re.I):
            kind, unit = "position", "m"
        headings.append(
            Heading(name, angle if kind == "angle" else unit, kind, role="signal" if name else None)
        )
    return headings


_MAKERS: tuple[Callable[[Parsed, Request], list[Heading] | None], ...] = (
    _discover,
    _nexus,
    _openbci,
    _opensignals,
    _trc,
    _storage,
)


def headings(table: Parsed, request: Request) -> list[Heading]:
    """One for each column."""
    return next(filter(None, (maker(table, request) for maker in _MAKERS)), None) or general(table)
