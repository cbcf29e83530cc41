"""The closed loop: each year the survey sees the stock, the rule sets a TAC, and the fishery takes it."""

import functools
from typing import Any, NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.mse.baranov import new_search
from stocktss.mse.rules import HarvestRule
from stocktss.mse.statistics import COUNTS, by_run
from stocktss.mse.survey import Reading, distinct_readings, perceive
from stocktss.mse.truth import TrueStock
from stocktss.mse.year import begin, fish
from stocktss.parallel import parallel_map
from stocktss.population.start import repeated
from stocktss.population.step import Codes
from stocktss.refpoints.stochastic.settings import EqSimSettings

QUANTITIES = ("ssb", "perceived_ssb", "tac", "catch", "f", "recruits")
_CASE_YEARS = 6000  # in one task: enough to make Python's part small, few enough to stop soon
_SHORT = 1 - 1e-9  # a catch below this share of the TAC has not met it


class Record(NamedTuple):
    """What happened. The last axis is the run. ``catch`` and ``counts`` cover the years that are summarised."""

    catch: Array  # (cases, years, runs)
    counts: Codes  # (cases, COUNTS, runs): the number of years
    paths: Array  # (cases, QUANTITIES, all years, the runs kept)


def run_scenarios(
    truths: list[TrueStock],
    readings: list[Reading],
    rule: HarvestRule,
    settings: EqSimSettings,
    kept_runs: int,
    **workers: Any,
) -> tuple[Array, Array]:
    """For each reading, ``statistics.by_run``, and the paths of the first ``kept_runs``."""
    readings, places = distinct_readings(readings)
    group = max(_CASE_YEARS // (rule.alpha.size * settings.n_years), 1)
    tasks = [
        (truth, [_of_block(reading, truth) for reading in readings[first : first + group]])
        for first in range(0, len(readings), group)
        for truth in truths
    ]
    work = functools.partial(_run_block, rule, settings, kept_runs)
    done = parallel_map(work, tasks, label="Harvest", **workers)
    values, paths = [], []
    for place in range(len(readings)):
        task, within = divmod(place, group)
        cases = slice(within * rule.alpha.size, (within + 1) * rule.alpha.size)
        blocks = done[task * len(truths) : (task + 1) * len(truths)]
        catch, counts, kept = (
            np.concatenate([part[cases] for part in parts], axis=-1) for parts in zip(*blocks, strict=True)
        )
        values.append(by_run(catch, counts))
        paths.append(kept)
    return np.array(values)[places], np.array(paths)[places]


def _of_block(reading: Reading, truth: TrueStock) -> Reading:
    first = truth.runs.start
    return reading._replace(factor=reading.factor[:, first : first + truth.huge.shape[1]])


def _run_block(
    rule: HarvestRule, settings: EqSimSettings, kept_runs: int, task: tuple[TrueStock, list[Reading]]
) -> Record:
    truth, readings = task
    assert settings.bpa is not None and settings.blim is not None
    cases, width, runs = len(readings) * rule.alpha.size, truth.huge.shape[1], len(truth.runs)
    shown = min(max(kept_runs - truth.runs.start, 0), runs)
    states, skipped = repeated(truth.block.start, cases), settings.n_years - settings.kept_years
    perceived, tac = np.zeros((cases, width)), np.full((cases, width), rule.last_tac)
    catches = np.empty((settings.kept_years, cases, width))
    below_bpa, below_blim, capped = counts = np.zeros((len(COUNTS), cases, width), np.int16)
    paths = np.empty((cases, len(QUANTITIES), settings.n_years, shown))
    by_scenario = [part.reshape(len(readings), -1, width) for part in (perceived, states.ssb)]
    now, search = truth.conditions(0), new_search(width)
    for year in range(settings.n_years):
        last_rates, now, catch = now.rates, truth.conditions(year), catches[max(year - skipped, 0)]
        begin(states, last_rates, now)
        for seen, ssb, reading in zip(*by_scenario, readings, strict=True):
            perceive(seen, ssb, reading, year)
        tac = rule.advise(states, now, perceived, tac)
        fish(states, now, tac, rule.f_max, catch, search)
        if year >= skipped:
            below_bpa += states.ssb < settings.bpa
            below_blim += states.ssb < settings.blim
            capped += (states.f == rule.f_max) & (catch < _SHORT * tac)
        for place, values in enumerate((states.ssb, perceived, tac, catch, states.f, states.numbers[:, 0])):
            paths[:, place, year] = values[:, :shown]
    return Record(catches.swapaxes(0, 1)[..., :runs], counts.swapaxes(0, 1)[..., :runs], paths)
