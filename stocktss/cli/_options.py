"""The options that commands share, and what they set up before the work starts."""

import argparse
import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stocktss.cli._terminal import note
from stocktss.errors import InputError

DEFAULT_SEED = 1


def add_shared(parser: argparse.ArgumentParser) -> None:
    """Add the flags that every analysis takes."""
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--example", action="store_true", help="run on the bundled, simulated example")
    add("--out", type=_folder, metavar="DIR", help="write tables, figures, report.html and run.json here")
    seeding = "seed of the random numbers (default: %(default)s)"
    add("--seed", type=whole_number(0), default=DEFAULT_SEED, metavar="N", help=seeding)
    add_jobs(group)
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster whose scheduler is at ADDRESS")
    add("--quiet", action="store_true", help="show no progress")


def add_jobs(parser: Any) -> None:
    parser.add_argument("--jobs", type=_jobs, metavar="N", help="cores to use (default: all)")


def whole_number(minimum: int = 1) -> Callable[[str], int]:
    """An argparse ``type`` for a whole number of at least ``minimum``."""

    def parse(text: str) -> int:
        with contextlib.suppress(ValueError):
            if int(text) >= minimum:
                return int(text)
        raise argparse.ArgumentTypeError(f"needs a whole number of at least {minimum}; got {text!r}")

    return parse


def use_example(args: argparse.Namespace, **files: str | list[str]) -> None:
    """With --example, point arguments at bundled files. Without it, insist on the first of them.

    The other files that the user gives are kept, so that an example can be tried with one file changed.
    """
    from stocktss.datasets import example_path

    main = next(iter(files))
    given, name = getattr(args, main), main.replace("_", " ")
    if not args.example:
        if not given:
            raise InputError(f"give the {name} file, or try 'stocktss {args.command} --example'.")
        return
    if given:
        raise InputError(f"--example brings its own {name} file; give one or the other.")
    for argument, names in files.items():
        if not getattr(args, argument):
            paths = example_path(names) if isinstance(names, str) else [example_path(name) for name in names]
            setattr(args, argument, paths)


def workers(args: argparse.Namespace) -> dict[str, Any]:
    """``n_jobs``, ``executor`` and ``progress``, as the library's long work takes them."""
    return {"n_jobs": args.jobs, "executor": args._executor, "progress": False if args.quiet else None}


@contextlib.contextmanager
def running(args: argparse.Namespace) -> Iterator[None]:
    """Find out now whether the results can be written and the cluster answers."""
    from stocktss.cli._cluster import cluster_executor
    from stocktss.cli._output import hash_inputs
    from stocktss.saving.folder import check_folder
    from stocktss.saving.record import FROM_PYTHON, earlier_run

    if getattr(args, "out", None) is not None:
        check_folder(args.out)
        earlier = earlier_run(args.out)[0]
        if earlier not in ("", args.command):
            source = "a script" if earlier == FROM_PYTHON else f"'stocktss {earlier}'"
            note(f"note: this run will replace the results of {source} in {args.out}")
        args._hashes = hash_inputs(args)  # as they are read, in case they are edited during a long run
    address = getattr(args, "scheduler", None)
    with contextlib.nullcontext() if address is None else cluster_executor(address) as args._executor:
        yield


def _jobs(text: str) -> int:
    return -1 if text == "-1" else whole_number()(text)


def _folder(text: str) -> Path:
    if not text.strip():  # as from a shell variable that was never set
        raise argparse.ArgumentTypeError("needs the name of a folder")
    return Path(os.path.expanduser(text))
