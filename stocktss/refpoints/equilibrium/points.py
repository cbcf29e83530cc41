"""Equilibrium reference points and curves for one curve at a time. ``solve`` defines the points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.aliases import also_called
from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, check_number, warn
from stocktss.population.age_tables import by_age
from stocktss.population.biology import MEAN_YEARS, Biology, mean_biology, prepare_biology
from stocktss.population.per_recruit import per_recruit
from stocktss.population.recruitment import OneCurve, mismatch_flags
from stocktss.population.replacement import NOT_VIABLE, UNLIMITED, replacement_of
from stocktss.population.stock import Stock, check_stock
from stocktss.population.years import Years, as_period, choose_years
from stocktss.recruitment import Curve, RecruitmentProfile, TimeVaryingFit
from stocktss.refpoints.codes import POINT_MISSING
from stocktss.refpoints.equilibrium.solve import F_LIMIT, Economics, Equilibrium, sentence
from stocktss.refpoints.equilibrium.tables import Basis, EquilibriumCurves, PointSeries, ReferencePoints
from stocktss.refpoints.rejection import extrapolation_flags, marked
from stocktss.results.cautions import Caution
from stocktss.text import counted

Family = RecruitmentProfile | Mapping[str, OneCurve] | Mapping[float, OneCurve]
Percents = tuple[float, ...]  # of the unfished SSB per recruit


@also_called(curve="recruitment", years="bio_years")
def reference_points(
    stock: Stock,
    recruitment: OneCurve | Family | None = None,
    *,
    bio_years: Years = None,
    sel_years: Years = None,
    spr: float | Iterable[float] = (30, 40),
    price: ArrayLike | None = None,
    cost: float | None = None,
) -> ReferencePoints | PointSeries:
    """Equilibrium reference points: virgin, msy, crash, f0.1, fmax, spr30 and so on, and mey.

    The columns are ``f``, ``catch``, ``landings``, ``recruits``, ``ssb``, ``spr`` (as a share of the unfished
    value) and ``reason``, which says why a point is NaN or needs care. With prices there is also ``profit``.

    Args:
        stock: The assessment.
        recruitment: A ``Curve`` or a fit; a time-varying fit gives its latest curve. None gives values per
            recruit. A profile, or a dict of curves, gives a row for each of its values and each point.
        bio_years: Biology is the mean of this many latest years (3 by default), (first, last), or a list.
        sel_years: The same for selectivity and the landed share. By default ``bio_years``.
        spr: The percentages of unfished SSB per recruit to find F for.
        price: The price of a unit of landed weight: one number, or one for each age.
        cost: The yearly cost of fishing at F = 1; cost is proportional to F. With ``price`` it gives MEY.

    Returns:
        A DataFrame by point, or by curve and point, which also has ``answer``, ``cautions`` and ``save``.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> fit = st.fit_recruitment(stock.recruitment(), "beverton_holt")
        >>> points = st.reference_points(stock, fit, spr=35)
        >>> list(points.index)
        ['virgin', 'msy', 'crash', 'f0.1', 'fmax', 'spr35']
        >>> print(f"{points.at['spr35', 'spr']:.2f}")
        0.35
    """
    biology = mean_biology(check_stock(stock), bio_years, sel_years)
    options = check_percentages(spr), check_economics(stock, price, cost)
    if isinstance(recruitment, RecruitmentProfile | Mapping):
        return _by_curve(stock, biology, recruitment, *options)
    solved = _solve(stock, biology, recruitment, None, *options)
    return ReferencePoints._of(solved.points, solved)


@also_called(curve="recruitment", years="bio_years")
def equilibrium_curves(
    stock: Stock,
    recruitment: OneCurve | None = None,
    *,
    f: ArrayLike | None = None,
    bio_years: Years = None,
    sel_years: Years = None,
    price: ArrayLike | None = None,
    cost: float | None = None,
) -> EquilibriumCurves:
    """The equilibrium at each F: the columns of ``reference_points``, then the same per recruit.

    Args:
        stock: The assessment.
        recruitment: A ``Curve`` or a fit. None gives values per recruit.
        f: Rising values of Fbar. By default they run from 0 to beyond the reference points.
        bio_years: Biology is the mean of this many latest years (3 by default), (first, last), or a list.
        sel_years: The same for selectivity and the landed share. By default ``bio_years``.
        price: The price of a unit of landed weight: one number, or one for each age.
        cost: The yearly cost of fishing at F = 1. With ``price`` it adds the column ``profit``.

    Returns:
        A DataFrame by F, which also has ``answer``, ``cautions`` and ``save``.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> curves = st.equilibrium_curves(stock, f=[0, 0.1, 0.2])
        >>> curves["spr"].round(1).tolist()
        [1.0, 0.5, 0.3]
    """
    biology = mean_biology(check_stock(stock), bio_years, sel_years)
    grid = None if f is None else check_grid(f)
    solved = _solve(stock, biology, recruitment, grid, (30, 40), check_economics(stock, price, cost))
    return EquilibriumCurves._of(solved.curves, solved)


@also_called(curve="recruitment")
def reference_points_by_year(
    stock: Stock,
    recruitment: OneCurve | None = None,
    *,
    years: int = MEAN_YEARS,
    bio_years: Years = None,
    sel_years: Years = None,
    spr: float | Iterable[float] = (30, 40),
) -> PointSeries:
    """``reference_points`` as they would have been in each year, indexed by year and point.

    A year whose data have a gap is NaN, with the reason. ``table["f"].unstack()`` gives years by points.

    Args:
        stock: The assessment.
        recruitment: A ``Curve`` or a fit. A time-varying fit gives each year its own curve.
        years: How many years, ending in each year, biology and selectivity are averaged over.
        bio_years: Hold biology at the mean of these years: (first, last), a list, or a count of the latest.
        sel_years: Hold selectivity in the same way.
        spr: The percentages of unfished SSB per recruit to find F for.

    Returns:
        A DataFrame by year and point, which also has ``answer``, ``cautions`` and ``save``.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> by_year = st.reference_points_by_year(stock, years=43)
        >>> by_year["f"][:, "f0.1"].index.tolist()
        [2022, 2023, 2024]
    """
    span = choose_years(check_stock(stock), "years", check_count("years", years), MEAN_YEARS)
    bio_years, sel_years = (
        None if held is None else as_period(choose_years(stock, argument, held, MEAN_YEARS))
        for argument, held in (("bio_years", bio_years), ("sel_years", sel_years))
    )
    percentages, latest, last, width = check_percentages(spr), as_curve(recruitment), span[-1], len(span) - 1
    names = "years" if bio_years is None else "bio_years", "years" if sel_years is None else "sel_years"
    mismatch = mismatch_flags(stock, latest)  # a drifting curve keeps its units
    tables, doubts, gaps = {}, {}, {}
    for year in range(stock.years[0] + width, last + 1):
        window = (year - width, year)
        try:
            biology = prepare_biology(stock, bio_years or window, sel_years or window, arguments=names)
            points = _points(biology, _curve_in(recruitment, year), percentages, None)
            tables[year], doubts[year] = _judged(stock, points, mismatch)
        except InputError as error:
            gaps[year] = error
    if not tables:
        raise gaps[last]
    blank = next(iter(tables.values())).assign(reason=np.nan) * np.nan
    tables |= {year: blank.assign(reason=str(error)) for year, error in gaps.items()}
    table = pd.concat(dict(sorted(tables.items())), names=["year"])
    if summed := _over_years(doubts):
        warn(" ".join(summed))
    flags = (*stock.flags, *getattr(recruitment, "flags", ()), *summed)
    return PointSeries._of(table, Basis(stock, latest, biology.bio_years, biology.sel_years, flags, table))


def as_curve(source: object) -> Curve | None:
    """The curve that ``source`` is or has."""
    curve = getattr(source, "curve", source)
    if curve is not None and not isinstance(curve, Curve):
        raise InputError(
            f"recruitment must be a Curve or a fit; got {type(source).__name__}. Fit one with "
            "fit_recruitment(stock.recruitment(), 'ricker'); for an ensemble, use equilibrium_uncertainty."
        )
    return curve


def check_percentages(spr: float | Iterable[float]) -> Percents:
    given = spr if isinstance(spr, Iterable) and not isinstance(spr, str) else [spr]
    return tuple(dict.fromkeys(check_number("spr, a percentage such as 30,", each, 1, 99) for each in given))


def check_economics(stock: Stock, price: ArrayLike | None, cost: float | None) -> Economics | None:
    if price is None and cost is None:
        return None
    if price is None or cost is None:
        raise InputError("MEY needs both price and cost; cost may be 0.")
    prices = by_age("price", price, stock.ages)
    for age, value in zip(stock.ages, prices, strict=True):
        check_number(f"price at age {age}", float(value), 0)
    return Economics(prices, check_number("cost", cost, 0))


def check_grid(f: ArrayLike) -> Array:
    """Values of F as a rising array."""
    try:
        grid = np.array(f, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"f must be numbers, such as numpy.linspace(0, 1, 41); got {f!r:.60}.") from None
    if grid.ndim != 1 or not grid.size:
        raise InputError(f"f must be a list of one or more values; got shape {grid.shape}.")
    for value in (grid.min(), grid.max()):
        check_number("Each value of f", float(value), 0, F_LIMIT)
    if (falls := np.diff(grid) <= 0).any():
        raise InputError(f"f must rise, but {grid[1:][falls][0]:g} follows {grid[:-1][falls][0]:g}.")
    return grid


def _by_curve(
    stock: Stock, biology: Biology, family: Family, spr: Percents, economics: Economics | None
) -> PointSeries:
    """The points of each curve of a dict or a profile, with its cautions under its label. Warns of any doubt."""
    by, sources = ("curve", family) if isinstance(family, Mapping) else (family.name, family.curves)
    if not sources:
        raise InputError("recruitment is an empty dict; it needs a Curve or a fit under each label.")
    tables, flags, doubts = {}, [*biology.flags, *getattr(family, "flags", ())], []
    for key, source in sources.items():
        curve, label = as_curve(source), key if by == "curve" else f"{by} = {key:g}"
        points = _points(biology, curve, spr, economics)
        tables[key], own = _judged(stock, points, mismatch_flags(stock, curve))
        flags += [flag.about(label) for flag in getattr(source, "flags", ())]
        doubts += [doubt.about(label) for doubt in own]
    if doubts:
        warn(" ".join(doubts))
    table = pd.concat(tables, names=[by])
    basis = Basis(stock, None, biology.bio_years, biology.sel_years, (*flags, *doubts), table)
    return PointSeries._of(table, basis)


def _judged(
    stock: Stock, points: pd.DataFrame, mismatch: list[Caution]
) -> tuple[pd.DataFrame, list[Caution]]:
    """One equilibrium's points, marked if they are rejected, and any doubt about them."""
    doubts = mismatch or extrapolation_flags(stock, points["ssb"].get("msy", np.nan))
    if (reason := points["reason"].iloc[0]) in (NOT_VIABLE, UNLIMITED):
        doubts = [POINT_MISSING(sentence(f"There is no MSY: {reason}"))]
    return marked(points, "reason", points["f"].notna(), doubts), doubts


def _over_years(doubts: dict[int, list[Caution]]) -> list[Caution]:
    """One caution of each kind, which counts its years and has the words of the last."""
    by_code: dict[str, dict[int, Caution]] = {}
    for year, own in doubts.items():
        for doubt in own:
            by_code.setdefault(doubt.code, {})[year] = doubt
    return [
        found[max(found)].about(f"In {len(found)} of {counted(len(doubts), 'year')}, last in {max(found)}")
        for found in by_code.values()
    ]


def _curve_in(source: OneCurve | None, year: int) -> Curve | None:
    """A time-varying fit's curve in ``year``; its latest serves for the years that have no recruits yet."""
    if isinstance(source, TimeVaryingFit) and year < source.path.index[-1]:
        return source.curve_in(year)
    return as_curve(source)


def _points(
    biology: Biology, curve: Curve | None, spr: Percents, economics: Economics | None
) -> pd.DataFrame:
    points = Equilibrium(biology.mean_rates()[None], replacement_of(curve), economics).points(spr)
    rows = [{column: values.item(0) for column, values in point.items()} for point in points.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(points), name="point"))
    return table.drop(["msy", "crash", "mey"], errors="ignore") if curve is None else table


def _solve(
    stock: Stock, biology: Biology, given: object, f: Array | None, spr: Percents, economics: Economics | None
) -> Basis:
    """The points, and the curves at ``f``. Warns of any doubt."""
    curve = as_curve(given)
    if economics is not None and curve is None:
        raise InputError("price and cost need a curve, since profit depends on the number of recruits.")
    points, doubts = _judged(stock, _points(biology, curve, spr, economics), mismatch_flags(stock, curve))
    if doubts:
        warn(doubts[0])
    rates = biology.mean_rates()[None]
    grid = np.linspace(0, _widest_f(points["f"]), 201) if f is None else f
    columns = Equilibrium(rates, replacement_of(curve), economics).at(grid[None])
    columns |= {f"{name}_per_recruit": v for name, v in per_recruit(rates, grid[None])._asdict().items()}
    curves = pd.DataFrame({name: values[0] for name, values in columns.items()}).set_index("f")
    flags = (*biology.flags, *getattr(given, "flags", ()), *doubts)
    return Basis(stock, curve, biology.bio_years, biology.sel_years, flags, points, curves)


def _widest_f(f: pd.Series) -> float:
    """An F beyond the points, leaving out any that lies so far off that it would hide the rest."""
    near = f[(f > 0) & (f <= 8 * f[f > 0].min())]
    return float(min((1.1 if "crash" in near else 2.0) * near.max(), F_LIMIT)) if len(near) else 2.0
