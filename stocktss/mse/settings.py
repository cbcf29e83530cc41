"""The checked options of a harvest evaluation, and the scenarios that they span."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from stocktss.errors import InputError, check_choice, check_count, check_number

T = TypeVar("T")
Several: TypeAlias = Iterable[T] | T | None  # one value or many; None for the default

FORMS = ("linear", "logistic", "quadratic")
CONSTANT = "constant"  # the fecundity of a plain SSB index
UNSMOOTHED = "unsmoothed"  # another name for NO_INDEX
NO_INDEX, PERFECT, ESTIMATED, SMOOTHED = "no index", "perfect index", "estimated index", "smoothed"
PERCEPTIONS = (NO_INDEX, PERFECT, ESTIMATED, SMOOTHED)


class Scenario(NamedTuple):
    """How the survey errs, and how it is read. ``index_years`` is None unless the index is estimated."""

    fecundity: str
    r2: float
    perception: str
    index_years: int | None

    @property
    def perception_label(self) -> str:
        """The perception as it is printed. An index of SSB has no fecundity index to go without."""
        if self.index_years is not None:
            return f"{self.perception}, {self.index_years} years"
        return UNSMOOTHED if (self.fecundity, self.perception) == (CONSTANT, NO_INDEX) else self.perception

    @property
    def survey_label(self) -> str:
        """How the survey errs. Only scenarios that share it should be compared."""
        return "SSB index" if self.fecundity == CONSTANT else f"{self.fecundity}, r² = {self.r2:g}"


@dataclass(frozen=True)
class AssumedSurvey:
    """Each field is the argument of ``evaluate_harvest`` with that name."""

    survey: str
    survey_cv: float
    survey_every: int
    fecundity_sd: float
    fecundity_trend: float
    logistic_slope: float
    measurement_sd: float
    n_useless: int
    p_enter: float
    intercept: bool
    process_sd: float


def refuse_egg_options(**options: object) -> None:
    """For a plain index of SSB, these must all be None."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} is for egg surveys, but survey is 'ssb'. Leave one of them out.")


def check_scenarios(
    survey: AssumedSurvey,
    fecundity: Several[str],
    r2: Several[float],
    perception: Several[str],
    index_years: Several[int],
) -> list[Scenario]:
    """Every combination, with those of one form and r² together."""
    known = PERCEPTIONS if survey.survey == "eggs" else (NO_INDEX, SMOOTHED)
    name = "perception" if survey.survey == "eggs" else "With survey='ssb', perception"

    def checked(value: object) -> str:
        other_name = isinstance(value, str) and value == UNSMOOTHED
        return NO_INDEX if other_name else check_choice(name, value, known)

    perceptions = several("perception", perception, known, checked)
    if survey.survey == "ssb":
        return [Scenario(CONSTANT, 0.0, each, None) for each in perceptions]
    forms = several("fecundity", fecundity, ["linear"], lambda value: check_choice("fecundity", value, FORMS))
    shares = several("r2", r2, [0.5], lambda value: check_number("r2", value, 0, 1))
    lengths = several("index_years", index_years, [10, 30], lambda n: check_count("index_years", n, 3, 1000))
    return [
        Scenario(form, share, each, length)
        for form, share, each in itertools.product(forms, shares, perceptions)
        for length in (lengths if each == ESTIMATED else [None])
    ]


def several(argument: str, given: object, default: Iterable[T], check: Callable[[object], T]) -> list[T]:
    """One value or many, as a list of the distinct ones."""
    given = default if given is None else given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if not values:
        raise InputError(f"{argument} is empty; give one value or more.")
    return list(dict.fromkeys(map(check, values)))
