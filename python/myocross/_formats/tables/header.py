"""What the lines above a table say of its columns. Each line is either placed, or reported."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ..._description.guess import is_unit_alone, lettered_pairs, split_unit
from ..._description.units import is_unit
from ..._errors import InputError, listed
from ..._runtime.checks import same_rate
from ...exceptions import DamagedFileWarning, HeaderWarning, RateWarning
from ..channels import Request
from . import rates
from .parsing import Parsed

_COMMENT = r"\s*(#|%|//)"
_RULE = r"[-=_+*#|\s,;]{3,}"
#: A number, a date or a time of day.
_VALUE = r"[-+]?\d[\d.,:/ -]*(e[-+]?\d+)?"
_QUOTED_LENGTH = 60
#: Columns are numbered below this. Larger numbers that count up are a row of samples.
_MOST_NUMBERED = 1000


@dataclass
class Heading:
    name: str = ""
    unit: str | None = None
    kind: str | None = None
    #: As the header states it; zero for a channel that has no regular rate.
    fs: float | None = None
    #: `"signal"`, `"time"`, `"counter"`, `"label"` or `"skip"`; unset, the name and values tell.
    role: str | None = None
    #: What it is taken for, if its kind is not stated and its name and unit tell nothing.
    usual: str | None = None


def padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def spread(row: list[str], width: int) -> list[str]:
    """A heading that spans columns, repeated over them."""
    row = padded(row, width)
    for i in range(1, width):
        row[i] = row[i] or row[i - 1]
    return row


def joined(*names: str) -> str:
    return ": ".join(filter(None, names))


def note_missing_rows(table: Parsed, promised: str, request: Request) -> None:
    if promised.isdecimal() and int(promised) > table.rows:
        request.note(
            DamagedFileWarning, f"its header promises {promised} rows, and it has {table.rows}"
        )


def _holds_values(cells: list[str]) -> bool:
    """A row such as `Gain, 1000, 1000` is no row of names, but `time, 1, 2, 3` is."""
    later = [cell for cell in cells[1:] if cell] or [cell for cell in cells if cell]
    if not all(re.fullmatch(_VALUE, cell, re.I) for cell in later):
        return False
    counts_up = all(
        cell.isdecimal() and int(cell) < _MOST_NUMBERED for cell in later
    ) and later == [str(int(later[0]) + i) for i in range(len(later))]
    return not (counts_up and len(cells) > 1 and (len(later) > 1 or int(later[0]) <= 1))


@dataclass
class Header:
    """Reads the lines above `table`, and keeps count of those whose meaning it has found."""

    table: Parsed
    placed: set[int] = field(default_factory=set)

    def stated(self, key: str) -> str:
        """What follows `key:`."""
        for i, line in enumerate(self.table.lines):
            if found := re.match(rf"\W*(?:{key})\s*[:=]+[\s,;]*(.*?)[\s,;\"]*$", line, re.I):
                self.placed.add(i)
                return found[1]
        return ""

    def _is_aside(self, at: int) -> bool:
        """Comments, rules and settings may stand between the names and the rows."""
        line, cells = self.table.lines[at], self.table.cells[at]
        filled = sum(map(bool, cells))
        is_short = filled < self.table.width
        named_above = any(sum(map(bool, row)) >= self.table.width for row in self.table.cells[:at])
        return bool(
            re.fullmatch(_RULE, line)
            or (re.match(_COMMENT, line) and is_short)
            or _holds_values(cells)
            or (filled == 1 and self.table.width > 2 and named_above and not self._is_index(at))
        )

    def _is_index(self, at: int) -> bool:
        """Under several levels of names, pandas gives the index's name a row of its own."""
        above, row = self.table.cells[at - 1], self.table.cells[at]
        return at > 0 and not any(row[1:]) and not above[0] and all(above[1:])

    def names_and_units(self) -> tuple[list[str], list[str]]:
        """The last line that names every column, with a row of units below it or not."""
        if labels := self.stated("labels"):
            return re.split(r"\t" if "\t" in labels else r"[,;]\s*|\s+", labels), []
        table = self.table
        candidates = [at for at in range(len(table.lines)) if not self._is_aside(at)][-2:]
        rows = [list(table.cells[at]) for at in candidates]
        for row in rows:
            row[0] = re.sub(r"^(#|%|//)\s*(?=\S)" if len(row) > 1 else "^$", "", row[0])
            if row[0] == "#" and len(row) > table.width:
                del row[0]
        if not rows:
            return [], []
        last = candidates[-1]
        if self._is_index(last):
            above = table.cells[:last]
            levels = [i for i, row in enumerate(above) if not row[0] and len(row) == len(above[-1])]
            self.placed |= {*levels, last}
            return [rows[-1][0], *map(joined, *(above[i][1:] for i in levels))], []
        units = [cell.strip("()[]- ") for cell in rows[-1]]
        known = sum(map(is_unit_alone, units))
        if known and 2 * known >= sum(map(bool, units)):
            if len(rows) == 2 and len(rows[0]) >= len(units) - 1:
                self.placed |= set(candidates)
                return rows[0], units
            if known == sum(map(bool, units)) and any(len(unit) > 1 for unit in units):
                self.placed.add(last)
                return [], units
        names = self._as_names(rows[-1], table.lines[last])
        if names:
            self.placed.add(last)
        return names, []

    def _as_names(self, names: list[str], line: str) -> list[str]:
        table = self.table
        if len(names) > table.width:
            # Spaces between columns also cut `Time (s)` in two.
            names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(names))
        used = sum(table.values.length(c, False) > 0 for c in range(table.width))
        is_comment = re.match(_COMMENT, line) and (table.width == 1 or len(names) != table.width)
        is_setting = (
            (rates.speaks_of_a_rate(line) and (len(names) <= 2 or rates.speaks_of_a_rate(names[0])))
            or names[0].endswith((":", "="))
            or (table.width == 1 and re.match(r"(?i)(subject|patient|name|date|gain)\s*[:=]", line))
        )
        if is_comment or is_setting or len(names) > table.width or sum(map(bool, names)) < used - 1:
            return []
        # R writes no heading over its row names.
        numbered = used > 2 or table.values.column(0, 3).tolist() == [1, 2, 3]
        if len(names) == used - 1 == table.width - 1:
            if numbered:
                return ["", *names]
            return names if len(table.lines) == 1 and " " not in line else []
        return names

    def column_rates(self, request: Request, has_clock: bool = False) -> list[float | None]:
        """The stated rate of each column."""
        table = self.table
        unplaced = {i: line for i, line in enumerate(table.lines) if i not in self.placed}
        if qualified := [line for line in table.lines if rates.is_qualified(line)]:
            if request.fs is None and not has_clock:
                raise InputError(f"its header says {qualified[0]!r}; pass the rows' rate as fs=")
            return [None] * table.width
        stated = {i: found for i, line in unplaced.items() if (found := rates.rates_in(line))}
        for i in stated:
            cells = table.cells[i]
            if len(cells) == table.width > 2 and all(re.fullmatch(_VALUE, c) for c in cells[1:]):
                self.placed.add(i)
                scale = stated[i][0] / rates.decimal(cells[1])
                each = [scale * rates.decimal(cell) for cell in cells[1:]]
                return [max(each), *each]
        if not stated and not has_clock and request.fs is None:
            stated = {i: [f] for i, line in unplaced.items() if (f := rates.lone_frequency(line))}
            for i in stated:
                request.note(
                    RateWarning, f"the frequency in {table.lines[i]!r} was taken as its rate"
                )
        self.placed |= set(stated)
        for i, each in stated.items():
            request.findings.rates[f"the line {table.lines[i][:_QUOTED_LENGTH]!r}"] = each[0]
        found = [rate for each in stated.values() for rate in each]
        if all(same_rate(rate, found[0]) for rate in found):
            return [found[0] if found else None] * table.width
        disagreement = f"its header states several rates ({listed(f'{r:g}' for r in found)} Hz)"
        if request.fs is None and not has_clock:
            raise InputError(f"{disagreement}; pass the right one as fs=")
        request.note(
            RateWarning, f"{disagreement}, so {'fs=' if request.fs else 'its times'} decided"
        )
        return [None] * table.width

    def headings(self, request: Request) -> list[Heading]:
        """One for each column, from its name, its unit and the settings above."""
        names, units = (padded(row, self.table.width) for row in self.names_and_units())
        common_unit = self.stated("(?:measure )?units?")
        has_clock = any(self.table.found["clocks"]) or any(
            re.match(r"(?i)time|zeit|t\b|x ?\[s", name) for name in names
        )
        headings, lettered = [], lettered_pairs(names)
        for heading, unit, fs in zip(
            names, units, self.column_rates(request, has_clock), strict=True
        ):
            name, own_rate = rates.split_rate(heading)
            name, own_unit = (name, None) if heading in lettered else split_unit(name)
            if is_unit(common_unit) and not re.match("time|frame", name, re.I):
                own_unit = own_unit or common_unit
            if own_rate and fs and not same_rate(own_rate, fs):
                request.note(
                    RateWarning, f"its header states {fs:g} Hz, but {heading!r} was believed"
                )
            headings.append(Heading(name, unit or own_unit, None, own_rate or fs))
        own_rates = {heading.fs for heading in headings} - {None}
        if len(own_rates) == 1:
            # A rate in one heading holds for the columns beside it.
            for entry in headings:
                entry.fs = entry.fs or next(iter(own_rates))
        return headings

    def report_the_rest(self, request: Request) -> None:
        left = [
            line.strip(' \t,;"')[:_QUOTED_LENGTH]
            for i, line in enumerate(self.table.lines)
            if i not in self.placed and not re.fullmatch(_RULE, line) and re.search(r"\w", line)
        ]
        if left:
            request.note(
                HeaderWarning,
                'these lines above the numbers were not used, and are in info["header"]: '
                f"{listed(left)}",
            )
