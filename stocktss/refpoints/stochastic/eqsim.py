"""EqSim: the long-term state of a stock at each target F, under random recruitment, biology and advice.

``projection`` draws the random numbers, ``advance`` runs the years, ``scan`` pools them and ``readout`` finds
the reference points.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.aliases import also_called
from stocktss.arrays import Array
from stocktss.errors import warn
from stocktss.parallel import resolve_seed
from stocktss.population import recruitment
from stocktss.population.recruitment import Recruitment
from stocktss.population.stock import Stock
from stocktss.population.years import Years
from stocktss.refpoints.equilibrium.points import check_grid
from stocktss.refpoints.stochastic.advance import QUANTITIES
from stocktss.refpoints.stochastic.grid import find_grid
from stocktss.refpoints.stochastic.projection import Projection, prepare_projection
from stocktss.refpoints.stochastic.readout import read_points
from stocktss.refpoints.stochastic.result import EqSim, describe_points
from stocktss.refpoints.stochastic.scan import scan
from stocktss.refpoints.stochastic.settings import EqSimSettings, check_paths

_MOST_PATH_ROWS = 25_000_000


@also_called(ensemble="recruitment", size="n")
def eqsim(
    stock: Stock,
    recruitment: Recruitment,
    *,
    f: ArrayLike | None = None,
    bio_years: Years = None,
    sel_years: Years = None,
    bio_const: bool = False,
    sel_const: bool = False,
    f_cv: float = 0.0,
    f_phi: float = 0.0,
    ssb_cv: float = 0.0,
    recruitment_ar1: bool | float = True,
    clamp: float | None = 3.0,
    truncate: bool = False,
    blim: float | None = None,
    bpa: float | None = None,
    btrigger: float = 0.0,
    f_bycatch: float | None = None,
    n: int | None = None,
    n_years: int = 200,
    kept_years: int = 50,
    paths: bool | int = False,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> EqSim:
    """Simulate the stock at each target F, and find Fmsy, its range, and where SSB is at risk.

    Args:
        stock: The assessment.
        recruitment: An ``Ensemble``, its table, or a fit. Or the names of curves, to bootstrap them
            on the stock's own history; ``"hockey_stick_at_blim"`` has its breakpoint fixed at ``blim``,
            and ``"blend"`` is half that and half free curves.
        f: Rising values of the target Fbar. By default a pilot run finds a grid that holds the points.
        bio_years: The years whose weights, maturity and M are drawn from: (first, last), a list, or a count
            of the latest years. By default the last 10.
        sel_years: The same for selectivity and the landed share.
        bio_const: Use the mean of ``bio_years`` in place of draws.
        sel_const: Use the mean of ``sel_years`` in place of draws.
        f_cv: The SD of the innovations in the log error of F. ICES's default is 0.212.
        f_phi: The lag-1 correlation of that error. ICES's default is 0.423.
        ssb_cv: The SD of the log error in the SSB that the advice rule sees.
        recruitment_ar1: True takes each row's own ``rho``, or else the lag-1 correlation of its residuals.
            A number sets the correlation of every row, and False sets it to 0.
        clamp: Recruitment deviates are clamped to this many standard deviations. None leaves them free.
        truncate: Bound the deviates by the observed range of recruitment, as ``Ensemble.truncated`` does.
        blim: The limit SSB, for ``f05``, ``f50`` and ``p_below_blim``.
        bpa: The precautionary SSB, for ``p_below_bpa``.
        btrigger: Below this SSB, F falls in proportion to SSB. 0 means no rule.
        f_bycatch: Make the rule a ramp from this F, at and below ``blim``, up to the target at ``btrigger``.
        n: The number of populations, which take the ensemble's rows in turn. By default there is one for
            each row, but fewer than 100 rows are repeated until there are 1,000.
        n_years: The years simulated.
        kept_years: How many of the last years are summarised.
        paths: Keep every year of every population in the result's ``paths``; a number keeps that many
            populations.
        seed: Fixes the random numbers, which are the same for every F.
        n_jobs: The number of threads; all cores by default. It does not change the result.
        executor: Any ``concurrent.futures.Executor``, to use in place of threads.
        progress: Whether to show a progress bar; by default only on a terminal.

    Returns:
        The long-term distributions at each F, and the points that are read from them.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> fit = st.fit_recruitment(stock.recruitment(), "beverton_holt")
        >>> sim = st.eqsim(stock, fit, blim=5e5, n=100, seed=1)
        >>> sim.fmsy_lower < sim.fmsy < sim.fmsy_upper
        True
    """
    given: dict[str, Any] = locals() | {"seed": resolve_seed(seed)}
    settings = EqSimSettings(**{field.name: given[field.name] for field in fields(EqSimSettings)}).checked()
    workers: dict[str, Any] = {"n_jobs": n_jobs, "executor": executor, "progress": progress}
    result = simulate(stock, recruitment, settings, paths, **workers)
    known = (*result._biology.flags, *result.ensemble.flags)
    if doubts := [flag for flag in result.flags if flag not in known]:
        warn(" ".join(doubts))
    return result


def simulate(
    stock: Stock, source: Recruitment, settings: EqSimSettings, paths: bool | int = False, **workers: Any
) -> EqSim:
    """``eqsim`` for checked settings, with no warning."""
    biology, grid = settings.biology(stock), None if settings.f is None else check_grid(settings.f)
    ensemble = recruitment.as_ensemble(stock, source, settings.blim, settings.n, settings.seed, **workers)
    if settings.truncate:
        ensemble = ensemble.truncated(recruitment.own_pairs(stock, ensemble, "truncate"))
    rows, rho_flags = recruitment.simulated_rows(stock, ensemble, settings.recruitment_ar1, settings.n)
    projection = prepare_projection(stock, biology, rows, settings, workers.get("n_jobs"))
    grid = find_grid(projection, settings, **workers) if grid is None else grid
    kept_paths = _paths(projection, grid, settings.n_years, paths)
    scanned = scan(projection, grid, settings, **workers)
    found, own = read_points(scanned, settings.seed)
    own.insert(0, "curve", ensemble.labels.to_numpy()[recruitment.choose_rows(ensemble, settings.n)])
    return EqSim(
        table=scanned.table,
        points=describe_points(found, scanned.table, settings),
        populations=own.assign(rho=rows.rho),
        paths=kept_paths,
        stock=stock,
        ensemble=ensemble,
        estimated_ar1=float(np.median(recruitment.residual_correlations(stock, ensemble))),
        _input_flags=(*biology.flags, *recruitment.ensemble_flags(stock, biology, ensemble), *rho_flags),
        seed=settings.seed,
        _settings=settings,
        _biology=biology,
        _ranked=found["estimate"],
    )


def _paths(projection: Projection, grid: Array, n_years: int, paths: bool | int) -> pd.DataFrame | None:
    count = check_paths(paths, projection.size, grid.size * n_years, _MOST_PATH_ROWS, "values of f")
    if not count:
        return None
    values = np.empty((len(QUANTITIES), grid.size, count, n_years))
    for k in range(grid.size):
        values[:, k] = projection.first(count).run(grid[k : k + 1], n_years)[0, ..., :count].swapaxes(1, 2)
    levels: list[Any] = [grid, range(count), range(1, n_years + 1)]
    index = pd.MultiIndex.from_product(levels, names=["f", "population", "year"])
    return pd.DataFrame(values.reshape(len(QUANTITIES), -1).T, index, list(QUANTITIES), copy=False)
