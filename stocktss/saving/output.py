"""The files that results make: CSV tables, PNG figures, report.html and run.json."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from stocktss.errors import InputError, InputWarning, warn
from stocktss.io.tables.writing import csv_bytes
from stocktss.report._html import render
from stocktss.report._page import Page, page_of
from stocktss.results import Findings
from stocktss.results.cautions import Caution
from stocktss.saving.folder import check_folder, free_name, is_among, replace_results
from stocktss.saving.record import FROM_PYTHON, RECORD, REPORT, Run, run_record

_LONGEST_STEM = 80
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def save(result: Findings, folder: str | os.PathLike[str]) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder).strip():
        raise InputError(f"folder must name a folder, such as 'results'; got {folder!r}.")
    check_folder(place := Path(os.path.expanduser(folder)))
    page, own = page_of(result), getattr(result, "settings", None)
    settings = own if isinstance(own, Mapping) else page.settings
    seed = getattr(result, "seed", settings.get("seed"))
    write_folder(place, [result], page, Run(FROM_PYTHON, settings, seed, {}), {})
    return place


def write_folder(
    folder: Path, results: Sequence[Findings], page: Page, run: Run, texts: Mapping[str, str]
) -> list[str]:
    """Write the tables, the page and its figures. Returns the files' names, the report's and the record's last."""
    tables = _all_tables(results)
    contents = [
        *((f"{name}.csv", csv_bytes(table)) for name, table in tables.items()),
        *((name, text.encode()) for name, text in texts.items()),
        *((f"{chart.name}.png", chart.png) for chart in page.figures),
        (REPORT, render(page)),
    ]
    files = _named(contents, folder, list(run.inputs))
    cautions = [{"code": caution.code, "text": caution} for caution in _all_cautions(results, page)]
    paths = dict(zip(tables, files, strict=False))
    entries = [{"name": name, "path": paths[name], "text": _text_columns(tables[name])} for name in tables]
    files[RECORD] = run_record(run, files, answer=page.answer, cautions=cautions, tables=entries)
    for name, new_name in replace_results(folder, files, list(run.inputs)).items():
        warn(f"your own {name} was in the way; it is now {folder / new_name}", InputWarning)
    return list(files)


def _all_tables(results: Sequence[Findings]) -> dict[str, pd.DataFrame]:
    """Where a later result has another table of the same name, that one gets the result's number."""
    tables: dict[str, pd.DataFrame] = {}
    for number, result in enumerate(results, 1):
        for name, table in result.tables().items():
            if not tables.setdefault(name, table).equals(table):
                tables[f"{name}_{number}"] = table
    return tables


def _all_cautions(results: Sequence[Findings], page: Page) -> list[Caution]:
    """The results' own, then the page's others. Its plain strings are limits of the method, and have no code."""
    found: dict[str, Caution] = {}
    for caution in [*(x for result in results for x in result.cautions), *page.cautions]:
        if isinstance(caution, Caution):
            found.setdefault(" ".join(caution.split()), caution)
    return list(found.values())


def _text_columns(table: pd.DataFrame) -> list[int]:
    kinds = [pd.api.types.infer_dtype(column.astype(object)) for _, column in table.items()]
    return [place for place, kind in enumerate(kinds) if kind == "string"]


def _named(contents: list[tuple[str, bytes]], folder: Path, inputs: list[Path]) -> dict[str, bytes]:
    """Give each file a safe name that no other file of the run has, and no input."""
    if is_among(folder / RECORD, inputs):
        raise InputError(f"--out would replace the input {folder / RECORD}. Choose another folder.")
    present = os.listdir(folder) if folder.is_dir() else []
    protected = [name for name in present if is_among(folder / name, inputs)]
    files: dict[str, bytes] = {}
    for wanted, data in contents:
        name = _safe(wanted)
        taken = [RECORD, *files, *protected]
        if name.casefold() in map(str.casefold, taken):
            clash, name = name, free_name(name, "out", taken)
            if clash in protected:
                warn(f"{folder / clash} is an input, so the result of that name is {name}", InputWarning)
        files[name] = data
    return files


def _safe(name: str) -> str:
    """A file name that means the same on every system, and cannot leave its folder."""
    stem, _, suffix = name.rpartition(".")
    stem = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFC", stem)).strip("_-")
    stem = stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
    if not stem or _WINDOWS_DEVICES.fullmatch(stem):
        stem += "_"
    return f"{stem}.{re.sub(r'[^A-Za-z0-9]', '', suffix)}"
