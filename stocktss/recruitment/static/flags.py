"""Plain sentences on what is doubtful in a static fit."""

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import warn
from stocktss.recruitment.curves.search_units import B_POWER
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.text import capitalised

NOT_CONVERGED = "The search stopped before it converged."
NO_SCATTER = "The pairs lie exactly on the curve, so the likelihood and the intervals mean nothing."
_FLAT = "recruitment does not fall at low SSB in these data, so they cannot say where it would"
_PROPORTIONAL = "recruitment is proportional to SSB, so the data show no ceiling"
_MEANING_OF_B = {  # by curve and limit
    **{(curve, -1): _FLAT for curve in ("beverton_holt", "hockey_stick", "smooth_hockey_stick", "power")},
    **{(curve, 1): _PROPORTIONAL for curve in ("beverton_holt", "hockey_stick", "smooth_hockey_stick")},
    **{(curve, -1): _PROPORTIONAL for curve in ("ricker", "deriso_schnute")},
}


def fit_flags(model: CurveModel, params: Array, sides: dict[str, int], converged: bool) -> tuple[str, ...]:
    """``sides`` has −1 or 1 for each parameter at its lower or upper limit."""
    flags = [limit_flag(model.name, name, side) for name, side in sides.items()]
    if not converged:
        flags.append(NOT_CONVERGED)
    if params[model.sigma_place] < 1e-4 and "sigma" not in model.fixed:
        flags.append(NO_SCATTER)
    if isinstance(model.curve, str) and "b" not in sides and _bends_far_away(model, params[1]):
        flags.append("The curve bends outside the observed SSB, so the data hardly determine b.")
    if model.errors == "normal" and params[model.sigma_place] > 0.6:
        flags.append("With so large a CV, normal errors give negative recruitment more than 5% of the time.")
    if model.arma_names and not (np.diff(model.pairs.index) == 1).any():
        flags.append("No two years are adjacent, so the autocorrelation is poorly determined.")
    return tuple(flags)


def limit_flag(curve: str, name: str, side: int) -> str:
    where = f"{name} is at its {'lower' if side < 0 else 'upper'} limit"
    if name != "b":
        return f"{where}."
    if curve == "hockey_stick":
        where += f", the {'lowest' if side < 0 else 'highest'} SSB"
    if (curve, side) in _MEANING_OF_B:
        return f"{where}: {_MEANING_OF_B[curve, side]}."
    is_power = curve not in ("ricker", "power") and (curve, side) != ("saila_lorda", 1)
    return f"{where}: the curve is a plain power of SSB." if is_power else f"{where}."


def _bends_far_away(model: CurveModel, b: float) -> bool:
    power = B_POWER.get(model.name, 1)
    if {"b", "h"} & set(model.fixed) or power == 0 or b == 0:
        return False
    reach = 1.0 if model.name == "smooth_hockey_stick" else 100.0
    return not model.ssb.min() / reach < b**power < reach * model.ssb.max()


def warn_of(subject: str, flags: tuple[str, ...], already_told: tuple[str, ...]) -> None:
    if new := [flag for flag in flags if flag not in already_told]:
        warn(f"{capitalised(subject)}: {' '.join(new)}")
