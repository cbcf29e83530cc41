"""A time-varying fit in words: its summary, and what is doubtful in it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stocktss import terms
from stocktss.arrays import Array
from stocktss.recruitment.codes import CURVE_AT_LIMIT, NEGATIVE_VALUES, NO_SCATTER, ZERO_DRIFT
from stocktss.recruitment.data.pairs import exclusion_lines, list_years
from stocktss.recruitment.static.flags import limit_flag
from stocktss.recruitment.time_varying.model import WalkModel
from stocktss.results import Summary, caution_lines, wrap
from stocktss.results.cautions import Caution
from stocktss.text import table_text

if TYPE_CHECKING:
    from stocktss.recruitment.time_varying.result import TimeVaryingFit

_TERMS = {term: said for term, said in terms.RECRUITMENT.items() if term not in terms.CRITERIA}


def summarise(fit: "TimeVaryingFit") -> Summary:
    path, method = fit.path.iloc[:, :6], "Laplace" if fit.method == "laplace" else fit.method
    variances = {"ml": "", "reml": "; diffuse start", "integrated": "; variances integrated"}[fit.variances]
    lines = [
        wrap(f"{fit.description}; {fit._span()}; {method} likelihood{variances}"),
        *exclusion_lines(fit.data),
        wrap(fit.formula, "    "),
        "",
        wrap("   ".join(f"{name} {value:.4g}" for name, value in fit.params.iloc[2:].items())),
        table_text(path.iloc[np.unique(np.linspace(0, len(path) - 1, 5).round().astype(int))]),
        "",
        *fit._criteria_lines(),
    ]
    if fit.variances == "integrated":
        lines += ["", f"Productivity in {path.index[-1]} against earlier periods:"]
        lines += [table_text(fit.compare_periods().round(2)), ""]
        lines.append(wrap(f"Probability of drift, from even odds: {fit.p_drift:.2f}. Priors: {fit.priors}."))
    return Summary("\n".join([*terms.with_definitions(lines, _TERMS), *caution_lines(fit.flags)]))


def walk_limit_flag(model: WalkModel, name: str, side: int) -> Caution:
    if name == "b" and "b" in model.vary:
        return CURVE_AT_LIMIT(f"b starts at its {'lower' if side < 0 else 'upper'} limit.")
    if name == "b" or side > 0:
        return limit_flag(model.static.name, name, side)
    if name == "sigma":
        return NO_SCATTER(
            "sigma is at its lower limit: the path runs through every pair. Fix sigma or signal_to_noise."
        )
    return ZERO_DRIFT(
        f"The step variance of {name[-1]} is estimated as zero, as it often is where {name[-1]} does drift. For "
        "the path, use variances='integrated'."
    )


def path_flags(vary: dict[str, str], states: Array, first_year: int) -> Iterator[Caution]:
    """``states`` has a row for each year, and begins with the columns of a and b."""
    for name, kind in vary.items():
        if kind == "additive" and (below := np.flatnonzero(states[:, "ab".index(name)] < 0)).size:
            years = list_years(first_year + below)
            yield NEGATIVE_VALUES(f"{name} is negative in {years}; a multiplicative walk cannot be.")
