"""How Fmsy and Fpa move with the choices: the sequence again, with one choice changed at a time.

Every case has the same seed and fewer populations than the points themselves. So the first row repeats the
choices as they were made, and the others are to be compared with it.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from stocktss.errors import InputError, held_warnings
from stocktss.population.recruitment import curve_names, history_pairs, kept_pairs, observed_pairs
from stocktss.recruitment.ensemble.at_blim import AT_BLIM, BLEND
from stocktss.recruitment.ensemble.fit import USUAL_CURVES
from stocktss.refpoints.ices.biomass_limits import biomass_limits
from stocktss.refpoints.ices.blim_rules import RULES
from stocktss.refpoints.ices.steps import IcesChoices, advice_points
from stocktss.refpoints.rejection import REJECTED_ROW, rejection
from stocktss.refpoints.stochastic.result import no_point
from stocktss.results.codes import FAILED

Case = tuple[str, str, IcesChoices]  # the choice that is changed, how, and all the choices

_POPULATIONS = 250
_RECENT_YEARS = (3, 5, 10)
_F_CVS = (0.0, 0.212, 0.3)  # none, ICES's default, and a poor assessment's
_FEWEST_PAIRS = 10
_NUMBERS = ["blim", "fmsy", "fpa", "fmsy_uncapped", "fmsy_se", "fpa_se"]


def sensitivity_table(choices: IcesChoices) -> pd.DataFrame:
    """``IcesPoints.sensitivity``."""
    base = _with_settings(choices, n=min(choices.settings.n or _POPULATIONS, _POPULATIONS))
    with held_warnings():  # the points have given those that matter
        cases = [("none", "as chosen", base), *_blims(base), *_curves(base), *_years(base), *_errors(base)]
        rows = {(choice, case): _row(changed) for choice, case, changed in cases}
    index = pd.MultiIndex.from_tuples(rows, names=["choice", "case"])
    table = pd.DataFrame(rows.values(), index, [*_NUMBERS, "flags"], dtype=object)  # which keeps the codes
    return table.astype(dict.fromkeys(_NUMBERS, float))


def _row(choices: IcesChoices) -> dict[str, float | str]:
    blim = choices.limits.blim.estimate
    try:
        points, runs = advice_points(choices)
    except InputError as error:
        return {"blim": blim, "flags": FAILED(str(error))}
    missing = points["fmsy"].missing and no_point("Fmsy", points["fmsy"].missing)
    return {
        "blim": blim,
        **{name: points[name].estimate for name in ("fmsy", "fpa", "fmsy_uncapped")},
        **{f"{name}_se": points[name].se for name in ("fmsy", "fpa")},
        "flags": REJECTED_ROW if rejection(runs["fmsy"].flags) else missing,
    }


def _with_settings(base: IcesChoices, **changes: Any) -> IcesChoices:
    return replace(base, settings=replace(base.settings, **changes))


def _blims(base: IcesChoices) -> Iterator[Case]:
    """Each rule that gives another Blim. Bpa follows it."""
    for rule in RULES:
        try:
            limits = biomass_limits(base.stock, rule, None, base.sigma, base.exclude)
        except InputError:  # the stock has too little history for this rule
            continue
        if limits.blim.estimate != base.limits.blim.estimate:
            yield "blim", rule, replace(base, limits=limits)


def _curves(base: IcesChoices) -> Iterator[Case]:
    """The blend, the usual curves together and alone, and recruitment without its autocorrelation."""
    chosen = curve_names(base.recruitment) if isinstance(base.recruitment, Sequence) else []
    others = {BLEND: [BLEND], "the usual three": list(USUAL_CURVES)}
    for case, names in (others | {name: [name] for name in (*USUAL_CURVES, AT_BLIM)}).items():
        if names != chosen and observed_pairs(base.stock) is not None:
            yield "curves", case, replace(base, recruitment=names)
    if base.settings.recruitment_ar1:
        yield "curves", "no autocorrelation", _with_settings(base, recruitment_ar1=False)


def _years(base: IcesChoices) -> Iterator[Case]:
    """Biology and selectivity from recent years, and curves from the later half of the pairs, at the same Blim."""
    used = base.settings.biology(base.stock).spans
    for count in _RECENT_YEARS:
        changed = _with_settings(base, bio_years=count, sel_years=count)
        with contextlib.suppress(InputError):  # the stock has fewer years, or a gap in them
            if changed.settings.biology(base.stock).spans != used:
                yield "years", f"biology of the last {count}", changed
    if isinstance(base.recruitment, Sequence):
        years = kept_pairs(base.stock, base.exclude).index
        if len(later := years[len(years) // 2 :]) >= _FEWEST_PAIRS:
            left_out = history_pairs(base.stock).index.difference(later).tolist()
            yield "years", f"recruits since {later[0]}", replace(base, exclude=left_out)


def _errors(base: IcesChoices) -> Iterator[Case]:
    for f_cv in _F_CVS:
        if f_cv != base.settings.f_cv:
            yield "advice error", f"f_cv {f_cv:g}", _with_settings(base, f_cv=f_cv)
