"""From DATRAS records to each haul's density of one species.

    density = catch · (HaulDur / 60 if DataType is C) / (distance · spread)

DataType C gives catches per hour; R, S and P give them as caught.
"""

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, check_number
from stocktss.io.datras.exchange import CRUISE, Records, few, place
from stocktss.io.datras.species import Taxon
from stocktss.io.datras.weights import Law, catch_in_grams, check_length_weight
from stocktss.io.tables.messages import one_spelling, option, quoted_list, tell
from stocktss.text import counted, listed

# HaulVal V is valid, S is standard, and N is in water with no oxygen.
_USABLE_HAULS = ["V", "S", "N"]
_OTHER_HAULS = {
    "A": "additional to the index",
    "C": "for calibration",
    "M": "in midwater",
    "P": "only partly valid",
}
# SpecVal 0 is invalid, and 9 says that the record is kept elsewhere. The rest say what was measured.
_USABLE_CATCHES = ["1", "2", "3", "4", "5", "6", "7", "8", "10"]
_WHICH = ["survey", "year", "quarter", "month", "day", "country", "ship", "gear", "station", "haul"]
_KEPT = [*_WHICH, "lon", "lat", "depth", "rectangle", "day_night", "bottom_temperature", "duration"]


def to_hauls(
    records: Records, length_weight: Law | None, weights: str, spread: str | float
) -> tuple[pd.DataFrame, int]:
    """The usable hauls, and the number dropped."""
    law = check_length_weight(length_weight, weights)
    source = records.source
    hauls, catches = _matched(records)
    reasons = _reasons_to_drop(records, hauls, catches)
    # A haul in water with no oxygen is a zero, even if the net was not towed.
    hauls["area_swept"] = _area_swept(hauls[reasons == ""], spread, source)
    unswept = hauls["area_swept"].isna() & ~hauls["lifeless"]
    reasons = reasons.mask((reasons == "") & unswept, "with no distance towed or no spread")
    catches = catches[catches["id"].isin(hauls.index[reasons == ""])]
    if len(catches):
        grams = catch_in_grams(catches, law, weights, records.species.is_standard, source)
        reasons[grams.index[grams.isna()]] = "with a catch of the species but no measure of its amount"
    counts = reasons[reasons != ""].value_counts()
    account = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    if counts.sum() == len(hauls):
        raise InputError(f"{source} has no usable haul: {account}.")
    if not (reasons[catches["id"]] == "").any():
        raise InputError(f"{source}: the species is in no usable haul. Dropped: {account}.")
    if account:
        tell(source, f"dropped {counts.sum():,} of {counted(len(hauls), 'haul')}: {account}.")
    hauls = hauls[reasons == ""]
    _announce_zeros(hauls, source)
    per_haul = (hauls["duration"] / 60).where((hauls["data_type"] == "C") & ~hauls["lifeless"], 1.0)
    return _table(hauls, grams.reindex(hauls.index, fill_value=0.0) / 1000 * per_haul), int(counts.sum())


def _table(hauls: pd.DataFrame, kilograms: pd.Series) -> pd.DataFrame:
    table = hauls[_KEPT].mask(hauls[_KEPT].isin([""])).dropna(axis=1, how="all")
    for name in {"quarter", "month", "day"} & set(table):
        table[name] = pd.to_numeric(table[name], errors="coerce")
        if (table[name].abs() < 100).all():
            table[name] = table[name].astype(np.int64)
    area = hauls["area_swept"]
    table = table.assign(area_swept=area, catch_weight=kilograms, density=(kilograms / area).fillna(0))
    return table.set_axis(pd.Index(hauls["row"]) if hauls["file"].nunique() == 1 else range(len(table)))


def _matched(records: Records) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each haul once, with what HL says of it; and the species' rows, each with the ``id`` of its haul."""
    hauls, catches = records.hauls.copy(), records.catches
    for name in ("survey", "country", "ship", "gear"):
        hauls[name] = one_spelling(hauls[name], records.source, name)
    again = hauls["key"].duplicated()
    if again.any() and not few(again.sum(), len(hauls) - again.sum()):
        raise InputError(f"{place(hauls[again])}: this haul is given twice. Do the files overlap?")
    same = catches.drop(columns=["file", "row"]).duplicated()
    if 2 * same.sum() >= len(catches):
        raise InputError(f"{place(catches[same])}: HL records are given twice. Do the files overlap?")
    if again.any():
        tell(place(hauls[again]), f"given twice, and counted once: {counted(int(again.sum()), 'haul')}.")
    differing = hauls.loc[again & ~hauls.drop(columns=["file", "row"]).duplicated(), "key"]
    catches = catches[~(same & catches["key"].isin(hauls.loc[again, "key"]))]
    hauls = hauls[~again].assign(conflicting=hauls["key"].isin(differing))
    ids = dict(zip(hauls["key"], hauls.index, strict=True))
    catches = catches.assign(id=[ids.get(key, -1) for key in catches["key"]])
    if (lost := catches["id"] < 0).all():
        raise InputError(f"{place(catches)}: neither this nor any HL record has its haul in HH.")
    if lost.any():
        tell(place(catches[lost]), f"left out, with no haul in HH: {counted(int(lost.sum()), 'HL row')}.")
    catches = catches[~lost].join(hauls["data_type"], on="id")
    hauls["caught"] = hauls.index.isin(catches["id"])
    hauls["lifeless"] = (hauls["validity"] == "N") & ~hauls["caught"]
    hauls["listed"] = hauls["key"].isin(set().union(*records.seen.values()))
    stated, hauls["inferred"] = records.species.recorded(hauls, hauls["caught"])
    return hauls.assign(sought=stated | hauls["inferred"]), catches


def _reasons_to_drop(records: Records, hauls: pd.DataFrame, catches: pd.DataFrame) -> pd.Series:
    """Each haul's first reason, or nothing. A haul is a zero only if the species would have been recorded."""
    species, source = records.species, records.source
    cruises = {key[: len(CRUISE)] for keys in records.seen.values() for key in keys}
    in_hl = np.array([key[: len(CRUISE)] in cruises for key in hauls["key"]])
    if all(map(species.includes, set(records.seen) - {Taxon.damaged()})) and not in_hl.all():
        tell(source, "HL holds no other species, so cruises with no HL record are taken as all zeros.")
        in_hl[:] = True
    doubts = {taxon: keys for taxon, keys in records.seen.items() if species.could_be(taxon)}
    miscoded = hauls["key"].isin({key for taxon, keys in doubts.items() if taxon.codes() for key in keys})
    if miscoded.any() and not few(miscoded.sum(), len(hauls)):
        raise InputError(
            f"{source}: the records identify species in more than one way, so some catches "
            f"would pass for zeros. Give {option('species')} both its AphiaID and its TSN."
        )
    unclear = set().union(*doubts.values())  # a damaged row may have lost its year
    doubtful = np.array([key in unclear or (key[0], "", *key[2:]) in unclear for key in hauls["key"]])
    invalid = catches.loc[~catches["validity"].isin(_USABLE_CATCHES), "id"]
    towed: dict[str, pd.Series | np.ndarray] = {
        "with no DataType": ~hauls["data_type"].isin(["C", "R", "S", "P"]),
        "with not all species recorded (StdSpecRecCode, BycSpecRecCode)": ~hauls["sought"],
        "from cruises with no HL records": ~in_hl,
        "with no duration": ~(hauls["duration"] > 0) & (hauls["data_type"] == "C"),
        "with an invalid record of the species (SpecVal)": hauls.index.isin(invalid),
    }
    tests = {
        **{f"{why} (HaulVal {code})": hauls["validity"] == code for code, why in _OTHER_HAULS.items()},
        "not valid (HaulVal)": ~hauls["validity"].isin(_USABLE_HAULS),
        "with two HH records that differ": hauls["conflicting"],
        "with no position": hauls["lat"].isna() | hauls["lon"].isna(),
        "with an unclear HL record that may be of the species": doubtful,
        **{reason: failed & ~hauls["lifeless"] for reason, failed in towed.items()},
    }
    failed = pd.DataFrame(tests, hauls.index)
    return failed.idxmax(axis=1).where(failed.any(axis=1), "")


def _announce_zeros(hauls: pd.DataFrame, source: str) -> None:
    """Report each zero that rests on more than a list of the catch in which the species is absent."""
    towed, in_hl = ~hauls["lifeless"] & ~hauls["caught"], hauls["listed"]
    for chosen, why in (
        (hauls["lifeless"], "no oxygen (HaulVal N)"),
        (towed & ~in_hl, "no HL record of any species, so check that HL is complete"),
        (towed & in_hl & hauls["inferred"], "only some species recorded, but this one in like hauls"),
    ):
        if chosen.any():
            rows = hauls.loc[chosen, ["haul", "country", "year", "row"]].to_numpy()
            names = listed((f"{haul} ({country} {year}, row {row})" for haul, country, year, row in rows), 30)
            tell(source, f"taken as zeros, {counted(len(rows), 'haul')} with {why}: {names}.")


def _area_swept(hauls: pd.DataFrame, spread: str | float, source: str) -> pd.Series:
    """The distance towed times the spread, in km². What was not measured is filled in, and the user is told."""
    if isinstance(spread, str):
        width = _width(hauls, check_choice(option("spread"), spread, ["wing", "door"]), source)
    else:
        width = pd.Series(check_number(option("spread"), spread, 0, 1000, strict=True), hauls.index)
    towed = hauls["speed"].clip(0) * hauls["duration"] * 1852 / 60
    measured, by_speed, by_ends = (m.where(m > 0) for m in (hauls["distance"], towed, _between_ends(hauls)))
    metres = measured.fillna(by_speed).fillna(by_ends)
    if filled := int((measured.isna() & metres.notna()).sum()):
        lacking = counted(filled, "haul")
        tell(source, f"no Distance in {lacking}; it is from speed and duration, or else positions.")
    if (odd := (metres / hauls["duration"] * 60 / 1852 > 10) & (hauls["duration"] > 0)).any():
        tell(place(hauls[odd]), f"the distance means over 10 knots in {counted(int(odd.sum()), 'haul')}.")
    return metres * width / 1e6


def _between_ends(hauls: pd.DataFrame) -> pd.Series:
    from pyproj import Geod

    lon, lat, end_lon, end_lat = hauls[["lon", "lat", "end_lon", "end_lat"]].to_numpy(float).T.tolist()
    return pd.Series(np.array(Geod(ellps="WGS84").inv(lon, lat, end_lon, end_lat)[2]), hauls.index)


def _width(hauls: pd.DataFrame, which: str, source: str) -> pd.Series:
    measured = width = hauls[which].where(hauls[which] > 0)
    for keys in (["survey", "gear", "ship", "year"], ["survey", "gear", "ship"], ["survey", "gear"]):
        width = width.fillna(measured.groupby([hauls[key] for key in keys]).transform("median"))
    field = f"{which.title()}Spread"
    if not few((width.isna() & ~hauls["lifeless"]).sum(), len(hauls)) and len(hauls):
        raise InputError(
            f"{source}: no haul with gear {quoted_list(hauls.loc[width.isna(), 'gear'].unique())} has a {field}. "
            f"Set {option('spread')} to 'wing', 'door' or the width in metres."
        )
    if filled := int((measured.isna() & width.notna()).sum()):
        tell(source, f"no {field} in {counted(filled, 'haul')}; each takes the median for its gear.")
    return width
