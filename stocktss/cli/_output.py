"""What --out adds to a result's own folder: the command, its options and the files that it read."""

import argparse
import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktss.cli._terminal import note
from stocktss.saving.record import Run, sha256

if TYPE_CHECKING:
    from stocktss.report._page import Page
    from stocktss.results import Findings
    from stocktss.results.cautions import Caution

_MANY_FIGURES = 20  # which take long enough to look like a hang


def write_results(
    args: argparse.Namespace,
    *results: "Findings",
    pages: Sequence[object] | None = None,
    cautions: Sequence["Caution"] = (),
    texts: Mapping[str, str] | None = None,
    inputs: Iterable[Path] = (),
) -> None:
    """Write a run to ``args.out``, if that was given. Print the answer first: figures take a while.

    The ``results`` give their tables, and make one report unless other ``pages`` (or results) are to make it.
    ``cautions`` are those that only the command knows of. ``texts`` are other files, by their full name.
    ``inputs`` are the files that were read besides the paths in ``args``.
    """
    if args.out is None:
        return
    from stocktss.report._page import join, page_of
    from stocktss.saving.output import write_folder

    run = Run(args.command, _options(args), args.seed, hash_inputs(args, inputs))
    page = _with_run(join([page_of(each) for each in pages or results]), run, args.example, cautions)
    if len(page.figures) > _MANY_FIGURES and not args.quiet:
        note(f"drawing {len(page.figures)} figures")
    *names, report, _ = write_folder(args.out, results, page, run, texts or {})
    if not args.quiet:
        note(f"wrote {len(names) + 2} files; start with {args.out / report}")


def hash_inputs(args: argparse.Namespace, others: Iterable[Path] = ()) -> dict[Path, str | None]:
    """The hash of every path among the options, but for --out, and of ``others``."""
    known = getattr(args, "_hashes", {})
    paths = [*_paths({**_options(args), "out": None}), *map(Path, others)]
    return {path: known.get(path) or sha256(path) for path in paths}


def _options(args: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(args).items() if key != "command" and not key.startswith("_")}


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)


def _with_run(page: "Page", run: Run, example: bool, cautions: Sequence[str]) -> "Page":
    names = [path.name for path in run.inputs]
    files = {
        path.name if names.count(path.name) == 1 else str(path): f"SHA-256 {digest}" if digest else "read"
        for path, digest in run.inputs.items()
    }
    simulated = ["This is the bundled example. Its data are simulated."] if example else []
    return dataclasses.replace(
        page,
        cautions=[*simulated, *page.cautions, *cautions],
        inputs={**page.inputs, **files},
        settings={**page.settings, "Command": f"stocktss {run.command}", "Seed": run.seed},
    )
