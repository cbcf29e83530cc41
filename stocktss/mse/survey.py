"""The survey, and what the manager makes of it.

    eggs = SSB/q · exp(ε + trend·t + cv·ω)       ε = r·λ·f(I) + √(1−r²)·λ·η       I, η, ω ~ N(0, 1)
    f(I) = I  |  arctan(2.5·I)  |  (1 − I²)/√2   linear, logistic, quadratic

    no index           q·eggs
    perfect index      q·eggs·exp(−r·λ·f(I))
    estimated index    q·eggs·exp(−g), g a regression fitted once per run, on indices measured with error
    smoothed           log(q·eggs), filtered as a random walk seen with the survey's own variance

q is known, and so cancels. t counts from 0. A plain SSB index has λ = 0. The first year has a survey.
"""

from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.kalman import new_system, new_workspace, run_filter
from stocktss.mse.selection import forward_select
from stocktss.mse.settings import ESTIMATED, PERFECT, SMOOTHED, AssumedSurvey, Scenario
from stocktss.parallel import generator

_STREAM = 2  # keeps these random numbers apart from the stock's


class Draws(NamedTuple):
    """Unit normals that all scenarios share: years by runs, then by index. Index 0 is the real one."""

    indices: Array
    indices_error: Array
    eta: Array
    omega: Array  # the error in measuring eggs or, in the earlier years, ε


class Reading(NamedTuple):
    """How a scenario turns SSB into perceived SSB."""

    factor: Array  # (years, runs): the corrected survey over the true SSB
    gain: Array  # (years,): the weight of this year's survey against the last perception; 0 with no survey


def draw(seed: int, earlier: bool, years: int, runs: int, survey: AssumedSurvey) -> Draws:
    """The draws of the years to come, or of the ``earlier`` ones. A longer series begins with a shorter one."""

    def normals(*source: int) -> Array:
        return generator(seed, _STREAM, int(earlier), *source).standard_normal((years, runs))

    indices, errors = (np.dstack([normals(kind, k) for k in range(survey.n_useless + 1)]) for kind in (0, 1))
    return Draws(indices, errors, normals(2), normals(3))


def relation(form: str, index: Array, survey: AssumedSurvey) -> Array:
    """f(I)."""
    if form == "logistic":
        return np.arctan(survey.logistic_slope * index)
    return (1 - index**2) / np.sqrt(2) if form == "quadratic" else index


def fecundity_error(scenario: Scenario, draws: Draws, survey: AssumedSurvey) -> tuple[Array, Array]:
    """The part of ε that the index explains, and the rest."""
    explained = np.sqrt(scenario.r2) * relation(scenario.fecundity, draws.indices[..., 0], survey)
    return survey.fecundity_sd * explained, survey.fecundity_sd * np.sqrt(1 - scenario.r2) * draws.eta


def survey_variance(scenario: Scenario, survey: AssumedSurvey) -> float:
    """The variance of ε + cv·ω. That of f(I) is 1, and within 0.04% of it for arctan(2.5·I)."""
    index = np.linspace(-9, 9, 9001)
    of_f = np.average(relation(scenario.fecundity, index, survey) ** 2, weights=np.exp(-(index**2) / 2))
    return float(survey.fecundity_sd**2 * (scenario.r2 * of_f + 1 - scenario.r2) + survey.survey_cv**2)


def read_surveys(
    scenarios: list[Scenario], survey: AssumedSurvey, years: int, runs: int, seed: int
) -> list[Reading]:
    """Each scenario's reading, from the same random numbers."""
    ahead = draw(seed, False, years, runs, survey)
    earlier = draw(seed, True, max(scenario.index_years or 0 for scenario in scenarios), runs, survey)
    common = survey.survey_cv * ahead.omega + survey.fecundity_trend * np.arange(years)[:, None]
    surveyed = np.arange(years) % survey.survey_every == 0
    readings = []
    for scenario in scenarios:
        explained, rest = fecundity_error(scenario, ahead, survey)
        error = common + rest if scenario.perception == PERFECT else common + rest + explained
        if scenario.perception == ESTIMATED:
            error -= estimated_correction(scenario, earlier, ahead, survey)
        gain = surveyed.astype(float)
        if scenario.perception == SMOOTHED:
            gain = filter_gains(surveyed, survey.process_sd**2, survey_variance(scenario, survey))
        readings.append(Reading(np.exp(error), gain))
    return readings


def distinct_readings(readings: list[Reading]) -> tuple[list[Reading], list[int]]:
    """The readings that differ, and each one's place among them. A perfect index, for one, hides the form."""
    places: dict[bytes, int] = {}
    contents = (each.factor.tobytes() + each.gain.tobytes() for each in readings)
    chosen = [places.setdefault(content, len(places)) for content in contents]
    return [readings[chosen.index(place)] for place in places.values()], chosen


def estimated_correction(scenario: Scenario, earlier: Draws, ahead: Draws, survey: AssumedSurvey) -> Array:
    """g in each year to come."""
    past = Draws._make(part[: scenario.index_years] for part in earlier)
    measured = np.add(*fecundity_error(scenario, past, survey)) + survey.measurement_sd * past.omega
    x, x_ahead = (each.indices + survey.measurement_sd * each.indices_error for each in (past, ahead))
    level, slopes = forward_select(x, measured, survey.p_enter, survey.intercept)
    return level + np.einsum("yrk,rk->yr", x_ahead, slopes)


def filter_gains(surveyed: Array, process_variance: float, variance: float) -> Array:
    """The Kalman gain of each year. It does not depend on the data, so one pass serves every run.

    The first survey is taken as it stands, and starts the filter.
    """
    y = np.where(surveyed, 0.0, np.nan)[:, None]
    y[0] = np.nan
    system = new_system(B=1, u=0, Q=process_variance, Z=1, a=0, R=variance, x0=0, V0=variance, tinitx=1)
    work = new_workspace(system, y)
    run_filter(system, y, work)
    gains = surveyed.astype(float)
    gains[~np.isnan(y[:, 0])] = work.gain[:, 0]
    return gains


def perceive(perceived: Array, ssb: Array, reading: Reading, year: int) -> None:
    """Update ``perceived`` (α, runs) with this year's survey of ``ssb``: a weighted mean of their logarithms."""
    gain = reading.gain[year]
    if gain == 1:
        np.multiply(ssb, reading.factor[year], out=perceived)
    elif gain > 0:
        perceived[:] = perceived ** (1 - gain) * (ssb * reading.factor[year]) ** gain
