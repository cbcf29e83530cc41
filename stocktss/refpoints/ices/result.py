"""The results of the ICES sequence: one table of points, or several side by side."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.population.recruitment import shares_text
from stocktss.population.stock import Stock
from stocktss.population.years import span_text
from stocktss.refpoints.ices.candidates import BlimCandidates
from stocktss.refpoints.rejection import REJECTED, REJECTED_ROW, extrapolation_flags, framed, rejection
from stocktss.refpoints.stochastic.result import EqSim, autocorrelation_text, precision_flags
from stocktss.results import WIDTH, Result, Summary, caution_lines, wrap
from stocktss.text import readable

NAMES = {
    "blim": "Blim",
    "bpa": "Bpa",
    "msy_btrigger": "MSY Btrigger",
    "flim": "Flim",
    "fpa": "Fpa",
    "fmsy": "Fmsy",
    "fmsy_lower": "Fmsy lower",
    "fmsy_upper": "Fmsy upper",
    "fmsy_uncapped": "Fmsy uncapped",
}
_READ_FROM = {"flim": "f50", "fmsy": "fmsy", "fpa": "f05"}
_YEARS_BORNE = 15
_USUAL_TARGET = 0.4  # of the unfished SSB: a common stand-in for the SSB at MSY


class Row(NamedTuple):
    estimate: float
    se: float
    rule: str


def _point(name: str) -> property:
    return property(lambda self: float(self.table["estimate"][name]), doc=f"{NAMES[name]}.")


@dataclass(frozen=True, eq=False, repr=False)
class IcesPoints(Result):
    """The ICES reference points of one stock. Each is also an attribute, such as ``fmsy``.

    Attributes:
        table: For each point its ``estimate``, its Monte Carlo error ``se``, the ``rule`` that set it, and
            ``flags``, which is empty unless the points are rejected.
        runs: The three simulations, under the point that each gave: ``"flim"``, ``"fmsy"`` and ``"fpa"``.
        candidates: The stock's type and every rule's Blim, if a rule set Blim.
        sensitivity: If it was asked for, by ``choice`` and ``case``: ``blim``, ``fmsy``, ``fpa`` and
            ``fmsy_uncapped`` with that one choice changed, their Monte Carlo errors, and ``flags``.
    """

    table: pd.DataFrame
    runs: dict[str, EqSim]
    flags: tuple[str, ...]
    candidates: BlimCandidates | None
    sensitivity: pd.DataFrame | None = None

    blim, bpa, msy_btrigger = _point("blim"), _point("bpa"), _point("msy_btrigger")
    flim, fpa, fmsy = _point("flim"), _point("fpa"), _point("fmsy")
    fmsy_lower, fmsy_upper = _point("fmsy_lower"), _point("fmsy_upper")

    @property
    def stock(self) -> Stock:
        return self.runs["fmsy"].stock

    @property
    def seed(self) -> int:
        return self.runs["fmsy"].seed

    @property
    def estimated_ar1(self) -> float:
        """The lag-1 correlation of recruitment about the curves, whether or not the runs used it."""
        return self.runs["fmsy"].estimated_ar1

    @property
    def blim_reason(self) -> str:
        """Why Blim is what it is, if the stock's type chose it; else empty."""
        by_type = self.table["rule"]["blim"].startswith("type ")
        return self.candidates.reason if self.candidates and by_type else ""

    @property
    def rejected(self) -> bool:
        """Whether the points are unfit for use, because the data show no ceiling to recruitment."""
        return bool(rejection(self.flags))

    def summary(self) -> Summary:
        """Each point with its rule."""
        run, table = self.runs["fmsy"], self.table.drop("fmsy_uncapped")
        values = printed(table["estimate"])
        width = values.str.len().max()
        marks = table["flags"].map(lambda flag: f"[{REJECTED.lower()}] " if flag else "")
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
        notes = filter(None, [self.blim_reason, f"{basis} {autocorrelation_text(run)}"])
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
    def flags(self) -> tuple[str, ...]:
        """The cautions that all share, then each one's own under its label."""
        each = {label: result.flags for label, result in self.results.items()}
        common = [flag for flag in next(iter(each.values())) if all(flag in own for own in each.values())]
        others = [f"{label}: {flag}" for label, own in each.items() for flag in own if flag not in common]
        return (*common, *others)

    def summary(self) -> Summary:
        """The points side by side, under numbered labels."""
        capped = self.rules.map(lambda rule: "*" if rule.startswith("capped") else " ")
        marks = pd.DataFrame({label: result.table["flags"] for label, result in self.results.items()}).ne("")
        capped = capped.mask(marks, "!")
        shown = (self.table.apply(printed) + capped).rename(index=NAMES).rename_axis(None)
        shown.columns = [f"({place}) " for place in range(1, len(self.results) + 1)]
        key = [wrap(f"({place}) {label}", "    ") for place, label in enumerate(self.marked_labels, 1)]
        note = ["* capped at Fpa"] if (capped == "*").any(axis=None) else []
        estimates = ", ".join(readable(points.estimated_ar1, ".2f") for points in self.results.values())
        note += [f"! {REJECTED.lower()}"] if marks.any(axis=None) else []
        lines = ["ICES reference points", *key, "", shown.to_string(line_width=WIDTH - 2), *note]
        lines += ["", wrap(f"The estimated autocorrelation of recruitment, in that order: {estimates}.")]
        for label, points in self.results.items():
            lines += [] if points.sensitivity is None else ["", wrap(label), *_moves(points.sensitivity)[1:]]
        opening = [wrap(self.rejection), ""] if self.rejection else []
        return Summary("\n".join([*opening, *lines, *caution_lines(self.flags)]))

    @property
    def rejection(self) -> str:
        """The sentence that names the rejected cases; empty if there are none."""
        labels = "; ".join(label for label, result in self.results.items() if result.rejected)
        return labels and f"{REJECTED} the points of {labels}: the data show no ceiling to recruitment."

    @property
    def marked_labels(self) -> list[str]:
        """The labels, with a mark on those whose points are rejected."""
        mark = f" [{REJECTED.lower()}]"
        return [label + mark if each.rejected else label for label, each in self.results.items()]


def rounded_f(f: float) -> str:
    """F as ICES prints it: to three decimals below 0.2, and to two from there."""
    return readable(f, ".3f" if f < 0.1995 else ".2f")


def printed(points: pd.Series) -> pd.Series:
    """Points, indexed by their names, as text."""
    return points.map(rounded_f).where(points.index.str.startswith("f"), points.map(readable))


def _moves(sensitivity: pd.DataFrame) -> list[str]:
    """The lines of a summary that show the sensitivity table."""
    shown = sensitivity[["fmsy", "fpa"]].map(readable, spec=".3f").rename(columns=NAMES)
    shown.insert(0, "Blim", sensitivity["blim"].map(readable))
    capped = sensitivity["fmsy"] == sensitivity["fpa"]
    shown[""] = np.select([sensitivity["flags"] == REJECTED_ROW, capped], [REJECTED.lower(), "capped"], "")
    lines = shown.rename_axis([None, None]).to_string().splitlines()
    heading = "With one choice changed (fewer populations, so compare with the first row):"
    return ["", heading, *map(str.rstrip, lines)]


def advice_flags(table: pd.DataFrame, runs: dict[str, EqSim]) -> list[str]:
    """Cautions on the inputs, on the points read from each run, and on how the points stand to each other."""
    run = runs["fmsy"]
    flags = [*extrapolation_flags(run.stock, run.points["ssb"]["fmsy"]), *run._input_flags]
    for name, point in _READ_FROM.items():
        flags += precision_flags(runs[name].points, point, runs[name].table.index, NAMES[name])
    for name in table.index.drop("fmsy_uncapped"):
        rule = table["rule"][name]
        if rule.startswith("none: ") and (name in _READ_FROM or np.isfinite(table["estimate"]["fmsy"])):
            flags.append(f"There is no {NAMES[name]}: {rule.removeprefix('none: ')}.")
    value = table["estimate"]
    if value["fpa"] > value["flim"]:
        flags.append("Fpa is above Flim: it is safe only because the rule cuts F below MSY Btrigger.")
    if value["msy_btrigger"] < value["bpa"]:
        flags.append("MSY Btrigger is below Bpa.")
    flags += _room_flags(run, value["blim"])
    return flags + _history_flags(run.stock.history, value["fpa"], value["blim"])


def _room_flags(run: EqSim, blim: float) -> list[str]:
    """A caution if Blim is above the SSB that is elsewhere a target."""
    unfished = run.table["ssb_p50"].get(0.0, np.nan)
    if not blim > _USUAL_TARGET * unfished > 0:
        return []
    return [
        f"Blim is {blim / unfished:.0%} of the SSB with no fishing, which leaves little room to fish. If the stock "
        "has never been fished hard, Blim may be far too high, and Fpa and Fmsy far too low."
    ]


def _history_flags(history: pd.DataFrame, fpa: float, blim: float) -> list[str]:
    """A caution if the stock has long borne an F that the simulation finds far too high."""
    recent = history[["f", "ssb"]].dropna().tail(_YEARS_BORNE)
    if len(recent) < _YEARS_BORNE or not recent["f"].median() > 2 * fpa or (recent["ssb"] < blim).any():
        return []
    return [
        f"In the last {_YEARS_BORNE} years F was mostly over twice Fpa (median {recent['f'].median():.2g}), yet SSB "
        "never fell below Blim. Recruitment may now be higher than the curves expect, or Blim too high: Fpa and "
        "Fmsy may be far too low. Try other years and curves (--sensitivity)."
    ]
