"""The estimates in the user's units.

The fit divides catches by a unit c and effort by a unit e, and standardises the covariates. Undoing that adds
log c and −log e to the year effects, and (2 − p) log c to a Tweedie's log φ. Intervals are Wald intervals on the
scale of the fit: logs for the range, the SDs, φ and the ratio of anisotropy, logit(p − 1), and atanh ρ.
"""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from stocktss.arrays import Array
from stocktss.survey.data.design import HaulDesign
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.model.effects import SPATIAL, YEARLY
from stocktss.survey.model.estimate import LaplaceEstimate
from stocktss.survey.model.laplace import Laplace
from stocktss.survey.model.matern import ellipse

PRESENCE = "presence:"  # starts the names in the first part of a delta model
_ORDER = ("range", SPATIAL, YEARLY, "rho", "anisotropy_ratio", "anisotropy_angle", "phi", "power")
_LINKS = {"rho": "atanh", "power": "logit", "anisotropy_angle": "none"}  # the rest are logs


def linked_parameters(hauls: Hauls, model: Laplace, estimate: LaplaceEstimate) -> pd.DataFrame:
    """The value and error of each parameter on the scale of its interval, and that scale."""
    value, jacobian = _to_user_units(hauls, model, estimate.state.theta)
    se = np.sqrt(np.vecdot(jacobian @ estimate.covariance, jacobian))
    prefixes = [PRESENCE, ""][-model.family.parts :]
    names, order = [], []
    infinite: dict[str, float] = {}
    for part, (prefix, design) in enumerate(zip(prefixes, hauls.designs, strict=True)):
        labels = [f"effect of {name}" if name in (*_ORDER, "intercept") else name for name in design.labels]
        names += [prefix + name for name in design.intercepts + labels]
        own = [hyper.name for hyper in model.hypers if hyper.part == part]
        own.sort(key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER))
        years = [f"year[{year}]" for year in hauls.years] if design.years else design.intercepts
        levels = [f"{term.name}[{level}]" for term in design.terms for level in term.empty + term.full]
        order += [prefix + name for name in own + years + labels + levels]
        full = [f"{term.name}[{level}]" for term in design.terms for level in term.full]
        infinite |= {prefix + name: np.inf for name in [*full, *(f"year[{y}]" for y in design.full_years)]}
    links = ["none"] * len(names) + [_LINKS.get(hyper.name, "log") for hyper in model.hypers]
    names += [prefixes[hyper.part] + hyper.name for hyper in model.hypers]
    table = pd.DataFrame({"value": value, "se": np.where(estimate.held, np.nan, se), "link": links}, names)
    table = table.reindex(order).fillna({"value": pd.Series(infinite, dtype=float)})
    return table.fillna({"value": -np.inf, "link": "none"})


def intervals(linked: pd.DataFrame, z: float) -> pd.DataFrame:
    value, se = linked["value"].to_numpy(), linked["se"].to_numpy()
    links = [(linked["link"] == link).to_numpy() for link in ("log", "logit", "atanh")]
    with np.errstate(over="ignore"):
        ends = (value, value - z * se, value + z * se)
        x, lower, upper = (np.select(links, [np.exp(v), 1 + special.expit(v), np.tanh(v)], v) for v in ends)
    slope = np.select(links, [x, (x - 1) * (2 - x), 1 - x**2], 1.0)
    return pd.DataFrame({"estimate": x, "se": slope * se, "lower": lower, "upper": upper}, linked.index)


def without_years(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table.index.str.startswith(("year[", f"{PRESENCE}year["))]


def _to_user_units(hauls: Hauls, model: Laplace, theta: Array) -> tuple[Array, Array]:
    """θ in the user's units, and its Jacobian."""
    catch, effort = np.log(hauls.units)
    places = {hyper.name: k for k, hyper in enumerate(model.hypers, model.n_beta)}
    jacobian = linalg.block_diag(*map(_unstandardise, hauls.designs), np.eye(len(model.hypers)))
    value = jacobian @ theta
    value[model.intercepts[-1]] += catch
    value[model.intercepts[model.family.effort_part]] -= effort
    if "power" in places:
        above_one = special.expit(theta[places["power"]])
        value[places["phi"]] += (1 - above_one) * catch
        jacobian[places["phi"], places["power"]] = -above_one * (1 - above_one) * catch
    if "anisotropy_ratio" in places:
        shape = [places["anisotropy_ratio"], places["anisotropy_angle"]]
        value[shape] = ellipse(theta[shape])
        jacobian[np.ix_(shape, shape)] = optimize.approx_fprime(theta[shape], ellipse)
    return value, jacobian


def _unstandardise(design: HaulDesign) -> Array:
    count = len(design.intercepts)
    jacobian = linalg.block_diag(np.eye(count), design.rotation)
    jacobian[:count, count:] = -design.centre @ design.rotation
    return jacobian
