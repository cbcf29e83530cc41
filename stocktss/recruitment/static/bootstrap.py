"""The residual, innovations and parametric bootstraps of a static fit."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.errors import InputError, check_choice, check_count, warn
from stocktss.parallel import Workers, generator, resolve_seed, seeded_map
from stocktss.recruitment.codes import CURVE_AT_LIMIT, NO_STEEPNESS
from stocktss.recruitment.curves.benchmarks import benchmark_table, check_spr0
from stocktss.recruitment.curves.curve import benchmarks_of
from stocktss.recruitment.curves.sample import Ensemble, curve_quantiles
from stocktss.recruitment.curves.truncation import law_multipliers
from stocktss.recruitment.data.prediction import band_table, ssb_values
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.likelihood.own_solver import new_solver
from stocktss.recruitment.static.bands import steepness_columns
from stocktss.recruitment.static.estimates import Static
from stocktss.recruitment.static.innovations import Resampler
from stocktss.results import Result, Summary, Tables
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.stats.intervals import bootstrap_bias, percentile_intervals
from stocktss.text import table_text

MAX_REPLICATES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentBootstrap(Result, Generic[Static]):
    """Refits to resampled series.

    Attributes:
        fit: The fit to the observed series.
        params: A row for each replicate that converged.
        loglik: That of each replicate, on its own series.
        at_limit: For each searched parameter, the share of replicates at one of its limits.
        method: "residual", "innovations" or "parametric".
        seed: The seed that repeats these replicates.
        flags: The cautions that ``summary()`` lists.
    """

    fit: Static
    params: pd.DataFrame
    loglik: pd.Series
    at_limit: pd.Series
    method: str
    seed: int
    flags: Cautions

    @property
    def bias(self) -> pd.Series:
        """The mean of the replicates less the estimate."""
        return bootstrap_bias(self.fit.params, self.params)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's ``estimate``, ``se``, and percentile interval of probability ``level``."""
        table = percentile_intervals(self.fit.params, self.params, level, "nearest")
        table.loc[list(self.fit._model.fixed), ["se", "lower", "upper"]] = np.nan
        return table.rename_axis("parameter")

    def predict(self, ssb: ArrayLike | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """As the fit's ``predict`` at ``ssb``, with percentile bands of probability ``level``."""
        model, values = self.fit._model, ssb_values(self.fit.data, ssb)
        rows = self.params[list(model.names)].to_numpy()[:20_000]
        z = generator(self.seed).standard_normal((len(rows), 20_000 // len(rows)))
        noise = law_multipliers(model.errors, rows[:, model.sigma_place], z)
        bands = curve_quantiles(model.curves_at(rows, values), noise, level)
        return band_table(bands, values).assign(estimate=self.fit.curve(values))

    def benchmarks(self, spr0: float | None = None, *, level: float = 0.95) -> pd.Series:
        """As the fit's ``benchmarks``, with these replicates' percentile intervals of probability ``level``."""
        model = self.fit._model
        spr0 = check_spr0(model.spr0 if spr0 is None else spr0)
        rows = self.params[list(model.names)].to_numpy()
        draws = np.array([benchmarks_of(model.as_curve(row), spr0) for row in rows[:2000]]).T
        estimates = self.fit.curve.benchmarks(spr0).to_numpy()
        return benchmark_table(estimates[:, None], draws[:, :, None], level).iloc[0].rename("benchmark")

    def ensemble(self) -> Ensemble:
        """The replicates as an Ensemble, for reference points."""
        one = self.fit._as_ensemble()  # refuses a model that no ensemble holds
        table = self.params.assign(curve=self.fit.name, errors=self.fit.errors)
        return Ensemble(table, data=one.data, flags=(*one.flags, *self.flags))

    _as_ensemble = ensemble

    @property
    def answer(self) -> str:
        """The 95% interval of each parameter."""
        rows = self.conf_int().dropna().iterrows()
        spans = "; ".join(f"{name} from {row.lower:.3g} to {row.upper:.3g}" for name, row in rows)
        return f"{len(self.params):,} refits of {self.fit.description} give these 95% intervals: {spans}."

    def summary(self) -> Summary:
        heading = f"{self.method.capitalize()} bootstrap of {self.fit.description}"
        heading += f": {len(self.params):,} replicates"
        table = self.conf_int().rename(index=lambda name: name[:20])
        return summary_of(heading, self.fit.data, self.flags, "", table_text(table))

    def _tables(self) -> Tables:
        return {"bootstrap_intervals": self.conf_int(), "bootstrap_replicates": self.params}


def bootstrap_fit(
    fit: Static, n: int, method: str, seed: int | None, workers: Workers
) -> RecruitmentBootstrap[Static]:
    model, n, seed = fit._model, check_count("n", n, 2, MAX_REPLICATES), resolve_seed(seed)
    if check_choice("method", method, ("residual", "innovations", "parametric")) != "parametric":
        method = "innovations" if model.arma_names else "residual"
    solver, resampler = new_solver(model, fit._values), Resampler(model, fit._values, method == "parametric")
    task = functools.partial(resampler.refit, solver.solve)
    parts = seeded_map(task, n, chunk=solver.chunk, seed=seed, label="Bootstrap", **workers)
    rows, loglik, converged = map(np.concatenate, zip(*parts, strict=True))
    kept = converged & np.isfinite(loglik) & np.isfinite(rows).all(axis=1)
    if (count := kept.sum()) < 2:
        raise InputError(f"Only {count} of the {n} refits converged: the data do not support this model.")
    rows, index = rows[kept], pd.Index(np.flatnonzero(kept), name="replicate")
    params = pd.DataFrame(dict(zip(model.names, rows.T, strict=True)) | steepness_columns(model, rows), index)
    shares = {name: np.mean(side != 0) for name, side in solver.at_limits(rows).items()}
    at_limit = pd.Series(shares, dtype=float)
    if flags := tuple(_flags(n, params, at_limit)):
        warn(" ".join(flags))
    logliks = pd.Series(loglik[kept], index, name="loglik")
    return RecruitmentBootstrap(fit, params, logliks, at_limit, method, seed, flags)


def _flags(n: int, params: pd.DataFrame, at_limit: pd.Series) -> Iterator[Caution]:
    advice = "read the intervals, not the standard errors"
    for name, share in at_limit[at_limit >= 0.01].items():
        yield CURVE_AT_LIMIT(f"{name} is at a limit in {share:.0%} of the replicates: {advice}.")
    if failed := n - len(params):
        yield FAILED_REFITS(f"{failed} of the {n} refits did not converge, and are left out.")
    if "h" in params and (lost := params["h"].isna().sum()):
        cause = f"{lost} replicates have no unfished equilibrium"
        yield NO_STEEPNESS(f"{cause}, and are left out of the intervals of h and r0.")
