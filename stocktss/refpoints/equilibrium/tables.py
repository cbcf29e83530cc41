"""The tables of equilibrium results: DataFrames that remember what they were computed from."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from stocktss.population.stock import Stock
from stocktss.population.years import Period
from stocktss.recruitment import Curve
from stocktss.refpoints.rejection import is_rejection, rejection, rejection_of
from stocktss.results import WIDTH, Tables, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.frames import ResultFrame
from stocktss.text import listed, readable


@dataclass(frozen=True, eq=False)
class Basis:
    """What a table was computed from, the cautions on it, and its points as they were found."""

    stock: Stock
    curve: Curve | None
    bio_years: Period
    sel_years: Period
    flags: Cautions
    points: pd.DataFrame
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty for several equilibria


class _Table(ResultFrame):
    """A DataFrame with a ``basis``. Whatever is derived from it is a plain DataFrame."""

    _metadata: ClassVar = ["basis"]
    basis: Basis

    @classmethod
    def _of(cls, table: pd.DataFrame, basis: Basis) -> Self:
        made = cls(table, copy=True)
        made.basis = basis
        return made

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt this result. Each is a string with a stable ``code``."""
        return self.basis.flags

    def __repr__(self) -> str:
        """Every column within 80 characters, where pandas would hide some, and the reasons underneath."""
        rows = {name: pd.get_option(f"display.{name}") for name in ("max_rows", "min_rows")}
        numbers = self.drop(columns="reason", errors="ignore")
        lines = [numbers.to_string(float_format=readable, na_rep="-", line_width=WIDTH - 2, **rows)]
        if "reason" in self:
            points = self.index.to_series().map(_row_name)
            for reason, named in points.groupby(self["reason"].to_numpy(), sort=False):
                if reason:
                    lines.append(wrap(f"{', '.join(named)}: {reason}", "  "))
        return "\n".join(lines)


class _Solved(_Table):
    """One equilibrium. Its basis has both the points and the curves, whichever the table holds."""

    @property
    def answer(self) -> str:
        """Fmsy with its landings and SSB, then F at the other points."""
        return rejection(self.cautions) or _points_text(self.basis.points).rstrip()


class ReferencePoints(_Solved):
    """A DataFrame with a row for each point.

    Attributes:
        basis: The ``stock``, ``curve``, ``bio_years`` and ``sel_years`` that it was computed from.
    """

    def _tables(self) -> Tables:
        return {"reference_points": self, "equilibrium_curves": self.basis.curves}


class EquilibriumCurves(_Solved):
    """A DataFrame with a row for each F.

    Attributes:
        basis: The ``stock``, ``curve``, ``bio_years`` and ``sel_years`` that it was computed from.
    """

    def _tables(self) -> Tables:
        return {"equilibrium_curves": self, "reference_points": self.basis.points}


class PointSeries(_Table):
    """A DataFrame with a row for each point in each year, or for each of several curves.

    Attributes:
        basis: The ``stock`` that it was computed from, and the latest ``bio_years`` and ``sel_years``.
    """

    @property
    def answer(self) -> str:
        """Any rejected years or curves; then the range of the others' Fmsy (F0.1 with no curve), and the last."""
        f, reasons = f_by_point(self.basis.points), self.basis.points["reason"]
        by, name = f.index.name, f.columns[0]
        rejected = f.index.isin(reasons.index[reasons.map(is_rejection)].unique(0))
        values = f[name].rename(lambda key: readable(key) if isinstance(key, float) else key)
        opening = rejection_of(listed(f"{by} {key}" for key in values.index[rejected]))
        if (values := values[~rejected].dropna()).empty:
            return opening or f"There is no {name} for any {by}."
        last = f"For {by} {values.index[-1]} it is {readable(values.iloc[-1])}."
        return " ".join([opening, extremes_text(name, values, f"{by} "), last]).strip()

    def _tables(self) -> Tables:
        return {"reference_points": self}


def f_by_point(series: pd.DataFrame) -> pd.DataFrame:
    """The F of a ``PointSeries``, with the points across under their usual names."""
    keys, points = series.index.unique(0), series.index.unique(1).drop("virgin")
    return series["f"].unstack().loc[keys, points].rename(columns=point_name)


def extremes_text(name: str, values: pd.Series, kind: str = "") -> str:
    """The lowest and the highest of ``values``, each with ``kind`` and its label."""
    lowest = f"{readable(values.min())} ({kind}{values.idxmin()})"
    highest = f"{readable(values.max())} ({kind}{values.idxmax()})"
    return f"{name} runs from {lowest} to {highest}."


def point_name(point: str) -> str:
    """The usual name of a row of ``reference_points``."""
    if point.startswith("spr"):
        return f"F{point.removeprefix('spr')}%SPR"
    return "Unfished" if point == "virgin" else f"F{point.removeprefix('f')}"


def _points_text(points: pd.DataFrame) -> str:
    others = points["f"].drop(["virgin", "msy"], errors="ignore").dropna()
    rest = ", ".join(f"{point_name(name)} is {readable(others[name])}" for name in others.index)
    rest = rest and f"{rest}."
    if "msy" not in points.index:
        return f"With no recruitment curve there is no MSY. {rest}"
    msy, b0 = points.loc["msy"].to_dict(), points["ssb"]["virgin"]
    if np.isnan(msy["f"]):
        return f"There is no MSY: {msy['reason'].rstrip('?')}. {rest}"
    edge = f" Fmsy is {msy['reason']}." if msy["reason"] else ""
    f, landings, ssb = (readable(msy[name]) for name in ("f", "landings", "ssb"))
    depletion = f"{msy['ssb'] / b0:.0%} of the unfished level"
    return f"Fmsy is {f}, which lands {landings} a year at an SSB of {ssb}, {depletion}.{edge} {rest}"


def _row_name(key: object) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
