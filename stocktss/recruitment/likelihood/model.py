"""A recruitment model as the user states it: pairs, curve, errors, covariates and fixed values.

    R[t] = curve(S[t]) · exp(Σ c·(x[t] − x̄)) · error[t]

Covariates are centred on the fitted years, so the curve is that of average conditions.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_count, check_number
from stocktss.recruitment.curves.curve import Curve, CurveFunction, call_own, own_name, own_parameters
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.formulas import CURVES, fill_recruits
from stocktss.recruitment.curves.properties import FORMS, check_parameter
from stocktss.recruitment.curves.steepness import check_steepness, steepness_limits
from stocktss.recruitment.data.pairs import require_pairs
from stocktss.recruitment.likelihood.arma import Arma, arma_loglik, new_arma
from stocktss.recruitment.likelihood.independent import profile_independent

MAX_RHO = 0.999
_MAX_ORDER = 6


@dataclass(frozen=True, eq=False)
class CurveModel:
    """Parameters are ordered: the curve's, the covariates' effects, sigma, then the ARMA coefficients."""

    pairs: pd.DataFrame  # ssb, recruits, then any covariates
    curve: str | CurveFunction
    errors: str = "lognormal"
    order: tuple[int, int] = (0, 0)
    fixed: dict[str, float] = field(default_factory=dict)
    spr0: float | None = None
    start: dict[str, float] = field(default_factory=dict)  # for a user's own curve

    @property
    def name(self) -> str:
        return self.curve if isinstance(self.curve, str) else own_name(self.curve)

    @property
    def title(self) -> str:
        return FORMS[self.curve].title if isinstance(self.curve, str) else self.name

    @property
    def process(self) -> str:
        return {(0, 0): "independent", (1, 0): "ar1"}.get(self.order, "arma({},{})".format(*self.order))

    @property
    def description(self) -> str:
        process = {(0, 0): "", (1, 0): " AR(1)"}.get(self.order, " ARMA({}, {})".format(*self.order))
        return f"{self.title} with {self.errors}{process} errors"

    @property
    def label(self) -> str:
        """A short name that tells a model from the others in a set."""
        return f"{self.name} {self.errors}" + ("" if self.order == (0, 0) else f" {self.process}")

    @cached_property
    def curve_names(self) -> tuple[str, ...]:
        return FORMS[self.curve].names if isinstance(self.curve, str) else tuple(own_parameters(self.curve))

    @cached_property
    def effect_names(self) -> tuple[str, ...]:
        return tuple(self.pairs.columns.tolist()[2:]) if len(self.pairs.columns) > 2 else ()

    @property
    def arma_names(self) -> tuple[str, ...]:
        if self.order in ((0, 0), (1, 0)):
            return ("rho",) * self.order[0]
        p, q = self.order
        return (*(f"ar{i + 1}" for i in range(p)), *(f"ma{i + 1}" for i in range(q)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.curve_names, *self.effect_names, "sigma", *self.arma_names)

    @property
    def n_params(self) -> int:
        return len(self.names) - len(self.fixed)

    @property
    def n_serial_params(self) -> int:
        """How many of the estimated parameters describe dependence between years."""
        return len(set(self.arma_names) - set(self.fixed))

    @property
    def sigma_place(self) -> int:
        return len(self.curve_names) + len(self.effect_names)

    @cached_property
    def columns(self) -> Array:
        return np.array(self.pairs.to_numpy().T, order="C")

    @property
    def ssb(self) -> Array:
        return self.columns[0]

    @cached_property
    def log_recruits(self) -> Array:
        return np.log(self.columns[1])

    @cached_property
    def covariates(self) -> Array:
        """Centred; effects by pairs."""
        values = self.columns[2:]
        return values - values.mean(axis=1, keepdims=True) if values.size else values

    @property
    def years(self) -> NDArray[np.int64]:
        return self.pairs.index.values  # to_numpy() is slow enough to show in a fit's time

    def limits(self, name: str) -> tuple[float, float]:
        """The range of a named curve's b, g or steepness h; for any other parameter, infinite."""
        if callable(self.curve):
            return -math.inf, math.inf
        form = FORMS[self.curve]
        b = (self.ssb.min(), self.ssb.max()) if self.curve == "hockey_stick" else form.b
        return {"b": b, "g": form.g, "h": steepness_limits(self.curve)}.get(name) or (-math.inf, math.inf)

    def new_arma(self, ahead: int = 0) -> Arma:
        return new_arma(*self.order, self.years, ahead)

    def as_curve(self, params: Array) -> Curve:
        return Curve(self.curve, **dict(zip(self.curve_names, map(float, params), strict=False)))

    def curves_at(self, rows: Array, ssb: Array) -> Array:
        """The curve of each row of parameters, at each SSB. Parameters are not checked."""
        if callable(self.curve):
            named = (dict(zip(self.curve_names, row, strict=False)) for row in rows)
            return np.array([call_own(self.curve, ssb, values) for values in named])
        out = np.empty((len(rows), ssb.size))
        a, b, g = rows[:, :3].T.copy()  # a curve without g ignores the third
        fill_recruits(np.full(len(rows), CURVES.index(self.curve)), a, b, g, np.array(ssb), out)
        return out

    def log_means(self, rows: Array, ssb: Array | None = None, covariates: Array | None = None) -> Array:
        """log R without its error, for each row: at the pairs, or at other SSB and covariates."""
        if ssb is None:
            ssb, covariates = self.ssb, self.covariates
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(self.curves_at(rows, ssb))
        if covariates is None:
            return logs
        return logs + rows[:, len(self.curve_names) : self.sigma_place] @ covariates

    def residuals(self, params: Array) -> Array:
        """Of log R, at the pairs."""
        return self.log_recruits - self.log_means(params[None])[0]

    def residual_likelihood(self) -> Callable[..., tuple[float, float]]:
        """A function from log residuals, σ (NaN if unknown) and ARMA coefficients to ℓ of log R, and σ."""
        law, (ones, slope) = ERRORS.index(self.errors), np.ones((2, len(self.pairs)))
        if self.order == (0, 0):
            return lambda e, sigma, _: profile_independent(law, e, ones, False, sigma, slope)[::2]
        arma = self.new_arma()
        return lambda e, sigma, coefficients: arma_loglik(arma, coefficients, e, 0.0, sigma)

    def fixing(self, fixed: Mapping[str, float]) -> "CurveModel":
        """The model with these values fixed too."""
        if not isinstance(fixed, Mapping):
            raise InputError(f"fixed must be a dict such as {{'b': 2e5}}; got {fixed!r}.")
        steep = ("h", "r0") if isinstance(self.curve, str) else ()
        merged = dict(self.fixed)
        for name, value in fixed.items():
            check_choice(f"A fixed parameter of {self.name}", name, self.names + steep)
            merged[name] = self._check_value(name, value)
        if set(steep) & set(merged) and {"a", "b"} & set(merged):
            raise InputError("fixed mixes two forms of the curve: give a and b, or h and r0.")
        return replace(self, fixed=merged)

    def _check_value(self, name: str, value: object) -> float:
        if name == "sigma":
            return check_number("A fixed sigma", value, 0, strict=True)
        if name == "rho":
            return check_number("A fixed rho", value, -MAX_RHO, MAX_RHO)
        if callable(self.curve) or name in self.effect_names + self.arma_names:
            return check_number(f"A fixed {name}", value)
        if name in self.curve_names:
            return check_parameter(self.curve, name, value)
        h = check_steepness(self.curve, value if name == "h" else 1.0)
        if self.spr0 is None:
            raise InputError(f"Fixing {name} needs spr0=, the unfished SSB per recruit.")
        return h if name == "h" else check_number("A fixed r0", value, 0, strict=True)


def new_model(
    pairs: pd.DataFrame,
    curve: str | CurveFunction,
    errors: str = "lognormal",
    order: tuple[int, int] = (0, 0),
    fixed: Mapping[str, float] | None = None,
    spr0: float | None = None,
    start: Mapping[str, float] | None = None,
) -> CurveModel:
    """Check a user's choices, for pairs that are already checked."""
    if not callable(curve):
        check_choice("curve", curve, CURVES)
    elif isinstance(curve, Curve):
        raise InputError(f"curve must be a name or a function. To score {curve}, give its name and fixed=.")
    if check_choice("errors", errors, ERRORS) != "lognormal" and order != (0, 0):
        raise InputError(f"AR(1) and ARMA go with lognormal errors only; got errors={errors!r}.")
    spr0 = None if spr0 is None else check_number("spr0", spr0, 0, strict=True)
    model = CurveModel(pairs, curve, errors, order, spr0=spr0)
    if len(set(model.names)) < len(model.names):
        raise InputError(f"Two parameters have one name among {', '.join(model.names)}: rename one.")
    if curve == "smooth_hockey_stick":
        model = model.fixing({"g": 0.1 * model.ssb.mean()})
    if fixed is not None:
        model = model.fixing(fixed)
    if callable(curve):
        model = replace(model, start=_own_start(model, start))
    elif start is not None:
        raise InputError(f"start is for your own curve; {curve} needs no starting values.")
    require_pairs(pairs, model.n_params, model.description)
    return model


def check_order(ar1: object, arma: object = None) -> tuple[int, int]:
    if not isinstance(ar1, bool | np.bool_):
        raise InputError(
            f"ar1 must be True or False; got {ar1!r}. To set the correlation, add fixed={{'rho': 0.5}}."
        )
    if arma is None:
        return (int(ar1), 0)
    if ar1 or not isinstance(arma, tuple | list) or len(arma) != 2:
        raise InputError(f"arma must be a pair (p, q), given without ar1; got arma={arma!r}, ar1={ar1}.")
    return check_count("p of arma", arma[0], 0, _MAX_ORDER), check_count("q of arma", arma[1], 0, _MAX_ORDER)


def _own_start(model: CurveModel, start: Mapping[str, float] | None) -> dict[str, float]:
    assert callable(model.curve)
    if start is not None and not isinstance(start, Mapping):
        raise InputError(f"start must be a dict such as {{'a': 2.0}}; got {start!r}.")
    given = {check_choice("A name in start", k, model.curve_names): v for k, v in (start or {}).items()}
    values = own_parameters(model.curve) | given | model.fixed
    if missing := [name for name in model.curve_names if values[name] is None]:
        raise InputError(
            f"Your curve needs a rough starting value for {', '.join(missing)}: give start={{...}}, or "
            "defaults in the function."
        )
    return {name: check_number(f"The start of {name}", values[name]) for name in model.curve_names}
