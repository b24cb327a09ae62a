"""What `mx.stats.compare` found, as a table, sentences and a figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._display import html
from .._display.drawing import draw
from .._display.provenance import is_simulated
from .._display.tidy import unit_of
from .._runtime import left_out
from ._design import Design
from ._spm import Spm
from ._wording import degrees, joined, number, p_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _where(whose: dict[str, Any]) -> str:
    names = [str(value) if key == "channel" else f"{key} {value}" for key, value in whose.items()]
    return ", ".join(names)


def _rows_of(table: pd.DataFrame, whose: dict[str, Any]) -> list[dict[Any, Any]]:
    rows = table.reset_index().to_dict("records")
    return [row for row in rows if all(row[k] == v or pd.isna(v) for k, v in whose.items())]


def _statistic(row: dict[Any, Any], is_corrected: bool) -> str:
    df = [row[name] for name in ("df", "df_error") if not pd.isna(row.get(name))]
    symbol = f"{row['symbol']}({degrees(df)})" if df else row["symbol"]
    holm = f", Holm-corrected {p_value(row['p_holm'])}" if is_corrected else ""
    size = f"{row['effect']} = {number(row['effect_size'])}"
    return f"{symbol} = {number(row['statistic'])}, {p_value(row['p'])}{holm}, {size}"


class _Result:
    table: pd.DataFrame
    _design: Design

    @property
    def design(self) -> str:
        """Such as `"label within people"`."""
        return self._design.words

    @property
    def paired(self) -> bool:
        """Whether each person was compared with themselves."""
        return self._design.is_paired

    @property
    def left_out(self) -> pd.DataFrame:
        """The people who lack a condition, after all that the table had left out before."""
        return left_out.as_table(left_out.entries_of(self.table), self._design.people)

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    @property
    def sentence(self) -> str:
        """The result in words for a paper, with a line for each channel."""
        return "\n".join(self._sentences())

    def _notes(self) -> list[str]:
        lost = left_out.counted(left_out.entries_of(self.table))
        return [*self._sentences(), *([f"Left out: {joined(lost)}."] if lost else [])]

    def __repr__(self) -> str:
        return "\n".join([f"Comparison of {self.design}", *self._notes()])

    def _repr_html_(self) -> str:
        return html.view(f"Comparison of {self.design}", self.table, notes=self._notes())


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(_Result):
    """What `mx.stats.compare` found in a table.

    Attributes
    ----------
    table
        A row for each channel, and with two factors for each `source`. It has the number of people
        `n`, the `test`, its `statistic`, `df` and `p`, and the `effect_size`. `p_holm` is corrected
        for all the channels. Two conditions have their `difference`, from `ci_low` to `ci_high`.
    pairs
        The same for each two conditions. Here `p_holm` is corrected for one channel's pairs.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(8, 200, 1)) * np.tile([1, 2], 4)[:, None, None]
    >>> data = mx.Dataset(x, ["light", "heavy"] * 4, np.repeat([1, 2, 3, 4], 2), fs=100)
    >>> result = mx.stats.compare(mx.measure(data), "rms")
    >>> result.design
    'label within people'
    """

    table: pd.DataFrame
    pairs: pd.DataFrame
    _design: Design
    _measure: str
    #: For each test: its channel and so on, and each person's mean in each condition.
    _people: list[tuple[dict[str, Any], pd.DataFrame]]
    _alpha: float

    def _unit(self, whose: dict[str, Any]) -> str:
        return unit_of(self._measure, self.table.attrs["units"].get(whose.get("channel"))) or ""

    def _difference(self, row: dict[Any, Any], unit: str) -> str:
        size = f"{number(row['difference'])} {unit}".strip()
        interval = f"{1 - self._alpha:.0%} CI {number(row['ci_low'])} to {number(row['ci_high'])}"
        among = f"in {row['among']}, " if "among" in row else ""
        return f"{among}{row['first']} less {row['second']}: {size}, {interval}"

    def _of_one_factor(self, whose: dict[str, Any], cells: pd.DataFrame) -> str:
        (row,) = _rows_of(self.table, whose)
        by_ranks = self.table.attrs["history"][-1]["by_ranks"]
        levels = []
        for level, column in cells.items():
            values = column.dropna()
            if by_ranks:
                low, middle, high = map(number, np.percentile(values, [25, 50, 75]))
                summary = f"median {middle}, quartiles {low} to {high}"
            else:
                summary = f"mean {number(values.mean())}, SD {number(values.std())}"
            size = "" if self.paired else f", n = {len(values)}"
            levels.append(f"{level} ({summary}{size})")
        verb = "differed" if row["p_holm"] < self._alpha else "did not differ significantly"
        facts = [f"{row['test']} of {row['n']} people", _statistic(row, len(self._people) > 1)]
        if "difference" in row:
            facts.insert(0, self._difference(row, self._unit(whose)))
        return f"{verb} between {joined(levels)}: {'; '.join(facts)}."

    def _of_two_factors(self, whose: dict[str, Any]) -> str:
        rows = _rows_of(self.table, whose)
        effects = [f"{row['source']}, {_statistic(row, len(self._people) > 1)}" for row in rows]
        test = f"a mixed ANOVA of {rows[0]['n']} people ({self.design})"
        return f"was tested by {test}: {'; '.join(effects)}."

    def _sentences(self) -> list[str]:
        sentences = []
        for whose, cells in self._people:
            unit = self._unit(whose)
            what = f"{self._measure} ({unit})" if unit else self._measure
            start = f"In {_where(whose)}, {what}" if whose else f"The {what}"
            if self._design.between:
                parts = [start, self._of_two_factors(whose)]
            else:
                parts = [start, self._of_one_factor(whose, cells)]
            has_an_effect = any(row["p_holm"] < self._alpha for row in _rows_of(self.table, whose))
            if has_an_effect and "difference" not in self.table:
                parts += [
                    f"({self._difference(pair, unit)}, Holm-corrected {p_value(pair['p_holm'])}.)"
                    for pair in _rows_of(self.pairs, whose)
                    if pair["p_holm"] < self._alpha
                ]
            sentences.append(" ".join(parts))
        return sentences

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each person in each condition, with a panel for each channel.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> x = np.random.default_rng(0).normal(size=(8, 200, 1))
        >>> data = mx.Dataset(x, ["light", "heavy"] * 4, np.repeat([1, 2, 3, 4], 2), fs=100)
        >>> ax = mx.stats.compare(mx.measure(data), "rms").plot()
        """
        panels = []
        for whose, cells in self._people:
            rows, unit = _rows_of(self.table, whose), self._unit(whose)
            verdicts = [f"{row.get('source', '')} {p_value(row['p_holm'])}".strip() for row in rows]
            label = f"{self._measure} ({unit})" if unit else self._measure
            panels.append(("\n".join([_where(whose), *verdicts]).strip(), label, cells))
        title = f"{self.table['test'].dropna().iloc[0]}, {self.design}"
        if len(panels) > 1:
            title += "; p is Holm-corrected"
        shown = panels, title, self.paired, self._design.between
        return draw("comparisons.plot_people", is_simulated(self.table), *shown, ax)


@dataclass(frozen=True, repr=False, eq=False)
class CurveComparison(_Result):
    """What `mx.stats.compare` found in curves.

    Attributes
    ----------
    table
        A row for each channel, with the number of people `n`, the `threshold`, how many `clusters`
        pass it, and the `p` of its largest statistic. `p_holm` is corrected for all the channels.

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(1, 1.1, (12, 101, 1)).cumsum(axis=1)
    >>> x[::2, 40:60] += 9
    >>> data = mx.Dataset(x, ["fast", "slow"] * 6, np.repeat(range(6), 2), fs=101)
    >>> len(mx.stats.compare(mx.gait.curves(data)).clusters)
    1
    """

    table: pd.DataFrame
    _design: Design
    _fields: list[tuple[dict[str, Any], Spm]]

    @property
    def clusters(self) -> pd.DataFrame:
        """Where the curves differ: the channel, `start` and `end` in percent, and `p`."""
        rows = [
            whose | cluster
            for whose, field in self._fields
            for cluster in field.clusters.to_dict("records")
        ]
        return pd.DataFrame(rows, columns=[*self._design.apart, "start", "end", "p"])

    def _sentences(self) -> list[str]:
        levels, sentences = joined(self._design.levels), []
        for whose, field in self._fields:
            sentence = f"In {_where(whose)}, {field.describe(f'the curves of {levels}', '%')}"
            if len(self._fields) > 1 and len(field.clusters):
                (row,) = _rows_of(self.table, whose)
                sentence += f" Corrected for all channels, its peak has {p_value(row['p_holm'])}."
            sentences.append(sentence)
        return sentences

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each condition's mean and SD over people, with the clusters shaded.

        Parameters
        ----------
        ax
            Where to draw. By default, on a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> x = np.random.default_rng(0).uniform(1, 1.1, (12, 101, 1)).cumsum(axis=1)
        >>> data = mx.Dataset(x, ["fast", "slow"] * 6, np.repeat(range(6), 2), fs=101)
        >>> ax = mx.stats.compare(mx.gait.curves(data)).plot()
        """
        units = self.table.attrs["units"]
        panels = [
            (_where(whose), units.get(whose["channel"]) or "", field.groups, field.clusters)
            for whose, field in self._fields
        ]
        title = f"{self._fields[0][1].test}, {self.design}"
        shown = panels, title, self._design.levels, "cycle (%)"
        return draw("comparisons.plot_clusters", is_simulated(self.table), *shown, ax)
