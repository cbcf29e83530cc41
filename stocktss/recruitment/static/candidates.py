"""The set of models that a comparison or an ensemble fits: curves × errors × processes."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice
from stocktss.recruitment.curves.curve import CurveFunction, own_name
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.data.pairs import TooFewPairs
from stocktss.recruitment.likelihood.model import CurveModel, check_order, new_model
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED

Orders = Sequence[tuple[int, int]] | tuple[int, int]  # of ARMA errors: one (p, q), or several
# Values by curve, as in {"hockey_stick": {"b": 2e5}}, or for every curve, as in {"sigma": 0.5}.
FixedByCurve = Mapping[str, Mapping[str, float] | float]


def as_choices(argument: str, value: object) -> list[Any]:
    """One choice or several, as a list without repeats."""
    items = list(value) if isinstance(value, list | tuple | np.ndarray | pd.Index) else [value]
    if not items:
        raise InputError(f"{argument} is empty: name at least one.")
    return [item for place, item in enumerate(items) if item not in items[:place]]


def candidate_models(
    tables: list[pd.DataFrame],
    curves: Sequence[str | CurveFunction] | str,
    errors: Sequence[str] | str,
    orders: list[tuple[int, int]],
    fixed: FixedByCurve | None,
    spr0: float | None,
) -> tuple[list[CurveModel], int]:
    """The models for each table of pairs, and the number left out for want of pairs."""
    named = _by_name(as_choices("curves", curves))
    laws = [check_choice("errors", law, ERRORS) for law in as_choices("errors", errors)]
    pairings = [(law, order) for law in laws for order in orders if law == "lognormal" or not any(order)]
    pairings = pairings or [(laws[0], orders[0])]  # with none left, the first is refused with its reason
    held, models, refusals = _fixed_by_curve(fixed, list(named)), [], []
    for pairs, (name, curve), (law, order) in itertools.product(tables, named.items(), pairings):
        values = dict(held[name])
        if order != (1, 0) and (1, 0) in orders:  # a fixed rho is for the AR(1) models alone
            values.pop("rho", None)
        try:
            models.append(new_model(pairs, curve, law, order, values, spr0))
        except TooFewPairs as error:
            refusals.append(error)
    if not models:
        raise refusals[0]
    return models, len(refusals)


def left_out_flag(count: int, n_obs: int) -> Cautions:
    flag = FAILED(f"{n_obs} pairs are too few for {count} of the models, which are left out.")
    return (flag,) if count else ()


def check_orders(ar1: Sequence[bool] | bool, arma: Orders | None = None) -> list[tuple[int, int]]:
    orders = [check_order(choice) for choice in as_choices("ar1", ar1)]
    if arma is not None:
        several = isinstance(arma, list | tuple) and all(isinstance(item, list | tuple) for item in arma)
        orders += [check_order(False, order) for order in (arma if several else [arma])]
    return list(dict.fromkeys(orders))


def _by_name(curves: list[str | CurveFunction]) -> dict[str, str | CurveFunction]:
    named = {own_name(c) if callable(c) else check_choice("A curve", c, CURVES): c for c in curves}
    if len(named) < len(curves):
        raise InputError(
            "Two of your own curves have the same name: define each with def, under its own name."
        )
    return named


def _fixed_by_curve(fixed: FixedByCurve | None, names: list[str]) -> dict[str, dict[str, float]]:
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a dict such as {{'hockey_stick': {{'b': 2e5}}}}; got {fixed!r}.")
    given = (fixed or {}).items()
    own = {check_choice("A curve in fixed", k, names): v for k, v in given if isinstance(v, Mapping)}
    common = {key: value for key, value in given if not isinstance(value, Mapping)}
    if len(names) > 1 and (unsafe := sorted({"a", "b", "g"} & set(common))):
        raise InputError(
            f"{unsafe[0]} means something else in each curve. Say whose it is, as in "
            f"fixed={{{names[-1]!r}: {{{unsafe[0]!r}: {common[unsafe[0]]!r}}}}}."
        )
    return {name: common | dict(own.get(name, {})) for name in names}
