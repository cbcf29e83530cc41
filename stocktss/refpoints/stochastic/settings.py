"""The options of one EqSim run."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stocktss.errors import InputError, check_count, check_number
from stocktss.population.biology import Biology, prepare_biology
from stocktss.population.stock import Stock, check_stock
from stocktss.population.years import Years
from stocktss.refpoints.stochastic.advance import AdviceRule
from stocktss.text import readable

_MOST_POPULATION_YEARS = 40_000_000  # their random numbers take 1.6 GB


@dataclass(frozen=True, eq=False, kw_only=True)
class EqSimSettings:
    """Each field is the argument of ``eqsim`` with that name. Call ``checked`` before use."""

    f: ArrayLike | None = None
    bio_years: Years = None
    sel_years: Years = None
    blim: float | None = None
    bpa: float | None = None
    btrigger: float = 0.0
    f_bycatch: float | None = None
    f_cv: float = 0.0
    f_phi: float = 0.0
    ssb_cv: float = 0.0
    recruitment_ar1: bool | float = True
    clamp: float | None = 3.0
    bio_const: bool = False
    sel_const: bool = False
    truncate: bool = False
    n: int | None = None
    n_years: int = 200
    kept_years: int = 50
    seed: int

    @property
    def rule(self) -> AdviceRule:
        if self.f_bycatch is None:
            return AdviceRule(self.btrigger, 0.0, 0.0)
        return AdviceRule(self.btrigger, self.blim or 0.0, self.f_bycatch)

    def biology(self, stock: Stock) -> Biology:
        biology = prepare_biology(check_stock(stock), self.bio_years, self.sel_years)
        return biology.averaged(bio=self.bio_const, sel=self.sel_const)

    def checked(self) -> "EqSimSettings":
        """The same as plain numbers, with no clamp as infinity. The years and ``f`` are checked where used."""
        blim = None if self.blim is None else check_number("blim", self.blim, 0, strict=True)
        bpa = None if self.bpa is None else check_number("bpa", self.bpa, 0, strict=True)
        check_limits(blim, bpa)
        n_years = check_count("n_years", self.n_years, 2, 10_000)
        unclamped = self.clamp in (None, math.inf)
        return replace(
            self,
            blim=blim,
            bpa=bpa,
            btrigger=check_number("btrigger", 0 if self.btrigger is None else self.btrigger, 0),
            f_bycatch=_check_ramp(self.f_bycatch, blim, self.btrigger),
            f_cv=check_number("f_cv", self.f_cv, 0, 2),
            f_phi=check_number("f_phi", self.f_phi, -1, 1, strict=True),
            ssb_cv=check_number("ssb_cv", self.ssb_cv, 0, 2),
            recruitment_ar1=_check_ar1(self.recruitment_ar1),
            clamp=math.inf if unclamped else check_number("clamp", self.clamp, 0, strict=True),
            bio_const=check_switch("bio_const", self.bio_const),
            sel_const=check_switch("sel_const", self.sel_const),
            truncate=check_switch("truncate", self.truncate),
            n=None if self.n is None else check_count("n", self.n, 1, _MOST_POPULATION_YEARS // n_years),
            n_years=n_years,
            kept_years=check_count("kept_years", self.kept_years, 1, n_years),
        )


def check_limits(blim: float | None, bpa: float | None) -> None:
    if blim is not None and bpa is not None and blim > bpa:
        raise InputError(f"blim ({readable(blim)}) is above bpa ({readable(bpa)}); Blim must be the lower.")


def check_paths(paths: bool | int, n: int, rows_each: int, most_rows: int, fewer: str) -> int:
    """How many of ``n`` simulations keep their paths. ``fewer`` names what else would make the table smaller."""
    whole = isinstance(paths, bool | np.bool_)
    kept = n * bool(paths) if whole else min(check_count("paths, unless True or False,", paths), n)
    if kept * rows_each > most_rows:
        raise InputError(
            f"paths would have {kept * rows_each:,} rows. Give fewer {fewer}, or keep fewer paths with "
            f"paths={most_rows // rows_each}."
        )
    return kept


def check_switch(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)


def _check_ar1(given: bool | float) -> bool | float:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    return check_number("recruitment_ar1, unless True or False,", given, -1, 1, strict=True)


def _check_ramp(f_bycatch: float | None, blim: float | None, btrigger: float) -> float | None:
    if f_bycatch is None:
        return None
    if blim is None or not btrigger or btrigger <= blim:
        raise InputError(
            "f_bycatch starts a ramp from blim up to btrigger, so it needs both, with btrigger the higher; "
            f"got blim={blim!r} and btrigger={btrigger!r}."
        )
    return check_number("f_bycatch", f_bycatch, 0)
