"""A Lowestoft (VPA) set: an index file that lists a file for each quantity.

The index has a title; a code for sex, 1 for both together; then one file name a line.
Programs disagree on the codes for quantities, so a file's usual name outranks its code.
SAM keeps the same data files under fixed names, perhaps after a prefix, with no index.
"""

import re
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.assessments.lowestoft_file import read_quantity
from stocktss.io.tables.cells import words
from stocktss.io.tables.kinds import LOWESTOFT_FILE, LOWESTOFT_INDEX
from stocktss.io.tables.messages import option, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_path, files_in, read_text
from stocktss.io.tables.table import Format
from stocktss.population.age_tables import REQUIRED
from stocktss.population.codes import APPROXIMATED
from stocktss.results.cautions import Caution

_NAMES = {
    "catch_n": words("canum cn"),
    "catch_wt": words("weca cw"),
    "stock_wt": words("west sw"),
    "m": words("natmor nm"),
    "maturity": words("matprop mo"),
    "f_before_spawning": words("fprop pf"),
    "m_before_spawning": words("mprop pm"),
    "landings_n": words("lanum"),
    "landings_wt": words("weland lw"),
    "landed_share": words("lf"),
    "discards_n": words("disnum"),
    "discards_wt": words("wedis"),
    "harvest": words("f ftable"),
    "stock_n": words("n ntable"),
    "": words("caton laton diston fleet tun survey"),
}
_CODES = {
    **dict(enumerate(["landings_n", "landings_wt", "stock_wt", "m", "maturity"], 2)),
    **{7: "f_before_spawning", 8: "m_before_spawning", 12: "harvest", 13: "stock_n"},
    **{22: "discards_n", 23: "discards_wt", 25: "catch_n", 26: "catch_wt", 27: "harvest", 28: "stock_n"},
}
_ESTIMATES = {"stock_n": "n_file", "harvest": "f_file"}


def is_index_name(file: Path) -> bool:
    return file.suffix.lower() in (".idx", ".ind") or _last_word(file) == "index"


def is_set(text: str) -> bool:
    return bool(LOWESTOFT_INDEX.match(text[:2000]) or LOWESTOFT_FILE.match(text[:2000]))


def is_catch_name(file: Path) -> bool:
    return _named(file) == "catch_n"


def _last_word(file: Path) -> str:
    return re.split(r"[-_ .]", file.stem.lower())[-1]


def _prefix(file: Path) -> str:
    return file.stem.lower().removesuffix(_last_word(file))


def _named(file: Path) -> str | None:
    return next((quantity for quantity, usual in _NAMES.items() if _last_word(file) in usual), None)


def find_files(
    file: Path, text: str, n_file: FilePath | None, f_file: FilePath | None, encoding: str | None
) -> tuple[str, dict[str, Path]]:
    """The set's title, and the file of each quantity."""
    beside, absent = files_in(file.parent), list[str]()
    if LOWESTOFT_INDEX.match(text[:2000]):
        title, files, absent = _listed_files(file, text, encoding)
    else:
        title, files = _named_files(file, list(beside.values()))
    for quantity, given in zip(_ESTIMATES, (n_file, f_file), strict=True):
        near = [f for f in beside.values() if _named(f) == quantity and _prefix(f) in ("", _prefix(file))]
        if given is not None:
            files[quantity] = as_path(given)
        elif len(near) == 1:
            files.setdefault(quantity, near[0])
    if needed := [f"{a[0].upper()} at age with {option(a)}" for q, a in _ESTIMATES.items() if q not in files]:
        raise InputError(
            f"{file.name}: a Lowestoft or SAM set holds an assessment's inputs, not its estimates. "
            f"Name the file of {', and of '.join(needed)}."
        )
    known = {*files, "catch_wt"} if "landings_wt" in files else set(files)
    if lacking := [quantity for quantity in REQUIRED if quantity not in known]:
        hint = f" Listed, but not in its folder: {quoted_list(absent)}." if absent else ""
        raise InputError(f"{file.name} leads to no file for {quoted_list(lacking)}.{hint}")
    return title, files


def _named_files(file: Path, beside: list[Path]) -> tuple[str, dict[str, Path]]:
    """A set with no index: the files with usual names, and the prefix and suffix of its catch in numbers."""
    catches = [f for f in beside if is_catch_name(f) and _prefix(f) in (_prefix(file), "")]
    ranks = {f: (_prefix(f), f.suffix == file.suffix, _last_word(f) == "cn") for f in catches}
    catch = max(catches, key=ranks.__getitem__, default=None)
    if catch is None or (_last_word(catch) != "cn" and any(map(is_index_name, beside))):
        index = next((f", {f.name}," for f in beside if is_index_name(f)), "")
        raise InputError(
            f"{file.name} is one file of a Lowestoft set. Give the set's index file{index} instead, or keep it "
            "beside the rest under their usual names, such as cn.dat."
        )
    alike = [f for f in beside if (_prefix(f), f.suffix.lower()) == (_prefix(catch), catch.suffix.lower())]
    alike.sort(key=lambda f: len(_last_word(f)) == 2)  # SAM's names outrank the others
    files = {quantity: f for f in alike if (quantity := _named(f)) and quantity not in _ESTIMATES}
    return catch.stem[: len(_prefix(catch))].strip("-_ .") or file.resolve().parent.name, files


def _listed_files(index: Path, text: str, encoding: str | None) -> tuple[str, dict[str, Path], list[str]]:
    """Only the index's own folder is searched: the paths in it are those of another computer."""
    title, sex, *lines = (line.strip().strip('"') for line in text.split("\n"))
    names = [PureWindowsPath(line).name for line in lines if line.strip("*") and not line.startswith("#")]
    if sex != "1" or len(names) > 100:
        raise InputError(f"{index.name} is not the index of one Lowestoft set with sexes combined (code 1).")
    beside, files, absent = files_in(index.parent), dict[str, Path](), list[str]()
    for name in dict.fromkeys(names):
        if name.lower() not in beside:
            absent += [name] if _named(Path(name)) != "" else []
            continue
        file = beside[name.lower()]
        if (quantity := _quantity(file, encoding)) and files.setdefault(quantity, file) != file:
            raise InputError(
                f"{index.name}: {quoted_list([files[quantity].name, name])} both claim to hold {quantity}. "
                "Correct the second number in row 2 of one of them."
            )
    if needed := [name for name in absent if _named(Path(name)) not in (None, *_ESTIMATES)]:
        raise InputError(f"{index.name} lists {quoted_list(needed)}, not found in its folder.")
    if absent:
        tell(index.name, f"listed, but not in its folder: {quoted_list(absent)}.")
    return title or index.stem, files, absent


def _quantity(file: Path, encoding: str | None) -> str:
    if (named := _named(file)) is not None:
        return named
    code = re.match(r"[^\n]*\n\s*[0-9]+[ \t,]+([0-9]{1,3})\b", read_text(file, encoding)[:2000])
    return _CODES.get(int(code[1]), "") if code else ""


def read_set(files: dict[str, Path], form: Format) -> tuple[pd.DataFrame, list[Caution]]:
    """The long table over the ages of F, to the last year that has all that is needed; and flags."""
    tables = {quantity: read_quantity(file, form) for quantity, file in files.items()}
    f = tables["harvest"]
    if (f > 20).to_numpy().mean() > 0.5:
        raise InputError(f"{files['harvest'].name} holds numbers too large for F. Set {option('f_file')}.")
    if "landed_share" in tables and (tables["landed_share"] > 2).to_numpy().mean() > 0.1:
        raise InputError(
            f"{files['landed_share'].name} holds numbers too large for the share of the catch that is landed. "
            "If they are the numbers landed, divide them by the catch, or put lanum for lf in the file's name."
        )
    for quantity, table in tables.items():
        fewer = table.columns[0] > f.columns[0] or table.columns[-1] < f.columns[-1]
        if fewer or (quantity == "stock_n" and table.columns[-1] != f.columns[-1]):
            raise InputError(
                f"{files[quantity].name} has ages {table.columns[0]} to {table.columns[-1]}, but "
                f"{files['harvest'].name} has {f.columns[0]} to {f.columns[-1]}. Give both the same ages."
            )
    complete_catch(tables, files.get("discards_n", files["harvest"]).name)
    last = min(tables[quantity].index[-1] for quantity in REQUIRED)
    if last < f.index[0]:
        raise InputError(f"{files['harvest'].name} starts in {f.index[0]}, but other files end in {last}.")
    if last < f.index[-1]:
        tell(files["harvest"].name, f"years after {last} are left out, since other files end there.")
    timed = {"f_before_spawning", "m_before_spawning"} <= set(tables)
    flags = [] if timed else ["Spawning is taken to open the year."]
    if _fold_plus_group(tables, oldest := int(f.columns[-1])):
        flags.append(f"Inputs for ages {oldest} and over were pooled, weighted by the numbers caught.")
    return long_table(tables, range(f.index[0], last + 1), f.columns), list(map(APPROXIMATED, flags))


def long_table(tables: dict[str, pd.DataFrame], years: range | pd.Index, ages: pd.Index) -> pd.DataFrame:
    laid = {quantity: t.reindex(years, columns=ages).to_numpy().ravel() for quantity, t in tables.items()}
    return pd.DataFrame(laid, pd.MultiIndex.from_product([years, ages], names=["year", "age"])).reset_index()


def complete_catch(tables: dict[str, pd.DataFrame], source: str) -> None:
    """Where only landings are given, they are the catch, with any discards added."""
    numbers, weights = tables.pop("discards_n", None), tables.pop("discards_wt", None)
    landed = tables.get("landings_n", tables.get("catch_n"))
    if landed is not None and not {"catch_n", "landings_n"} <= set(tables) and numbers is not None:
        if weights is None:
            raise InputError(f"{source} has discards in numbers, but their weights are not given.")
        if "catch_n" in tables:
            tables["landings_n"] = (landed - numbers).clip(lower=0)
            left = (landed * tables.get("catch_wt", np.nan) - numbers * weights.fillna(0)).clip(lower=0)
            tables.setdefault("landings_wt", left / tables["landings_n"].where(tables["landings_n"] > 0))
        elif "landings_wt" in tables:
            total = tables["catch_n"] = landed + numbers
            discarded = (numbers * weights).where(numbers != 0, 0)
            mass = (landed * tables["landings_wt"]).where(landed != 0, 0) + discarded
            tables.setdefault("catch_wt", (mass / total).where(total > 0, tables["landings_wt"]))
    for whole, part in (("catch_n", "landings_n"), ("catch_wt", "landings_wt")):
        if whole not in tables and part in tables:
            tables[whole] = tables.pop(part)


def _fold_plus_group(tables: dict[str, pd.DataFrame], oldest: int) -> bool:
    """Inputs often run to an older age than the assessment. Sum numbers, and weigh the rest by the catch."""
    longer = [quantity for quantity, table in tables.items() if int(table.columns[-1]) > oldest]
    before = dict(tables)
    for quantity in longer:
        old = before[quantity].loc[:, oldest:]
        if quantity.endswith("_n"):
            folded = old.sum(axis=1, min_count=1)
        else:
            landed = quantity == "landings_wt" and "landings_n" in before
            counts = before.get("landings_n" if landed else "catch_n", old * 0)
            weights = counts.reindex_like(old).where(old.notna()).fillna(0)
            # A year with no catch at these ages takes the mean shares of the others.
            weights = weights.where(weights.sum(axis=1) > 0).fillna(weights.mean())
            folded = ((old * weights).sum(axis=1) / weights.sum(axis=1)).fillna(old[oldest])
        tables[quantity] = before[quantity].loc[:, :oldest].copy()
        tables[quantity][oldest] = folded
    return bool(longer)
