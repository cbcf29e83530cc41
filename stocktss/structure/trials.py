"""Power by probability: simulate the surveys under each likely hypothesis, and weigh them again.

A truth's stocks and errors are drawn from its posterior, so they differ only as much as the real data allow. Any added
years follow its process. The surveys' errors are new in every year. Each study gets only the rough pass, whose
error is far below the differences among studies.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, check_number, held_warnings
from stocktss.names import name_key
from stocktss.parallel import Workers, seeded_map
from stocktss.structure.data.groupings import members
from stocktss.structure.data.hypotheses import HypothesesLike, hypothesis_table, read_hypotheses
from stocktss.structure.data.inputs import match_names
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.integrals import Nodes
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.model import EvidenceModel, Partition
from stocktss.structure.evidence.posterior import IN_TURN, Evidence, sample_posterior
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.weighing import Weighed

# Surveys to repeat; or by a new survey's name, the one that it is like, or that and a factor on its errors.
ProposedLike: TypeAlias = str | Sequence[str] | Mapping[str, str | tuple[str, float]]

AS_SURVEYED = "as surveyed"
_LIKELY, _MOST_TRUTHS = 0.05, 5  # a truth has this probability, or is one of the first two


class Proposed(NamedTuple):
    name: str
    like: int  # the survey whose years, timing and errors it has
    scale: float  # of those errors


class Scenario(NamedTuple):
    name: str
    extra_years: int = 0
    dropped: int | None = None
    scale: float = 1.0
    added: Proposed | None = None


def _each(given: Any) -> list[Any]:
    return [given] if np.ndim(given) == 0 else list(given)


def read_scenarios(
    surveys: pd.Index, extra_years: object, drop: object, scale: object, add: object
) -> Iterator[Scenario]:
    """Each of the four is one value or several, as the user gave it."""
    yield Scenario(AS_SURVEYED)
    spans = [check_count("extra_years", years, 1, 1000) for years in _each(extra_years)]
    yield from (Scenario(f"{years} more years", years) for years in spans)
    for position in match_names(_each(drop), surveys, "survey", "the indices"):
        if len(surveys) < 2:
            raise InputError("Dropping a survey needs at least two surveys.")
        yield Scenario(f"without {surveys[position]}", dropped=position)
    for factor in (check_number("error_scale", x, 0, strict=True) for x in _each(scale)):
        yield Scenario(f"errors x {factor:g}", scale=factor)
    for name, given in (add if isinstance(add, Mapping) else {f"another {x}": x for x in _each(add)}).items():
        like, factor = given if np.shape(given) == (2,) else (given, 1.0)
        if name_key(name) in map(name_key, surveys):
            raise InputError(f"add proposes {name!r}, which is a survey already. Give it another name.")
        factor = check_number(f"The factor on the errors of {name!r}", factor, 0, strict=True)
        added = Proposed(str(name), match_names([like], surveys, "survey", "the indices")[0], factor)
        for years in spans or [0]:
            yield Scenario(f"{years} more years with {name}" if years else f"with {name}", years, added=added)


def likely_truths(table: pd.DataFrame) -> list[str]:
    chances = table["probability"][table["probability"] > 0].head(_MOST_TRUTHS)
    return chances.index[(chances >= _LIKELY) | (np.arange(len(chances)) < 2)].tolist()


def simulated_chances(
    weighed: Weighed,
    given: HypothesesLike | None,
    scenario: Scenario,
    truths: list[str],
    n: int,
    seed: int,
    workers: Workers,
) -> dict[str, pd.DataFrame]:
    """For each truth, the probability of each hypothesis (columns) in ``n`` simulated studies."""
    real, design = _questions(weighed.question, scenario)
    hypotheses = _hypotheses(weighed, given, design.study, scenario.added)
    names, groupings = [x.name for x in hypotheses], list(map(design.grouping, hypotheses))
    log_priors, found = weighed.rivals()[1].log_priors(hypotheses, design.study.surveys), {}
    places = match_names(truths, names, "likely hypothesis", "hypotheses")
    for truth, place in zip(truths, places, strict=True):
        pool = sample_posterior(real.model, groupings[place], seed).nodes
        trials = _Trials(real.model, groupings[place], pool, design.model, scenario, groupings, log_priors)
        label = f"Power: {truth}, {scenario.name}"
        chances = seeded_map(trials.chances, n, chunk=4, seed=seed, label=label, **workers)
        found[truth] = pd.DataFrame(np.vstack(chances), columns=names)
    return found


def _questions(question: Question, scenario: Scenario) -> tuple[Question, Question]:
    """The real data, and the scenario's pattern of gaps; both with the scenario's years and surveys."""
    study, added = question.study, scenario.added
    rows, cycled = study.later_rows(scenario.extra_years)
    likes, scales = list(range(len(study.surveys))), np.full(len(study.surveys), scenario.scale)
    longer = study.at_rows(rows, cycled)
    if added:
        likes, scales = [*likes, added.like], np.append(scales, added.scale)
        timing = {**study.timing, added.name: study.timing.get(study.surveys[added.like], 0.0)}
        surveys = study.surveys.append(pd.Index([added.name]))
        longer = replace(longer, y=longer.y[:, likes], surveys=surveys, timing=timing)
    real, planned = np.full(longer.y.shape, np.nan), longer.y.copy()
    real[: len(study.y), : len(study.surveys)] = study.y
    if added and scenario.extra_years:  # it starts with them
        planned[:, -1] = np.where(np.arange(len(rows)) < len(study.y), np.nan, planned[:, -1])
        if np.isnan(planned[:, -1]).all():
            raise InputError(f"{added.name!r} is to be like {surveys[added.like]!r}, which no longer runs.")
    if scenario.dropped is not None:
        planned[:, scenario.dropped] = np.nan
    return (
        question.redesigned(replace(longer, y=real), rows, likes, np.ones(len(likes))),
        question.redesigned(replace(longer, y=planned), rows, likes, scales),
    )


def _hypotheses(
    weighed: Weighed, given: HypothesesLike | None, study: Study, added: Proposed | None
) -> list[Hypothesis]:
    """A proposed survey is where the table has it, or else on the ground of the survey that it is like."""
    if given is None:
        rivals = weighed.rivals()[0]
        return [x._replace(labels=(*x.labels, x.labels[added.like])) for x in rivals] if added else rivals
    table = hypothesis_table(given, weighed.question.study.surveys)
    if added and name_key(added.name) not in map(name_key, table.index):
        (row,) = match_names([study.surveys[added.like]], table.index, "survey", "hypotheses")
        table = pd.concat([table, table.iloc[[row]].set_axis([added.name])])
    with held_warnings():  # of rows for the other proposed surveys
        return read_hypotheses(table, study)


class _Trials(NamedTuple):
    """The studies of one truth under one scenario."""

    real: EvidenceModel
    truth: Partition
    pool: Nodes  # of the truth's posterior
    design: EvidenceModel
    scenario: Scenario
    groupings: list[Partition]
    log_priors: Array

    def chances(self, chunk: range, rng: np.random.Generator) -> Array:
        """The probabilities in each of a chunk of studies."""
        joint, masses = Joint(self.real, self.truth), []
        for row in rng.integers(len(self.pool), size=(len(chunk), 1)):
            evidence = Evidence(self._simulate(joint, self.pool[row], rng), int(rng.integers(2**32)), IN_TURN)
            evidence.weigh(self.groupings)
            masses.append(self.log_priors + [evidence.overall(x).log_evidence[0] for x in self.groupings])
        return np.exp(masses - np.logaddexp.reduce(masses, axis=1, keepdims=True))

    def _simulate(self, joint: Joint, nodes: Nodes, rng: np.random.Generator) -> EvidenceModel:
        (n, *_, years), drawn = self.real.sizes, joint.draw(nodes, rng)
        errors = self.real.errors.nodes[nodes[0, [joint.columns[i] for i in range(n)]]]
        scales, shocks = np.full(n, self.scenario.scale), rng.standard_normal((n, years))
        if added := self.scenario.added:
            errors[-1], scales[-1] = errors[added.like], added.scale
        for cruise in self.real.cruises:
            share, own = joint.link(cruise, nodes), members(cruise)
            shocks[own] = np.sqrt(share) * rng.standard_normal(years) + np.sqrt(1 - share) * shocks[own]
        seen = np.vstack([joint.seen(i, nodes, drawn) for i in range(n)])
        return self.design.simulated(seen, errors, scales, shocks, rng)
