"""The user's word on what channels are, from a dict, a table or a spreadsheet."""

from __future__ import annotations

import difflib
import io
import itertools
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import FormatError, InputError, MissingExtraError, MissingFileError, listed, warn
from .._runtime import checks
from .._runtime.text import decoded
from ..exceptions import ArgumentWarning
from . import guess, units
from .channel import FIELDS, STAGES, Channel, Description

if TYPE_CHECKING:
    import pandas as pd

#: By a channel's name, the fields that are declared of it.
Declared = dict[str, dict[str, Any]]

#: The kinds that some step knows. Any other word is a kind too.
_KNOWN_KINDS = ("emg", "atc", "ecg", "angle", "force", "acceleration", "trigger", "envelope")
#: A word this alike to a known kind is more likely a slip than a kind of its own.
_A_SLIP = 0.8
#: In a sheet an empty cell says nothing, so these say that there is no muscle, side or unit.
_NOTHING = ("", "none", "n/a", "-")
_NAME_COLUMNS = ("channel", "name")
#: Columns that are for people to read.
_REMARKS = ("guessed", "note", "notes", "comment", "comments", "remarks")


def nearest(word: object, known: Iterable[str]) -> str:
    """Advice that names the likeliest of the known words, if one is near."""
    by_lower_case = {name.lower(): name for name in known}
    found = difflib.get_close_matches(str(word).lower(), by_lower_case, 1, 0.5)
    return f"; did you mean {by_lower_case[found[0]]!r}?" if found else ""


def check_names(names: Iterable[str], known: Sequence[str]) -> None:
    have = set(known)
    if unknown := [name for name in names if name not in have]:
        raise InputError(
            f"there is no channel {listed(unknown)}, only {listed(known)}"
            f"{nearest(unknown[0], known)}"
        )


def _kind(text: str) -> str:
    kind = text.lower()
    if kind in _NOTHING:
        raise InputError('kind must be a word such as "emg", "force" or "unknown"')
    if (meant := guess.kind_in(kind)) not in ("", "other", "unknown"):
        return meant  # Such as `sEMG`, or `torque` for a moment.
    slips = difflib.get_close_matches(kind, _KNOWN_KINDS, 1, _A_SLIP)
    if slips and slips[0] != kind:
        warn(
            ArgumentWarning, f"{text!r} was taken as a kind of its own; did you mean {slips[0]!r}?"
        )
    return kind


def _stage(text: str) -> str:
    stage = text.lower().replace("normalized", "normalised")
    if stage not in STAGES:
        raise InputError(f"a stage is one of {listed(STAGES)}, not {text!r}{nearest(text, STAGES)}")
    return stage


def _side(text: str) -> str:
    if text.lower() in _NOTHING:
        return ""
    if not (side := guess.side_named(text)):
        advice = nearest(text, ("left", "right"))
        raise InputError(f'a side is "left", "right" or "none", not {text!r}{advice}')
    return side


def _status(text: str) -> str:
    if text.lower() == "good":
        return "good"
    if not (found := re.fullmatch(r"bad\b[\s:,;-]*(?:\((.*)\)|(.*))", text, re.I | re.S)):
        raise InputError(
            f'a status is "good", "bad", or "bad: " and the reason, not {text!r}'
            f"{nearest(text, ('good', 'bad'))}"
        )
    reason = found[1] or found[2]
    return f"bad: {reason}" if reason else "bad"


_CHECKS = {
    "kind": _kind,
    "unit": lambda text: None if text.lower() in _NOTHING else text,
    "stage": _stage,
    "muscle": lambda text: "" if text.lower() in _NOTHING else text,
    "side": _side,
    "status": _status,
}


def _check_field(field: object, others: Collection[str] = ()) -> None:
    if field not in (*FIELDS, "reason"):
        advice = nearest(field, [*FIELDS, *others])
        if not others and str(field).lower() in ("subject", "session", "label", "repetition"):
            advice = "; a sheet for several trials is for Dataset.declare"
        raise InputError(f"a channel has no field {field!r}, only {listed(FIELDS)}{advice}")


def _checked(name: str, fields: object) -> dict[str, Any]:
    if not isinstance(fields, Mapping):
        field = "kind" if guess.kind_in(str(fields)) else "muscle"
        raise InputError(f"give {name!r} a dict of fields, such as {{{field!r}: {fields!r}}}")
    texts = {}
    for field, value in fields.items():
        _check_field(field)
        if not isinstance(value, (str, type(None))):
            raise InputError(f"the {field} of {name!r} must be text, not {value!r}")
        texts[field] = (value or "").strip()
    if (reason := texts.pop("reason", "")) and texts.get("status", "bad").lower() == "bad":
        texts["status"] = f"bad: {reason}"
    try:
        return {field: _CHECKS[field](text) for field, text in texts.items()}
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None


def _read_sheet(path: Path) -> pd.DataFrame:
    import pandas as pd

    if not path.is_file():
        raise MissingFileError(f"there is no sheet {path}")
    as_typed: dict[str, Any] = {"dtype": str, "keep_default_na": False, "na_values": [""]}
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            return pd.read_excel(path, **as_typed)
        text = io.StringIO(decoded(path.read_bytes()), newline=None)
        return pd.read_csv(text, sep=None, engine="python", skipinitialspace=True, **as_typed)
    except ImportError:
        raise MissingExtraError("this needs openpyxl: pip install 'myocross[formats]'") from None
    except Exception as error:  # Each parser has errors of its own.
        raise FormatError(
            f"{path} is no table of channels ({error}); save it as CSV or .xlsx, with the headings "
            "in its first row"
        ) from None


def table_of(given: Any) -> pd.DataFrame | None:
    """A sheet or a DataFrame, with its channels' names in the column `channel`."""
    import pandas as pd

    if isinstance(given, (str, os.PathLike)):
        path, given = given, _read_sheet(checks.path(given))
        if not isinstance(given.index, pd.RangeIndex):
            raise FormatError(
                f"{path} has a row with more cells than headings; put the headings in its first "
                "row, and quotes round any text with a comma"
            )
    if not isinstance(given, pd.DataFrame):
        return None
    table = given.dropna(how="all").dropna(axis=1, how="all")
    headings = {heading: str(heading).strip() for heading in table.columns}
    known = (*FIELDS, *_NAME_COLUMNS, "reason")
    table = table.rename(
        columns={k: v.lower() if v.lower() in known else v for k, v in headings.items()}
    )
    table = table.drop(columns=[heading for heading in table if str(heading).lower() in _REMARKS])
    if named := [column for column in _NAME_COLUMNS if column in table]:
        return table.rename(columns={named[0]: "channel"})
    if pd.api.types.is_numeric_dtype(table.index) and len(table.columns):
        raise InputError(
            'the table needs a column "channel" with the channels\' names; it has '
            f"{listed(table.columns)}"
        )
    return table.rename_axis("channel").reset_index()


def rows_of(table: pd.DataFrame, other_columns: Collection[str] = ()) -> Declared:
    """An empty cell says nothing. A misspelt heading is compared with `other_columns` too."""
    import pandas as pd

    for heading in table.columns.drop("channel"):
        _check_field(heading, other_columns)
    declared: Declared = {}
    for row in table.to_dict("records"):
        if pd.isna(name := row.pop("channel")):
            raise InputError(f"a row of the table names no channel: {row}")
        name = str(name).strip()
        fields = _checked(name, {field: cell for field, cell in row.items() if not pd.isna(cell)})
        earlier = declared.setdefault(name, {})
        if clashes := [
            field for field in fields if earlier.get(field, fields[field]) != fields[field]
        ]:
            raise InputError(f"the table gives {name!r} two different values of {listed(clashes)}")
        earlier |= fields
    return declared


def declarations(given: Any) -> Declared:
    """What a user gave as `declare`, checked. `None` declares nothing."""
    if given is None or isinstance(given, Mapping):
        return {str(name): _checked(name, fields) for name, fields in (given or {}).items()}
    if (table := table_of(given)) is None:
        raise InputError(
            'declare takes a dict such as {"ch1": {"muscle": "soleus", "side": "left"}}, a '
            f"DataFrame or a sheet's path, not {type(given).__name__}"
        )
    return rows_of(table)


def _is_same(cell: object, value: object) -> bool:
    """A sheet's cells are text, in which subject 1 may be `1`, `01` or `1.0`."""
    try:
        return str(cell).strip() == str(value) or (
            not isinstance(value, str) and float(str(cell)) == value
        )
    except ValueError:
        return False


def for_each_trial(given: Any, trials: pd.DataFrame) -> list[Declared]:
    """A table's rows may name the trials that they hold for. The narrower row outweighs."""
    import pandas as pd

    table = None if isinstance(given, Mapping) else table_of(given)
    if table is None:
        return [declarations(given)] * len(trials)
    spelt = {str(column).lower(): column for column in trials if column not in (*FIELDS, "channel")}
    table = table.rename(columns=lambda heading: spelt.get(heading.lower(), heading))
    keys = [column for column in spelt.values() if column in table]
    rows_by_trials: dict[tuple[tuple[Any, Any], ...], list[int]] = {}
    for place, row in enumerate(table.to_dict("records")):
        whose = tuple((key, row[key]) for key in keys if not pd.isna(row[key]))
        rows_by_trials.setdefault(whose, []).append(place)
    each: list[Declared] = [{} for _ in range(len(trials))]
    #: By trial, channel and field: the trials that the row which set it is for.
    set_for: dict[tuple[int, str, str], set[tuple[Any, Any]]] = {}
    unmatched = []
    for whose in sorted(rows_by_trials, key=len):
        told = rows_of(table.drop(columns=keys).iloc[rows_by_trials[whose]], list(spelt))
        places = set(range(len(trials)))
        for key, cell in whose:
            places &= {place for place, value in enumerate(trials[key]) if _is_same(cell, value)}
        if not places:
            unmatched.append(dict(whose))
        for place, (name, fields) in itertools.product(places, told.items()):
            earlier = each[place].get(name, {})
            for field, value in fields.items():
                other = set_for.get((place, name, field), set())
                if earlier.get(field, value) != value and not other < set(whose):
                    raise InputError(
                        f"the rows for {dict(other)} and for {dict(whose)} give {name!r} two "
                        f"different values of {field!r} in trial {place}; narrow one of them"
                    )
                set_for[place, name, field] = set(whose)
            each[place][name] = earlier | fields
    if unmatched and not any(each):
        raise InputError(f"the table has a row for {unmatched[0]}, and no trial is of that")
    if unmatched:
        warn(ArgumentWarning, f"the table's rows for {listed(unmatched, 3)} fit no trial here")
    return each


def _with_word(channel: Channel, fields: Mapping[str, Any]) -> Channel:
    """A kind that the channel had only from its unit, or that the new unit rules out, is open."""
    if "unit" in fields and "kind" not in fields:
        was_by_unit = "kind" in channel.guessed and units.kind_measured_in(channel.unit)
        if was_by_unit or (channel.is_emg and units.kind_measured_in(fields["unit"])):
            channel = channel.stating(kind="emg")._replace(guessed=channel.guessed | {"kind"})
    channel = channel.stating(**fields)
    # A muscle that is declared outweighs a sensor that was only guessed from the name.
    is_mistaken = "kind" in channel.guessed and channel.kind not in ("emg", "atc")
    if fields.get("muscle") and is_mistaken and not units.kind_measured_in(channel.unit):
        return channel.stating(kind="emg")
    return channel


def declared(described: Sequence[Channel], told: Declared) -> Description:
    """The channels as they are declared. What is told of other channels is passed over."""
    channels = [_with_word(c, told[c.name]) if c.name in told else c for c in described]
    changed = {
        place
        for place, (old, new) in enumerate(zip(described, channels, strict=True))
        if old.kind != new.kind or units.quantity(old.unit) != units.quantity(new.unit)
    }
    return guess.again(channels, changed) if changed else Description(channels)


def all_of_kind(described: Sequence[Channel], kind: object) -> Description:
    """`kind=` for a whole signal. As EMG, it spares an angle or a force among the muscles."""
    if not isinstance(kind, str) or not kind:
        raise InputError(f'kind must be a word such as "emg" or "atc", not {kind!r}')
    meant = list(described)
    if kind.lower() in ("emg", "envelope"):
        meant = [c for c in described if not units.kind_measured_in(c.unit)] or meant
    fields = {"kind": kind.lower()}
    if kind.lower() == "emg" and any(channel.is_called_envelope for channel in meant):
        fields["stage"] = "raw"
    return declared(described, {channel.name: fields for channel in meant})
