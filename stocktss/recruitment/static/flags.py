"""Plain sentences on what is doubtful in a static fit."""

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import warn
from stocktss.recruitment.codes import ASSUMED_RECRUITS, CURVE_AT_LIMIT, NEGATIVE_VALUES, NO_SCATTER
from stocktss.recruitment.curves.search_units import B_POWER
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import NOT_CONVERGED, NOT_IDENTIFIED
from stocktss.text import capitalised

STOPPED = NOT_CONVERGED("The search stopped before it converged.")
_EXACT = NO_SCATTER("The pairs lie exactly on the curve, so the likelihood and the intervals mean nothing.")
_FAR_BEND = NOT_IDENTIFIED("The curve bends outside the observed SSB, so the data hardly determine b.")
_LARGE_CV = NEGATIVE_VALUES(
    "With so large a CV, normal errors give negative recruitment more than 5% of the time."
)
_NONE_ADJACENT = NOT_IDENTIFIED("No two years are adjacent, so the autocorrelation is poorly determined.")
_FLAT = "recruitment does not fall at low SSB in these data, so they cannot say where it would"
_PROPORTIONAL = "recruitment is proportional to SSB, so the data show no ceiling"
_MEANING_OF_B = {  # by curve and limit
    **{(curve, -1): _FLAT for curve in ("beverton_holt", "hockey_stick", "smooth_hockey_stick", "power")},
    **{(curve, 1): _PROPORTIONAL for curve in ("beverton_holt", "hockey_stick", "smooth_hockey_stick")},
    **{(curve, -1): _PROPORTIONAL for curve in ("ricker", "deriso_schnute")},
    **{(curve, 1): "" for curve in ("ricker", "power", "saila_lorda")},
}


def fit_flags(model: CurveModel, params: Array, sides: dict[str, int], converged: bool) -> Cautions:
    """``sides`` has −1 or 1 for each parameter at its lower or upper limit."""
    sigma = params[model.sigma_place]
    applies = {
        STOPPED: not converged,
        _EXACT: sigma < 1e-4 and "sigma" not in model.fixed,
        _FAR_BEND: isinstance(model.curve, str) and "b" not in sides and _bends_far_away(model, params[1]),
        _LARGE_CV: model.errors == "normal" and sigma > 0.6,
        _NONE_ADJACENT: model.arma_names and not (np.diff(model.pairs.index) == 1).any(),
    }
    limits = (limit_flag(model.name, name, side) for name, side in sides.items())
    return (*limits, *filter(applies.get, applies))


def limit_flag(curve: str, name: str, side: int) -> Caution:
    where = f"{name} is at its {'lower' if side < 0 else 'upper'} limit"
    if (name, curve) == ("b", "hockey_stick"):
        where += f", the {'lowest' if side < 0 else 'highest'} SSB"
    meaning = _MEANING_OF_B.get((curve, side), "the curve is a plain power of SSB") if name == "b" else ""
    return CURVE_AT_LIMIT(f"{where}: {meaning}." if meaning else f"{where}.")


def _bends_far_away(model: CurveModel, b: float) -> bool:
    power = B_POWER.get(model.name, 1)
    if {"b", "h"} & set(model.fixed) or power == 0 or b == 0:
        return False
    reach = 1.0 if model.name == "smooth_hockey_stick" else 100.0
    return not model.ssb.min() / reach < b**power < reach * model.ssb.max()


def own_flags(flags: Cautions) -> list[Caution]:
    """All but the flag on the data, which every fit to them carries, and which has had its own warning."""
    return [flag for flag in flags if flag.code != ASSUMED_RECRUITS.name]


def warn_of(subject: str, flags: Cautions) -> None:
    if new := own_flags(flags):
        warn(f"{capitalised(subject)}: {' '.join(new)}")
