"""Blim and Bpa. Whichever is not set follows from Bpa = Blim·exp(1.645σ)."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from stocktss.errors import InputError, check_choice, check_number
from stocktss.population.stock import Stock, known_ssb
from stocktss.refpoints.ices.blim_cautions import level_flags
from stocktss.refpoints.ices.blim_rules import AS_BPA, RULES, bpa_margin
from stocktss.refpoints.ices.candidates import BlimCandidates, blim_flags, find_candidates
from stocktss.refpoints.ices.result import GIVEN, PointRow
from stocktss.refpoints.stochastic.settings import check_limits
from stocktss.results.cautions import Caution

Limit = float | str | None  # a biomass, the name of a rule, or None for the default


class Limits(NamedTuple):
    """Two rows of the ICES table, the candidates if a rule set Blim, any cautions, and the type's reason."""

    blim: PointRow
    bpa: PointRow
    candidates: BlimCandidates | None
    flags: list[Caution]
    reason: str  # empty unless the stock's type chose Blim


def biomass_limits(
    stock: Stock, blim: Limit, bpa: Limit, sigma: float, exclude: Iterable[int] | None
) -> Limits:
    """The limits for these arguments of ``ices_reference_points``."""
    margin, default, found = bpa_margin(sigma), blim is None and bpa is None, None
    for name, given, choices in (("blim", blim, RULES), ("bpa", bpa, ["lowest"])):
        if isinstance(given, str):
            check_choice(f"{name}, unless a number,", given, choices)
        if (isinstance(given, str) or default) and known_ssb(stock).empty:
            raise InputError(
                f"The stock has no history of SSB, for which it needs stock_n; give {name} as a number."
            )
    if default:
        found = find_candidates(stock, exclude, sigma)
        blim, bpa = (None, "lowest") if found.rule == AS_BPA else (found.rule, None)
    elif isinstance(blim, str):
        found = _candidates(stock, blim, sigma, exclude)
    low, high = _row(stock, "blim", blim, found), _row(stock, "bpa", bpa, found)
    if low is None:
        assert high is not None
        low = PointRow(high.estimate / margin, f"Bpa / exp(1.645 x {sigma:g})")
    high = high or PointRow(low.estimate * margin, f"Blim x exp(1.645 x {sigma:g})")
    check_limits(low.estimate, high.estimate)
    if found is None:
        return Limits(low, high, None, list(level_flags(stock, low.estimate)), "")
    if not default:
        return Limits(low, high, found, list(blim_flags(found, str(blim))), "")
    low = low._replace(rule=f"type {found.stock_type}: {low.rule}")
    return Limits(low, high, found, list(blim_flags(found)), found.reason)


def _candidates(
    stock: Stock, rule: str, sigma: float, exclude: Iterable[int] | None
) -> BlimCandidates | None:
    try:
        found = find_candidates(stock, exclude, sigma)
    except InputError:
        if rule == "lowest":  # which needs no recruits
            return None
        raise
    if math.isnan(found.table["estimate"][rule]):
        raise InputError(f"The stock has {len(found.data)} pairs of SSB and recruits: too few for {rule!r}.")
    return found


def _row(stock: Stock, name: str, given: Limit, found: BlimCandidates | None) -> PointRow | None:
    if given is None:
        return None
    if not isinstance(given, str):
        return PointRow(check_number(name, given, 0, strict=True), GIVEN)
    if given == "lowest":
        ssb = known_ssb(stock)
        return PointRow(float(ssb.min()), f"lowest SSB ({ssb.idxmin()})")
    assert found is not None
    return PointRow(float(found.table["estimate"][given]), RULES[given])
