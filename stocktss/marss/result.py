"""A fitted MARSS model, and the ways in to all that can be asked of it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.marss.codes import NO_PROCESS_VARIANCE
from stocktss.marss.estimation.estimator import REASONS, Estimate, Estimator
from stocktss.marss.estimation.flags import fit_flags
from stocktss.marss.inference import intervals
from stocktss.marss.inference.bootstrap import Bootstrap, bootstrap
from stocktss.marss.inference.validation import CrossValidation, cross_validate
from stocktss.marss.paths import Paths
from stocktss.marss.specification.arguments import Specification
from stocktss.optimise import CONVERGED
from stocktss.parallel import MOST_FITS, Workers
from stocktss.results import Summary, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.text import counted

if TYPE_CHECKING:
    from stocktss.structure.data.study import Candidate, Study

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
    """

    loglik: float
    n_params: int  # K: every free value, x0 included
    n_obs: int  # N: the observed cells
    converged: bool
    stop_reason: str
    flags: Cautions
    method: str  # "auto", "em", "bfgs" or "reml"
    n_iter: int  # steps of the climb that found the answer
    _spec: Specification
    _estimate: Estimate
    _origin: "tuple[Study, Candidate] | None" = None  # if the model comes from a ranking

    @property
    def params(self) -> pd.Series:
        """The free values, named ``matrix.name``."""
        return pd.Series(
            self._estimate.theta, pd.Index(self._spec.names, name="parameter"), name="estimate", copy=True
        )

    @property
    def matrices(self) -> dict[str, Array]:
        """Each matrix at the estimates. a, u and x0 are flat; time comes first where a matrix varies."""
        return self._spec.matrices(self._estimate.theta)

    @property
    def loglik_trace(self) -> Array:
        """For ``method="em"``, the log-likelihood at the start and after each step; otherwise empty."""
        return np.array([] if self._estimate.trace is None else self._estimate.trace)

    @property
    def y(self) -> pd.DataFrame:
        """The data, with a row for every step."""
        return pd.DataFrame(self._spec.y, self._spec.years, self._spec.series, copy=True)

    @property
    def c(self) -> pd.DataFrame:
        """The covariates of the states, with the columns and on the scale that ``forecast`` takes."""
        spec = self._spec
        values = spec.c if spec.c_scaling is None else spec.c * spec.c_scaling[1] + spec.c_scaling[0]
        return pd.DataFrame(values, spec.years, list(spec.c_names), copy=True)

    @property
    def transform(self) -> str | None:
        """For a model from a ranking, how its indices became ``y``, such as ``"log"``; otherwise None."""
        return None if self._origin is None else self._origin[0].transform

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
        return intervals.conf_int(self._spec, self._estimate, level, method, wanted, self.method == "reml")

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
        return bootstrap(self._spec, self._estimate, n, method, refit, seed, max_fits, workers)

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
        return cross_validate(self._spec, self.method == "reml", method, folds, steps, seed, workers)

    def summary(self) -> Summary:
        spec, restricted = self._spec, self.method == "reml"
        sizes = f"{len(spec.series)} series, {counted(len(spec.states), 'state')}"
        lines = [
            f"MARSS fit: {sizes}, {spec.years[0]} to {spec.years[-1]}, {self.n_obs} observations",
            f"{'REML log' if restricted else 'Log'}-likelihood {self.loglik:.3f}, {self.n_params} free values, "
            f"AIC {self.aic:.2f}, AICc {self.aicc:.2f}",
            wrap(f"{'Converged' if self.converged else 'Stopped'} ({self.method}): {self.stop_reason}."),
        ]
        if restricted:
            lines.append("REML compares only models with the same x0, u, a, C and D.")
        if self.diffuse:
            lines.append("This likelihood compares only models with the same diffuse states.")
        if self.n_params:
            table = intervals.standard_errors(spec, self._estimate).rename_axis(None)
            lines += ["", table.to_string(float_format="{:.4g}".format, na_rep="-", max_rows=80)]
        advice = [_NO_NOISE_ADVICE] if NO_PROCESS_VARIANCE.among(self.flags) else []
        return Summary("\n".join(lines + caution_lines([*self.flags, *advice])))


def make_fit(
    estimator: Estimator, estimate: Estimate, method: str, origin: "tuple[Study, Candidate] | None" = None
) -> MARSSFit:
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
        _origin=origin,
    )
