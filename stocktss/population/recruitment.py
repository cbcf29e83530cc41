"""Turns what the user says about recruitment into an ensemble, and checks it against the stock."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_choice, check_count, warn
from stocktss.population.biology import Biology
from stocktss.population.codes import AR1_ASSUMED, NOT_REPLACING, UNBOUNDED_GROWTH, UNIT_MISMATCH, ZERO_PAIRS
from stocktss.population.per_recruit import unfished_spr
from stocktss.population.replacement import NamedCurves
from stocktss.population.step import Codes, Curves
from stocktss.population.stock import Stock, known_ssb
from stocktss.recruitment import Curve, Ensemble, RecruitmentBootstrap, RecruitmentFit, TimeVaryingFit
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.sample import EnsembleArrays
from stocktss.recruitment.data.pairs import check_pairs, list_years
from stocktss.recruitment.ensemble.at_blim import AT_BLIM, BLEND, Blend, blend_at, hockey_stick_at
from stocktss.recruitment.ensemble.fit import recruitment_ensemble
from stocktss.results.cautions import Caution, Cautions

_BOUNDLESS = 1e4  # times the highest SSB: a curve whose b stopped at its limit levels off only in name

OneCurve = Curve | RecruitmentFit | TimeVaryingFit
# What a simulation can draw curves from: one curve, an ensemble or its table, or the names of curves to bootstrap.
Recruitment = OneCurve | Ensemble | RecruitmentBootstrap | pd.DataFrame | str | Sequence[str]

USUAL_SIZE = 1000
_FEW_ROWS = 100
_MISMATCH = 5.0  # a curve this many times above or below the stock's recruits is not that stock's
_TOO_SHORT = "There is too little history to estimate recruitment_ar1, so it is taken as 0; give a number."


def curve_names(source: str | Sequence[str]) -> list[str]:
    """The name of a curve, or several, as a checked list."""
    names = [source] if isinstance(source, str) else source
    if not names:
        raise InputError("The list of recruitment curves is empty; name one or more, such as 'ricker'.")
    checked = (check_choice("A recruitment curve", name, (*CURVES, AT_BLIM, BLEND)) for name in names)
    return list(dict.fromkeys(checked))


def as_ensemble(
    stock: Stock, source: Recruitment, blim: float | None, n: int | None, seed: int, **options: Any
) -> Ensemble:
    """The ensemble that ``source`` is, or a bootstrap, with ``options``, of the curves that it names."""
    if not isinstance(source, Sequence):
        return Ensemble.of(source)
    names, n = curve_names(source), USUAL_SIZE if n is None else check_count("n", n)
    ensemble = _bootstrap(history_pairs(stock), names, blim, n=n, seed=seed, **options)
    if zeros := zero_flags(stock):
        warn(zeros[0], InputWarning)
    return replace(ensemble, flags=(*ensemble.flags, *zeros))


def _bootstrap(pairs: pd.DataFrame, names: list[str], blim: float | None, **options: Any) -> Ensemble:
    if BLEND in names:
        if blim is None or len(names) > 1:
            raise InputError(f"{BLEND!r} needs blim, and is a whole ensemble: name no other curve with it.")
        return blend_at(blim, pairs, **options)
    if AT_BLIM not in names:
        return recruitment_ensemble(pairs, names, **options)
    if blim is None or "hockey_stick" in names:
        raise InputError(f"{AT_BLIM!r} needs blim, and takes the place of 'hockey_stick'.")
    names = ["hockey_stick" if name == AT_BLIM else name for name in names]
    return hockey_stick_at(blim, pairs, names, **options)


def choose_rows(ensemble: Ensemble, n: int | None) -> Codes:
    """``n`` rows, taken in turn. By default all, and a few are repeated until there are a thousand."""
    count = len(ensemble)
    if n is None:
        n = count if count >= _FEW_ROWS else count * -(-USUAL_SIZE // count)
    # A part of the ensemble is spread evenly over it, in case its rows are in order of curve.
    whole, rest = divmod(n, count)
    part = (np.arange(rest) + 0.5) * count / max(rest, 1)
    return np.append(np.tile(np.arange(count), whole), part).astype(np.int64)


def history_pairs(stock: Stock) -> pd.DataFrame:
    """The stock's pairs, with a gap for each zero: no curve with lognormal errors can give one."""
    pairs = stock.recruitment()
    return pairs.where(pairs > 0)


def kept_pairs(stock: Stock, exclude: Iterable[int] | None) -> pd.DataFrame:
    """The pairs that curves are fitted to when these years are left out."""
    return check_pairs(history_pairs(stock), exclude)


def observed_pairs(stock: Stock) -> pd.DataFrame | None:
    """The years in which the stock has both spawners and recruits, if any."""
    try:
        pairs = history_pairs(stock).dropna()
    except InputError:
        return None
    return None if pairs.empty else pairs


def zero_flags(stock: Stock) -> Cautions:
    """A caution on the years that ``history_pairs`` passes over."""
    zero = (stock.recruitment() == 0).any(axis=1)
    flag = f"SSB or its recruits are zero in {list_years(zero.index[zero])}, so no curve is fitted to them."
    return (ZERO_PAIRS(flag),) if zero.any() else ()


def own_pairs(stock: Stock, ensemble: Ensemble, argument: str) -> pd.DataFrame:
    """The pairs that the ensemble was fitted to, or else the stock's."""
    pairs = observed_pairs(stock) if ensemble.data is None else ensemble.data
    if pairs is None:
        raise InputError(f"{argument} needs a history of SSB and recruits, but the stock has no stock_n.")
    return pairs


def simulated_rows(
    stock: Stock, ensemble: Ensemble, ar1: bool | float, n: int | None
) -> tuple[EnsembleArrays, Cautions]:
    """The rows of ``choose_rows``, each with its correlation for ``eqsim``'s ``recruitment_ar1``; and cautions."""
    rho, doubt = ensemble.table["rho"].to_numpy(), ""
    if ar1 is not True:
        if (abs(rho - ar1) > 0).any():
            doubt = f"recruitment_ar1={ar1} replaces the autocorrelation that was fitted with the curves."
        rho = np.full(rho.size, float(ar1))
    elif (np.isnan(rho) & (ensemble.table["sigma"] > 0)).any():
        rho = np.where(np.isnan(rho), residual_correlations(stock, ensemble), rho)
        if np.isnan(rho).any():
            doubt = _TOO_SHORT
    rows, chosen = ensemble.arrays()._replace(rho=np.nan_to_num(rho)), choose_rows(ensemble, n)
    return EnsembleArrays._make(part[chosen] for part in rows), (AR1_ASSUMED(doubt),) if doubt else ()


def residual_correlations(stock: Stock, ensemble: Ensemble) -> Array:
    """The lag-1 correlation of each row's residuals; NaN with too little history."""
    try:
        return ensemble.residual_correlations(own_pairs(stock, ensemble, "A correlation"))
    except InputError:
        return np.full(len(ensemble), np.nan)


def ensemble_flags(stock: Stock, biology: Biology, ensemble: Ensemble) -> Iterator[Caution]:
    """The ensemble's own cautions, and those on how it suits this stock."""
    yield from (*ensemble.flags, *mismatch_flags(stock, ensemble))
    unfished = NamedCurves(curves_of(ensemble.arrays())).ssb(unfished_spr(biology.mean_rates()[None]))
    if (share := (unfished == 0).mean()) >= 0.01:
        yield NOT_REPLACING(f"{share:.0%} of the recruitment curves cannot replace the stock even unfished.")
    highest = known_ssb(stock).max()  # NaN with no history
    if (share := (~np.isfinite(unfished) | (unfished > _BOUNDLESS * highest)).mean()) >= 0.01:
        yield UNBOUNDED_GROWTH(
            f"{share:.0%} of the recruitment curves have no density dependence, so their populations can "
            "grow without limit."
        )


def curves_of(rows: EnsembleArrays) -> Curves:
    return Curves(rows.code, rows.a, rows.b, rows.g)


def shares_text(ensemble: Ensemble) -> str:
    shares, opening = ensemble.shares, f"the {BLEND}, with " if isinstance(ensemble, Blend) else ""
    return opening + ", ".join(f"{name} {share:.0%}" for name, share in shares[shares >= 0.005].items())


def mismatch_flags(stock: Stock, curve: Curve | Ensemble | None) -> list[Caution]:
    """A caution if ``curve``, or an ensemble's median, is far from the stock's own recruits."""
    if curve is None or (pairs := observed_pairs(stock)) is None:
        return []
    ssb = pairs["ssb"].to_numpy()
    fitted = curve(ssb) if isinstance(curve, Curve) else np.median(curve.recruits(ssb), axis=0)
    ratio = np.median(fitted / pairs["recruits"].to_numpy())
    if 1 / _MISMATCH < ratio < _MISMATCH:
        return []
    fact = f"The curve gives {ratio:.2g} times the stock's own recruits"
    return [UNIT_MISMATCH(f"{fact}: are they in the same units?")]
