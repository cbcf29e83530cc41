"""A look at the pairs before any curve is chosen: regressions, a GAM, correlations and influence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import quiet_libraries
from stocktss.recruitment.codes import INFLUENTIAL_YEAR
from stocktss.recruitment.data.covariates import Covariates, prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, assumed_recruits, list_years, require_pairs
from stocktss.recruitment.data.summaries import pairs_in_words, summary_of
from stocktss.recruitment.static.fitted_curve import yearly_autocorrelation
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import AUTOCORRELATED
from stocktss.stats.intervals import tail_of
from stocktss.stats.residuals import normal_quantiles
from stocktss.text import table_text

_PENALTIES = np.geomspace(1e-6, 1e2, 17)  # for SSB scaled to run from 0 to 1
_GCV_COST = 1.4  # of each degree of freedom; plain GCV often follows the noise of a short series


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentExploration(Result):
    """A look at the pairs. Tests here take the years as independent; ``acf`` shows whether they are.

    Attributes:
        data: The pairs, and any covariates.
        regressions: R on S, log R on log S, and log R/S on S.
        lines: By SSB, the recruits that the first two give.
        gam: By SSB, a smooth of log R, as recruits, with its band.
        gam_edf: The smooth's degrees of freedom, without the intercept: 1 is a straight line.
        correlations: Of recruits with SSB, year and any covariates.
        acf: By lag, the autocorrelation of SSB, of log recruits and of the log-log residuals.
        influence: Each year's, in the log-log regression.
        qq: The quantiles of its studentised residuals, against normal ones.
        flags: The cautions that ``summary()`` lists.
    """

    data: pd.DataFrame
    regressions: pd.DataFrame
    lines: pd.DataFrame
    gam: pd.DataFrame
    gam_edf: float
    correlations: pd.DataFrame
    acf: pd.DataFrame
    influence: pd.DataFrame
    qq: pd.DataFrame
    flags: Cautions

    @property
    def findings(self) -> str:
        """The log-log slope, the smooth and the autocorrelation, in words."""
        slope, lag_one = self.regressions.loc["log-log"], self.acf.iloc[0]
        lag = f" The residuals' lag-1 autocorrelation is {lag_one['residual']:.2f}."
        return (
            f"Log recruits change by {slope['slope']:.2f} (SE {slope['se']:.2f}) for each unit of log SSB, "
            f"which explains {slope['r2']:.0%} of their variance. A smooth in SSB takes "
            f"{self.gam_edf:.1f} degrees of freedom.{lag if lag_one['pairs'] else ''}"
        )

    answer = findings

    def summary(self) -> Summary:
        heading = f"Recruits against SSB; {pairs_in_words(self.data)}"
        lines = [wrap(self.findings), "", table_text(self.regressions), "", "Correlation of recruits with:"]
        correlations = table_text(self.correlations.rename(index=lambda name: name[:20]))
        return summary_of(heading, self.data, self.flags, *lines, correlations)

    def _tables(self) -> Tables:
        names = ("regressions", "correlations", "acf", "influence", "qq", "gam", "lines")
        return {name: getattr(self, name) for name in names}


def explore_recruitment(
    data: pd.DataFrame,
    *,
    covariates: Covariates | None = None,
    exclude: Exclude | None = None,
    level: float = 0.95,
) -> RecruitmentExploration:
    """Describe how recruits vary with SSB and with time, without choosing a curve.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning.
        covariates: Series to correlate with recruits, as in ``fit_recruitment``.
        exclude: Years to leave out, as in ``fit_recruitment``.
        level: The probability of the GAM's band.

    Returns:
        Regressions, a smooth, correlations and each year's influence.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> list(st.explore_recruitment(data).regressions.index)
        ['linear', 'log-log', 'log R/S on S']
    """
    pairs, tail = prepare_pairs(data, exclude, covariates), tail_of(level)
    require_pairs(pairs, 4, "the exploration")
    ssb, recruits = pairs["ssb"].to_numpy(), pairs["recruits"].to_numpy()
    forms = {
        "linear": (ssb, recruits),
        "log-log": (np.log(ssb), np.log(recruits)),
        "log R/S on S": (ssb, np.log(recruits / ssb)),
    }
    found = {name: _regress(x, y) for name, (x, y) in forms.items()}
    regressions = pd.DataFrame.from_dict(found, orient="index")
    grid, linear, power = np.linspace(ssb.min(), ssb.max(), 101), found["linear"], found["log-log"]
    lines = {
        "linear": linear["intercept"] + linear["slope"] * grid,
        "log-log": np.exp(power["intercept"] + power["slope"] * np.log(grid)),
    }
    x, y = forms["log-log"]
    influence = _influence(x, y, pairs.index)
    series = pairs[["ssb"]].assign(log_recruits=y, residual=influence["residual"])
    acfs = {name: yearly_autocorrelation(series[name]) for name in series.columns}
    acf = pd.DataFrame({name: table["acf"] for name, table in acfs.items()})
    acf = acf.join(acfs["ssb"][["pairs", "bound"]])
    gam, edf = _gam(ssb, y, tail)
    index, flags = pd.Index(grid, name="ssb"), (*_flags(influence, acf), *assumed_recruits(pairs))
    return RecruitmentExploration(
        pairs, regressions.rename_axis("regression"), pd.DataFrame(lines, index), gam.set_axis(index), edf,
        _correlations(pairs), acf, influence, normal_quantiles(influence["studentised"]), flags,
    )  # fmt: skip


def _regress(x: Array, y: Array) -> dict[str, float]:
    from scipy.stats import linregress

    line = linregress(x, y)
    estimates = {"intercept": line.intercept, "slope": line.slope, "se": line.stderr}
    return estimates | {"p_value": line.pvalue, "r2": line.rvalue**2}


def _influence(x: Array, y: Array, years: pd.Index) -> pd.DataFrame:
    from statsmodels.regression.linear_model import OLS

    fit = OLS(y, np.column_stack([np.ones(x.size), x - x.mean()])).fit()
    with np.errstate(divide="ignore", invalid="ignore"):  # a lone SSB has leverage one
        found = fit.get_influence()
        columns = {
            "residual": fit.resid, "studentised": found.resid_studentized_internal,
            "leverage": found.hat_matrix_diag, "cooks_distance": found.cooks_distance[0],
        }  # fmt: skip
    return pd.DataFrame(columns, years)


def _correlations(pairs: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import pearsonr, spearmanr

    others = {"year": pairs.index, **dict(pairs.drop(columns="recruits").items())}
    rows = [(*pearsonr(x, pairs["recruits"]), *spearmanr(x, pairs["recruits"])) for x in others.values()]
    columns = ["pearson", "pearson_p", "spearman", "spearman_p"]
    return pd.DataFrame(rows, pd.Index(others, name="with"), columns)


def _gam(ssb: Array, y: Array, tail: float) -> tuple[pd.DataFrame, float]:
    """A penalised cubic spline, with the penalty chosen by generalised cross-validation."""
    from scipy.special import stdtrit
    from statsmodels.gam.api import BSplines, GLMGam

    x, ones = (ssb - ssb.min()) / np.ptp(ssb), np.ones((ssb.size, 1))
    size = min(max(np.unique(x).size // 3, 4), 10)
    basis = BSplines(x, df=[size], degree=[3], knot_kwds=[{"spacing": "equal"}])
    with quiet_libraries():  # of a perfect fit, or of knots without data between them
        fits = [GLMGam(y - y.mean(), ones, smoother=basis, alpha=[alpha]).fit() for alpha in _PENALTIES]
    sizes = np.array([fit.edf.sum() for fit in fits])
    squares = np.array([(fit.resid_response**2).sum() for fit in fits])
    best = int(np.argmin(squares / np.maximum(y.size - _GCV_COST * sizes, 1e-9) ** 2))
    design = np.column_stack([np.ones(101), basis.transform(np.linspace(0, 1, 101)[:, None])])
    se = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", design, fits[best].cov_params(), design), 0))
    middle, reach = y.mean() + design @ fits[best].params, -stdtrit(y.size - sizes[best], tail) * se
    bands = {"estimate": middle, "lower": middle - reach, "upper": middle + np.minimum(reach, 300)}
    return pd.DataFrame(bands).apply(np.exp), float(sizes[best] - 1)


def _flags(influence: pd.DataFrame, acf: pd.DataFrame) -> Iterator[Caution]:
    if strong := list_years(influence.index[influence["cooks_distance"] > 0.5]):
        yield INFLUENTIAL_YEAR(f"The log-log slope leans heavily on {strong} (Cook's distance above 0.5).")
    if acf["residual"].iloc[0] > acf["bound"].iloc[0]:
        yield AUTOCORRELATED(
            "The residuals are autocorrelated, so the p-values and the band here are too sure."
        )
