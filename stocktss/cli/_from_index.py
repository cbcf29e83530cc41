"""What ``stocktss structure`` takes from the folder in which ``stocktss index`` wrote its indices."""

import argparse
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from stocktss.cli._terminal import note
from stocktss.errors import InputError
from stocktss.saving.record import earlier_run
from stocktss.text import listed

if TYPE_CHECKING:
    import pandas as pd

    from stocktss.results.cautions import Caution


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


def _doubts(path: Path) -> "list[Caution]":
    """The lines of a cautions.txt, with the codes that its run.json has for them."""
    from stocktss.results.cautions import Caution
    from stocktss.results.codes import UNCODED
    from stocktss.saving.saved import load

    codes: dict[str, str] = {}
    with contextlib.suppress(InputError):  # a damaged table costs only the codes
        codes = {" ".join(each.split()): each.code for each in load(path.parent, edited=True).cautions}
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return [Caution(line, codes.get(line, UNCODED.name)) for line in lines if line.strip()]


def index_cautions(args: argparse.Namespace, indices: "pd.DataFrame") -> "list[Caution]":
    """The zeros that are gaps, and the doubts about the indices. The doubts are also shown now."""
    from stocktss.structure.codes import ZEROS_AS_GAPS

    doubts = [each.about("From the hauls") for path in beside(args, "cautions.txt") for each in _doubts(path)]
    for doubt in doubts:
        note(f"note: {doubt}")
    zeros = [f"{name} in {listed(own.index[own == 0])}" for name, own in indices.items() if (own == 0).any()]
    if not zeros or args.zeros != "gap":
        return doubts
    gaps = "Years with no catch are left out as gaps, so the ranking does not see how low they were"
    return [ZEROS_AS_GAPS(f"{gaps}: {'; '.join(zeros)}."), *doubts]
