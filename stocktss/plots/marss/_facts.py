"""What figures and pages need to know of a MARSS fit: its words, its shape, and which band to draw."""

from typing import NamedTuple

import pandas as pd

from stocktss.errors import InputError, suggest
from stocktss.marss.result import MARSSFit

_SCALES = {"log": "Log index", "log-z": "Log index, z-scored", "none": "Index"}


class Words(NamedTuple):
    state: str
    series: str
    scale: str  # of the data


def words(fit: MARSSFit) -> Words:
    """A model from a ranking is about stocks and surveys; any other may be about anything."""
    if fit.transform is None:
        return Words("state", "series", "Value, in the units of the data")
    return Words("stock", "survey", _SCALES[fit.transform])


def carries_parameters(fit: MARSSFit, asked: bool | None = None) -> bool:
    return fit.lacks_process_noise and fit.n_params > 0 if asked is None else bool(asked)


def band_name(level: float, wide: bool, noun: str = "band") -> str:
    return f"{100 * level:g}% {noun}, {'with' if wide else 'without'} the parameters' uncertainty"


def band_note(fit: MARSSFit) -> str:
    """Which band a figure shows by default."""
    if carries_parameters(fit):
        return (
            "Bands include the uncertainty of the parameters, because a process variance is zero "
            "and a band would otherwise have no width."
        )
    return "Bands take the estimated parameters as known, so the true uncertainty is somewhat larger."


def of_matrices(names: pd.Index, *matrices: str) -> list[str]:
    """The free values that belong to these matrices."""
    return [name for name in names if name.partition(".")[0] in matrices]


def chosen_params(names: pd.Index, wanted: str | list[str]) -> list[str]:
    """Free values by their own names or by those of their matrices."""
    chosen: list[str] = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        found = [name] if name in names else of_matrices(names, name)
        if not found:
            near = suggest(name, names)
            raise InputError(f"params names {name!r}, which is no free value or matrix with one.{near}")
        chosen += found
    if not chosen:
        raise InputError("params is empty. Name free values, or matrices such as 'Q'.")
    return list(dict.fromkeys(chosen))
