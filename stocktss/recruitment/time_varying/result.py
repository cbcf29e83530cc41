"""The result of fitting a curve whose parameters drift."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss import terms
from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, warn
from stocktss.parallel import Workers, generator
from stocktss.recruitment.codes import ASSUMED_RECRUITS, DRIFT_HELD, NEGATIVE_VALUES, TOO_CERTAIN
from stocktss.recruitment.curves.benchmarks import benchmark_table, check_spr0, exact_benchmarks
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.sample import Ensemble, curve_row
from stocktss.recruitment.data.pairs import list_years, yearly
from stocktss.recruitment.data.prediction import band_table, forecast_table, future_ssb, ssb_values
from stocktss.recruitment.data.summaries import exclusion_lines, pairs_in_words
from stocktss.recruitment.likelihood.priors import Prior
from stocktss.recruitment.static.bands import critical_value
from stocktss.recruitment.static.estimates import NewCovariates, centre_covariates
from stocktss.recruitment.static.fitted_curve import FittedCurve
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.recruitment.static.year_ranges import Span, check_ranges
from stocktss.recruitment.time_varying.drift_test import VariationTest, run_variation_test
from stocktss.recruitment.time_varying.integration import WalkPosterior, integrate
from stocktss.recruitment.time_varying.mixture import DRAWS, Mixture
from stocktss.recruitment.time_varying.model import WalkModel
from stocktss.recruitment.time_varying.solver import WalkSolver
from stocktss.recruitment.time_varying.states import WalkStates
from stocktss.results import Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.stats.intervals import normal_reach, tail_of
from stocktss.text import percent, precise, readable, table_text

_VARIANCES = {"ml": "", "reml": "; diffuse start", "integrated": "; variances integrated"}
_TERMS = {term: said for term, said in terms.RECRUITMENT.items() if term not in terms.CRITERIA}


@dataclass(frozen=True, eq=False, repr=False)
class TimeVaryingFit(FittedCurve):
    """A Ricker or Beverton-Holt curve whose a, b or both follow a random walk.

    Attributes:
        data: The pairs, and any covariates, that were fitted.
        n_params: The number of estimated values, counting sigma.
        converged: Whether the search reached a peak.
        at_limit: The parameters that the search left at a limit.
        loglik: The ordinary likelihood, so that it compares with other fits: at its maximum, or for REML at
            those variances.
        static: The same curve without the walk.
        vary: The kind of walk of each parameter that has one.
        method: How the likelihood was found: "exact", "laplace" or "unscented".
        diffuse: Whether the walk's start is diffuse, rather than estimated.
        errors: Always "lognormal".
        flags: The cautions on the estimates. ``cautions`` adds any on their bands.
    """

    _model: WalkModel
    static: RecruitmentFit
    vary: dict[str, str]
    method: str
    diffuse: bool
    _solver: WalkSolver
    _start_variances: Array
    _posterior: WalkPosterior | None = None

    errors = "lognormal"

    @property
    def answer(self) -> str:
        """Where each walk starts and ends; for an integrated fit, also the probability of drift."""
        ends = self.path.iloc[[0, -1]]
        moves = " and ".join("{} goes from {} to {}".format(n, *map(readable, ends[n])) for n in self.vary)
        text = f"In {self.description}, {moves} between {ends.index[0]} and {ends.index[1]}."
        if self._posterior:
            text += f" The probability of drift, from even odds, is {percent(self.p_drift)}."
        return text

    @property
    def cautions(self) -> Cautions:
        """The flags, and any doubt about the bands."""
        known = "The bands take the variances as known, and so are too narrow: use variances='integrated'."
        return self.flags if self._posterior else (*self.flags, TOO_CERTAIN(known))

    @property
    def name(self) -> str:
        """The curve's name."""
        return self.static.name

    @property
    def variances(self) -> str:
        """How the variances were treated: "integrated", "reml" or "ml"."""
        return "integrated" if self._posterior else "reml" if self.diffuse else "ml"

    @property
    def priors(self) -> str:
        """The priors of an integrated fit, in words."""
        return self._posterior.priors if self._posterior else "none"

    @property
    def formula(self) -> str:
        """Recruits R in terms of SSB S, and each walk's step, as text."""
        walking = [f"log {name}" if kind == "multiplicative" else name for name, kind in self.vary.items()]
        return ";  ".join([self.static.formula, *(f"{x}[t] = {x}[t-1] + w" for x in walking)])

    @cached_property
    def params(self) -> pd.Series:
        """a and b one year before the first pair, any effects, sigma, and each step's SD on its own scale.

        For an integrated fit, they are posterior medians.
        """
        states, start = self._states, self._states.median[0]
        values = [*states.natural(start), *start[2:] * self._solver.effect_units, states.sigma]
        steps = {f"sigma_{name}": states.step_sd["ab".index(name)] for name in self.vary}
        return pd.Series(dict(zip(self._model.static.names, values, strict=True)) | steps, name="estimate")

    def integrated(self, priors: Mapping[str, Prior] | None = None) -> TimeVaryingFit:
        """This walk, averaged over its unknown variances under ``priors``, as in ``fit_time_varying``."""
        posterior = integrate(self._solver, self.static._values, priors)
        method = "exact" if posterior.solver.model.is_linear else "laplace"
        fit = replace(self, method=method, diffuse=True, at_limit=(), _posterior=posterior)
        return fit._flagged(posterior.flags)

    @property
    def p_drift(self) -> float:
        """The posterior probability of this walk against the constant curve, from even odds."""
        return self._averaged[1].p_drift

    def compare_periods(
        self, periods: Sequence[Span] | Span | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The latest year's productivity against its mean over each (first, last) of ``periods``.

        Productivity is recruits per spawner at the median SSB, averaged over the variances. The columns are
        the ``ratio`` of now to then, its interval of probability ``level``, and ``p_below``, the probability
        that it is below one. The row "lowest" is against whichever period was lowest. By default, the years
        before the last five are split into decades.
        """
        (states, posterior), pairs, tail = self._averaged, self.data, tail_of(level)
        years = np.arange(pairs.index[0], pairs.index[-1] + 1)
        spans = _check_periods(periods, years)
        paths = posterior.paths.draw_paths(posterior.lag, DRAWS, generator(0))[:, 1:]
        ssb, average = np.full(years.size, pairs["ssb"].median()), centre_covariates(pairs, None, years.size)
        logs = np.nan_to_num(states.log_curve(paths, ssb, average)[0], nan=-50.0)  # additive a can pass zero
        then = {f"{a}-{b}": logs[:, (a <= years) & (years <= b)].mean(axis=1) for a, b in spans}
        if len(spans) > 1:
            then["lowest"] = np.min(list(then.values()), axis=0)
        change = logs[:, -1] - np.array(list(then.values()))
        ratios = np.exp(np.quantile(change, [0.5, tail, 1 - tail], axis=1).T)
        table = pd.DataFrame(ratios, pd.Index(then, name="period"), ["ratio", "lower", "upper"])
        return table.assign(p_below=(change < 0).mean(axis=1))

    def benchmarks(self, spr0: float | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each year's curve's benchmarks, with intervals of probability ``level``, as for a static fit.

        A year whose curve is below replacement has none, and its ``note`` says so.
        """
        states, spr0 = self._states, check_spr0(spr0)
        median = states.natural(states.median)
        drawn = states.natural(states.smoothed.draw_rows(DRAWS, generator(0)))
        estimates, draws = (exact_benchmarks(self.name, x[..., 0], x[..., 1], spr0) for x in (median, drawn))
        table = self._by_year(benchmark_table(estimates, draws, level))
        if len(below := table.index[table["note"] != ""]):
            warn(f"The curve lies below replacement in {list_years(below)}: those years have no benchmarks.")
        return table

    @property
    def path(self) -> pd.DataFrame:
        """By year, given all the data: ``a``, its 95% ``a_lower`` and ``a_upper``, and the same for b.

        If years were excluded, the column ``excluded`` marks them.
        """
        return self.conf_int()

    @property
    def filtered(self) -> pd.DataFrame:
        """As ``path``, given the data up to each year and the fit's ``params``."""
        return self.conf_int(filtered=True)

    def conf_int(self, level: float = 0.95, *, filtered: bool = False) -> pd.DataFrame:
        """The smoothed path, or the ``filtered`` one, with intervals of probability ``level``."""
        law = self._states.filtered if filtered else self._states.smoothed
        return self._by_year(self._states.table(law, self._critical(level)))

    @property
    def curve(self) -> Curve:
        """The latest year's curve."""
        return self.curve_in(self.data.index[-1])

    def curve_in(self, year: int) -> Curve:
        """The curve of one ``year`` of spawning. An additive b below zero is raised to zero."""
        a, b = self._states.natural(self._states.median[self._row(year)])
        if b < 0:
            title = self._model.static.title
            warn(f"b is negative in {year} ({b:.3g}), which no {title} curve allows; zero is used.")
        if not a > 0:
            raise InputError(
                f"a is not positive in {year}, so that year has no curve: let a vary multiplicatively."
            )
        return Curve(self.name, a=float(a), b=max(float(b), 0.0))

    @property
    def fitted(self) -> pd.Series:
        """Each year's smoothed curve at its SSB and covariates."""
        states, model = self._states, self._model.static
        log_r = states.log_curve(states.median[None, states.rows], model.ssb, model.covariates)[0][0]
        return pd.Series(np.exp(log_r), self.data.index, name="fitted")

    def predict(
        self,
        ssb: ArrayLike | None = None,
        *,
        year: int | None = None,
        level: float = 0.95,
        covariates: NewCovariates | None = None,
    ) -> pd.DataFrame:
        """The curve of ``year`` (by default the latest) at ``ssb``, with bands of probability ``level``.

        The columns and ``covariates`` are those of a static fit's ``predict``.
        """
        values = ssb_values(self.data, ssb)
        rows = np.full(values.size, self._row(self.data.index[-1] if year is None else year))
        return band_table(self._bands(self._states.smoothed.rows(rows), values, covariates, level), values)

    def forecast(
        self,
        steps: int = 1,
        *,
        ssb: ArrayLike | None = None,
        level: float = 0.95,
        covariates: NewCovariates | None = None,
    ) -> pd.DataFrame:
        """Recruits, a and b for the next ``steps`` years, with intervals of probability ``level``.

        ``ssb`` is one value or one for each step; by default it stays at the last. ``covariates`` are as in
        ``predict``.
        """
        future = future_ssb(self.data, steps, ssb)
        law = self._states.ahead(len(future))
        recruits = forecast_table(self._bands(law, future.to_numpy(), covariates, level), future)
        return recruits.join(self._states.table(law, self._critical(level)).set_axis(future.index))

    def test(
        self,
        n: int = 499,
        *,
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> VariationTest:
        """Does it vary? Compare the likelihood ratio with those of ``n`` series from the static fit.

        The ratios are of maximum likelihoods, whatever this fit's start and method. Equal ``seed`` gives
        equal results, on any number ``n_jobs`` of threads or any ``executor``. ``progress`` shows or hides a
        bar.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return run_variation_test(self._solver, self.static, n, seed, workers)

    def summary(self) -> Summary:
        path, method = self.path.iloc[:, :6], "Laplace" if self.method == "laplace" else self.method
        likelihood = f"{method} likelihood{_VARIANCES[self.variances]}"
        lines = [
            wrap(f"{self.description}; {pairs_in_words(self.data)}; {likelihood}"),
            *exclusion_lines(self.data),
            wrap(self.formula, "    "),
            "",
            wrap("   ".join(f"{name} {value:.4g}" for name, value in self.params.iloc[2:].items())),
            table_text(path.iloc[np.unique(np.linspace(0, len(path) - 1, 5).round().astype(int))]),
            "",
            *self._criteria_lines(),
        ]
        if self._posterior:
            drift = f"Probability of drift, from even odds: {self.p_drift:.2f}."
            lines += ["", f"Productivity in {path.index[-1]} against earlier periods:"]
            lines += [table_text(self.compare_periods().round(2)), ""]
            lines.append(wrap(f"{drift} Priors: {self.priors}."))
        return Summary("\n".join([*terms.with_definitions(lines, _TERMS), *caution_lines(self.flags)]))

    def _tables(self) -> Tables:
        tables: Tables = {"path": self.path, "walk_parameters": self.params, "filtered_path": self.filtered}
        return {**tables, "periods": self.compare_periods} if self._posterior else tables

    def _estimates_in_words(self) -> dict[str, str]:
        ends = self.path.iloc[[0, -1]]
        moves = {name: "{} from {} to {}".format(name, *map(precise, ends[name])) for name in self.vary}
        return super()._estimates_in_words() | moves

    @cached_property
    def _states(self) -> WalkStates:
        if self._posterior:
            return WalkStates.averaged(self._posterior)
        known, unscented = [*self._model.static.fixed, *self.at_limit], self.method == "unscented"
        return WalkStates(self._solver, self._values, self._start_variances, known, unscented)

    @cached_property
    def _averaged(self) -> tuple[WalkStates, WalkPosterior]:
        return (self._states, self._posterior) if self._posterior else self.integrated()._averaged

    def _flagged(self, flags: Cautions) -> TimeVaryingFit:
        """The fit with these flags, then those of its path and of its data."""
        for name in (name for name, kind in self._model.vary.items() if kind == "additive"):
            below = np.flatnonzero(self._states.median[1:, "ab".index(name)] < 0)
            if years := list_years(self.data.index[0] + below):
                text = f"{name} is negative in {years}; a multiplicative walk cannot be."
                flags += (NEGATIVE_VALUES(text),)
        flags += tuple(ASSUMED_RECRUITS.among(self.static.flags))
        return self if flags == self.flags else replace(self, flags=flags)  # a copy is slow

    def _by_year(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of the states' rows, without the start."""
        table = table.iloc[1:].set_axis(yearly(self.data["ssb"]).index)
        return table.assign(excluded=table.index.isin(self.excluded.index)) if self.data.attrs else table

    def _critical(self, level: float) -> float:
        return normal_reach(level) if self._posterior else critical_value(self._model.static, level)

    def _standardised(self) -> Array:
        return np.divide(*self._states.forecast_errors)  # zero where a diffuse start takes the error up

    def _row(self, year: float) -> int:
        first, last = int(self.data.index[0]), int(self.data.index[-1])
        if isinstance(year, float) and year.is_integer():
            year = int(year)
        if isinstance(year, int | np.integer) and not first <= year <= last:
            raise InputError(f"year must be from {first} to {last}; got {year}.")
        return check_count("year", year, first, last) - first + 1

    def _bands(self, law: Mixture, ssb: Array, covariates: NewCovariates | None, level: float) -> Array:
        centred = centre_covariates(self.data, covariates, ssb.size)
        return self._states.bands(law, ssb, centred, self._critical(level))

    def _as_ensemble(self) -> Ensemble:
        """The latest curve.

        The walk may have taken up all of sigma, so the scatter is that of the forecasts one year ahead.
        """
        if self._model.static.effect_names:
            self.static._as_ensemble()  # refuses covariates, and says why
        sigma = float(np.median(self._states.forecast_errors[1] ** -2) ** -0.5)
        note = DRIFT_HELD(
            f"The curve of {self.data.index[-1]} is held, with its year-ahead scatter ({sigma:.2f}): no "
            "further drift is simulated."
        )
        return Ensemble(curve_row(self.curve, sigma=sigma), data=self.data, flags=(*self.flags, note))


def _check_periods(periods: Any, years: np.ndarray) -> list[Span]:
    """The periods given, or the decades before the last five ``years``."""
    if periods is None:
        earlier = years[: max(years.size - 5, years.size // 2)]
        periods = [part[[0, -1]] for part in np.array_split(earlier, max(round(earlier.size / 10), 1))]
    elif isinstance(periods, tuple) and all(map(np.isscalar, periods)):
        periods = [periods]
    return check_ranges("periods", periods, pd.Index(years[:-1]))
