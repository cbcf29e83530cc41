"""Dynamic factor analysis (Zuur et al. 2003): the series are sums of a few shared random walks.

    x[t] = x[t-1] + w[t],                 w ~ N(0, I),    x[0] ~ N(0, 5 I)
    y[t] = Z x[t] + a + D d[t] + v[t],    v ~ N(0, R)

Each series of y is z-scored and each covariate of d is centred, so the offsets a are zero. A series that covers only
part of the time is centred on other years than the trends are, and so may be given one.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, check_count, warn
from stocktss.marss.dfa.result import DFA, make_dfa
from stocktss.marss.dfa.search import Data, Job, fit_factors
from stocktss.marss.dfa.wording import partial_series
from stocktss.marss.result import MARSSFit
from stocktss.marss.specification.arguments import refuse_empty_series
from stocktss.marss.specification.covariates import read_covariates
from stocktss.parallel import parallel_map
from stocktss.tables import TableLike, as_table, every_year, refuse_cells
from stocktss.text import counted

_R_FORMS = ("diagonal and equal", "diagonal and unequal", "equalvarcov", "unconstrained")


def fit_dfa(
    y: TableLike,
    n_trends: int | Iterable[int] | None = None,
    R: str | Sequence[str] = _R_FORMS[:2],
    d: TableLike | None = None,
    *,
    transform: str = "none",
    standardize: bool = True,
    offsets: bool = False,
    method: str = "auto",
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> DFA:
    """Find the trends that some series share. Fits each number of trends with each form of R, and ranks them by AICc.

    Args:
        y: Years by series. NaN is a gap; so is a year left out. The order of the series does not matter.
        n_trends: The numbers of trends to try, each below the number of series. By default 1 to 3.
        R: The forms of the errors' covariance to try: ``"diagonal and equal"``, ``"diagonal and unequal"``,
            ``"equalvarcov"`` or ``"unconstrained"``. The last two are much slower with many series.
        d: Covariates, years by names, each with its own effect on each series. Text or categories are factors.
        transform: ``"log"`` takes the logarithm of ``y`` first, as suits survey indices.
        standardize: Scale each series to a standard deviation of one. Otherwise they are only centred.
        offsets: Give a free offset to each series that lacks over a tenth of the steps.
        method: ``"em"`` fits every model by EM alone, from the same starts, and so does all that later refits
            them. ``"auto"`` finishes each climb with quasi-Newton steps.
        n_jobs, executor, progress: Threads (by default all cores) or any Executor; whether to show a bar.

    Returns:
        The ``table`` of models, and the best one's rotated ``trends`` and ``loadings``.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("trends/indices.csv"))  # simulated
        >>> dfa = st.fit_dfa(indices, [1, 2, 3], "diagonal and unequal", transform="log")
        >>> dfa.n_trends, dfa.loadings.shape
        (2, (10, 2))
    """
    check_choice("method", method, ["auto", "em"])
    data = _read_data(y, d, check_choice("transform", transform, ["none", "log"]), standardize)
    data = data._replace(offsets=tuple(partial_series(data.y))) if offsets else data
    most = data.y.shape[1] - 1
    wanted = range(1, min(most, 3) + 1) if n_trends is None else n_trends
    wanted = wanted if isinstance(wanted, Iterable) else [wanted]
    counts = sorted({check_count(f"n_trends, for {most + 1} series,", count, 1, most) for count in wanted})
    spelt = (" ".join(str(form).lower().replace("_", " ").split()) for form in np.atleast_1d(R))
    forms = list(dict.fromkeys(check_choice("R", form, _R_FORMS) for form in spelt))
    if not counts or not forms:
        raise InputError("n_trends and R each need at least one value.")
    fits: dict[tuple[int, str], MARSSFit | None] = {}
    alone = len(forms) == 1 and executor is None  # then the fit shows its own progress
    task = functools.partial(fit_factors, data, method, progress if alone else False)
    for before, count in zip([0, *counts], counts, strict=False):
        jobs = [Job(count, form, fits.get((before, form))) for form in forms]
        shown, label = False if alone else progress, counted(count, "trend")
        found = parallel_map(task, jobs, n_jobs=n_jobs, executor=executor, progress=shown, label=label)
        fits |= {(count, form): fit for form, fit in zip(forms, found, strict=True)}
    result = make_dfa(data, fits, transform, standardize)
    if result.flags:
        warn(f"The factor analysis is doubtful: {'; '.join(result.flags)}.")
    return result


def _read_data(y: TableLike, d: TableLike | None, transform: str, standardize: bool) -> Data:
    rows = as_table("y", y, "y")
    table = every_year("y", rows)
    refuse_empty_series("y", table)
    if table.shape[1] < 2:
        raise InputError("y needs at least two series, as its columns, for them to share a trend.")
    if transform == "log":
        advice = (
            "It has no logarithm. Make it a gap (--missing=0), or if the series are already logged, "
            "use transform='none' (--transform none)."
        )
        refuse_cells("y", table, table <= 0, advice)
        table = table.transform(np.log)
    for name in table.columns[(table.count() < 3) | ~(table.max() > table.min())]:
        advice = "Leave that series out."
        raise InputError(f"y has no variation in {str(name)!r}, or under three values. {advice}")
    table = (table - table.mean()) / (table.std() if standardize else 1.0)
    covariates = read_covariates("d", d, table.index, rows.index, True)[0]
    for name in covariates.columns[covariates.max() == covariates.min()]:
        raise InputError(f"The covariate {name!r} in d has no variation. Leave it out.")
    return Data(table, pd.DataFrame(covariates - covariates.mean()), ())
