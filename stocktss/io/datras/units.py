"""DATRAS weights that are not in grams, found by comparing them with their lengths.

Real files give some weights in kg, 100 g or 10 g, often for a whole cruise. So the measure is never the
cruise's own habit: it is the user's length-weight law, or else the condition, grams / cm³, that fish can have.
"""

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.datras.exchange import CRUISE, place
from stocktss.io.tables.messages import option, tell
from stocktss.text import counted

ASK_FOR_LAW = f"Give a and b in grams = a · cm^b with {option('length_weight')}."

_ORDINARY = (0.0025, 0.03)  # the condition of any fish shaped like a cod or a herring
_POSSIBLE = (0.0005, 1.5)  # from below an eel's to above a crab's
_OFF = 5  # a weight this many times off is nearer to another unit than to chance
_FAR_OFF = 50
_HAULS = 3  # it takes this many hauls to show a habit


def _conditions(parts: pd.DataFrame) -> pd.Series:
    """NaN for catches so small that rounding to a gram matters."""
    return (parts["grams"] / parts["cubes"]).where(parts["cubes"] > 500)


def _by_cruise(parts: pd.DataFrame, ratio: pd.Series) -> pd.Series:
    """The median on each part's cruise and ship, if enough hauls show it."""
    cruise = [parts[key] for key in (*CRUISE, "ship")]
    hauls = parts["id"].where(ratio.notna()).groupby(cruise).transform("nunique")
    return ratio.groupby(cruise).transform("median").where(hauls >= _HAULS)


def _is_off(ratio: pd.Series, times: float = _OFF) -> pd.Series:
    return (ratio < 1 / times) | (ratio > times)


def usual_condition(parts: pd.DataFrame, standard: bool) -> float:
    """The species' grams per cm³, from the weights that can be in grams; NaN if none can.

    A ``standard`` species is known to be of ordinary shape.
    """
    conditions = _conditions(parts)
    if conditions.isna().all():
        conditions = (parts["grams"] / parts["cubes"]).where(parts["grams"] > 0)
    possible = conditions.where(conditions.between(*(_ORDINARY if standard else _POSSIBLE)))
    if possible.isna().all():
        return np.nan
    usual = float(possible.quantile(0.5, interpolation="higher"))
    off = _is_off(possible / usual)
    habit = off & _is_off(_by_cruise(parts, possible / usual))
    if habit.any() or off.sum() >= max(_HAULS, possible.count() / 5):
        raise InputError(
            f"{place(parts[habit if habit.any() else off])}: for their lengths, the weights here and in "
            f"other hauls differ as if in two units. {ASK_FOR_LAW}"
        )
    if usual < _ORDINARY[0]:
        finding = f"the fish weigh {usual:.2g} g per cm^3 of length, like eels"
        doubt = "If they are stouter, the weights are not in grams"
        tell(place(parts[possible.notna()]), f"{finding}. {doubt}. {ASK_FOR_LAW}")
    return usual


def in_grams(parts: pd.DataFrame, law_given: bool, lengths_only: bool) -> pd.Series:
    """Each part's reported weight, or NaN where its lengths must give it. Doubts are reported."""
    grams, conditions = parts["grams"], _conditions(parts)
    grams = grams.mask((grams == 0) & (parts["counted"] > 0))
    ratio = (parts["grams"] / parts["implied"]).where(conditions.notna())
    if not law_given and parts["implied"].isna().all():  # no weight is possible for its lengths
        return grams.mask(conditions.notna())
    mismeasured = _wrong_lengths(parts, ratio)
    ratio = ratio.mask(mismeasured)
    usual = _by_cruise(parts, ratio)
    habit = _is_off(usual) & ~ratio.between(0.5, 2) & ~mismeasured
    wrong = habit | (ratio < 1 / _OFF) | (ratio > _FAR_OFF)
    if lengths_only:
        wrong = parts["implied"].notna() & ~mismeasured
    elif law_given and habit.any() and ratio.between(0.5, 2).sum() < ratio.count() / 20:
        _check_law(parts, conditions, ratio)
    if (unmeasured := habit & parts["implied"].isna() & (grams > 0)).any():
        unit = 10 ** -np.log10(usual.where(usual > 0)).round()
        grams, wrong = grams.mask(unmeasured, grams * unit), wrong & ~unmeasured
        finding = f"with no lengths, {_catches(unmeasured)} took the unit of the cruise."
        tell(place(parts[unmeasured]), finding)
    if (heavy := (ratio > _OFF) & ~wrong).any():
        finding = f"the weight is {ratio[heavy].iloc[0]:.2g} times what is usual for its lengths"
        tell(place(parts[heavy]), f"{finding}, and is kept ({_catches(heavy)}). See {option('weights')}.")
    return grams.mask(wrong)


def _catches(chosen: pd.Series) -> str:
    return counted(int(chosen.sum()), "such catch", "such catches")


def _wrong_lengths(parts: pd.DataFrame, ratio: pd.Series) -> pd.Series:
    """Lengths in mm for cm, or the reverse, also put a weight 1,000 times off. Such fish are of absurd size."""
    cm = (parts["cubes"] / parts["fish"]) ** (1 / 3)
    sound = cm[ratio.between(0.5, 2)]
    shortest, longest = (sound.min(), sound.max()) if len(sound) >= _HAULS else (0, 100)
    off = parts["grams"] / parts["implied"]
    wrong = ((cm > 3 * longest) & off.between(1 / 5000, 1 / 200)) | ((cm < shortest / 3) & (off > 200))
    if wrong.any():
        finding = f"fish of {cm[wrong].iloc[0]:.3g} cm suggest a wrong LngtCode"
        tell(place(parts[wrong]), f"{finding}, so the weight is kept ({_catches(wrong)}).")
    return wrong


def _check_law(parts: pd.DataFrame, conditions: pd.Series, ratio: pd.Series) -> None:
    """Where hardly a weight fits the law, the law is at fault unless the fish would be thinner than any."""
    if conditions.median() > _ORDINARY[0]:
        raise InputError(
            f"{place(parts[ratio.notna()])}: the weights are {ratio.median():.2g} times what their lengths "
            f"give. Check {option('length_weight')}; if it is right, set {option('weights')} to 'lengths'."
        )
