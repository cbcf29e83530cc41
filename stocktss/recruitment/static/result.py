"""The fit of a constant curve as users get it: its estimates, and the ways to refit them."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from stocktss.parallel import Workers
from stocktss.recruitment.static.bootstrap import RecruitmentBootstrap, bootstrap_fit
from stocktss.recruitment.static.estimates import StaticFit
from stocktss.recruitment.static.profile import RecruitmentProfile, profile_fit
from stocktss.recruitment.static.year_ranges import YearRangeFits, refit_years


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentFit(StaticFit):
    """A fitted stock-recruitment curve.

    Attributes:
        data: The pairs, and any covariates, that were fitted.
        n_params: The number of estimated values, counting sigma.
        converged: Whether the search reached a peak.
        at_limit: The parameters that the search left at a limit.
        loglik: The log density of the recruits themselves, so that criteria compare across errors and processes.
        flags: The cautions on the estimates. ``cautions`` adds any on their standard errors.
    """

    def bootstrap(
        self,
        n: int = 2000,
        *,
        method: str = "residual",
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> RecruitmentBootstrap[RecruitmentFit]:
        """Refit to ``n`` resampled series, with SSB held.

        ``method`` "residual" (or "innovations") resamples log residuals, or with AR(1) and ARMA errors the
        centred innovations; "parametric" draws from the fitted law. Equal ``seed`` gives equal results, on
        any number ``n_jobs`` of threads or any ``executor``. ``progress`` shows or hides a bar.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return bootstrap_fit(self, n, method, seed, workers)

    def benchmarks(self, spr0: float | None = None, *, level: float = 0.95) -> pd.Series:
        """The curve's benchmarks, each with its ``_lower`` and ``_upper`` from a bootstrap of 1,000 (seed 1).

        ``spr0`` is as in ``Curve.benchmarks``, and by default the fit's. ``p_below_replacement`` is the share
        of replicates that have none; in the intervals of probability ``level`` they count as zero.
        """
        return self.bootstrap(1000, seed=1).benchmarks(spr0, level=level)

    def profile(
        self, name: str, values: ArrayLike | None = None, *, level: float = 0.95, spr0: float | None = None
    ) -> RecruitmentProfile[RecruitmentFit]:
        """Refit with the parameter ``name`` fixed at each of ``values``, by default a grid that suits it.

        Gives the likelihood interval of probability ``level``. "h" and "r0" need ``spr0``, here or in the
        fit.
        """
        return profile_fit(self, name, values, level, spr0)

    def refit_years(
        self, ranges: Sequence[tuple[int, int]] | None = None, *, window: int | None = None
    ) -> YearRangeFits[RecruitmentFit]:
        """Refit over each (first, last) year of ``ranges``, or over every run of ``window`` years.

        By default, the early years are dropped in steps until ten pairs are left.
        """
        return refit_years(self, ranges, window)


solve_model = RecruitmentFit._solve
