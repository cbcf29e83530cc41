"""Sets a time-varying model up for the compiled search."""

import math

import numpy as np

from stocktss.arrays import Array
from stocktss.kalman.system import zeros_like
from stocktss.optimise import new_search
from stocktss.recruitment.likelihood.parameter_limits import Box, new_box
from stocktss.recruitment.time_varying.likelihood import EFFECTS, LOG_A, NOISE, STEP_A, STEP_B, B
from stocktss.recruitment.time_varying.model import WalkModel
from stocktss.recruitment.time_varying.scaled import ScaledWalk
from stocktss.recruitment.time_varying.search import WalkOptima, WalkScratch, solve_walks
from stocktss.recruitment.time_varying.starts import fill_starts, start_table

NAMES = ("a", "b", "sigma_a", "sigma_b", "sigma")  # what each of the search's values sets

_ADDITIVE_A_PRIOR, _LOG_B_PRIOR = 1.0, 4.0  # the variances of starts that do not enter linearly


class WalkSolver(ScaledWalk):
    """Fits one time-varying model to any recruits at its SSB. It keeps no state between calls."""

    def __init__(self, model: WalkModel) -> None:
        super().__init__(model)
        self.held, self.limits = self._held(), self._limits()

    def _held(self) -> Array:
        """The values that no search moves, and NaN for the others."""
        model, fixed = self.model, self.model.static.fixed
        sds = [model.steps.get(n, math.nan) if n in model.vary and n not in model.ratios else 0 for n in "ab"]
        steps = [(sd / unit) ** 2 for sd, unit in zip(sds, self.step_units(0.0).tolist(), strict=True)]
        starts = [math.log(fixed.get("a", math.nan) / self.a_unit), fixed.get("b", math.nan) / self.b_unit]
        effects = [fixed.get(name, math.nan) for name in model.static.effect_names] / self.effect_units
        return np.array([*starts, *steps, fixed.get("sigma", math.nan) ** 2, *effects])

    def _limits(self) -> list[tuple[float, float, float]]:
        low, high = self.static.span
        step_a = (0.0, 400.0 if self.additive_a else 25.0, 1e-3)
        additive_b = (0.0, 25.0, 1e-3 / high**2) if self.ricker else (0.0, 25 * high**2, 1e-3 * low**2)
        step_b = (0.0, 1.0, 1e-3) if self.logged_b else additive_b
        noise = (1e-8 if self.model.is_linear else 1e-4, 100.0, 1e-3)
        free = (-math.inf, math.inf, math.nan)
        return [free, self.static.limits[0], step_a, step_b, noise, *[free] * self.effect_units.size]

    def box(self, held: Array) -> Box:
        return new_box(self.limits, np.isnan(held).tolist())

    def solve(self, log_recruits: Array, static: Array, held: Array, start_variances: Array) -> WalkOptima:
        """The best fit to each row of ``log_recruits``, given its ``static`` fit's parameters."""
        y = np.ascontiguousarray(log_recruits - self.static.log_r_unit)
        walk, box = self.new_walk(start_variances), self.box(held)
        free = box.free.size
        vectors = np.empty(held.size), np.empty(free), np.empty(free), np.full(free, 0.15)
        starts = self._starts(y, static, held, box)
        best = WalkOptima(np.empty(len(y)), np.zeros(len(y), bool), np.full((len(y), held.size), np.nan))
        work = WalkScratch(zeros_like(walk.system), *vectors)
        solve_walks(walk, box, new_search(free), work, y, starts, best)
        best.loglik[:] -= log_recruits.sum(axis=1)
        return best

    def _starts(self, y: Array, static: Array, held: Array, box: Box) -> Array:
        table, problem = start_table(self.ricker, self.logged_b, len(self.model.vary)), self.static.problem
        scaled = static.take([0, 1, -1], axis=1) / np.array([self.a_unit, self.b_unit, 1.0])
        starts = np.empty((len(y), len(table), held.size))
        starts[:, :, EFFECTS:] = static[:, None, 2:-1] / self.effect_units
        fill_starts(
            self.ricker, self.logged_b, table, scaled, held, box.high, problem.ssb, problem.log_ssb, y, starts
        )
        return starts

    def diffuse_start(self, values: Array) -> tuple[Array, Array]:
        """What REML holds, centred on the maximum-likelihood ``values``, and the variances of the starts.

        a is diffuse, and b if it varies. A start that does not enter linearly gets a wide normal prior.
        """
        held, variances = self.held.copy(), np.zeros(self.n_states)
        if np.isnan(held[LOG_A]):
            held[LOG_A] = np.nan if self.additive_a else values[LOG_A]
            variances[0] = _ADDITIVE_A_PRIOR if self.additive_a else np.inf
        if np.isnan(held[B]) and "b" in self.model.vary:
            held[B] = min(max(values[B], 0.05), 20.0) if self.logged_b else values[B]
            variances[1] = _LOG_B_PRIOR if self.logged_b else np.inf if self.ricker else (1.0 + held[B]) ** 2
        return held, variances

    def sides(self, values: Array, held: Array) -> dict[str, int]:
        """−1 or 1 for each searched parameter at its lower or upper limit."""
        places, at = [p for p in (B, STEP_A, STEP_B, NOISE) if math.isnan(held[p])], values.tolist()
        sides = {
            NAMES[p]: int(at[p] >= self.limits[p][1] * (1 - 1e-9)) - int(at[p] <= self.limits[p][0])
            for p in places
        }
        return {name: side for name, side in sides.items() if side}
