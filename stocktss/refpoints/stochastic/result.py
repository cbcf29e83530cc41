"""The result of EqSim, and the words that explain its points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import check_number
from stocktss.population.biology import Biology
from stocktss.population.step import advised_f
from stocktss.population.stock import Stock
from stocktss.recruitment.curves.sample import Ensemble
from stocktss.recruitment.data.prediction import as_ssb
from stocktss.refpoints.codes import COARSE_GRID, POINT_MISSING
from stocktss.refpoints.rejection import extrapolation_flags, framed, marked, rejection
from stocktss.refpoints.stochastic.readout import POINTS
from stocktss.refpoints.stochastic.settings import EqSimSettings
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import FEW_SIMULATIONS
from stocktss.text import readable

NAMES = {point: point.replace("_", " ").capitalize() for point in POINTS}
_NO_BLIM = "no blim was given"
_COARSE = 0.3  # a step of the grid, as a share of the point within it
_NOISY = 0.1  # Monte Carlo error, as a share of the point


def _estimate(point: str, meaning: str) -> property:
    return property(lambda self: float(self.points["estimate"][point]), doc=meaning)


@dataclass(frozen=True, eq=False, repr=False)
class EqSim(Result):
    """Long-term distributions at each target F, and the reference points read from them.

    Attributes:
        table: By target F: the 5, 25, 50, 75 and 95th percentiles and the mean of ``ssb``, ``catch``,
            ``landings``, ``recruits`` and ``realised_f``; ``p_below_blim`` and ``p_below_bpa``; and Monte
            Carlo errors, in the columns that end in ``_se``.
        points: For each point its ``estimate``, Monte Carlo error ``se``, the median ``ssb`` and ``landings``
            there, and the ``reason`` if it is NaN.
        populations: Each population's ``curve``, own ``fmsy`` and ``fcrash``, and ``rho``. A point beyond the
            grid is +inf and one short of it -inf, so that they keep their rank.
        paths: By target F, population and year, if they were asked for.
        stock: The assessment.
        ensemble: The recruitment curves that the populations took in turn.
        estimated_ar1: The lag-1 correlation of recruitment about the curves (their median), whether or not
            the simulation used it. NaN with too little history.
        seed: Repeats the result.
    """

    table: pd.DataFrame
    points: pd.DataFrame
    populations: pd.DataFrame
    paths: pd.DataFrame | None
    stock: Stock
    ensemble: Ensemble
    estimated_ar1: float
    seed: int
    _input_flags: Cautions
    _settings: EqSimSettings
    _biology: Biology
    _ranked: pd.Series  # the points, infinite where they leave the grid

    @property
    def flags(self) -> Cautions:
        """Cautions on the inputs, then on the points."""
        far = extrapolation_flags(self.stock, self.points["ssb"]["fmsy"])
        return (*self._input_flags, *point_flags(self.points, self.table.index), *far)

    f05 = _estimate("f05", "The target F at which SSB is below Blim in 5% of years.")
    f50 = _estimate("f50", "The target F at which SSB is below Blim in half of the years.")
    fmsy = _estimate("fmsy", "The target F with the highest median landings.")
    fmsy_lower = _estimate("fmsy_lower", "The lowest target F that gives 95% of those landings.")
    fmsy_upper = _estimate("fmsy_upper", "The highest target F that gives 95% of those landings.")
    fcrash = _estimate("fcrash", "The populations' median F at which landings fall to 5% of their peak.")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that shaped the simulation, by name, with the years that were used."""
        given = vars(self._settings) | self._biology.spans
        return {name: value for name, value in given.items() if name not in ("f", "n", "seed")}

    @property
    def answer(self) -> str:
        """Fmsy with its range, and whether it is precautionary."""
        text: str = no_point("Fmsy", self.points["reason"]["fmsy"])
        if np.isfinite(self.fmsy):
            landings, ssb = (readable(self.points[name]["fmsy"]) for name in ("landings", "ssb"))
            fmsy = range_text(self.fmsy, self.fmsy_lower, self.fmsy_upper)
            text = f"{fmsy}; it lands a median of {landings} a year at a median SSB of {ssb}."
        if np.isfinite(self.f05):
            text += f" SSB is below Blim in 5% of years at F = {readable(self.f05)}."
        if self.fmsy > self.f05:
            text += " Fmsy is higher than that, and so is not precautionary."
        return rejection(self.flags) or text

    def _tables(self) -> Tables:
        tables = {"by_f": self.table, "populations": self.populations, "paths": self.paths}
        return {"reference_points": marked_points(self), **{k: x for k, x in tables.items() if x is not None}}

    def at(self, f: float) -> pd.Series:
        """The row of ``table`` for the target ``f``, by linear interpolation within the grid."""
        grid = self.table.index
        f = check_number("f", f, grid[0], grid[-1])
        return self.table.apply(lambda column: np.interp(f, grid, column)).rename(f)

    def advice(self, ssb: ArrayLike, f: float) -> Array:
        """The F that this run's rule advises at each ``ssb``, for the target ``f``."""
        target, values = check_number("f", f, 0), as_ssb(ssb)
        advised = [advised_f(target, value, *self._settings.rule) for value in values.ravel().tolist()]
        return np.reshape(advised, values.shape)

    def summary(self) -> Summary:
        """The reference points, with their Monte Carlo errors."""
        settings, grid = self._settings, self.table.index
        rule = f"Btrigger {readable(settings.btrigger)}" if settings.btrigger else "no advice rule"
        values = f"{grid.size} values of F from {grid[0]:g} to {grid[-1]:g}"
        name = self.stock.name or "the stock"
        heading = f"EqSim of {name}: {len(self.populations):,} populations, {values}, {rule}"
        shown = self.points.drop(columns="reason").rename(index=NAMES).rename_axis(None).map(readable)
        shown.columns = ["F", "MC error", "median SSB", "median landings"]
        reasons = self.points["reason"]  # the cautions give all of them but these
        unsaid = [name for name in ("f05", "fcrash") if reasons[name] == _NO_BLIM or name == "fcrash"]
        notes = [wrap(f"No {NAMES[name]}: {reasons[name]}.") for name in unsaid if reasons[name]]
        lines = [wrap(heading), "", shown.to_string(), *notes, wrap(self._autocorrelation_text())]
        return framed(lines, self.flags)

    def _autocorrelation_text(self) -> str:
        """The estimated autocorrelation of recruitment, and the simulated one if that differs."""
        estimated, used = (f"{rho:.2f}" for rho in (self.estimated_ar1, self.populations["rho"].median()))
        found = "cannot be estimated" if np.isnan(self.estimated_ar1) else f"is estimated at {estimated}"
        simulated = "" if used == estimated else f"; {used} was simulated"
        return f"The autocorrelation of recruitment {found}{simulated}."


def marked_points(sim: EqSim) -> pd.DataFrame:
    """``points``, with any rejection as the reason of those that were found."""
    return marked(sim.points, "reason", sim.points["estimate"].notna(), sim.flags)


def no_point(name: str, reason: str) -> Caution:
    return POINT_MISSING(f"There is no {name}: {reason}.")


def range_text(fmsy: float, lower: float, upper: float, text: Callable[[float], str] = readable) -> str:
    span = f", with a range of {text(lower)} to {text(upper)}"
    return f"Fmsy is {text(fmsy)}{span if np.isfinite([lower, upper]).all() else ''}"


def describe_points(found: pd.DataFrame, table: pd.DataFrame, settings: EqSimSettings) -> pd.DataFrame:
    """The points for the user: NaN off the grid, with the reason, and the medians at each."""
    estimate = found["estimate"].where(np.isfinite(found["estimate"]))
    points = found.assign(estimate=estimate)
    for name in ("ssb", "landings"):
        points[name] = np.interp(estimate, table.index, table[f"{name}_p50"]) + 0 * estimate
    return points.assign(reason=[_reason(name, found["estimate"], table, settings) for name in found.index])


def point_flags(points: pd.DataFrame, grid: pd.Index) -> list[Caution]:
    """Cautions on the points that advice uses. The range is not mentioned if Fmsy itself is missing."""
    main, reasons = ["f05", "f50", "fmsy"], points["reason"]
    used = [*main, "fmsy_lower", "fmsy_upper"] if np.isfinite(points["estimate"]["fmsy"]) else main
    missing = [no_point(NAMES[name], reasons[name]) for name in used if reasons[name] not in ("", _NO_BLIM)]
    return missing + [flag for name in main for flag in precision_flags(points, name, grid, NAMES[name])]


def precision_flags(points: pd.DataFrame, point: str, grid: pd.Index, name: str) -> Iterator[Caution]:
    """Cautions if a point rests on too coarse a grid, or on too few populations."""
    value, se = points["estimate"][point], points["se"][point]
    if np.isnan(value):
        return
    if (step := np.diff(grid)[max(grid.searchsorted(value) - 1, 0)]) > _COARSE * value:
        yield COARSE_GRID(f"{name} ({value:.3g}) is rough, since the grid's step there is {step:.3g}.")
    if se > _NOISY * value:
        yield FEW_SIMULATIONS(f"{name} ({value:.3g}) has a Monte Carlo error of {se:.2g}; raise n.")


def _reason(name: str, ranked: pd.Series, table: pd.DataFrame, settings: EqSimSettings) -> str:
    value, grid = ranked[name], table.index
    if np.isfinite(value):
        return ""
    if name in ("f05", "f50") and settings.blim is None:
        return _NO_BLIM
    if name in ("fmsy_lower", "fmsy_upper") and not np.isfinite(ranked["fmsy"]):
        return "Fmsy is not within the grid"
    if value < 0 and grid[0] == 0 and name in ("f05", "f50"):
        return f"SSB is below Blim in {table['p_below_blim'].iloc[0]:.0%} of years even with no fishing"
    if name in ("fmsy", "fcrash") and not table["landings_p50"].any():
        return "nothing is landed at any F of the grid"
    if value > 0:
        return f"it lies beyond the grid, which ends at F = {grid[-1]:g}"
    return f"it lies below the grid, which starts at F = {grid[0]:g}"
