"""How a study's surveys relate to each other: their timing, the cruises that they share, and their neighbours."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from stocktss.errors import InputError, check_number
from stocktss.structure.data.groupings import NeighboursLike, read_neighbours
from stocktss.structure.data.inputs import by_key, match_names
from stocktss.structure.data.study import Study

TimingLike: TypeAlias = Mapping[str, float] | pd.Series  # by survey, the fraction of the year
CruisesLike: TypeAlias = Sequence[Sequence[str]] | Mapping[str, Sequence[str]]  # the series of each cruise


def with_design(
    study: Study, timing: TimingLike | None, cruises: CruisesLike | None, neighbours: NeighboursLike | None
) -> Study:
    links = read_neighbours(neighbours, study.surveys)
    return replace(
        study,
        timing=_read_timing(timing, study.surveys),
        cruises=_read_cruises(cruises, study.surveys),
        links=links,
    )


def _read_timing(given: TimingLike | None, surveys: pd.Index) -> dict[str, float]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(
            "timing must map a survey to the fraction of the year at which it runs: {'autumn': 0.8}."
        )
    times = {} if given is None else dict(given)
    by_key("timing", times)
    names = surveys[match_names(times, surveys, "survey", "the indices")]
    return {
        name: check_number(f"The timing of {name!r}, a fraction of the year,", time, 0, 1)
        for name, time in zip(names, times.values(), strict=True)
    }


def _read_cruises(given: CruisesLike | None, surveys: pd.Index) -> tuple[tuple[str, ...], ...]:
    groups = given.values() if isinstance(given, Mapping) else () if given is None else given
    if not _is_list(groups) or not all(map(_is_list, groups := list(groups))):
        raise InputError("cruises must hold a list of series for each cruise, as in [['north', 'south']].")
    cruises = tuple(tuple(surveys[match_names(own, surveys, "survey", "the indices")]) for own in groups)
    by_key("cruises", itertools.chain(*cruises))
    for cruise in (own for own in cruises if len(own) < 2):
        raise InputError(f"A cruise needs two series or more, whose errors it links; got {list(cruise)}.")
    return cruises


def _is_list(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)
