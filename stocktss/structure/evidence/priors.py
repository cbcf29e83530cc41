"""The priors, for log indices, and the quadrature rules that stand for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number

# By name: a number; a median and a spread; or, for "hypotheses", a weight for each.
PriorsLike: TypeAlias = Mapping[str, float | tuple[float, float] | Mapping[str, float]]

WIDTHS = {"wider": 1.5, "narrower": 1 / 1.5}  # of the priors that an answer is also given under
_REACH = 4.0  # prior SDs of a log SD that its nodes span on each side
_SHARED_NODES = 4


@dataclass(frozen=True)
class Priors:
    """A pair for an SD gives its median, and the SD of its logarithm.

    A correlation's density falls in a straight line, from zero correlation to nothing at the stated limit.
    """

    process_sd: tuple[float, float] = (0.2, 0.7)  # of a stock's yearly shocks
    survey_sd: tuple[float, float] = (0.4, 0.7)  # of a survey's AR(1) error, beyond any known CV
    persistence: float = 0.95  # the limit of that error's correlation from year to year
    drifting: float = 0.2  # the probability that a survey's catchability also follows a random walk
    drift_sd: float = 0.12  # of that walk's yearly steps
    growth_sd: float = 0.05  # of a stock's mean yearly growth u, about zero
    effect_sd: float = 0.05  # of the effect on growth of one SD of a covariate, about zero
    shared_shocks: float = 0.8  # the limit of the correlation between stocks' shocks

    @property
    def variants(self) -> list["Priors"]:
        """These priors, and then those of each of WIDTHS."""
        return [self, *map(self.widened, WIDTHS.values())]

    def widened(self, factor: float) -> "Priors":
        """With the spreads of the SDs, growth and effects, and the odds of drifting, times ``factor``."""
        return replace(
            self,
            process_sd=(self.process_sd[0], self.process_sd[1] * factor),
            survey_sd=(self.survey_sd[0], self.survey_sd[1] * factor),
            drifting=factor * self.drifting / (1 + (factor - 1) * self.drifting),
            growth_sd=self.growth_sd * factor,
            effect_sd=self.effect_sd * factor,
        )


_RANGES = {
    "persistence": (0, 0.99),
    "drifting": (0, 1),
    "drift_sd": (0, 10),
    "growth_sd": (0, 10),
    "effect_sd": (0, 10),
    "shared_shocks": (0, 0.95),
}


def read_priors(given: PriorsLike | None) -> Priors:
    """The defaults, changed by name. The key ``hypotheses`` is allowed, and left to the caller."""
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"priors must map names to values, as in priors={{'growth_sd': 0.1}}; got {given!r}."
        )
    changed: dict[str, Any] = {}
    for name, value in (given or {}).items():
        check_choice("A name in priors", name, [*(field.name for field in fields(Priors)), "hypotheses"])
        if name in _RANGES:
            changed[name] = check_number(f"The prior {name}", value, *_RANGES[name])
        elif name != "hypotheses":
            changed[name] = _read_lognormal(name, value)
    return Priors(**changed)


def _read_lognormal(name: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputError(
            f"The prior {name} is lognormal: give its median and the SD of its logarithm, "
            f"such as {getattr(Priors, name)}; got {value!r}."
        )
    return (
        check_number(f"The median of the prior {name}", value[0], 0.001, 100),
        check_number(f"The spread of the prior {name}", value[1], 0.001, 2),
    )


class Quadrature(NamedTuple):
    """A distribution as a weighted sum over nodes."""

    nodes: NDArray[Any]  # numbers, or records of several
    log_weights: Array


def product_rule(**rules: Quadrature) -> Quadrature:
    """The rule of independent variables, which name the fields of its nodes. The last one changes fastest."""
    nodes, log_weights = (np.meshgrid(*part, indexing="ij") for part in zip(*rules.values(), strict=True))
    records = np.stack(nodes, axis=-1, dtype=float).view([(name, float) for name in rules])
    return Quadrature(records.ravel(), np.sum(log_weights, axis=0).ravel())


def sd_rule(prior: tuple[float, float], n_years: int, nodes: Array | None = None) -> Quadrature:
    """The trapezoid rule in log SD, in steps finer than n years of data can resolve; or weights for ``nodes``."""
    median, spread = prior
    if nodes is None:
        step = min(1.2 / math.sqrt(n_years), 0.6 * spread)
        count = math.ceil(_REACH * spread / step)
        nodes = median * np.exp(step * np.arange(-count, count + 1))
    density = -0.5 * (np.log(nodes / median) / spread) ** 2
    return Quadrature(nodes, density - np.logaddexp.reduce(density))


def persistence_rule(priors: Priors, n_years: int) -> Quadrature:
    return _correlation_rule(priors.persistence, max(4, round(math.sqrt(n_years))))


def shared_rule(priors: Priors) -> Quadrature:
    return _correlation_rule(priors.shared_shocks, _SHARED_NODES)


def _correlation_rule(limit: float, count: int) -> Quadrature:
    """Gauss's rule for limit · Beta(1, 2)."""
    from scipy.special import roots_jacobi

    roots, weights = roots_jacobi(count if limit else 1, 1, 0)
    return Quadrature(limit * (roots + 1) / 2, np.log(weights / weights.sum()))


def drift_rule(priors: Priors) -> Quadrature:
    weights = np.array([1 - priors.drifting, priors.drifting])
    return Quadrature(np.array([0, priors.drift_sd])[weights > 0], np.log(weights[weights > 0]))
