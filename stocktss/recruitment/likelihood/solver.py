"""Sets a model up for the compiled search, and brings the answers back to the user's units."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.optimise import new_search
from stocktss.recruitment.curves import search_units
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.properties import FORMS
from stocktss.recruitment.curves.steepness import from_steepness
from stocktss.recruitment.likelihood import search
from stocktss.recruitment.likelihood.ar1 import new_ar1
from stocktss.recruitment.likelihood.arma import Arma, new_arma
from stocktss.recruitment.likelihood.model import MAX_RHO, CurveModel
from stocktss.recruitment.likelihood.parameter_limits import new_box
from stocktss.recruitment.likelihood.search import Tie

_B_PEAKS_MOVE_WITH_RHO = ("smooth_hockey_stick", "shepherd", "sigmoid_beverton_holt")
_NO_FIT = np.array([(-np.inf, False, np.nan, np.nan)], search.FIT_FIELDS)


class Answers(NamedTuple):
    """One row for each data set fitted."""

    params: Array  # in the order of CurveModel.names
    loglik: Array  # −inf where no fit exists
    converged: NDArray[np.bool_]


class Solver:
    """Fits one named curve to any recruits at the model's SSB. It keeps no state between calls."""

    def __init__(self, model: CurveModel, peaks: int = 12) -> None:
        self.model, name = model, model.name
        log_ssb, n = np.log(model.ssb), model.ssb.size
        self.ssb_unit, self.log_r_unit = math.exp(log_ssb.sum() / n), model.log_recruits.sum() / n
        s, (covariates, per_spread) = model.ssb / self.ssb_unit, _standardised(model.covariates)
        self.span = float(s.min()), float(s.max())
        self.names = ("b", "g", *model.effect_names, *model.arma_names)
        curve_units = search_units.units_of_b_and_g(name, self.ssb_unit)
        self.units = np.array([*curve_units, *per_spread] + [1.0] * len(model.arma_names))
        self.fixed = _fixed_values(model)
        held = np.array([self.fixed.get(key, np.nan) for key in self.names]) / self.units
        if "g" not in model.names:
            held[1] = 0.0
        self.free = np.isnan(held).tolist()
        self.limits = self._limits()
        grid_b = search_units.grid_of_b(name, s, *self.span) if self.free[0] else held[:1].copy()
        grid_g = np.array(search_units.G_GRID[name], float) if self.free[1] else held[1:2].copy()
        nodes = 0 if name == "hockey_stick" and self.free[0] else grid_b.size * grid_g.size
        code, log_s, grid = CURVES.index(name), np.log(s), np.empty((nodes, s.size))
        search.fill_grid(code, grid_b, grid_g, s, log_s, np.empty((3, s.size)), grid)
        self.problem = search.CurveProblem(
            code, ERRORS.index(model.errors), s, log_s, covariates, Tie(*map(float, self._tie())),
            self.fixed.get("sigma", math.nan), _starts(held, model.order, name), grid_b, grid_g, grid, peaks,
        )  # fmt: skip

    @property
    def chunk(self) -> int:
        """A number of fits that take well under a second."""
        n = self.problem.ssb.size
        visits = 100 + (len(self.problem.grid) or 20 * n)
        cost = n * visits * len(self.problem.starts) * (1 + 5 * sum(self.model.order)) ** 2
        return min(max(30_000_000 // cost, 1), 250)

    def solve(self, log_recruits: Array, weights: Array | None = None) -> Answers:
        """Fit each row of ``log_recruits``, counting each pair as often as ``weights`` says."""
        y, (rows, n) = np.ascontiguousarray(log_recruits - self.log_r_unit), log_recruits.shape
        jacobian = (log_recruits if weights is None else weights * log_recruits).sum(axis=1)
        weights = np.ones((rows, n)) if weights is None else weights
        size, free, nodes = len(self.names), sum(self.free), len(self.problem.grid)
        shapes = (3, n), n, n, size, size, free, free, free, nodes, nodes
        work = search.CurveScratch(*map(np.zeros, shapes))
        arma, box = self._new_arma(), new_box(self.limits, self.free)
        fits, values = np.repeat(_NO_FIT, rows), np.full((rows, size), np.nan)
        search.solve(self.problem, arma, box, new_search(free), work, y, weights, fits, values)
        return Answers(self._params(fits, values), fits["loglik"] - jacobian, fits["converged"].copy())

    def _new_arma(self) -> Arma:
        if self.model.order == (1, 0):
            return new_ar1(self.model.years)
        return self.model.new_arma() if any(self.model.order) else _no_arma()

    def at_limits(self, params: Array) -> dict[str, NDArray[np.int64]]:
        """For each searched parameter and row: −1 at its lower limit, 1 at its upper, and otherwise 0."""
        return {
            name: 1 * (abs(value - high) <= 1e-9 * abs(high)) - (abs(value - low) <= 1e-9 * abs(low))
            for name, value, low, high in self._limited(params)
        }

    def allows(self, params: Array) -> NDArray[np.bool_]:
        """Whether each row lies within the limits."""
        allowed = np.ones(len(params), dtype=bool)
        for _, value, low, high in self._limited(params):
            allowed &= (value >= low - 1e-9 * abs(low)) & (value <= high + 1e-9 * abs(high))
        return allowed

    def _limited(self, params: Array) -> Iterator[tuple[str, Array, float, float]]:
        """The name, scaled values and limits of each searched parameter that has limits."""
        for i, (name, (low, high, _)) in enumerate(zip(self.names, self.limits, strict=True)):
            if self.free[i] and math.isfinite(high):
                yield name, params.T[self.model.names.index(name)] / self.units[i], low, high

    def _limits(self) -> list[tuple[float, float, float]]:
        b = search_units.limits_of_b(self.model.name, *self.span)
        if "h" in self.fixed and "a" not in self.fixed:  # a is proportional to b, so b is never zero
            b = (1e-18, 1e18, 0.0)
        g = (*(FORMS[self.model.name].g or (0.0, 0.0)), math.nan)
        effects = [(-math.inf, math.inf, math.nan)] * len(self.model.effect_names)
        # The largest size that each ARMA coefficient can have in a stationary, invertible process.
        sizes = [MAX_RHO * math.comb(n, i + 1) for n in self.model.order for i in range(n)]
        return [b, g, *effects, *((-size, size, math.nan) for size in sizes)]

    def _tie(self) -> Tie:
        """How the fixed values tie the scaled a to b and g."""
        name, fixed, r_unit = self.model.name, self.fixed, math.exp(self.log_r_unit)
        if "a" in fixed:
            power, per_b, per_g = (search_units.power_in_a(name, b, g) for b, g in ((0, 0), (1, 0), (0, 1)))
            slopes = math.log(self.ssb_unit) * np.array([per_b - power, per_g - power])
            return Tie(fixed["a"] * self.ssb_unit**power / r_unit, 0.0, *slopes)
        if self.model.spr0 is None or "b" in fixed or not {"h", "r0"} & set(fixed):
            return Tie(math.nan)
        spr0 = self.model.spr0 * r_unit / self.ssb_unit
        if "h" in fixed:
            return Tie(0.0, per_b=4 * fixed["h"] / ((1 - fixed["h"]) * spr0))
        r0 = fixed["r0"] / r_unit
        return Tie(r0, per_b=1 / spr0) if name == "beverton_holt" else Tie(1 / spr0, log_per_b=r0 * spr0)

    def _params(self, fits: NDArray[np.void], values: Array) -> Array:
        columns = dict(zip(self.names, (values * self.units).T, strict=True))
        power = search_units.power_in_a(self.model.name, columns["b"], columns["g"])
        columns["a"] = np.exp(fits["log_a"] + self.log_r_unit - power * math.log(self.ssb_unit))
        columns["sigma"] = fits["sigma"]
        for name, value in self.fixed.items():  # to the last digit
            columns[name] = np.full(len(fits), value)
        return np.array([columns[name] for name in self.model.names]).T.copy()


def _standardised(covariates: Array) -> tuple[Array, list[float]]:
    """Centred covariates with unit spread, and the factor by which each was multiplied."""
    if not len(covariates):
        return np.empty(covariates.shape), []
    spread = np.sqrt((covariates**2).mean(axis=1))
    return covariates / spread[:, None], (1 / spread).tolist()


def _fixed_values(model: CurveModel) -> dict[str, float]:
    """The fixed values, with any a or b that a fixed steepness settles."""
    fixed = dict(model.fixed)
    if "h" in fixed and model.spr0 is not None:
        a, b = from_steepness(model.name, fixed["h"], fixed.get("r0", 1.0), model.spr0)
        if "r0" in fixed or model.name == "ricker":
            fixed["a"] = a
        if "r0" in fixed or b == 0:
            fixed["b"] = b
    return fixed


def _starts(held: Array, order: tuple[int, int], curve: str) -> Array:
    """Effects start at zero. Where the likelihood can have several peaks, φ and θ get several starts."""
    if not any(order):
        return np.where(np.isnan(held), 0.0, held)[None]
    (p, q), first = order, held.size - sum(order)
    tries = [(math.nan, 0.0)]
    if q:
        tries += [(0.0, 0.0), (0.9, -0.7), (-0.8, 0.8), (0.3, 0.7), (0.7, -0.95)]
    elif p > 1:
        tries += [(0.0, 0.0)]
    if p and curve in _B_PEAKS_MOVE_WITH_RHO:
        tries += [(0.998, 0.0), (0.93, 0.0), (0.7, 0.0)]
    starts = np.zeros((len(tries), held.size))
    for row, (ar, ma) in zip(starts, tries, strict=True):
        row[first : first + min(p, 1)], row[first + p : first + p + min(q, 1)] = ar, ma
    return np.where(np.isnan(held), starts, held)


@functools.cache
def _no_arma() -> Arma:
    """Stands in where errors are independent. Nothing writes to it."""
    return new_arma(0, 0, np.zeros(1, dtype=np.int64))
