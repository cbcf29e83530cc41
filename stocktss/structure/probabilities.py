"""The main job: how probable is each hypothesis of stock structure, given the surveys?"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor

from stocktss.errors import InputError, check_choice, check_count
from stocktss.parallel import Workers
from stocktss.structure.data.design import CruisesLike, TimingLike, with_design
from stocktss.structure.data.forms import read_axes
from stocktss.structure.data.groupings import NeighboursLike
from stocktss.structure.data.hypotheses import HypothesesLike, read_hypotheses
from stocktss.structure.data.inputs import (
    CovariatesLike,
    CVLike,
    GearLike,
    IndicesLike,
    is_at_age,
    read_study,
)
from stocktss.structure.data.subsets import MOST_SUBSETS
from stocktss.structure.evidence.ages.cells import read_cells
from stocktss.structure.evidence.ages.question import study_of
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.evidence.run import find_probabilities, warn_of
from stocktss.structure.evidence.weighing import TOLERANCE, Integration
from stocktss.tables import TableLike


def structure_probabilities(
    indices: IndicesLike,
    hypotheses: HypothesesLike | None = None,
    cv: CVLike | None = None,
    shared: CovariatesLike | None = None,
    by_area: Mapping[str, TableLike] | None = None,
    priors: PriorsLike | None = None,
    seed: int | None = 1,
    *,
    max_stocks: int = 5,
    neighbours: NeighboursLike | None = None,
    gear_changes: GearLike | None = None,
    timing: TimingLike | None = None,
    cruises: CruisesLike | None = None,
    transform: str = "log",
    zeros: str = "error",
    tolerance: float = TOLERANCE,
    max_subsets: int = MOST_SUBSETS,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> StructureProbabilities:
    """The probability of each hypothesis, or with none of every grouping, allowing for survey errors that persist.

    Args:
        indices: Years by surveys, on their natural scale; or tables from ``fit.index``, by area or by survey.
            Or a long table of survey, year, age and index, which is weighed by its year classes. That tells
            neighbours apart far better, and takes no ``cv`` or covariates.
        hypotheses: A row for each survey and catch area, a column for each hypothesis, and stock labels.
            A survey labelled ``"WS+NS"``, or with known shares ``"0.37*WS+0.63*NS"``, sees both of those stocks.
        cv: The indices' coefficients of variation: a table like ``indices``, one for each survey, or one.
            Each survey has a further error of its own.
        shared: Series by name, each with one effect on the growth of all stocks.
        by_area: Tables of years by areas, by name. Each is summed by stock, with one effect for each.
        priors: Changes to the priors by name, such as ``{"growth_sd": 0.1}``; the result's ``priors`` lists them.
            ``{"hypotheses": {"H1": 2}}`` gives a hypothesis a prior weight other than 1.
            ``{"together": {("a", "b"): 5}}`` gives odds that two surveys see one stock; 0 and inf are rules.
            A mixed survey counts as together only with those that have its label.
            ``{"shares": {"channel": {"WS": 37, "NS": 63}}}`` counts the fish in a sample of a mixed survey.
        seed: For the Monte Carlo integration.
        max_stocks: With no hypotheses, the most stocks in a grouping. Each number is equally likely beforehand.
        neighbours: As for ``search_structures``. A search, or the look for a better grouping than the hypotheses,
            then allows only connected stocks.
        gear_changes: By survey, the first year of a new gear, which gets its own level: ``{"Biscay": 2011}``.
        timing: By survey, the fraction of the year at which it runs: ``{"autumn": 0.8}``. The rest have zero.
        cruises: Lists of the series that are cut from one cruise, whose errors may then correlate.
        transform: ``"none"`` if the indices are already logged. ``"log-z"`` is taken as ``"log"``.
        zeros: ``"gap"`` leaves out indices that are zero; ``"error"`` refuses them under the logarithm.
            At age, zeros are taken as small values unless this is ``"gap"``.
        tolerance: The Monte Carlo error to keep the probabilities within.
        max_subsets: Groupings are summed over if at most this many stocks are possible, and else sampled.
        n_jobs, executor, progress: Threads (by default all cores) or any Executor; whether to show a bar.

    Returns:
        The probabilities, with each stock's path and growth, and checks of each survey.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))
        >>> hypotheses = st.read_hypotheses(st.example_path("structure/hypotheses.csv"))
        >>> st.structure_probabilities(indices, hypotheses[["H1", "H9"]]).table.index[0]
        'H9'
    """
    if hypotheses is None and by_area:
        raise InputError("by_area needs hypotheses, which say the stock of each area.")
    if is_at_age(indices):
        _refuse_for_ages(
            cv=cv, shared=shared, by_area=by_area, transform=None if transform == "log" else transform
        )
        tables = read_cells(indices, check_choice("zeros", zeros, ["error", "small", "gap"]) == "gap")
        study = study_of(tables, gear_changes)
    else:
        axes = read_axes(
            u="unequal", Q="diagonal and unequal", R="zero" if cv is None else "known", B="identity"
        )
        study = read_study(indices, transform, zeros, cv, shared, by_area, axes, gear_changes)
    study = with_design(study, timing, cruises, neighbours)
    scope = (
        check_count("max_stocks", max_stocks) if hypotheses is None else read_hypotheses(hypotheses, study)
    )
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    effort = Integration(seed, tolerance, max_subsets, workers)
    return warn_of(find_probabilities(study, scope, priors, effort))


def _refuse_for_ages(**options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{given[0]} applies to totals, and these indices are at age. Leave it out: the year classes need only "
            "the indices, not logged."
        )
