"""``ices_reference_points``: checks the options, and runs the sequence of ``steps`` for each case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypedDict, Unpack

from numpy.typing import ArrayLike

from stocktss.aliases import also_called
from stocktss.errors import InputError, check_choice, check_number, warn
from stocktss.parallel import resolve_seed
from stocktss.population.recruitment import Recruitment
from stocktss.population.stock import Stock, check_stock
from stocktss.population.years import Years
from stocktss.recruitment.ensemble.at_blim import BLEND
from stocktss.recruitment.ensemble.fit import USUAL_CURVES
from stocktss.refpoints.ices.biomass_limits import biomass_limits
from stocktss.refpoints.ices.result import IcesComparison, IcesPoints
from stocktss.refpoints.ices.sensitivity import sensitivity_table
from stocktss.refpoints.ices.steps import IcesChoices, find_points
from stocktss.refpoints.stochastic.settings import EqSimSettings, check_switch


class EqSimOptions(TypedDict, total=False):
    """The arguments of ``eqsim`` that the sequence passes on."""

    f: ArrayLike | None
    bio_years: Years
    sel_years: Years
    bio_const: bool
    sel_const: bool
    ssb_cv: float
    recruitment_ar1: bool | float
    clamp: float | None
    truncate: bool
    f_bycatch: float | None
    n: int | None
    n_years: int
    kept_years: int


@also_called(size="n")
def ices_reference_points(
    stock: Stock | Mapping[str, Stock],
    recruitment: Recruitment | Mapping[str, Recruitment] | None = None,
    *,
    blim: float | str | None = None,
    bpa: float | str | None = None,
    sigma: float = 0.2,
    btrigger: float | str = "bpa",
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    exclude: Iterable[int] | None = None,
    sensitivity: bool = False,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Unpack[EqSimOptions],
) -> IcesPoints | IcesComparison:
    """Blim, Bpa, MSY Btrigger, Flim, Fpa, and Fmsy with its range, each with the rule that set it.

    Args:
        stock: The assessment. A dict of labelled assessment runs gives them side by side.
        recruitment: The names of curves to bootstrap on the stock's history, among them
            ``"hockey_stick_at_blim"``; or an ``Ensemble`` or a fit. ``"blend"`` is half that hockey stick and
            half free curves. It is the default, unless you set ``blim`` or ``bpa``: the default is then
            Beverton-Holt, Ricker and the free hockey stick. A dict of labelled assumptions gives them side
            by side.
        blim: A number, or a rule of ``blim_candidates``: ``"breakpoint"``, ``"breakpoint_ar1"``,
            ``"empirical"``, ``"spasmodic"`` or ``"lowest"``. By default the stock's type chooses the rule,
            unless ``bpa`` is given.
        bpa: ``"lowest"`` SSB, for a stock whose SSB has varied little, or a number. If only one of ``blim``
            and ``bpa`` is given, the other follows from ``sigma``.
        sigma: The SD of log SSB in the assessment's last year.
        btrigger: ``"bpa"``; ``"ssb_p05"``, the 5th percentile of SSB at Fmsy where ICES allows it; or a
            number.
        f_cv: The SD of the innovations in the log error of F.
        f_phi: The lag-1 correlation of that error.
        exclude: Years of spawning to leave out when curves and the rules for Blim are fitted.
        sensitivity: Also find how Fmsy and Fpa move with the choices, for the result's ``sensitivity``.
        seed: Fixes the random numbers, which all the runs share.
        n_jobs: The number of threads; all cores by default. It does not change the result.
        executor: Any ``concurrent.futures.Executor``, to use in place of threads.
        progress: Whether to show progress bars; by default only on a terminal.
        **options: As for ``eqsim``: ``f``, ``bio_years``, ``sel_years``, ``bio_const``, ``sel_const``,
            ``ssb_cv``, ``recruitment_ar1``, ``clamp``, ``truncate``, ``f_bycatch``, ``n``, ``n_years``
            and ``kept_years``.

    Returns:
        An ``IcesPoints``, or an ``IcesComparison`` if ``stock`` or ``recruitment`` is a dict.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> points = st.ices_reference_points(stock, "ricker", blim=500_000, n=100, seed=1)
        >>> round(points.bpa), points.rejected
        (694789, False)
    """
    for name in options:
        check_choice("An option of ices_reference_points", name, EqSimOptions.__annotations__)
    if isinstance(btrigger, str):
        check_choice("btrigger, unless a number,", btrigger, ("bpa", "ssb_p05"))
    else:
        check_number("btrigger", btrigger, 0, strict=True)
    shared = EqSimSettings(f_cv=f_cv, f_phi=f_phi, seed=resolve_seed(seed), **options)
    workers = {"n_jobs": n_jobs, "executor": executor, "progress": progress}
    sensitivity, results = check_switch("sensitivity", sensitivity), {}
    exclude = list(exclude) if isinstance(exclude, Iterator) else exclude  # it is read several times
    if recruitment is None:
        recruitment = BLEND if blim is None and bpa is None else USUAL_CURVES
    for label, (run, source) in _cases(stock, recruitment).items():
        try:
            limits = biomass_limits(check_stock(run), blim, bpa, sigma, exclude)
            choices = IcesChoices(run, source, limits, sigma, btrigger, exclude, shared, workers)
            results[label] = find_points(choices)
            if sensitivity:
                results[label] = replace(results[label], sensitivity=sensitivity_table(choices))
        except InputError as error:
            raise InputError(f"{label}: {error}" if label else str(error)) from None
    several = isinstance(stock, Mapping) or isinstance(recruitment, Mapping)
    result = IcesComparison(results) if several else results[""]
    if result.flags:
        warn(" ".join(result.flags))
    return result


def _cases(
    stock: Stock | Mapping[str, Stock], recruitment: Recruitment | Mapping[str, Recruitment]
) -> dict[str, tuple[Stock, Recruitment]]:
    """Each assessment run with each assumption, under a label."""
    runs = stock if isinstance(stock, Mapping) else {"": stock}
    sources = recruitment if isinstance(recruitment, Mapping) else {"": recruitment}
    cases = {
        ", ".join(filter(None, map(str, (first, second)))): (run, source)
        for first, run in runs.items()
        for second, source in sources.items()
    }
    if not cases or len(cases) < len(runs) * len(sources):
        raise InputError("A dict of stocks or of recruitment needs one entry or more, with distinct labels.")
    return cases
