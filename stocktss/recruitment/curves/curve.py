"""One stock-recruitment curve with known parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number, warn
from stocktss.recruitment.curves import benchmarks, steepness
from stocktss.recruitment.curves.formulas import CURVES, fill_recruits
from stocktss.recruitment.curves.properties import FORMS, check_parameter
from stocktss.recruitment.data.prediction import as_ssb

CurveFunction = Callable[..., ArrayLike]  # a user's own curve: of an array of SSB, and of named parameters

OWN = -1  # the code of a user's own curve, which kernels cannot call


@dataclass(frozen=True, repr=False, init=False)
class Curve:
    """Recruits as a function of spawning biomass. Call it on a number, an array or a Series of SSB.

    Args:
        curve: One of the nine names, or a function of an array of SSB and of named parameters.
        **params: ``a``, ``b`` and, where the curve has it, ``g``. Beverton-Holt and Ricker also take steepness
            ``h`` and unfished recruitment ``r0``, with ``spr0``, the unfished SSB per recruit.

    Attributes:
        name: The curve's name, or that of your function.

    Examples:
        >>> import stocktss as st
        >>> st.Curve("beverton_holt", h=0.6, r0=1000, spr0=2)
        Curve('beverton_holt', a=1200, b=400)
        >>> st.Curve(lambda ssb, k: k * ssb**0.5, k=40)(100)
        400.0
    """

    name: str
    _values: tuple[tuple[str, float], ...]
    _function: CurveFunction | None

    def __init__(self, curve: str | CurveFunction, /, **params: float) -> None:
        if callable(curve):
            name, values = own_name(curve), _own_values(curve, params)
        else:
            name = check_choice("curve", curve, CURVES)
            values = _named_values(name, params)
        function = curve if callable(curve) else None
        vars(self).update(name=name, _values=tuple(values.items()), _function=function)

    @overload
    def __call__(self, ssb: float) -> float: ...
    @overload
    def __call__(self, ssb: pd.Series) -> pd.Series: ...
    @overload
    def __call__(self, ssb: np.ndarray | pd.Index | Sequence[float]) -> Array: ...
    def __call__(self, ssb: ArrayLike) -> float | pd.Series | Array:
        values = as_ssb(ssb)
        if self._function is None:
            out = np.empty((1, values.size))
            a, b, g = np.array([[self.a], [self.b], [self.g]])
            fill_recruits(np.array([self.code]), a, b, g, values.ravel(), out)
        else:
            out = call_own(self._function, values.ravel(), dict(self._values))
        if isinstance(ssb, pd.Series):
            return pd.Series(out.ravel(), index=ssb.index, name="recruits")
        return out.reshape(values.shape) if values.ndim else out.item()

    @property
    def params(self) -> pd.Series:
        """The parameters, by name."""
        return pd.Series(dict(self._values), dtype=float)

    @property
    def a(self) -> float:
        """The parameter a of ``formula``."""
        return dict(self._values).get("a", math.nan)

    @property
    def b(self) -> float:
        """The parameter b of ``formula``."""
        return dict(self._values).get("b", math.nan)

    @property
    def g(self) -> float:
        """NaN for a curve with two parameters."""
        return dict(self._values).get("g", math.nan)

    @property
    def code(self) -> int:
        """The curve's number in compiled loops; -1 for your own function."""
        return CURVES.index(self.name) if self._function is None else OWN

    @property
    def formula(self) -> str:
        """Recruits R in terms of SSB S, as text."""
        if self._function is None:
            return f"R = {FORMS[self.name].formula}"
        return f"R = {self.name}({', '.join(['S', *dict(self._values)])})"

    def steepness(self, spr0: float) -> tuple[float, float]:
        """Steepness h and unfished recruitment R0, given the unfished SSB per recruit ``spr0``.

        Both are NaN if the stock cannot replace itself unfished. A Ricker curve with b = 0 has infinite R0.
        """
        spr0 = check_number("spr0", spr0, 0, strict=True)
        if self._function is not None or self.name not in steepness.STEEPNESS_CURVES:
            return steepness.solve_steepness(self, spr0)
        h, r0 = steepness.to_steepness(self.name, self.a, self.b, spr0)
        return (float(h), float(r0)) if r0 > 0 else (math.nan, math.nan)

    def benchmarks(self, spr0: float | None = None) -> pd.Series:
        """``smsy``, ``umsy``, ``sgen`` and the unfished equilibrium ``seq``; NaN for a curve below replacement.

        Recruits must be in the units of spawners, unless ``spr0`` gives the spawners per recruit.
        """
        found = benchmarks_of(self, benchmarks.check_spr0(spr0))
        if math.isnan(found[0]):
            warn(f"{self} lies below replacement, so it has no benchmarks. If units differ, give spr0.")
        return pd.Series(found, benchmarks.BENCHMARKS, name="estimate")

    def __repr__(self) -> str:
        shown = repr(self.name) if self._function is None else self.name
        return f"Curve({', '.join([shown, *(f'{name}={value:.6g}' for name, value in self._values)])})"


def benchmarks_of(curve: Curve, spr0: float) -> Array:
    if curve.name in steepness.STEEPNESS_CURVES:
        return benchmarks.exact_benchmarks(curve.name, np.array(curve.a), np.array(curve.b), spr0)
    return benchmarks.searched_benchmarks(curve, spr0)


def own_name(function: CurveFunction) -> str:
    """A label for a user's function that cannot be taken for a named curve."""
    name = getattr(function, "__name__", "")
    return "own_curve" if not name.isidentifier() else f"own_{name}" if name in CURVES else name


def own_parameters(function: CurveFunction) -> dict[str, float | None]:
    """The parameters of a user's function after SSB, each with its default or None."""
    try:
        ssb, *rest = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError("Your own curve must be a function such as lambda ssb, a, b: a * ssb**b.") from None
    if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in (ssb, *rest)):
        raise InputError("Your own curve must name each parameter, as in lambda ssb, a, b: a * ssb**b.")
    return {p.name: None if p.default is p.empty else p.default for p in rest}


def call_own(function: CurveFunction, ssb: Array, values: dict[str, float]) -> Array:
    """A user's function on a vector of SSB."""
    try:
        with np.errstate(all="ignore"):
            answer = function(ssb, **{name: np.float64(value) for name, value in values.items()})
        return np.array(np.broadcast_to(answer, ssb.shape), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Your curve {own_name(function)} must take an array of SSB and return as many recruitments: use "
            f"numpy's exp, minimum and where in place of math's and of if. It raised: {error}"
        ) from error


def _own_values(function: CurveFunction, params: dict[str, float]) -> dict[str, float]:
    defaults = own_parameters(function)
    for name in params:
        check_choice(f"A parameter of {own_name(function)}", name, defaults)
    return {name: check_number(name, params.get(name, default)) for name, default in defaults.items()}


def _named_values(name: str, params: dict[str, float]) -> dict[str, float]:
    names = FORMS[name].names
    if set(params) == {"h", "r0", "spr0"}:
        r0, spr0 = (check_number(key, params[key], 0, strict=True) for key in ("r0", "spr0"))
        a, b = steepness.from_steepness(name, steepness.check_steepness(name, params["h"]), r0, spr0)
        return {"a": float(a), "b": float(b)}
    # A row of a table gives g as NaN or None where the curve has none.
    given = [key for key, value in params.items() if key in names or not (key == "g" and pd.isna(value))]
    if set(given) != set(names):
        other = "; or h, r0 and spr0" if name in steepness.STEEPNESS_CURVES else ""
        raise InputError(f"{name} takes {', '.join(names)}{other}. Got {', '.join(given) or 'nothing'}.")
    return {key: check_parameter(name, key, params[key]) for key in names}
