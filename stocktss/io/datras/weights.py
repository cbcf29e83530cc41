"""The weight of a species in each DATRAS haul.

    catch = Σ CatCatchWgt over the haul's categories        in grams, and repeated on each row of one
          = Σ HLNoAtLngt · SubFactor · a · L^b              for a category with no usable weight

L is the middle of the length class, in cm. Where the user gives no a and b, b is 3 and a is from the files.
"""

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, check_number
from stocktss.io.datras.exchange import CRUISE, place
from stocktss.io.datras.units import ASK_FOR_LAW, in_grams, usual_condition
from stocktss.io.tables.messages import option, quoted_list, tell
from stocktss.text import counted

Law = tuple[float, float]  # a and b in grams = a · cm^b

# For each LngtCode, the unit of LngtClass and the width of a class, in cm.
_LENGTH_UNITS = {".": 0.1, "0": 0.1, "1": 1.0, "2": 1.0, "5": 1.0}
_CLASS_WIDTHS = {".": 0.1, "0": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}
_PLUS_GROUP = "9"
_PARTLY_VALID, _LENGTHS_INCOMPLETE, _ONLY_SEEN = "2", "3", "5"  # of SpecVal


def check_length_weight(length_weight: Law | None, weights: str) -> Law | None:
    check_choice(option("weights"), weights, ["reported", "lengths"])
    if length_weight is None and weights == "reported":
        return None
    name = option("length_weight")
    if length_weight is None or np.shape(length_weight) != (2,):
        raise InputError(f"{name} must be a and b in grams = a · cm^b; got {length_weight!r}.")
    a, b = length_weight
    a = check_number(f"a of {name}, for grams and cm,", a, 5e-5, 5)
    return a, check_number(f"b of {name}", b, 1.5, 4.5)


def catch_in_grams(
    catches: pd.DataFrame, law: Law | None, weights: str, standard: bool, source: str
) -> pd.Series:
    """The catch of each haul that had one, as DataType gives it; NaN if nothing shows its amount."""
    if (partly := catches["validity"] == _PARTLY_VALID).any():
        tell(place(catches[partly]), f"partly valid (SpecVal 2), and used: {_hauls(catches[partly])}.")
    seen = catches["validity"] == _ONLY_SEEN
    parts = _categories(catches[~(seen & catches["id"].isin(catches.loc[~seen, "id"]))], *(law or (1.0, 3.0)))
    if law is None:
        condition = usual_condition(parts, standard)
        parts["implied"] *= condition
    grams = in_grams(parts, law is not None, weights == "lengths")
    no_fish = parts[["fish", "counted"]].sum(axis=1, min_count=1) == 0
    grams = grams.mask(parts["grams"].isna() & no_fish, 0.0)
    if (lacking := grams.isna()).any():
        wrong = parts.loc[lacking, "grams"].notna().any() and weights == "reported"
        or_wrong = ", or one far too small or large for its fish (another unit?)" if wrong else ""
        cause = f"the species has no weight{or_wrong}, in {_hauls(parts[lacking])}"
        measured = parts["cubes"].notna()
        sound, needy = (measured & ~lacking).sum(), (measured & lacking).sum()
        if law is None and needy and (np.isnan(condition) or sound < min(5, needy)):
            raise InputError(f"{place(parts[lacking & measured])}: {cause}. {ASK_FOR_LAW}")
        grams = grams.fillna(_from_lengths(parts, lacking, source))
        if weights == "reported" and needy:
            how = "" if law else f", as {condition:.3g} · cm^3 like the rest; see {option('length_weight')}"
            tell(place(parts[lacking & measured]), f"{cause}; these are weighed by their lengths{how}.")
    totals = grams.groupby(parts["id"]).sum().mask(grams.isna().groupby(parts["id"]).any())
    if 2 * totals.isna().sum() > len(totals):
        first = place(parts[grams.isna()])
        raise InputError(f"{first}: most catches have no weight, and no lengths to give one.")
    return totals


def _hauls(rows: pd.DataFrame) -> str:
    return counted(rows["id"].nunique(), "haul")


def _centimetres(catches: pd.DataFrame) -> pd.Series:
    """The middle of each row's length class. A plus group is in the unit of the classes beside it."""
    code = catches["length_code"].where(catches["length_code"].isin(list(_LENGTH_UNITS)))
    plus = catches["length_code"] == _PLUS_GROUP
    for keys in (["id", "code"], [*CRUISE, "code"]):
        code = code.fillna(code.groupby([catches[key] for key in keys]).transform("first").where(plus))
    length = catches["length"].where((catches["length"] > 0) & (catches["validity"] != _LENGTHS_INCOMPLETE))
    if (unread := length.notna() & code.isna()).any():
        codes = quoted_list(catches.loc[unread, "length_code"].unique())
        rows = counted(int(unread.sum()), "row")
        tell(place(catches[unread]), f"LngtCode {codes} gives no unit, so the lengths are not used ({rows}).")
    unit, width = (code.map(cm).astype(float) for cm in (_LENGTH_UNITS, _CLASS_WIDTHS))
    return length * unit + width / 2


def _categories(catches: pd.DataFrame, a: float, b: float) -> pd.DataFrame:
    """A row for each weighed part of a catch, with its weight as reported and as its lengths imply."""
    cm = _centimetres(catches)
    # With no SubFactor, TotalNo shows by how much the fish measured are to be raised.
    sample = [catches[key] for key in ("id", "code", "category", "sex")]
    raising = catches["total"] / catches["number"].groupby(sample).transform("sum")
    factor = catches["factor"].where(catches["factor"] > 0, raising.where(np.isfinite(raising)))
    fish = catches["number"] * factor.mask(factor.isna() & (catches["data_type"] == "C"), 1.0)
    # Fish with no usable length are like the others of their sample.
    measured = fish.where(cm.notna())
    share = measured.groupby(sample).transform("sum") / fish.groupby(sample).transform("sum")
    fish = measured / share.where(share > 0, 1.0)
    first = ~catches.duplicated(["id", "code", "category", "sex", "total"])
    parts = catches.assign(
        # Pseudocategories 11 and 12 are parts of category 1, and may repeat its weight.
        category=catches["category"].mask(catches["data_type"] == "P", catches["category"].str[:1]),
        fish=fish,
        implied=a * fish * cm**b,
        cubes=fish * cm**3,
        counted=catches["total"].where(first & ~(share > 0)),
    )
    # Sexes may be weighed apart or together, so one weight within a category counts once.
    groups = parts.groupby(["id", "code", "category", "grams"], dropna=False, sort=False)
    sums = groups[["fish", "implied", "cubes", "counted"]].sum(min_count=1)
    return groups[["file", "row", "haul", "ship", *CRUISE]].first().join(sums).reset_index()


def _from_lengths(parts: pd.DataFrame, lacking: pd.Series, source: str) -> pd.Series:
    """Fish that were only counted take the mean weight of those measured in their survey and year."""
    totals = parts.groupby(["survey", "year"])[["implied", "fish"]].transform("sum", min_count=1)
    counts = parts["counted"].where(lacking & (parts["counted"] > 0))
    only_counted = counts * totals["implied"] / totals["fish"]
    if count := int(only_counted.notna().sum()):
        tell(source, f"fish only counted take the year's mean weight ({counted(count, 'case')}).")
    return parts["implied"].add(only_counted, fill_value=0)
