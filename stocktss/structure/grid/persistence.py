"""Do the surveys' errors persist from year to year, and if so, what should be simulated?

Under the model, each year's innovations are independent once they are whitened by the symmetric root of their
correlations, which favours no order of the surveys. So the products of each with its survey's last sum to a normal
score. A survey's offset is estimated, which lowers the mean of each of its n − 1 products by 1/n.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import check_number
from stocktss.marss.estimation.estimator import QUICK, Estimator
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.specification.arguments import Specification
from stocktss.structure.data.forms import FREE_RHO, as_states

_SHOWN = 2.33  # a normal score that chance exceeds in one study of a hundred
_FIRST_RHO = 0.3


class Truth(NamedTuple):
    """A model to simulate from."""

    spec: Specification
    theta: Array

    @property
    def rho(self) -> float:
        return self.spec.value("rho", self.theta).item() if self.spec.persists else 0.0

    def scaled(self, factor: float) -> "Truth":
        """With the errors' variances multiplied by this."""
        spec, theta, R = self.spec, self.theta.copy(), self.spec.patterns["R"]
        theta[spec.slices["R"]] *= factor
        return Truth(replace(spec, patterns=spec.patterns | {"R": replace(R, fixed=R.fixed * factor)}), theta)

    def with_rho(self, rho: float) -> "Truth":
        """With errors of the same variances, which persist by this much."""
        if rho == self.rho:
            return self
        spec, theta = self.scaled((1 - rho**2) / (1 - self.rho**2))
        if not spec.persists:
            spec = _persisting(spec)
            theta = np.insert(theta, spec.slices["rho"].start, 0.0)
        theta[spec.slices["rho"]] = rho
        return Truth(spec, theta)

    def refitted(self, method: str) -> "Truth":
        """Fitted again with errors that persist: a model without them puts their part into Q."""
        if self.spec.persists:
            return self
        estimator = Estimator(_persisting(self.spec), method=method)
        near = estimator.lifted(np.insert(self.theta, estimator.spec.slices["rho"].start, _FIRST_RHO))
        found = estimator.search(QUICK, [near, *estimator.guide.starts])
        return self if math.isnan(found.loglik) else Truth(estimator.spec, found.theta)


def _persisting(spec: Specification) -> Specification:
    return replace(spec, patterns=spec.patterns | {"R": as_states(spec.patterns["R"]), "rho": FREE_RHO})


def check_persistence(given: float | None) -> float | None:
    return None if given is None else check_number("persistence", given, -1, 1, strict=True)


def to_simulate(truth: Truth, persistence: float | None, witness: Truth, method: str) -> Truth:
    """The truth with the errors that were asked for, or by default with those that ``witness`` shows."""
    if persistence is not None:
        return truth.with_rho(persistence)
    return truth.refitted(method) if witness.spec.persists or autocorrelation(witness) else truth


def describe_errors(rho: float) -> str:
    """A further sentence for an answer, if the errors persist."""
    return f" The simulated errors persist, with a correlation of {rho:.2f} from year to year." if rho else ""


def autocorrelation(model: Truth) -> float:
    """That of all the surveys' innovations together, from one value to the next; zero unless it is clearly above."""
    series = [column[~np.isnan(column)] for column in _whitened_innovations(model).T]
    series = [values - values.mean() for values in series if values.size > 2]
    products = sum(values[1:] @ values[:-1] + values.var() for values in series)
    variance = sum(values.var() ** 2 * values.size for values in series)
    if not products > _SHOWN * math.sqrt(variance):
        return 0.0
    return float(products / sum(values @ values for values in series))


def _whitened_innovations(model: Truth) -> Array:
    smoother, y = Smoother(*model), model.spec.y
    smoother.run()
    work, Z, eye = smoother.work, smoother.system.Z, np.eye(y.shape[1])
    mean, variance = smoother.signal(work.predicted_mean, work.predicted_cov, with_errors=True)
    seen = ~np.isnan(y) & (variance > 0)
    scales = seen / np.sqrt(np.where(seen, variance, 1.0))
    shared = Z @ work.predicted_cov @ Z.transpose(0, 2, 1) * scales[:, None] * scales[:, :, None]
    sizes, axes = np.linalg.eigh(shared * (1 - eye) + eye)
    along = np.einsum("tij,ti->tj", axes, np.nan_to_num(y - mean) * scales) / np.sqrt(np.maximum(sizes, 1e-9))
    return np.where(seen, np.einsum("tij,tj->ti", axes, along), np.nan)
