"""What the priors of every model have in common, and the quadrature rules that stand for them."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number

# By hypothesis, its weight; by pair of surveys, odds; or by survey and stock, fish.
_OutsideLike: TypeAlias = (
    Mapping[str, float] | Mapping[tuple[str, str], float] | Mapping[str, Mapping[str, float]]
)
# By name: a number; a median and a spread; or, for those of OUTSIDE, a mapping.
PriorsLike: TypeAlias = Mapping[str, float | tuple[float, float] | _OutsideLike]

WIDTHS = {"wider": 1.5, "narrower": 1 / 1.5}  # of the priors that an answer is also given under
REACH = 4.0  # the spreads of a lognormal prior that its nodes span at least, on each side of its median
OUTSIDE = ("hypotheses", "together", "shares")  # priors that hold evidence from outside the surveys
_SHARE_NODES = 50


@dataclass(frozen=True)
class EvidencePriors:
    """A pair for an SD gives its median, and the SD of its logarithm.

    Unless it is said to be level, a correlation's density falls in a straight line, from zero to nothing at its limit.
    """

    RANGES: ClassVar[dict[str, tuple[float, float]]] = {
        "shared_shocks": (0, 0.95),
        "cruise": (0, 0.99),
    }  # of single numbers

    shared_shocks: float = 0.8  # the limit of the correlation between stocks
    cruise: float = (
        0.95  # the limit of that between the errors of one cruise, up to which its density is level
    )

    @property
    def variants(self) -> list[Self]:
        """These priors, and then those of each of WIDTHS."""
        return [self, *map(self.widened, WIDTHS.values())]

    def widened(self, factor: float) -> Self:
        return self

    @staticmethod
    def named(given: PriorsLike | None) -> PriorsLike:
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"priors must map names to values, as in priors={{'shared_shocks': 0.5}}; got {given!r}."
            )
        return given or {}

    @classmethod
    def read(cls, given: PriorsLike | None) -> Self:
        """The defaults, changed by name. Those of OUTSIDE are allowed, and left to the caller."""
        changed: dict[str, Any] = {}
        for name, value in cls.named(given).items():
            check_choice("A name in priors", name, [*(field.name for field in fields(cls)), *OUTSIDE])
            if name in cls.RANGES:
                changed[name] = check_number(f"The prior {name}", value, *cls.RANGES[name])
            elif name not in OUTSIDE:
                changed[name] = _read_lognormal(name, value, getattr(cls, name))
        return cls(**changed)


def _read_lognormal(name: str, value: Any, usual: tuple[float, float]) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputError(
            f"The prior {name} is lognormal: give its median and the SD of its logarithm, "
            f"such as {usual}; got {value!r}."
        )
    return (
        check_number(f"The median of the prior {name}", value[0], 0.001, 100),
        check_number(f"The spread of the prior {name}", value[1], 0.001, 2),
    )


def times_the_odds(probability: float, factor: float) -> float:
    return factor * probability / (1 + (factor - 1) * probability)


class Quadrature(NamedTuple):
    """A distribution as a weighted sum over nodes."""

    nodes: NDArray[Any]  # numbers, or records of several
    log_weights: Array


def product_rule(**rules: Quadrature) -> Quadrature:
    """The rule of independent variables, which name the fields of its nodes. The last one changes fastest."""
    nodes, log_weights = (np.meshgrid(*part, indexing="ij") for part in zip(*rules.values(), strict=True))
    records = np.stack(nodes, axis=-1, dtype=float).view([(name, float) for name in rules])
    return Quadrature(records.ravel(), np.sum(log_weights, axis=0).ravel())


def sd_nodes(prior: tuple[float, float], step: float, least: float = math.inf, most: float = 0.0) -> Array:
    """Evenly spaced in log SD, at most ``step`` apart. They reach beyond the prior to the ``least`` and ``most``."""
    median, spread = prior
    step = min(step, 0.6 * spread)
    ratios = median / min(least, median), max(most, median) / median
    below, above = (math.ceil(max(REACH * spread, math.log(ratio)) / step) for ratio in ratios)
    return median * np.exp(step * np.arange(-below, above + 1))


def sd_rule(prior: tuple[float, float], nodes: Array) -> Quadrature:
    """The trapezoid rule in log SD."""
    density = -0.5 * (np.log(nodes / prior[0]) / prior[1]) ** 2
    return Quadrature(nodes, density - np.logaddexp.reduce(density))


@functools.lru_cache(maxsize=32)
def correlation_rule(limit: float, count: int, falling: bool = True) -> Quadrature:
    """Gauss's rule for limit · Beta(1, 2), or for a level density up to the limit."""
    from scipy.special import roots_jacobi

    roots, weights = roots_jacobi(count if limit else 1, int(falling), 0)
    return Quadrature(limit * (roots + 1) / 2, np.log(weights / weights.sum()))


def share_rule(share: float | tuple[float, float]) -> Quadrature:
    """A known share; or the midpoint rule for one that is level until a sample counts so many fish of each stock."""
    if not isinstance(share, tuple):
        return Quadrature(np.array([share]), np.zeros(1))
    mean, size = (share[0] + 1) / (sum(share) + 2), sum(share) + 3
    reach = 8 * math.sqrt(mean * (1 - mean) / size)
    nodes = np.linspace(max(mean - reach, 0), min(mean + reach, 1), 2 * _SHARE_NODES + 1)[1::2]
    density = share[0] * np.log(nodes) + share[1] * np.log1p(-nodes)
    return Quadrature(nodes, density - np.logaddexp.reduce(density))


def either_rule(usual: float, other: float, probability: float) -> Quadrature:
    """The ``other`` value with this probability, and else the usual one."""
    weights = np.array([1 - probability, probability])
    return Quadrature(np.array([usual, other])[weights > 0], np.log(weights[weights > 0]))
