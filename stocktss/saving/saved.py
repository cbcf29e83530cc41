"""A folder of results from any release, as plain data. Nothing in it is run."""

from __future__ import annotations

import contextlib
import hashlib
import html
import io
import json
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stocktss import __version__
from stocktss.errors import InputError
from stocktss.io.tables.cells import to_name
from stocktss.io.tables.source import as_path
from stocktss.results import Findings, Tables
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import EDITED, UNCODED
from stocktss.saving.record import FORMAT_VERSION, RECORD, REPORT


@dataclass(frozen=True, eq=False, repr=False)
class SavedResult(Findings):
    """What ``load`` returns.

    Attributes:
        answer: The finding, in a few sentences.
        flags: The same as ``cautions``.
        settings: The command's options, or the settings of the result that was saved, with the ``seed``.
        command: The command that wrote the folder, such as ``"structure"``; ``"save"`` if Python did.
        version: The release that wrote it.
    """

    answer: str
    flags: Cautions
    settings: dict[str, Any]
    command: str
    version: str
    _frames: dict[str, pd.DataFrame]

    def _tables(self) -> Tables:
        return self._frames


def load(folder: str | os.PathLike[str], *, edited: bool = False) -> SavedResult:
    """Open a folder that ``--out`` or a result's ``save`` wrote, in this release or any earlier one.

    Args:
        folder: The folder, which holds ``run.json``.
        edited: Open what is there, with a caution, even if tables were changed or removed since they were written.

    Returns:
        Its ``answer``, ``cautions``, ``settings`` and ``tables()``, as plain data.

    Raises:
        InputError: If the folder is damaged, or is in the format of a later release.

    Examples:
        >>> import stocktss as st
        >>> pairs = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> folder = st.fit_recruitment(pairs, "ricker").save("ricker")
        >>> list(st.load(folder).tables()["parameters"]["parameter"])
        ['a', 'b', 'sigma']
    """
    place = as_path(folder)
    try:
        return _read(place, _record(place), edited)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or place}: {error.strerror or error}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        fault = f"{place / RECORD} is damaged ({type(error).__name__}: {error})"
        raise InputError(f"{fault}. Restore it, or run the analysis again.") from None


def _record(folder: Path) -> dict[str, Any]:
    if not folder.is_dir() or not (folder / RECORD).is_file():
        fault = f"has no {RECORD}, so it holds no whole run" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {fault}. Give a folder that --out or a result's save() wrote.")
    record = json.loads((folder / RECORD).read_bytes())
    if record.get("package") != "stocktss":
        raise InputError(f"{folder / RECORD} was not written by stocktss.")
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {record['format_version']}, from stocktss {record.get('version')}. This is "
            f"stocktss {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade it to open the folder."
        )
    return record


def _read(folder: Path, record: dict[str, Any], edited: bool) -> SavedResult:
    files = _Files(folder, {file["path"]: file["sha256"] for file in record["files"]}, edited)
    csv_files = [name for name in files.hashes if name.endswith(".csv")]
    early = [{"name": name.removesuffix(".csv"), "path": name, "text": []} for name in csv_files]
    frames = {
        entry["name"]: _table(folder / entry["path"], data, entry["text"])
        for entry in record.get("tables", early)
        if (data := files.read(entry["path"])) is not None
    }
    if "cautions" in record:
        answer, cautions = record["answer"], [Caution(x["text"], x["code"]) for x in record["cautions"]]
    else:
        answer, cautions = _from_report(files)
    settings = record["options"] | {"seed": record["seed"]}
    flags = (*files.cautions, *cautions)
    return SavedResult(answer, flags, settings, record["command"], record["version"], frames)


class _Files:
    """The files of a run, each checked against its hash."""

    def __init__(self, folder: Path, hashes: dict[str, str], edited: bool) -> None:
        self.folder, self.hashes, self.edited = folder, hashes, edited
        self.cautions: list[Caution] = []

    def read(self, name: str) -> bytes | None:
        path = self.folder / name
        if path.name != name:
            raise ValueError(f"{name!r} is not the name of a file in the folder")
        data = path.read_bytes() if path.is_file() else None
        forms = [] if data is None else [data, data.replace(b"\r\n", b"\n")]  # git may change the lines' ends
        if self.hashes[name] not in [hashlib.sha256(form).hexdigest() for form in forms]:
            fault = f"{name} {'is missing' if data is None else 'has changed since it was written'}"
            if not self.edited:
                advice = "Restore it, or pass edited=True to open what is there."
                raise InputError(f"{self.folder} is damaged: {fault}. {advice}")
            self.cautions.append(EDITED(fault))
        return data


def _table(path: Path, data: bytes, text: list[int]) -> pd.DataFrame:
    """``text`` are the places of the columns that stay text, though they may look like numbers."""
    try:
        cells = pd.read_csv(io.BytesIO(data), header=None, dtype=str, na_filter=False, encoding="utf-8-sig")
    except ValueError as error:
        raise InputError(f"{path} is damaged: {str(error).strip()}. Restore it.") from None
    table = pd.DataFrame({j: _column(cells[j].tolist()[1:], j in text) for j in range(cells.shape[1])})
    return table.set_axis([to_name(heading) for heading in cells.iloc[0]], axis=1)


def _column(cells: list[str], is_text: bool) -> list[object]:
    """Python's own conversions, which keep every digit."""
    converters: list[Callable[[str], object]] = [int, float, {"True": True, "False": False}.__getitem__]
    for convert in [] if is_text else converters:
        with contextlib.suppress(ValueError, KeyError):
            return [convert(cell) if cell else math.nan for cell in cells]
    return [to_name(cell) if cell else math.nan for cell in cells]


def _from_report(files: _Files) -> tuple[str, list[Caution]]:
    """Releases before 0.3.0 kept the answer and the cautions only in the report."""
    if not (files.folder / REPORT).is_file():
        return "", [EDITED(f"{REPORT} is missing, so the run's answer and cautions are unknown")]
    page = (files.read(REPORT) or b"").decode(errors="replace")
    answers, cautions = (
        [html.unescape(text) for text in re.findall(f"<{opening}>([^<]*)<", page)]
        for opening in ('p class="answer"', "li")
    )
    return "\n\n".join(answers), [UNCODED(text) for text in cautions]
