"""From perceived SSB to a TAC.

    fraction      TAC = α · perceived SSB
    ices          F = α · min(1, perceived SSB / btrigger), and the TAC is the catch forecast at that F
    a function    TAC = rule(perceived SSB, α)

``max_change`` then keeps the TAC near last year's, unless that was zero or is unknown.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number
from stocktss.mse.baranov import Conditions
from stocktss.mse.settings import Several, several
from stocktss.mse.year import forecast
from stocktss.population.biology import Biology
from stocktss.population.per_recruit import per_recruit
from stocktss.population.step import StockState
from stocktss.population.stock import Stock

RuleFunction = Callable[..., ArrayLike]  # rule(ssb, alpha), and any of ``_EXTRAS`` by name

_EXTRAS = ("year", "last_tac")
_LEAST_SPR = 0.2  # the default values of α reach this share of the unfished SSB per recruit
_MOST_ALPHAS = 200
_WORDS = {"fraction": "TAC = alpha × perceived SSB", "ices": "ICES advice rule with target F = alpha"}
_ALPHA = {
    "fraction": "the share of the SSB, as the survey shows it, that may be caught each year",
    "ices": "the target F, which the rule lowers when SSB is low",
}


@dataclass(frozen=True, eq=False)
class HarvestRule:
    kind: str | RuleFunction
    extras: tuple[str, ...]  # which of ``_EXTRAS`` a function takes
    alpha: Array
    btrigger: float
    max_change: tuple[float, float] | None  # down and up
    last_tac: float  # NaN if unknown
    f_max: float

    @property
    def name(self) -> str:
        return self.kind if isinstance(self.kind, str) else getattr(self.kind, "__name__", "function")

    @property
    def alpha_meaning(self) -> str:
        return "the setting that is passed to your rule" if callable(self.kind) else _ALPHA[self.kind]

    def describe(self) -> str:
        """The rule in words."""
        text = f"TAC from your function {self.name}" if callable(self.kind) else _WORDS[self.kind]
        if self.max_change is None:
            return text
        down, up = (f"{100 * share:g}%" for share in self.max_change)
        return f"{text}, changing by at most " + (up if up == down else f"{down} down or {up} up") + " a year"

    def limits(self) -> dict[str, float | None]:
        """Its numbers under the names of their arguments; None for those that play no part."""
        uses_last = self.max_change is not None or "last_tac" in self.extras
        last_tac = self.last_tac if uses_last and math.isfinite(self.last_tac) else None
        btrigger = self.btrigger if self.kind == "ices" else None
        return {"btrigger": btrigger, "last_tac": last_tac, "f_max": self.f_max}

    def advise(self, states: StockState, now: Conditions, perceived: Array, last: Array) -> Array:
        """This year's TAC. It, ``perceived`` and ``last`` are cases by runs; α runs fastest among cases."""
        alpha = np.resize(self.alpha, len(perceived))
        if callable(self.kind):
            cases = zip(perceived, alpha, last, strict=True)
            tac = np.array([self._call(*case, now.year + 1) for case in cases])
        elif self.kind == "ices":
            tac = forecast(states, now, alpha, perceived, self.btrigger)
        else:
            tac = alpha[:, None] * perceived
        if self.max_change is None:
            return tac
        down, up = self.max_change
        return np.where(last > 0, tac.clip((1 - down) * last, (1 + up) * last), tac)

    def _call(self, ssb: Array, alpha: float, last: Array, year: int) -> Array:
        """The user's function, on all runs at once if it can take them, or else on one at a time."""

        def call(ssb: Array | float, last: Array | float) -> Any:
            assert callable(self.kind)
            offered = {"year": year, "last_tac": last}
            return self.kind(ssb, float(alpha), **{name: offered[name] for name in self.extras})

        with np.errstate(all="ignore"):
            try:
                answer = call(ssb.copy(), last.copy())
                one_each = np.shape(answer) == ssb.shape
            except (TypeError, ValueError):
                one_each = False
            if not one_each:
                answer = [call(*run) for run in zip(ssb, last, strict=True)]
        return self._checked(answer, ssb, f"alpha = {alpha:g} in year {year}")

    def _checked(self, answer: Any, ssb: Array, place: str) -> Array:
        try:
            tac = np.asarray(answer)
        except ValueError:  # of uneven shape
            tac = np.array(None)
        if tac.shape != ssb.shape or tac.dtype.kind not in "iuf":
            raise InputError(
                f"rule ({self.name}) must return one number, the TAC, for each SSB; for {place} it gave "
                f"{answer[0]!r:.60}."
            )
        if (bad := ~(np.isfinite(tac) & (tac >= 0))).any():
            unknown = "last_tac" in self.extras and math.isnan(self.last_tac)
            hint = " Give last_tac: the stock has no last catch." if unknown else ""
            raise InputError(
                f"rule ({self.name}) returned {tac[bad][0]:g} for a perceived SSB of {ssb[bad][0]:g} and "
                f"{place}; a TAC must be a finite number, at least 0.{hint}"
            )
        return tac.astype(np.float64)


def check_rule(
    stock: Stock,
    biology: Biology,
    bpa: float,
    kind: str | RuleFunction,
    alpha: Several[float],
    btrigger: float | None,
    max_change: float | tuple[float, float] | None,
    last_tac: float | None,
    f_max: float,
) -> HarvestRule:
    """The rule that these arguments of ``evaluate_harvest`` describe. The first three give their defaults."""
    extras = _extras(kind) if callable(kind) else ()
    if not callable(kind):
        check_choice("rule, unless a function,", kind, _WORDS)
    if btrigger is not None and kind != "ices":
        raise InputError("btrigger belongs to the ICES advice rule; give rule='ices', or leave btrigger out.")
    usual = _usual_alphas(biology, kind == "ices") if alpha is None else ()
    alphas = several("alpha", alpha, usual, lambda value: check_number("alpha", value, 0))
    if len(alphas) > _MOST_ALPHAS:
        raise InputError(f"alpha has {len(alphas):,} values; give at most {_MOST_ALPHAS}.")
    if not callable(kind):
        check_number("alpha", max(alphas), 0, 20)
    return HarvestRule(
        kind,
        extras,
        np.sort(alphas),
        bpa if btrigger is None else check_number("btrigger", btrigger, 0),
        _check_change(max_change),
        _last_catch(stock) if last_tac is None else check_number("last_tac", last_tac, 0),
        check_number("f_max", f_max, 0, 1000, strict=True),
    )


def _extras(function: RuleFunction) -> tuple[str, ...]:
    try:
        signature = inspect.signature(function)
        extras = tuple(name for name in _EXTRAS if name in signature.parameters)
        signature.bind(1.0, 1.0, **dict.fromkeys(extras))
    except (TypeError, ValueError):
        raise InputError(
            "rule must take the perceived SSB and alpha, then year or last_tac if it needs them, as in "
            "lambda ssb, alpha, last_tac: (alpha * ssb + last_tac) / 2."
        ) from None
    return extras


def _check_change(given: float | tuple[float, float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list):
        return (check_number("max_change, a share such as 0.2,", given, 0, 1),) * 2
    if len(given) != 2:
        raise InputError(f"max_change must be a share, such as 0.2, or (down, up); got {given!r}.")
    return check_number("max_change down", given[0], 0, 1), check_number("max_change up", given[1], 0, 10)


def _usual_alphas(biology: Biology, as_f: bool) -> list[float]:
    """Ten equal steps, up to about the F, or the catch over SSB, that leaves a fifth of SSB per recruit."""
    f = np.geomspace(1e-3, 2, 200)
    each = per_recruit(biology.mean_rates()[None], np.append(0, f)[None])
    ssb, catch = each.ssb.ravel(), each.catch.ravel()
    top = np.interp(-_LEAST_SPR, -ssb[1:] / ssb[0], f if as_f else catch[1:] / ssb[1:])
    step = float(f"{min(top, 20) / 10:.1g}")
    return [float(f"{step * k:.3g}") for k in range(1, 11)]


def _last_catch(stock: Stock) -> float:
    """The latest catch on record, or NaN."""
    known = stock.history["catch"].dropna()
    return float(known.iloc[-1]) if len(known) else np.nan
