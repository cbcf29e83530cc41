"""The path averaged over the unknown variances, by quadrature.

Given sigma and the step SDs, the states are normal and the smoother gives their law. So their posterior is a
mixture of smoothers, one for each node of a grid, weighed by prior × likelihood. The grid is even in
asinh(SD/0.05), which reaches zero, and is narrowed until it just holds the posterior.

    sigma is exponential, with mean 1
    the step SD of log a is gamma, with shape 0.6 and scale 0.5: it favours no drift, and allows much
    any other step SD, as a share of its parameter's size, has that shape and scale 0.2
    log a, Ricker's b and the effects start flat; an additive a at N(static a, static a²)
    any other b has log(b/mean SSB), or for Ricker log(b·mean SSB), N(0, 1.5²)

Unless the grid has three axes already, that last law is written as a sum of narrow normals, each a further
node, within which Laplace's approximation is close. A Ricker b that does not walk is cut off at zero: each node
keeps the exact weight, mean and covariance of what is left. The probability of drift compares the evidence with
that for no steps, from even odds.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.recruitment.codes import CURVE_PRIORS
from stocktss.recruitment.likelihood.priors import Prior, check_priors
from stocktss.recruitment.time_varying import likelihood
from stocktss.recruitment.time_varying.likelihood import EFFECTS, LOG_A, NOISE, STEP_A, STEP_B, B, Nodes
from stocktss.recruitment.time_varying.mixture import Mixture
from stocktss.recruitment.time_varying.solver import NAMES, WalkSolver
from stocktss.results.cautions import Cautions

_LINEAR_BELOW = 0.05  # the grid is even in the SD below this, and in its logarithm above
_LEAST_SIGMA, _LARGEST_SD = 1e-3, 10.0  # the ends of the grid
_CELLS = {0: (1, 1), 1: (16, 32), 2: (12, 16), 3: (8, 11)}  # by the number of axes: while narrowing, and then
_MAX_NARROWINGS = 6
_NEGLIGIBLE = 8.0  # a node this far below the highest log weight may lie outside the grid
_DROPPED_WEIGHT = 3e-4  # the total of the lightest nodes, which are not smoothed
_B_PRIOR_SD, _B_COMPONENT_SD, _B_CENTRES = 1.5, 0.5, np.arange(-4.0, 4.1)  # all of log b


class WalkPosterior(NamedTuple):
    solver: WalkSolver  # whose states these are
    values: Array  # with each variance at its median
    start_variances: Array
    paths: Mixture
    lag: Array
    steps: Array  # (components, states): the step variances
    noise: Array  # (components,)
    p_drift: float
    priors: str
    flags: Cautions


class _Gamma(NamedTuple):
    """The gamma law, without the slow import of scipy.stats."""

    shape: float
    scale: float

    def cdf(self, x: float | Array, /) -> Array:
        from scipy.special import gammainc

        return gammainc(self.shape, np.divide(x, self.scale))

    def ppf(self, p: Array, /) -> Array:
        from scipy.special import gammaincinv

        return self.scale * gammaincinv(self.shape, p)


_NOISE_PRIOR, _LOG_A_PRIOR, _STEP_PRIOR = _Gamma(1, 1), _Gamma(0.6, 0.5), _Gamma(0.6, 0.2)


class _Axis(NamedTuple):
    """One unknown SD, between ``low`` and ``high`` in the grid's coordinate."""

    place: int  # among the values
    law: Prior
    size: float  # of the SD in the search's units, for one unit of the grid's
    unit: float  # likewise in the prior's units
    low: float
    high: float

    def edges(self, cells: int) -> Array:
        return np.linspace(self.low, self.high, cells + 1)

    def part(self, first: float, last: float) -> "_Axis":
        """The axis between two shares of its length."""
        length = self.high - self.low
        return self._replace(low=self.low + first * length, high=self.low + last * length)

    def variance(self, coordinate: Array) -> Array:
        return (self.size * _LINEAR_BELOW * np.sinh(coordinate)) ** 2

    def cdf(self, coordinate: Array) -> Array:
        return np.asarray(self.law.cdf(self.unit * _LINEAR_BELOW * np.sinh(coordinate)))


def integrate(solver: WalkSolver, static: Array, priors: Mapping[str, Prior] | None) -> WalkPosterior:
    """``static`` holds the parameters of the fit without steps."""
    quadrature, model = _Quadrature(solver, static, priors), solver.model
    constant = WalkSolver(replace(model, steps=dict.fromkeys(model.vary, 0.0), ratios={}))
    noise = {name: law for name, law in (priors or {}).items() if name == "sigma"}
    return quadrature.posterior(_Quadrature(constant, static, noise).log_evidence())


class _Grid(NamedTuple):
    axes: list[_Axis]
    values: Array  # (nodes, values)
    b_variance: Array  # (nodes,), of b's start
    log_weights: Array  # an axis for each of ``axes``, and a last one for b's start


class _Quadrature:
    def __init__(self, solver: WalkSolver, static: Array, priors: Mapping[str, Prior] | None) -> None:
        model = solver.model
        self.free_b = math.isnan(solver.held[B])
        self.b_is_truncated = self.free_b and solver.ricker and "b" not in model.vary
        if self.free_b and not solver.ricker and "b" not in model.vary:  # b becomes a state that never steps
            vary, steps = model.vary | {"b": "multiplicative"}, model.steps | {"b": 0.0}
            solver = WalkSolver(replace(model, vary=vary, steps=steps))
        self.solver, self.flat_b = solver, solver.ricker and not solver.logged_b
        a, b, *effects = static[:-1] / [solver.a_unit, solver.b_unit, *solver.effect_units]
        if self.free_b and not solver.ricker:  # a static b at its limit takes a far beyond b's prior
            a *= min(1.0, 20 / (1 + b))
        centres = [math.log(a), b if self.flat_b else 1.0, 0.0, 0.0, 0.0, *effects]
        self.values = np.where(np.isnan(solver.held), centres, solver.held)
        wide = [1.0 if solver.additive_a else np.inf, np.inf if self.flat_b else _B_PRIOR_SD**2]
        unknown = np.isnan(np.delete(solver.held, range(STEP_A, EFFECTS)))
        self.start_variances = np.where(unknown, wide + [np.inf] * len(effects), 0.0)
        self.walk = solver.new_walk(self.start_variances)
        if effects:
            _check_effects(solver, np.isinf(self.start_variances))
        places = [place for place in (STEP_A, STEP_B, NOISE) if math.isnan(solver.held[place])]
        given = check_priors(priors, [NAMES[place] for place in places])
        self.axes = [self._axis(place, given.get(NAMES[place])) for place in places]

    def _axis(self, place: int, law: Prior | None) -> _Axis:
        solver, size = self.solver, 1 / self.solver.s.mean() if place == STEP_B and self.flat_b else 1.0
        unit = 1.0
        if law is not None and place != NOISE:
            unit = size * solver.step_units(self.values[LOG_A])[place - STEP_A]
        step = _LOG_A_PRIOR if place == STEP_A and not solver.additive_a else _STEP_PRIOR
        law = law or (_NOISE_PRIOR if place == NOISE else step)
        least = _LEAST_SIGMA if place == NOISE else 0.0
        ends = np.clip(np.asarray(law.ppf(np.array([1e-12, 1 - 1e-12]))) / unit, least, _LARGEST_SD)
        if not (ends[0] < ends[1] and np.asarray(law.cdf(0.0)) < 1e-6):
            raise InputError(
                f"The prior of {NAMES[place]} must lie above zero, with some weight between "
                f"{least:g} and {unit * _LARGEST_SD:.3g}."
            )
        return _Axis(place, law, size, unit, *np.arcsinh(ends / _LINEAR_BELOW))

    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce(self._final_grid().log_weights, axis=None))

    def posterior(self, log_evidence_without_steps: float) -> WalkPosterior:
        axes, values, b_variance, log_weights = self._final_grid()
        log_evidence = float(np.logaddexp.reduce(log_weights, axis=None))
        weights, medians, flags = np.exp(log_weights - log_evidence), self.values.copy(), []
        for i, axis in enumerate(axes):
            masses = np.moveaxis(weights, i, 0).reshape(weights.shape[i], -1).sum(axis=1)
            median = np.interp([0.5], np.append(0, masses.cumsum()), axis.edges(masses.size))
            medians[axis.place] = axis.variance(median)[0]
            if axis.cdf(median)[0] > 0.99:
                name = NAMES[axis.place]
                flags.append(CURVE_PRIORS(f"{name} is larger than its prior expects: try a wider prior."))
        order = np.argsort(weights, axis=None)
        kept = np.sort(order[weights.ravel()[order].cumsum() > _DROPPED_WEIGHT])
        values, weights = values[kept], weights.ravel()[kept] / weights.ravel()[kept].sum()
        nodes = self._run(values, b_variance[kept], smooth=True)
        if self.b_is_truncated:
            _truncate_b(nodes)
        steps = np.zeros((kept.size, self.solver.n_states))
        tied = self.walk.ratios * values[:, NOISE, None]
        steps[:, :2] = np.where(np.isnan(tied), values[:, STEP_A:NOISE], tied)
        if self.walk.additive_a and self.walk.absolute_step:
            steps[:, 0] *= math.exp(-2 * self.values[LOG_A])
        p_drift = (1 + math.tanh((log_evidence - log_evidence_without_steps) / 2)) / 2
        priors = ", ".join(f"{NAMES[axis.place]} {_in_words(axis.law)}" for axis in axes) or "none"
        return WalkPosterior(
            self.solver, medians, self.start_variances, Mixture(weights, nodes.mean, nodes.cov), nodes.lag,
            steps, values[:, NOISE], p_drift, priors, tuple(flags),
        )  # fmt: skip

    def _final_grid(self) -> _Grid:
        """The fine grid, on axes that coarse grids have narrowed."""
        axes, (coarse, fine) = self.axes, _CELLS[len(self.axes)]
        for _ in range(_MAX_NARROWINGS if axes else 0):
            log_weights = self._grid(axes, coarse, False).log_weights[..., 0]
            inside = np.argwhere(log_weights > log_weights.max() - _NEGLIGIBLE) + 0.5
            firsts, lasts = np.clip([inside.min(axis=0) - 1, inside.max(axis=0) + 1], 0, coarse) / coarse
            axes = [axis.part(first, last) for axis, first, last in zip(axes, firsts, lasts, strict=True)]
            if (lasts - firsts).min() > 0.4:
                break
        return self._grid(axes, fine, self.free_b and not self.flat_b and len(axes) < 3)

    def _grid(self, axes: list[_Axis], cells: int, split_b: bool) -> _Grid:
        from scipy.special import log_ndtr, log_softmax

        shape = (*[cells] * len(axes), _B_CENTRES.size if split_b else 1)
        values, log_weights = np.tile(self.values, (*shape, 1)), np.zeros(shape)
        b_variance = np.full(shape, self.start_variances[1])
        for i, axis in enumerate(axes):
            edges, along = axis.edges(cells), (-1, *[1] * (len(axes) - i))
            values[..., axis.place] = axis.variance((edges[:-1] + edges[1:]) / 2).reshape(along)
            log_weights += np.log(np.maximum(np.diff(axis.cdf(edges)), 1e-300)).reshape(along)
        if split_b:
            values[..., B] = np.exp(_B_CENTRES)
            b_variance[:] = (_B_COMPONENT_SD * (1.0 if self.solver.logged_b else values[..., B])) ** 2
            log_weights += log_softmax(-0.5 * _B_CENTRES**2 / (_B_PRIOR_SD**2 - _B_COMPONENT_SD**2))
        values = values.reshape(-1, self.values.size)
        nodes = self._run(values, b_variance.ravel())
        if self.b_is_truncated:
            nodes.loglik[:] += log_ndtr(nodes.b_mean / np.sqrt(nodes.b_variance))
        log_weights += np.where(np.isfinite(nodes.loglik), nodes.loglik, -np.inf).reshape(shape)
        if not np.isfinite(log_weights.max()):
            raise InputError("Under these priors and fixed values, no walk can give the observed recruits.")
        return _Grid(axes, values, b_variance.ravel(), log_weights)

    def _run(self, values: Array, b_variance: Array, smooth: bool = False) -> Nodes:
        states = (np.empty((len(values) * smooth, *each.shape)) for each in self.walk.smoothed)
        nodes = Nodes(*np.empty((3, len(values))), *states)
        likelihood.fill_nodes(self.walk, values, b_variance, nodes)
        return nodes


def _check_effects(solver: WalkSolver, flat: NDArray[np.bool_]) -> None:
    """Flat priors leave a posterior only if the data tell those starts apart."""
    design = np.array([np.ones(solver.s.size), solver.s, *solver.static.problem.covariates])[flat]
    if flat.any() and np.linalg.matrix_rank(design, 1e-5) < len(design):
        raise InputError(
            "The covariates are a linear function of SSB, so their effects cannot be told from b's."
        )


def _truncate_b(nodes: Nodes) -> None:
    """Condition each node's states on b being positive."""
    from scipy.special import log_ndtr

    sd = np.sqrt(nodes.b_variance)[:, None, None]
    z, slopes = nodes.b_mean[:, None, None] / sd, nodes.cov[..., B] / sd
    shift = np.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
    lost = (shift * (shift + z) * slopes)[..., None]
    nodes.mean[:] += shift * slopes
    nodes.cov[:] -= lost * slopes[:, :, None]
    nodes.lag[:] -= lost[:, 1:] * slopes[:, :-1, None]


def _in_words(law: Prior) -> str:
    if isinstance(law, _Gamma):
        return f"gamma(shape {law.shape}, scale {law.scale})"
    return "with 95% from {:.3g} to {:.3g}".format(*np.asarray(law.ppf(np.array([0.025, 0.975]))))
