"""A fitted MARSS model, and the ways in to all that can be asked of it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.marss.codes import NO_PROCESS_VARIANCE
from stocktss.marss.estimation.estimator import REASONS, Estimate, Estimator
from stocktss.marss.estimation.flags import fit_flags
from stocktss.marss.inference import intervals
from stocktss.marss.inference.bootstrap import Bootstrap, bootstrap
from stocktss.marss.inference.prediction import long_form
from stocktss.marss.inference.validation import CrossValidation, cross_validate
from stocktss.marss.paths import Paths
from stocktss.marss.specification.arguments import Specification
from stocktss.optimise import CONVERGED
from stocktss.parallel import MOST_FITS, Workers
from stocktss.results import Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.text import counted, span

_MOST_NAMED = 4  # states in the answer
_NO_VARIANCE = 1e-5  # as a share of the data's own
_NO_NOISE_ADVICE = (
    "A state with no process variance is just its trend and covariates, and its interval has no width. "
    "Maximum likelihood often finds that in short, noisy series: try reml=True, and parameter_uncertainty=True."
)


class BootstrapOptions(Workers, total=False):
    """The arguments of ``MARSSFit.bootstrap`` that ``conf_int`` passes on."""

    n: int
    refit: str
    seed: int | None
    max_fits: int


@dataclass(frozen=True, eq=False, repr=False)
class MARSSFit(Paths):
    """What ``MARSS.fit`` returns.

    Tables with intervals have two levels of columns: ``estimate``, ``se``, ``lower`` and ``upper``, and under
    each the series or states. So ``fit.forecast(5)["upper"]`` is years by series.

    Attributes:
        loglik: The log-likelihood at the estimates.
        n_params: K, the number of free values, x0 included.
        n_obs: N, the number of observed cells.
        converged, stop_reason: Whether the search reached a peak, and why it stopped.
        flags: The cautions about the search and its peak. ``cautions`` adds those about the residuals.
        method: ``"auto"``, ``"em"``, ``"bfgs"`` or ``"reml"``.
        n_iter: The steps of the climb that found the answer.
        transform: For a model from a ranking, how its indices became ``y``, such as ``"log"``; otherwise None.
    """

    loglik: float
    n_params: int
    n_obs: int
    converged: bool
    stop_reason: str
    flags: Cautions
    method: str
    n_iter: int
    _spec: Specification
    _estimate: Estimate
    transform: str | None = None
    _origin: Any = None  # what a ranking keeps of how it built this model

    @property
    def answer(self) -> str:
        """What was fitted, how well, and how the states moved."""
        spec, (state, series) = self._spec, ("stock", "survey") if self.transform else ("state", "series")
        sizes = f"{counted(len(spec.states), state)} to {counted(len(spec.series), series)}"
        likelihood = "REML log-likelihood" if self.method == "reml" else "log-likelihood"
        aicc = f"an AICc of {self.aicc:.2f}" if self.aicc < math.inf else "too few observations for an AICc"
        outcome = "converged" if self.converged else "did not converge"
        return (
            f"The model fits {sizes} ({span(spec.years)}; {counted(self.n_obs, 'observation')}). "
            f"It {outcome}, with {counted(self.n_params, 'free value')}, "
            f"a {likelihood} of {self.loglik:.2f} and {aicc}.{_changes(self)}"
        )

    @functools.cached_property
    def cautions(self) -> Cautions:
        """The reasons to doubt the fit, each with a stable ``code``: ``flags``, and then ``residual_flags()``."""
        return self.flags + self.residual_flags()

    def _tables(self) -> Tables:
        return {
            "parameters": self.params,
            "states": long_form(self._smoothed, "state"),
            "parameter_intervals": self.conf_int,
            "fitted": lambda: long_form(self.fitted(), "series"),
            "residual_tests": self.residual_tests,
        }

    @property
    def params(self) -> pd.Series:
        """The free values, named ``matrix.name``."""
        return pd.Series(self._estimate.theta, pd.Index(self._spec.names, name="parameter"), name="estimate")

    @property
    def matrices(self) -> dict[str, Array]:
        """Each matrix at the estimates. a, u and x0 are flat; time comes first where a matrix varies."""
        return self._spec.matrices(self._estimate.theta)

    @property
    def loglik_trace(self) -> Array:
        """After ``MARSS.fit("em")``, the log-likelihood at the start and after each step; otherwise empty."""
        return np.array([] if self._estimate.trace is None else self._estimate.trace)

    @property
    def y(self) -> pd.DataFrame:
        """The data, with a row for every step."""
        return pd.DataFrame(self._spec.y, self._spec.years, self._spec.series)

    @property
    def c(self) -> pd.DataFrame:
        """The covariates of the states, with the columns and on the scale that ``forecast`` takes."""
        spec = self._spec
        values = spec.c if spec.c_scaling is None else spec.c * spec.c_scaling[1] + spec.c_scaling[0]
        return pd.DataFrame(values, spec.years, list(spec.c_names))

    @property
    def diffuse(self) -> tuple[str, ...]:
        """The states whose first value has a flat prior."""
        return self._spec.diffuse

    @property
    def lacks_process_noise(self) -> bool:
        """Whether a process variance is zero, by estimate or by design. That state's plain interval has no width."""
        variances = self._spec.value("Q", self._estimate.theta).diagonal(0, 1, 2)
        return bool(NO_PROCESS_VARIANCE.among(self.flags)) or not variances.any(axis=0).all()

    def process_correlations(self) -> pd.DataFrame:
        """Q, or G Q G′, as correlations, states by states. A state with no process variance has none (NaN)."""
        (Q, *later), names = self._spec.value("Q", self._estimate.theta), list(self._spec.states)
        if later:
            raise InputError("Q varies in time, so it has no single set of correlations. See matrices['Q'].")
        floor = _NO_VARIANCE * np.nan_to_num(self.y.var().median()) if self.lacks_process_noise else 0.0
        spread = np.sqrt(np.where(Q.diagonal() > floor, Q.diagonal(), np.nan))
        return pd.DataFrame(Q / spread / spread[:, None], names, names)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str = "information",
        params: str | Sequence[str] | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """Intervals for the free values: columns estimate, se, lower, upper and method.

        Args:
            level: The coverage.
            method: ``"information"`` (variances on the log scale, and by profile if at a boundary),
                ``"profile"`` or ``"bootstrap"``.
            params: The names of the free values wanted; by default all.
            options: For ``"bootstrap"``: ``n``, ``seed``, ``n_jobs`` and so on, as in ``bootstrap``.
        """
        check_choice("method", method, ["information", "profile", "bootstrap"])
        wanted = intervals.positions(self._spec, params)
        if method == "bootstrap":
            return self.bootstrap(**options).conf_int(level).iloc[wanted]
        if options:
            raise InputError(f"{', '.join(options)}: only method='bootstrap' takes further options.")
        return intervals.conf_int(self._fitted, level, method, wanted)

    def bootstrap(
        self,
        n: int = 1000,
        method: str = "parametric",
        *,
        refit: str = "highest",
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        max_fits: int = MOST_FITS,
    ) -> Bootstrap:
        """Refit to ``n`` resampled data sets with the same gaps, for AICb, intervals and bias.

        A fit that was made with ``method="em"`` is refitted by EM alone, here and in ``cross_validate``.

        Args:
            n: The number of replicates.
            method: ``"parametric"`` simulates from the fit; ``"innovations"`` resamples its innovations.
            refit: ``"highest"`` searches each data set for its highest peak, as the fit did. ``"nearest"``
                climbs once from the estimates, which is closer to R's MARSS and understates the penalty.
            seed: Equal seeds give equal results, whatever the workers.
            n_jobs, executor, progress: Threads (by default all cores) or any Executor; whether to show a bar.
            max_fits: More replicates than this are refused.
        """
        if self.method == "reml":
            raise InputError("The bootstrap refits by maximum likelihood. Fit without reml=True first.")
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return bootstrap(self._fitted, n, method, refit, seed, max_fits, workers)

    def cross_validate(
        self,
        method: str = "cells",
        *,
        folds: int | None = None,
        steps: int = 1,
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> CrossValidation:
        """Refit without some of the data, and score how well those are predicted.

        Args:
            method: ``"cells"`` deals the observed cells into folds at random, and fills each in from the rest.
                ``"future"`` forecasts each of the last steps from a fit to those before it.
            folds: How many folds, or last steps; by default up to 10. ``fit.n_obs`` leaves one cell out at a time.
            steps: For ``"future"``, how far ahead to forecast.
            seed: Equal seeds deal equal folds. Give one when comparing models.
            n_jobs, executor, progress: As in ``bootstrap``.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return cross_validate(self._fitted, method, folds, steps, seed, workers)

    def summary(self) -> Summary:
        spec, restricted = self._spec, self.method == "reml"
        sizes = f"{len(spec.series)} series, {counted(len(spec.states), 'state')}"
        lines = [
            f"MARSS fit: {sizes}, {spec.years[0]} to {spec.years[-1]}, {self.n_obs} observations",
            f"{'REML log' if restricted else 'Log'}-likelihood {self.loglik:.3f}, {self.n_params} free values, "
            f"AIC {self.aic:.2f}, AICc {self.aicc:.2f}",
            wrap(f"{'Converged' if self.converged else 'Stopped'} ({self.method}): {self.stop_reason}."),
            *comparable_only(self),
        ]
        if self.n_params:
            table = intervals.standard_errors(spec, self._estimate).rename_axis(None)
            lines += ["", table.to_string(float_format="{:.4g}".format, na_rep="-", max_rows=80)]
        advice = [_NO_NOISE_ADVICE] if NO_PROCESS_VARIANCE.among(self.flags) else []
        return Summary("\n".join(lines + caution_lines([*self.flags, *advice])))


def comparable_only(fit: MARSSFit) -> list[str]:
    """Which models its likelihood may be compared with, unless that is any."""
    restricted = ["REML compares only models with the same x0, u, a, C and D."] * (fit.method == "reml")
    diffuse = ["This likelihood compares only models with the same diffuse states."] * bool(fit.diffuse)
    return restricted + diffuse


def members(fit: MARSSFit) -> dict[str, list[object]] | None:
    """The series that see each state, if Z only assigns series to states."""
    Z = fit.matrices["Z"]
    if Z.ndim > 2 or not np.isin(Z, (0, 1)).all() or (Z.sum(axis=1) > 1).any():
        return None
    return {state: list(fit.y.columns[Z[:, k] == 1]) for k, state in enumerate(fit.states.columns)}


def _changes(fit: MARSSFit) -> str:
    """How the states moved. A factor's sign is arbitrary, so nothing is said of those."""
    states = fit.states
    if not members(fit) or states.shape[1] > _MOST_NAMED or len(states) < 2:
        return ""
    changes = (states.iloc[-1] - states.iloc[0]).items()
    parts = [f"{name} {'fell' if change < 0 else 'rose'} by {abs(change):.3g}" for name, change in changes]
    return f" From first to last, {', '.join(parts)}, in the units of the fitted data."


def make_fit(estimator: Estimator, estimate: Estimate, method: str) -> MARSSFit:
    spec = estimator.spec
    return MARSSFit(
        loglik=estimate.loglik,
        n_params=spec.n_params,
        n_obs=spec.n_obs,
        converged=estimate.status == CONVERGED,
        stop_reason=REASONS[estimate.status] if spec.n_params else "nothing is free",
        flags=fit_flags(spec, estimator.guide, estimate),
        method=method,
        n_iter=estimate.steps,
        _spec=spec,
        _estimate=estimate,
    )
