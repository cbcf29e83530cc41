"""A time-varying model in the units of ``search_units``, as the filter and the search take it."""

import math

import numpy as np

from stocktss.arrays import Array
from stocktss.kalman.diffuse import KNOWN_START, new_diffuse_start
from stocktss.kalman.system import new_states, new_system, new_workspace
from stocktss.recruitment.likelihood.solver import Solver
from stocktss.recruitment.time_varying.likelihood import Walk
from stocktss.recruitment.time_varying.model import WalkModel

_SPREAD = 0.01  # the rough variance of a state, given the data


class ScaledWalk:
    """A model's units and its state-space form."""

    def __init__(self, model: WalkModel) -> None:
        self.model, self.static, name = model, Solver(model.static), model.static.name
        self.s, self.ricker = self.static.problem.ssb, name == "ricker"
        self.additive_a = model.vary.get("a") == "additive"
        self.logged_b = model.vary.get("b") == "multiplicative"
        self.a_unit = math.exp(self.static.log_r_unit) / self.static.ssb_unit**self.ricker
        self.b_unit = float(self.static.units[0])
        self.effect_units = self.static.units[2:]
        self.n_states = 2 + self.effect_units.size

    def new_walk(self, start_variances: Array) -> Walk:
        """The kernel's arrays, holding the model's own data. A start of infinite variance is diffuse."""
        years, model = self.model.static.years, self.model
        step, identity = years - years[0], np.eye(self.n_states)
        y, zero = np.full((step[-1] + 1, 1), np.nan), np.zeros(identity.shape)
        y[step, 0] = model.static.log_recruits - self.static.log_r_unit
        diffuse = np.isinf(start_variances)
        V0 = identity * np.where(diffuse, 0.0, start_variances)
        Z = np.zeros((len(y), 1, self.n_states))
        Z[step, 0, 2:] = self.static.problem.covariates.T
        system = new_system(B=identity, u=zero[0], Q=zero, Z=Z, a=Z[:, :, 0], R=0, x0=zero[0], V0=V0)
        ratios = np.array([model.ratios.get(name, np.nan) for name in "ab"])
        start = KNOWN_START
        if diffuse.any():
            start = new_diffuse_start(system, diffuse, np.where(diffuse, _SPREAD, np.inf))
        path = np.zeros((len(y) + 1, self.n_states))
        return Walk(
            self.ricker, self.additive_a, self.logged_b, model.is_linear, "a" in model.steps, ratios, self.s,
            self.static.problem.log_ssb, step, y, path, system, new_workspace(system, y), start, new_states(system, y),
        )  # fmt: skip

    def step_units(self, log_a0: float) -> Array:
        """The size of a unit step of a and of b, in the user's units."""
        a = self.a_unit * math.exp(log_a0) if self.additive_a else 1.0
        return np.array([a, 1.0 if self.logged_b else self.b_unit])
