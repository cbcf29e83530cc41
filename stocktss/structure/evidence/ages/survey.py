"""One survey at age as a state-space model, on the Kalman filter.

    y[t,a] = q[a] + (1 − 2ε) n[t,a] + ε n[t,a-1] + ε n[t,a+1] + drift[t] + e[t,a] + v[t,a]        year t, age a
    n[t,a] = n[t-1,a-1] + mortality[t-1]                      B moves each year class on by one age
    n[t,a] = slow[t] + white[t]                               at the age before the survey's first

y is the log index, and n the log abundance that this survey sees. ε is the share of fish that are aged a year too
old, and as many too young; it grows with age. slow, mortality and drift are AR(1) about zero. e is a year effect,
plus errors that are correlated from age to age. v is independent, and larger at the youngest and oldest ages and
where fish are scarce. Each q is diffuse, so units, selectivity and mean mortality cancel.

``fit_errors`` finds the parameters from this survey alone. ``signal_term`` then leaves slow and white out, and gives
the likelihood of any signal in their place.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss import optimise
from stocktss.arrays import Array
from stocktss.kalman.diffuse import new_diffuse_start, run_diffuse_score
from stocktss.kalman.filter import run_filter
from stocktss.kalman.smoother import run_backward
from stocktss.kalman.system import System, new_states, new_system, new_workspace, zeros_like
from stocktss.structure.evidence.ages.cells import AgedSurvey
from stocktss.structure.evidence.ages.priors import SLOW

_DRIFT, _NEXT_AGE = 0.8, 0.6  # the correlations of drift from year to year, and of e from age to age
_MOST_MISREAD = 1 / 3  # ε at great ages, where three year classes weigh the same


class SurveyErrors(NamedTuple):
    """All but the last are SDs. The defaults are the medians of their lognormal priors."""

    white: float = 0.5
    slow: float = 0.45
    mortality: float = 0.12
    drift: float = 0.15
    year: float = 0.2
    ages: float = 0.3
    cell: float = 0.2
    youngest: float = 0.4
    oldest: float = 0.3
    scarce: float = 0.7
    misread: float = 0.02  # the rise of ε with each year of age, at first

    def scaled(self, factor: float) -> "SurveyErrors":
        """With the SDs of its sampling errors multiplied by this."""
        return self._replace(**{name: factor * getattr(self, name) for name in self._fields[3:-1]})


_SPREADS = np.array(
    SurveyErrors(0.8, 0.8, 0.7, 0.7, 0.7, 0.7, 0.7, 0.9, 0.9, 0.5, 0.8)
)  # of their logarithms
_SDS = SurveyErrors._fields[:-1]


class _Dynamics(NamedTuple):
    """The states are n, with an extra age at each end; e; slow, mortality, drift. Q and V0 have a part for each SD."""

    B: Array
    Q: Array
    V0: Array


@functools.cache
def _dynamics(n_ages: int) -> _Dynamics:
    from scipy.linalg import solve_discrete_lyapunov, toeplitz

    m, older = 2 * n_ages + 5, np.arange(1, n_ages + 2)
    e, (slow, mortality, drift) = slice(n_ages + 2, m - 3), range(m - 3, m)
    B, parts = np.zeros((m, m)), np.zeros((len(_SDS), m, m))
    B[older, older - 1] = B[older[1:], mortality] = 1.0
    B[[0, slow, mortality, drift], [slow, slow, mortality, drift]] = SLOW, SLOW, SLOW, _DRIFT
    Q = dict(zip(_SDS, parts, strict=True))
    Q["white"][0, 0] = Q["year"][e, e] = 1.0
    Q["slow"][np.ix_([0, slow], [0, slow])] = Q["mortality"][mortality, mortality] = 1 - SLOW**2
    Q["drift"][drift, drift] = 1 - _DRIFT**2
    Q["ages"][e, e] = toeplitz(_NEXT_AGE ** np.arange(n_ages))
    stationary = np.array([solve_discrete_lyapunov(B, part, "bilinear") for part in parts])
    return _Dynamics(B, parts, ((stationary + stationary.mT) / 2).round(12))


def _cell_variances(survey: AgedSurvey) -> Array:
    """R's part for each SD."""
    parts, ages = np.zeros((len(_SDS), *survey.y.shape)), np.linspace(0, 1, survey.y.shape[1])
    R = dict(zip(_SDS, parts, strict=True))
    R["cell"][:], R["youngest"][:, 0], R["oldest"][:], R["scarce"][:] = 1.0, 1.0, ages**4, survey.scarcity
    return parts


def _reading(survey: AgedSurvey, misread: float) -> tuple[Array, Array]:
    """The loadings of each age on n, and their derivatives by log ``misread``."""
    n_ages = survey.y.shape[1]
    younger, own, older = (np.eye(n_ages, n_ages + 2, k) for k in range(3))
    rise, blur = misread * (survey.first_age + np.arange(n_ages))[:, None], younger - 2 * own + older
    left = np.exp(-rise / _MOST_MISREAD)
    return own + _MOST_MISREAD * (1 - left) * blur, rise * left * blur


def _system(survey: AgedSurvey, errors: SurveyErrors, constants: Array) -> System:
    """With further states that never move and start at zero, on which the cells have the loadings ``constants``."""
    (n_years, n_ages, k), dynamics = constants.shape, _dynamics(survey.y.shape[1])
    B, m, variances = np.eye(len(dynamics.B) + k), len(dynamics.B), np.square(errors[:-1])
    B[:m, :m] = dynamics.B
    Q, V0 = (np.pad(np.tensordot(variances, parts, 1), (0, k)) for parts in (dynamics.Q, dynamics.V0))
    own = np.hstack([_reading(survey, errors.misread)[0], np.eye(n_ages), np.tile([0, 0, 1], (n_ages, 1))])
    Z = np.dstack([np.broadcast_to(own, (n_years, n_ages, m)), constants])
    R, zeros = np.tensordot(variances, _cell_variances(survey), 1), np.zeros(m + k)
    return new_system(B=B, u=zeros, Q=Q, Z=Z, a=np.zeros(n_ages), R=R, x0=zeros, V0=V0, tinitx=1)


def _levels(survey: AgedSurvey) -> Array:
    """Each cell's loadings on the q of each age and gear that has data."""
    labels = survey.gear[:, None] * survey.y.shape[1] + np.arange(survey.y.shape[1])
    return 1.0 * (labels[..., None] == np.unique(labels[~np.isnan(survey.y)]))


def fit_errors(survey: AgedSurvey) -> SurveyErrors:
    """The mode of the posterior of their logarithms."""
    medians, dynamics, y = np.array(SurveyErrors()), _dynamics(survey.y.shape[1]), survey.y
    system, m, n = _system(survey, SurveyErrors(), _levels(survey)), len(dynamics.B), slice(y.shape[1] + 2)
    start = new_diffuse_start(system, np.arange(system.x0.size) >= m)
    work, score, states = new_workspace(system, y), zeros_like(system), new_states(system, y)
    parts = dynamics.Q, dynamics.V0, _cell_variances(survey)
    targets, scores = ((x.Q[0, :m, :m], x.V0[:m, :m], x.R) for x in (system, score))

    def log_posterior(moves: Array, gradient: Array) -> float:
        errors = SurveyErrors(*medians * np.exp(moves))
        variances, (reading, slopes) = np.square(errors[:-1]), _reading(survey, errors.misread)
        for target, own in zip(targets, parts, strict=True):
            target[:] = np.tensordot(variances, own, 1)
        system.Z[..., n] = reading
        loglik = run_diffuse_score(system, y, work, start, score, states, True)
        by_variance = sum(np.tensordot(own, slope, 2) for own, slope in zip(parts, scores, strict=True))
        gradient[:] = (
            np.append(2 * variances * by_variance, np.sum(score.Z[..., n] * slopes)) - moves / _SPREADS**2
        )
        return loglik - np.sum((moves / _SPREADS) ** 2) / 2

    search, status = optimise.new_search(len(medians)), optimise.RUNNING
    optimise.set_scales(search, 0.5 * _SPREADS)
    optimise.begin(search, np.zeros(len(medians)))
    while status == optimise.RUNNING:
        with np.errstate(all="ignore"):  # a step that overflows is shortened
            value = log_posterior(search.trial, search.trial_gradient)
        status = optimise.advance(search, value, 3e-3, 200)
    return SurveyErrors(*(medians * np.exp(search.point)).tolist())


def signal_term(
    survey: AgedSurvey, errors: SurveyErrors, year_classes: NDArray[np.intp], of_effects: Sequence[int] = ()
) -> Array:
    """The matrix M for which the survey's likelihood is exp(−v′Mv/2), with v = (1, the signal in each year class).

    With the years ``of_effects``, v goes on with the year effect of each, in units of its SD.
    The signal and q are states that never move. The backward pass gives their score r and information N at zero.
    """
    years, ages = np.indices((len(survey.y), survey.y.shape[1] + 2))
    held = survey.first_year + years - (survey.first_age - 1 + ages)  # the year class of each n
    signal = _reading(survey, errors.misread)[0] @ (held[..., None] == year_classes)
    effects = errors.year * (survey.first_year + years[:, 2:, None] == np.array(of_effects))
    errors = errors._replace(white=0, slow=0, year=0 if len(of_effects) else errors.year)
    system = _system(survey, errors, np.dstack([signal, effects, _levels(survey)]))
    work, m = new_workspace(system, survey.y), len(_dynamics(survey.y.shape[1]).B)
    kept = 1 + len(year_classes) + len(of_effects)
    deviance = -2 * run_filter(system, survey.y, work)
    run_backward(system, work)
    r = work.r[0, m:]
    M = np.block([[deviance, -r], [-r[:, None], work.N[0, m:, m:]]])
    term = M[:kept, :kept] - M[:kept, kept:] @ np.linalg.solve(M[kept:, kept:], M[kept:, :kept])
    term[0, 0] += np.linalg.slogdet(M[kept:, kept:] / (2 * np.pi))[1]
    return term
