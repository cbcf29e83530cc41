"""The results of the ICES sequence: one table of points, or several side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.population.recruitment import shares_text
from stocktss.population.stock import Stock
from stocktss.population.years import span_text
from stocktss.refpoints.codes import BLIM_HIGH, FPA_BELOW_HISTORY, POINTS_OUT_OF_ORDER
from stocktss.refpoints.equilibrium.tables import extremes_text
from stocktss.refpoints.ices.candidates import BlimCandidates
from stocktss.refpoints.rejection import REJECTED_MARK, extrapolation_flags, framed, rejection, rejection_of
from stocktss.refpoints.stochastic.result import NAMES as EQSIM_NAMES
from stocktss.refpoints.stochastic.result import EqSim, no_point, precision_flags, range_text
from stocktss.results import WIDTH, Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.text import readable

NAMES = {"blim": "Blim", "bpa": "Bpa", "msy_btrigger": "MSY Btrigger", "flim": "Flim", "fpa": "Fpa"}
NAMES |= {**EQSIM_NAMES, "fmsy_uncapped": "Fmsy uncapped"}
GIVEN = "given"  # the rule of a point that the user set
_READ_FROM = {"flim": "f50", "fmsy": "fmsy", "fpa": "f05"}
_YEARS_BORNE = 15
_USUAL_TARGET = 0.4  # of the unfished SSB: a common stand-in for the SSB at MSY


class PointRow(NamedTuple):
    """One point. ``missing`` is the reason that it has no estimate, and ``capped`` says that Fpa set it."""

    estimate: float
    rule: str
    se: float = math.nan
    missing: str = ""
    capped: bool = False


def _point(name: str) -> property:
    return property(lambda self: float(self.table["estimate"][name]), doc=f"{NAMES[name]}.")


@dataclass(frozen=True, eq=False, repr=False)
class IcesPoints(Result):
    """The ICES reference points of one stock. Each is also an attribute, such as ``fmsy``.

    Attributes:
        table: For each point its ``estimate``, its Monte Carlo error ``se``, the ``rule`` that set it, and
            ``flags``, which is empty unless the points are rejected.
        runs: The three simulations, under the point that each gave: ``"flim"``, ``"fmsy"`` and ``"fpa"``.
        flags: The same as ``cautions``.
        candidates: The stock's type and every rule's Blim, if a rule set Blim.
        blim_reason: Why Blim is what it is, if the stock's type chose it; else empty.
        stock: The assessment.
        seed: Repeats the result.
        estimated_ar1: The lag-1 correlation of recruitment about the curves, whether or not the runs used it.
        sensitivity: If it was asked for, by ``choice`` and ``case``: ``blim``, ``fmsy``, ``fpa`` and
            ``fmsy_uncapped`` with that one choice changed, their Monte Carlo errors, and ``flags``.
    """

    table: pd.DataFrame
    runs: dict[str, EqSim]
    flags: Cautions
    candidates: BlimCandidates | None
    blim_reason: str
    stock: Stock
    seed: int
    estimated_ar1: float
    _rows: dict[str, PointRow]
    sensitivity: pd.DataFrame | None = None

    blim, bpa, msy_btrigger = _point("blim"), _point("bpa"), _point("msy_btrigger")
    flim, fpa, fmsy = _point("flim"), _point("fpa"), _point("fmsy")
    fmsy_lower, fmsy_upper = _point("fmsy_lower"), _point("fmsy_upper")

    @property
    def rejected(self) -> bool:
        """Whether the points are unfit for use, because the data show no ceiling to recruitment."""
        return bool(rejection(self.flags))

    @property
    def answer(self) -> str:
        """Fmsy with its range, the points of biomass, the stock's latest status, and the reason for Blim."""
        if self.rejected:
            return f"{rejection(self.flags)} No stock status is given."
        row, fmsy = self._rows["fmsy"], range_text(self.fmsy, self.fmsy_lower, self.fmsy_upper, rounded_f)
        cap = "; Fpa caps it" if row.capped else ""
        fmsy = no_point("Fmsy", row.missing) if row.missing else f"{fmsy}{cap}."
        text = (
            f"{fmsy} Blim is {readable(self.blim)}, Bpa is {readable(self.bpa)} and MSY Btrigger is "
            f"{readable(self.msy_btrigger)}.{_status_text(self)}"
        )
        return text + (self.blim_reason and f"\n\n{self.blim_reason}")

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "reference_points": self.table,
            "by_f": pd.concat({name: run.table for name, run in self.runs.items()}, names=["run"]),
            "curves": self.runs["fmsy"].ensemble.table.rename_axis("row"),
            "history": self.stock._tables()["history"],
            **({} if self.candidates is None else self.candidates._tables()),
        }
        return tables if self.sensitivity is None else tables | {"sensitivity": self.sensitivity}

    def summary(self) -> Summary:
        """Each point with its rule."""
        run, table = self.runs["fmsy"], self.table.drop("fmsy_uncapped")
        values = printed(table["estimate"])
        width = values.str.len().max()
        marks = table["flags"].map(lambda flag: f"[{REJECTED_MARK}] " if flag else "")
        rows = [
            wrap(f"{NAMES[name]:<12}  {values[name]:>{width}}  {marks[name]}{rule}", " " * (width + 16))
            for name, rule in zip(table.index, table["rule"], strict=True)
        ]
        basis = (
            f"Recruitment: {shares_text(run.ensemble)}. Biology from {span_text(run._biology.bio_years)}, selectivity "
            f"from {span_text(run._biology.sel_years)}; F is for ages {span_text(self.stock.fbar)}."
        )
        if (error := (table["se"] / table["estimate"]).max()) > 0:
            basis += f" The Monte Carlo error of each F is at most {error:.1%}."
        title = wrap("ICES reference points" + (self.stock.name and f" for {self.stock.name}"))
        notes = filter(None, [self.blim_reason, f"{basis} {run._autocorrelation_text()}"])
        lines = [title, "", *rows, *(f"\n{wrap(note)}" for note in notes)]
        lines = terms.with_definitions(lines, terms.ADVICE)
        return framed(lines if self.sensitivity is None else lines + _moves(self.sensitivity), self.flags)


@dataclass(frozen=True, eq=False, repr=False)
class IcesComparison(Result):
    """The ICES reference points for several assessment runs or recruitment assumptions.

    Attributes:
        results: Each one's ``IcesPoints``, by label. ``comparison[label]`` gives the same.
    """

    results: dict[str, IcesPoints]

    def __getitem__(self, label: str) -> IcesPoints:
        return self.results[label]

    @property
    def table(self) -> pd.DataFrame:
        """The estimates: points down, labels across."""
        return pd.DataFrame({label: result.table["estimate"] for label, result in self.results.items()})

    @property
    def rules(self) -> pd.DataFrame:
        """The rule that set each of them."""
        return pd.DataFrame({label: result.table["rule"] for label, result in self.results.items()})

    @property
    def flags(self) -> Cautions:
        """The cautions that all share, then each one's own under its label."""
        each = {label: result.flags for label, result in self.results.items()}
        common = [flag for flag in next(iter(each.values())) if all(flag in own for own in each.values())]
        others = [flag.about(label) for label, own in each.items() for flag in own if flag not in common]
        return (*common, *others)

    @property
    def answer(self) -> str:
        """Any rejected cases, and how far Fmsy, Fpa and Blim differ among the others."""
        usable = self.table[[label for label, points in self.results.items() if not points.rejected]]
        case = "usable case" if self.rejection else "case"
        sentences = [
            f"{NAMES[name]} is {readable(values.min())} in every {case} that has one."
            if readable(values.min()) == readable(values.max())
            else extremes_text(NAMES[name], values)
            for name in ("fmsy", "fpa", "blim")
            if len(values := usable.T[name].dropna())
        ]
        return " ".join([self.rejection, *sentences]).strip()

    def _tables(self) -> Tables:
        by_name: dict[str, dict[str, pd.DataFrame]] = {}
        for label, points in self.results.items():
            for name, table in points._tables().items():
                by_name.setdefault(name, {})[label] = table
        stacked = {name: pd.concat(tables, names=["case"]) for name, tables in by_name.items()}
        marks = {"flags": self.rejection} if self.rejection else {}
        return {"side_by_side": self.table.assign(**marks), **stacked}

    def summary(self) -> Summary:
        """The points side by side, under numbered labels."""
        rows = pd.DataFrame({label: pd.Series(result._rows) for label, result in self.results.items()})
        marks = pd.DataFrame({label: result.table["flags"] for label, result in self.results.items()}).ne("")
        capped = rows.map(lambda row: "*" if row.capped else " ").mask(marks, "!")
        shown = (self.table.apply(printed) + capped).rename(index=NAMES).rename_axis(None)
        shown.columns = [f"({place}) " for place in range(1, len(self.results) + 1)]
        key = [wrap(f"({place}) {label}", "    ") for place, label in enumerate(self.marked_labels, 1)]
        note = ["* capped at Fpa"] if (capped == "*").any(axis=None) else []
        estimates = ", ".join(readable(points.estimated_ar1, ".2f") for points in self.results.values())
        note += [f"! {REJECTED_MARK}"] if marks.any(axis=None) else []
        lines = ["ICES reference points", *key, "", shown.to_string(line_width=WIDTH - 2), *note]
        lines += ["", wrap(f"The estimated autocorrelation of recruitment, in that order: {estimates}.")]
        for label, points in self.results.items():
            lines += [] if points.sensitivity is None else ["", wrap(label), *_moves(points.sensitivity)[1:]]
        opening = [wrap(self.rejection), ""] if self.rejection else []
        return Summary("\n".join([*opening, *lines, *caution_lines(self.flags)]))

    @property
    def rejection(self) -> str:
        """The sentence that names the rejected cases; empty if there are none."""
        return rejection_of("; ".join(label for label, result in self.results.items() if result.rejected))

    @property
    def marked_labels(self) -> list[str]:
        """The labels, with a mark on those whose points are rejected."""
        mark = f" [{REJECTED_MARK}]"
        return [label + mark if each.rejected else label for label, each in self.results.items()]


def rounded_f(f: float) -> str:
    """F as ICES prints it: to three decimals below 0.2, and to two from there."""
    return readable(f, ".3f" if f < 0.1995 else ".2f")


def printed(points: pd.Series) -> pd.Series:
    """Points, indexed by their names, as text."""
    return points.map(rounded_f).where(points.index.str.startswith("f"), points.map(readable))


def _status_text(points: IcesPoints) -> str:
    history = points.stock.history.dropna(subset=["ssb", "f"])
    if history.empty:
        return ""
    ssb, f = history["ssb"].iloc[-1], history["f"].iloc[-1]
    below = [name for name in ("blim", "bpa", "msy_btrigger") if ssb < points.table["estimate"][name]]
    where = f"below {NAMES[below[0]]}" if below else "above MSY Btrigger"
    text = f" In {history.index[-1]} SSB ({readable(ssb)}) was {where}"
    if np.isfinite(points.fmsy):
        text += f" and F ({readable(f)}) was {'above' if f > points.fmsy else 'not above'} Fmsy"
    return f"{text}."


def _moves(sensitivity: pd.DataFrame) -> list[str]:
    """The lines of a summary that show the sensitivity table."""
    shown = sensitivity[["fmsy", "fpa"]].map(readable, spec=".3f").rename(columns=NAMES)
    shown.insert(0, "Blim", sensitivity["blim"].map(readable))
    capped = sensitivity["fmsy"] == sensitivity["fpa"]
    rejected = sensitivity["flags"].map(lambda flag: bool(flag and rejection([flag])))
    shown[""] = np.select([rejected, capped], [REJECTED_MARK, "capped"], "")
    lines = shown.rename_axis([None, None]).to_string().splitlines()
    heading = "With one choice changed (fewer populations, so compare with the first row):"
    return ["", heading, *map(str.rstrip, lines)]


def advice_flags(rows: dict[str, PointRow], runs: dict[str, EqSim]) -> Iterator[Caution]:
    """Cautions on the inputs, on the points read from each run, and on how the points stand to each other."""
    run, value = runs["fmsy"], {name: row.estimate for name, row in rows.items()}
    yield from (*extrapolation_flags(run.stock, run.points["ssb"]["fmsy"]), *run._input_flags)
    for name, point in _READ_FROM.items():
        yield from precision_flags(runs[name].points, point, runs[name].table.index, NAMES[name])
    for name, row in rows.items():
        if row.missing and name != "fmsy_uncapped" and (name in _READ_FROM or not rows["fmsy"].missing):
            yield no_point(NAMES[name], row.missing)
    if value["fpa"] > value["flim"]:
        yield POINTS_OUT_OF_ORDER(
            "Fpa is above Flim: it is safe only because the rule cuts F below MSY Btrigger."
        )
    if value["msy_btrigger"] < value["bpa"]:
        yield POINTS_OUT_OF_ORDER("MSY Btrigger is below Bpa.")
    yield from _room_flags(run, value["blim"])
    yield from _history_flags(run.stock.history, value["fpa"], value["blim"])


def _room_flags(run: EqSim, blim: float) -> Iterator[Caution]:
    """A caution if Blim is above the SSB that is elsewhere a target."""
    unfished = run.table["ssb_p50"].get(0.0, np.nan)
    if blim > _USUAL_TARGET * unfished > 0:
        yield BLIM_HIGH(
            f"Blim is {blim / unfished:.0%} of the SSB with no fishing, which leaves little room to fish. If the "
            "stock has never been fished hard, Blim may be far too high, and Fpa and Fmsy far too low."
        )


def _history_flags(history: pd.DataFrame, fpa: float, blim: float) -> Iterator[Caution]:
    """A caution if the stock has long borne an F that the simulation finds far too high."""
    recent = history[["f", "ssb"]].dropna().tail(_YEARS_BORNE)
    if len(recent) == _YEARS_BORNE and recent["f"].median() > 2 * fpa and (recent["ssb"] >= blim).all():
        yield FPA_BELOW_HISTORY(
            f"In the last {_YEARS_BORNE} years F was mostly over twice Fpa (median {recent['f'].median():.2g}), yet "
            "SSB never fell below Blim. Recruitment may now be higher than the curves expect, or Blim too high: "
            "Fpa and Fmsy may be far too low. Try other years and curves (--sensitivity)."
        )
