"""The test of "does it vary?": a parametric bootstrap of the likelihood ratio 2·(ℓ_walk − ℓ_static).

No step variance lies at the edge of the possible values, so the ratio does not follow a χ² law.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.parallel import Workers, resolve_seed, seeded_map
from stocktss.recruitment.codes import DOUBTFUL_DRIFT
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.static.bootstrap import MAX_REPLICATES
from stocktss.recruitment.static.innovations import Resampler
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.recruitment.time_varying.solver import WalkSolver
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.results.cautions import Cautions

_LEVEL, _TIE = 0.05, 1e-4
AUTOCORRELATION = DOUBTFUL_DRIFT("Autocorrelated errors also pass for drift: compare with the AR(1) fit.")


@dataclass(frozen=True, eq=False, repr=False)
class VariationTest(Result):
    """A test of a walk against the same curve held constant.

    Attributes:
        description: The walk, in words.
        statistic: Twice the gain in log-likelihood from the walk.
        p_value: The share of the series, simulated and observed, with at least that gain.
        replicates: The statistic of each series simulated from the static fit.
        seed: The seed that repeats those series.
        flags: The cautions that ``summary()`` lists.
    """

    description: str
    statistic: float
    p_value: float
    replicates: Array
    seed: int
    flags: Cautions

    @property
    def finds_drift(self) -> bool:
        """Whether the test rejects a constant curve, at the 5% level."""
        return self.p_value <= _LEVEL

    @property
    def verdict(self) -> str:
        """Whether drift is supported, with the evidence."""
        p_value = f"p = {self.p_value:.2g} from {self.replicates.size:,} simulated series"
        evidence = f"(likelihood ratio {self.statistic:.2f}, {p_value})"
        if self.finds_drift:
            return f"Drift is supported: the data reject a constant curve {evidence}."
        return f"Drift is neither shown nor ruled out: a constant curve is not rejected {evidence}."

    @property
    def answer(self) -> str:
        """The walk that was tested, and the verdict."""
        return f"The test of drift is of {self.description}. {self.verdict}"

    def summary(self) -> Summary:
        return summary_of(f"Does it vary? {self.description}", None, self.flags, wrap(self.verdict))

    def _tables(self) -> Tables:
        row = {"statistic": self.statistic, "p_value": self.p_value, "n_simulated": self.replicates.size}
        return {"drift_test": pd.DataFrame([row])}


def run_variation_test(
    solver: WalkSolver, static: RecruitmentFit, n: int, seed: int | None, workers: Workers
) -> VariationTest:
    model, n, seed = solver.model, check_count("n", n, 19, MAX_REPLICATES), resolve_seed(seed)
    if all((model.steps | model.ratios).get(name) == 0 for name in model.vary):
        raise InputError("Every step variance is fixed at zero, so there is no variation to test.")
    ratios = functools.partial(_ratios, solver)
    observed = float(ratios(static._model.log_recruits[None])[0])
    task = functools.partial(Resampler(static._model, static._values, parametric=True).refit, ratios)
    chunk = max(1, (2500 if model.is_linear else 50) // static.n_obs)
    replicates = np.concatenate(seeded_map(task, n, chunk=chunk, seed=seed, label="Does it vary?", **workers))
    p_value = (1 + int((replicates >= observed - _TIE).sum())) / (n + 1)
    flags = (AUTOCORRELATION,) if p_value <= _LEVEL else ()
    return VariationTest(model.description, observed, p_value, replicates, seed, flags)


def _ratios(solver: WalkSolver, series: Array) -> Array:
    static = solver.static.solve(series)
    walks = solver.solve(series, static.params, solver.held, np.zeros(solver.n_states))
    ratios = 2 * (walks.loglik - static.loglik)
    return np.where(np.abs(ratios) < 1e-7, 0.0, ratios)
