"""A ranking over every grouping of the surveys.

exhaustive    up to a stated count, each grouping is fitted and listed
exact         beyond it, a model that splits by stock is fitted to each possible stock, and the best are listed
local         otherwise, the ranking is of the groupings that a local search visits
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from stocktss.errors import check_count
from stocktss.parallel import MOST_FITS, Workers, refuse_too_many, resolve_seed
from stocktss.structure.data import groupings
from stocktss.structure.data.design import CruisesLike, TimingLike, with_design
from stocktss.structure.data.forms import read_axes
from stocktss.structure.data.groupings import Grouping, Neighbours, NeighboursLike
from stocktss.structure.data.hypotheses import check_hypotheses
from stocktss.structure.data.inputs import CovariatesLike, CVLike, GearLike, IndicesLike, read_study
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.data.subsets import find_subsets
from stocktss.structure.grid import local, splitting
from stocktss.structure.grid.fit import GroupingSearch, fit_grid, refine
from stocktss.structure.ranking import Ranking, make_ranking

_MOST_SUBSETS = 65_535  # those of 16 surveys
_SHRINK = "a lower max_stocks or max_groupings (--max-groupings), neighbours, or fewer forms"


def search_structures(
    indices: IndicesLike,
    max_stocks: int = 3,
    neighbours: NeighboursLike | None = None,
    *,
    transform: str = "log",
    u: str | Sequence[str] = "unequal",
    Q: str | Sequence[str] = "diagonal and unequal",
    R: str | Sequence[str] = "diagonal and unequal",
    B: str | Sequence[str] = "identity",
    shared: CovariatesLike | None = None,
    cv: CVLike | None = None,
    gear_changes: GearLike | None = None,
    timing: TimingLike | None = None,
    cruises: CruisesLike | None = None,
    zeros: str = "error",
    method: str = "auto",
    max_groupings: int = 10_000,
    max_subsets: int = _MOST_SUBSETS,
    seed: int | None = 1,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    max_fits: int = MOST_FITS,
) -> Ranking:
    """Rank the groupings of the surveys into at most ``max_stocks`` stocks.

    A grouping is named by each survey's stock in turn, such as ``AABAC``. No survey is tried as a mixture of two.

    Args:
        indices, transform, u, Q, R, B, shared, cv, gear_changes, timing, cruises, zeros, method: As in
            ``compare_structures``.
        max_stocks: The most stocks in a grouping.
        neighbours: Allow only connected stocks. The surveys in order along a coast; pairs of neighbours, as a
            list or a two-column table; a mapping to each survey's neighbours; or a square table of 0 and 1.
        max_groupings: Up to this many, the tables list every grouping. With more, the search stays exact if the
            stocks share no free value, as with the default forms. Otherwise it is local, and a caution says so.
        max_subsets: It is also local if more stocks than this are possible. The default is that of 16 surveys.
        seed: For the local search's random starts.
        n_jobs, executor, progress, max_fits: As in ``compare_structures``.

    Returns:
        A ranking, as from ``compare_structures``, whose hypotheses are the groupings.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))  # simulated
        >>> search = st.search_structures(indices[["Porcupine", "Biscay", "Portugal", "Cadiz"]], max_stocks=2)
        >>> len(search.hypotheses), search.hypotheses.index[0]
        (8, 'AABB')
    """
    axes = read_axes(u=u, Q=Q, R=R, B=B)
    study = read_study(indices, transform, zeros, cv, shared, None, axes, gear_changes, method)
    study, connected = with_design(study, timing, cruises, neighbours), neighbours is not None
    links, most = study.neighbours, groupings.check_most_stocks(max_stocks, study.neighbours, study.surveys)
    limit = check_count("max_groupings", max_groupings)
    max_subsets = check_count("max_subsets", max_subsets, 1, 4 * (_MOST_SUBSETS + 1))
    extremes = [Hypothesis.of(tuple(min(i, k) for i in range(len(links)))) for k in range(most)]
    check_hypotheses(study, extremes)
    variants = len(study.candidates(extremes[-1:]))
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    settings: dict[str, object] = {"max_stocks": most, "connected": connected}
    every = _enumerate(links, most, limit, connected, variants, max_fits)
    room = max_subsets if every is None else min(max_subsets, len(every))
    subsets = find_subsets(links, most, room) if splitting.splits_by_stock(study) else None
    search = None
    if subsets is not None:
        fits = len(subsets.stocks) * variants
        search = GroupingSearch(functools.partial(splitting.lowest_aicc, subsets), fits)
    if every is not None:
        outcomes = fit_grid(study, study.candidates(map(Hypothesis.of, every)), workers)
        return make_ranking(study, outcomes, {"search": "exhaustive", **settings}, search)
    if subsets is not None and search is not None:
        refuse_too_many(f"An exact search of {len(subsets.stocks):,} stocks", search.fits, max_fits, _SHRINK)
        outcomes, census = splitting.search_exactly(study, subsets, workers)
        total = groupings.count_groupings(len(links), most)
        if connected:
            total = round(np.exp(subsets.totals(np.zeros(len(subsets.stocks)))).sum())
        settings |= {"search": "exact", "groupings": total}
        return make_ranking(study, refine(study, outcomes, workers), settings, search._replace(census=census))
    visits, seed = local.expected_visits(len(links), most), resolve_seed(seed)
    refuse_too_many(f"A local search of about {visits:,} groupings", visits * variants, max_fits, _SHRINK)
    outcomes = refine(study, local.search_locally(links, most, seed, study, workers), workers)
    settings |= {"search": "local", "max_groupings": limit, "seed": seed}
    search = GroupingSearch(functools.partial(local.lowest_aicc, links, most, seed), len(outcomes))
    return make_ranking(study, outcomes, settings, search)


def _enumerate(
    links: Neighbours, most: int, limit: int, connected: bool, variants: int, max_fits: int
) -> list[Grouping] | None:
    """Every grouping, or None if there are over ``limit``. Too many fits are refused before they are listed."""

    def check(work: str, count: int) -> None:
        refuse_too_many(f"{work} {count:,} groupings", count * variants, max_fits, _SHRINK)

    if not connected:
        if (total := groupings.count_groupings(len(links), most)) > limit:
            return None
        check("A search of", total)
    affordable = check_count("max_fits", max_fits) // variants + 1
    found = groupings.all_groupings(links, most, min(limit, affordable))
    if found is not None:
        check("A search of", len(found))
    elif connected and affordable < limit:
        check("A search of over", affordable)
    return found
