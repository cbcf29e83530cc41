"""What ``stocktss structure`` takes from the folder in which ``stocktss index`` wrote its indices."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from stocktss.cli._terminal import note
from stocktss.saving.record import earlier_run
from stocktss.text import listed

if TYPE_CHECKING:
    import pandas as pd


def _is_written_by_index(path: Path) -> bool:
    command, files = earlier_run(path.parent)
    return command == "index" and path.name in files


def beside(args: argparse.Namespace, *names: str) -> list[Path]:
    """The files of these names that were written with the indices."""
    paths = [path.with_name(name) for path in args.indices if _is_written_by_index(path) for name in names]
    return [path for path in paths if path.is_file() and _is_written_by_index(path)]


def fill_in_flags(args: argparse.Namespace) -> None:
    """Such indices have errors, and their zeros are years with no catch."""
    modelled = all(map(_is_written_by_index, args.indices))
    args.zeros = args.zeros or ("gap" if modelled and args.transform != "none" else "error")
    if modelled and args.R is None and args.only != "probabilities":
        args.R = ["known+unequal"]


def index_cautions(args: argparse.Namespace, indices: "pd.DataFrame") -> list[str]:
    """For the report: the zeros that are gaps, and the doubts about the indices. The doubts are also shown now."""
    texts = [path.read_text(encoding="utf-8-sig", errors="replace") for path in beside(args, "cautions.txt")]
    doubts = [f"From the hauls: {line}" for text in texts for line in text.splitlines() if line.strip()]
    for doubt in doubts:
        note(f"note: {doubt}")
    zeros = [f"{name} in {listed(own.index[own == 0])}" for name, own in indices.items() if (own == 0).any()]
    if not zeros or args.zeros != "gap":
        return doubts
    gaps = "Years with no catch are left out as gaps, so the ranking does not see how low they were"
    return [f"{gaps}: {'; '.join(zeros)}.", *doubts]
