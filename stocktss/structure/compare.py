"""The main job: rank hypotheses of stock structure from survey indices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

from stocktss.parallel import MOST_FITS, Workers, refuse_too_many
from stocktss.structure.data.design import CruisesLike, TimingLike, with_design
from stocktss.structure.data.forms import Q_FORMS, U_FORMS, read_axes
from stocktss.structure.data.groupings import NeighboursLike
from stocktss.structure.data.hypotheses import HypothesesLike, read_hypotheses
from stocktss.structure.data.inputs import CovariatesLike, CVLike, GearLike, IndicesLike, read_study
from stocktss.structure.grid.fit import fit_grid
from stocktss.structure.ranking import Ranking, make_ranking
from stocktss.tables import TableLike


def compare_structures(
    indices: IndicesLike,
    hypotheses: HypothesesLike,
    *,
    transform: str = "log",
    u: str | Sequence[str] = U_FORMS,
    Q: str | Sequence[str] = Q_FORMS,
    R: str | Sequence[str] = "diagonal and unequal",
    B: str | Sequence[str] = "identity",
    shared: CovariatesLike | None = None,
    by_area: Mapping[str, TableLike] | None = None,
    cv: CVLike | None = None,
    gear_changes: GearLike | None = None,
    timing: TimingLike | None = None,
    cruises: CruisesLike | None = None,
    neighbours: NeighboursLike | None = None,
    zeros: str = "error",
    method: str = "auto",
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    max_fits: int = MOST_FITS,
) -> Ranking:
    """Fit every hypothesis × u × Q × R × B × subset of covariates, and rank the models by AICc.

    Args:
        indices: Years by surveys, on their natural scale; or tables from ``fit.index``, by area or by survey.
        hypotheses: A row for each survey and catch area, a column for each hypothesis, and stock labels.
            A survey labelled ``"WS+NS"``, or with known shares ``"0.37*WS+0.63*NS"``, sees both of those stocks.
        transform: ``"log"``, ``"log-z"`` (each logged series is z-scored) or ``"none"``.
        u: Forms of the growth rates: ``"equal"``, ``"unequal"``, ``"zero"``, or a tie such as ``"WS=NS"``.
        Q: Forms of the process covariance: ``"diagonal and equal"``, ``"diagonal and unequal"``,
            ``"equalvarcov"``, ``"unconstrained"`` or ``"zero"``.
        R: Forms of the observation covariance: those of Q, or the variances from ``cv`` alone (``"known"``)
            or with an estimated extra one (``"known + equal"``, ``"known + unequal"``). ``"ar1"`` has a
            variance for each survey, and errors that persist from year to year with one ρ for all.
        B: ``"identity"``; ``"diagonal and equal"`` or ``"diagonal and unequal"`` for density dependence;
            ``"unconstrained"``; or a link such as ``"WS->NS"``, by which WS leads NS.
        shared: Series by name, each with one effect on all stocks.
        by_area: Tables of years by areas, by name. Each is summed by stock, with one effect for each.
        cv: The indices' coefficients of variation: a table like ``indices``, one for each survey, or one.
        gear_changes: By survey, the first year of a new gear, which gets its own offset: ``{"Biscay": 2011}``.
        timing, cruises, neighbours: For its probabilities, as in ``structure_probabilities``. AICc goes without.
        zeros: ``"gap"`` leaves out indices that are zero; ``"error"`` refuses them under the logarithm.
        method: ``"em"`` fits every model by EM alone, from the same starts, and so does all that later refits
            them. ``"auto"`` finishes each climb with quasi-Newton steps.
        n_jobs, executor, progress: Threads (by default all cores) or any Executor; whether to show a bar.
        max_fits: A grid of more models than this is refused.

    Returns:
        The ranking: its ``table`` of models, its ``hypotheses``, and its ``best`` and ``preferred`` fits. Its
        ``probabilities()`` are the answer to quote.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))  # simulated
        >>> hypotheses = st.read_hypotheses(st.example_path("structure/hypotheses.csv"))
        >>> ranking = st.compare_structures(indices, hypotheses, u="equal", Q="diagonal and equal")
        >>> ranking.hypotheses.index[0]
        'H9'
    """
    axes = read_axes(u=u, Q=Q, R=R, B=B)
    study = read_study(indices, transform, zeros, cv, shared, by_area, axes, gear_changes, method)
    study = with_design(study, timing, cruises, neighbours)
    candidates = study.candidates(read_hypotheses(hypotheses, study))
    refuse_too_many("This grid", len(candidates), max_fits, "fewer forms or covariates")
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    return make_ranking(study, fit_grid(study, candidates, workers), {})
