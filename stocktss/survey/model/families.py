"""The distributions of a catch. Each has one linear predictor η, or two. Log effort is already part of η.

    tweedie              mean exp(η), variance φ μ^p
    negative_binomial    mean exp(η), variance μ + μ²/φ
    delta_*              presence has logit p = η₁,            and a catch then has mean exp(η₂)
    poisson_link_*       presence has p = 1 − exp(−exp(η₁)),   and a catch then has mean exp(η₁ + η₂)/p

The gamma's φ is its shape, and the lognormal's is the SD of the log (Thorson 2018 has the Poisson link).
``dispersion`` is log φ, and for the Tweedie also logit(p − 1). Arrays have the parts first and the hauls last.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from stocktss.arrays import Array
from stocktss.survey.model import tweedie

POWER_LIMITS = (1.01, 1.99)
_LOGITS = special.logit(np.subtract(POWER_LIMITS, 1))
POISSON = 1e4  # a negative binomial with this φ has no extra variance
_CERTAIN = 30.0  # an η₁ at which no haul is empty

Derivatives = tuple[Array, Array, Array, Array]  # a function of one number by haul, and its first three


class Loss(NamedTuple):
    """The part of −log f that depends on η, and its first three derivatives in η."""

    value: Array
    slope: Array
    weight: Array
    skew: Array

    @classmethod
    def of_one_part(cls, value: Array, slope: Array, weight: Array, skew: Array) -> "Loss":
        return cls(value, slope[None], weight[None, None], skew[None, None, None])


class Family(ABC):
    title: str
    parts = 1
    effort_part = 0  # the η that log effort is added to
    counts = False
    certain: tuple[float, ...] = (0.0,)  # added to η where no haul is empty
    dispersion: tuple[tuple[str, float, float, float], ...]  # each one's name, start, least and most

    @abstractmethod
    def loss(self, y: Array, eta: Array, dispersion: Array) -> Loss: ...

    @abstractmethod
    def constant(self, y: Array, dispersion: Array) -> Array:
        """The rest of −log f, and below it a row for its derivative in each of ``dispersion``."""

    @abstractmethod
    def residuals(self, y: Array, eta: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        """Normal scores of P(Y ≤ y), taken at random within any jump."""

    def log_mean(self, eta: Array) -> Array:
        """The log of the expected catch."""
        return eta[0] if self.parts == 1 else eta[0] + eta[1]

    def log_mean_slopes(self, eta: Array) -> tuple[Array, Array]:
        """Its first and second derivatives in each η. There are no mixed ones."""
        return np.ones(eta.shape), np.zeros(eta.shape)


class Tweedie(Family):
    title = "Tweedie"
    dispersion = (("phi", 0.5, -15, 15), ("power", 0.4, _LOGITS[0], _LOGITS[1]))

    @staticmethod
    def _unpack(dispersion: Array) -> tuple[float, float]:
        return np.exp(dispersion[0]), 1 + special.expit(dispersion[1])

    def loss(self, y: Array, eta: Array, dispersion: Array) -> Loss:
        return Loss.of_one_part(*tweedie.loss(y, eta[0], *self._unpack(dispersion)))

    def constant(self, y: Array, dispersion: Array) -> Array:
        (phi, power), terms = self._unpack(dispersion), np.zeros((3, y.size))
        terms[:, y > 0] = tweedie.series(y[y > 0], phi, power)
        return -terms * [[1], [1], [(power - 1) * (2 - power)]]

    def residuals(self, y: Array, eta: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        return tweedie.quantile_residuals(y, np.exp(eta[0].clip(-200)), *self._unpack(dispersion), rng)


class NegativeBinomial(Family):
    title = "Negative binomial"
    counts = True
    dispersion = (("phi", 0.0, -10, np.log(POISSON)),)

    def loss(self, y: Array, eta: Array, dispersion: Array) -> Loss:
        phi, logit = np.exp(dispersion[0]), eta[0] - dispersion[0]
        up, down = special.expit(logit), special.expit(-logit)
        value = -y * special.log_expit(logit) - phi * special.log_expit(-logit)
        weight = (y + phi) * up * down
        return Loss.of_one_part(value, phi * up - y * down, weight, weight * (down - up))

    def constant(self, y: Array, dispersion: Array) -> Array:
        phi = np.exp(dispersion[0])
        by_phi = phi * (special.digamma(phi) - special.digamma(y + phi))
        return np.array([special.betaln(y + 1, phi) + np.log(y + phi), by_phi])

    def residuals(self, y: Array, eta: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        phi, up = np.exp(dispersion[0]), special.expit(eta[0] - dispersion[0])
        above = special.betainc(y + 1, phi, up)
        at_least = np.where(y > 0, special.betainc(y.clip(1), phi, up), 1)
        return _scores(above + rng.random(y.size) * (at_least - above))


class Gamma:
    """The size of a catch whose mean is exp(``m``)."""

    name = "gamma"

    def loss(self, y: Array, m: Array, phi: float) -> Derivatives:
        ratio = phi * y * np.exp(-m)
        return phi * m + ratio, phi - ratio, ratio, -ratio

    def constant(self, y: Array, phi: float) -> list[Array]:
        logs = np.log(phi * y)
        return [special.gammaln(phi) - phi * logs + np.log(y), phi * (special.digamma(phi) - logs - 1)]

    def above(self, y: Array, m: Array, phi: float) -> Array:
        return special.gammaincc(phi, phi * y * np.exp(-m))


class Lognormal:
    name = "lognormal"

    def loss(self, y: Array, m: Array, phi: float) -> Derivatives:
        z = (np.log(y) - m) / phi + phi / 2
        return z**2 / 2, -z / phi, np.full(y.size, phi**-2), np.zeros(y.size)

    def constant(self, y: Array, phi: float) -> list[Array]:
        return [np.log(np.sqrt(2 * np.pi) * phi * y), np.ones(y.size)]

    def above(self, y: Array, m: Array, phi: float) -> Array:
        return special.ndtr((m - np.log(y)) / phi - phi / 2)


class Delta(Family):
    parts, effort_part = 2, 1
    certain = (_CERTAIN, 0.0)
    dispersion = (("phi", 0.0, -5, 8),)
    _prefix = "Delta-"

    def __init__(self, size: Gamma | Lognormal) -> None:
        self._size, self.title = size, self._prefix + size.name

    def _presence(self, eta: Array) -> tuple[Array, Array, Array]:
        """As functions of η₁, each with three derivatives: log p, log(1 − p), and log mean size − η₂."""
        p, q = special.expit(eta), special.expit(-eta)
        bend = [-p * q, p * q * (p - q)]
        present, absent = [special.log_expit(eta), q, *bend], [special.log_expit(-eta), -p, *bend]
        return np.array(present), np.array(absent), np.zeros((4, eta.size))

    def loss(self, y: Array, eta: Array, dispersion: Array) -> Loss:
        caught, (present, absent, m) = y > 0, self._presence(eta[0])
        own, f = -np.where(caught, present, absent), np.zeros((4, y.size))
        f[:, caught] = self._size.loss(y[caught], (m[0] + eta[1])[caught], np.exp(dispersion[0]))
        # The chain rule for f(m): first as if m were linear in η, then the terms from its bend in η₁.
        by_eta = np.array([m[1], np.ones(y.size)])
        square = by_eta * by_eta[:, None]
        slope, weight, skew = f[1] * by_eta, f[2] * square, f[3] * square * by_eta[:, None, None]
        slope[0] += own[1]
        weight[0, 0] += own[2] + f[1] * m[2]
        skew[0, 0, 0] += own[3] + f[1] * m[3]
        for side in (skew[:, 0, 0], skew[0, :, 0], skew[0, 0, :]):
            side += f[2] * m[2] * by_eta
        return Loss(own[0] + f[0], slope, weight, skew)

    def constant(self, y: Array, dispersion: Array) -> Array:
        terms = np.zeros((2, y.size))
        terms[:, y > 0] = self._size.constant(y[y > 0], np.exp(dispersion[0]))
        return terms

    def residuals(self, y: Array, eta: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        present, absent, m = (terms[0] for terms in self._presence(eta[0]))
        above = self._size.above(np.where(y > 0, y, 1), m + eta[1], np.exp(dispersion[0]))
        below = rng.random(y.size) * np.exp(absent)
        return np.where(y > 0, _scores(np.exp(present) * above), -_scores(below))

    def log_mean(self, eta: Array) -> Array:
        return eta[1] - np.log1p(np.exp(-eta[0].clip(-700)))

    def log_mean_slopes(self, eta: Array) -> tuple[Array, Array]:
        slopes, bends = super().log_mean_slopes(eta)
        slopes[0], bends[0] = self._presence(eta[0])[0][1:3]
        return slopes, bends


class PoissonLink(Delta):
    effort_part = 0
    certain = (_CERTAIN, -_CERTAIN)
    _prefix = "Poisson-link "
    log_mean, log_mean_slopes = Family.log_mean, Family.log_mean_slopes

    def _presence(self, eta: Array) -> tuple[Array, Array, Array]:
        rate = np.exp(eta.clip(-600, 600))
        p = -np.expm1(-rate)
        first = rate * np.exp(-rate) / p
        second = first * (1 - rate - first)
        present = np.array([np.log(p), first, second, second * (1 - rate - 2 * first) - first * rate])
        size = -present
        size[0] += eta
        size[1] += 1
        return present, np.tile(-rate, (4, 1)), size


def _scores(above: Array) -> Array:
    return -special.ndtri(above.clip(0, 1)).clip(-8, 8)  # beyond this the tail is lost in rounding


FAMILIES: dict[str, Family] = {
    "tweedie": Tweedie(),
    "delta_gamma": Delta(Gamma()),
    "delta_lognormal": Delta(Lognormal()),
    "poisson_link_gamma": PoissonLink(Gamma()),
    "poisson_link_lognormal": PoissonLink(Lognormal()),
    "negative_binomial": NegativeBinomial(),
}
