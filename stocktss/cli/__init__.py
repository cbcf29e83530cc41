"""The ``stocktss`` command. It finds its subcommands in ``commands/``; the other modules are their shared parts."""

import argparse
import os
import pkgutil
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from stocktss import __version__
from stocktss.cli import commands
from stocktss.cli._options import running
from stocktss.cli._terminal import note, plain_terminal
from stocktss.errors import InputError, suggest
from stocktss.saving.interrupts import prompt_interrupts

__all__ = ["main"]

_BAD_INPUT = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in ``argv`` (by default, the program's arguments), and return its exit status."""
    try:
        with plain_terminal(), prompt_interrupts():
            return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        note("interrupted. No results were left half written.")
        if argv is None and threading.active_count() > 1:
            os._exit(_INTERRUPTED)  # Python would wait for the threads, and one may be compiling
        return _INTERRUPTED


def _run(argv: list[str]) -> int:
    try:
        args = _parser(argv).parse_args(argv)
        with running(args):
            _command(args.command).run(args)
    except SystemExit as finished:  # --help and --version
        return finished.code if isinstance(finished.code, int) else 0
    except InputError as error:
        note(f"error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"error: {place}{error.strerror or error}")
    except MemoryError:
        note("error: out of memory. Ask for a smaller problem, or for fewer --jobs.")
    else:
        return 0
    return _BAD_INPUT


class _Parser(argparse.ArgumentParser):
    """Reports a fault in one line, as all bad input is reported."""

    def __init__(self, **options: Any) -> None:
        # With abbreviations, a new option could break a script that shortens an old one.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            option = unknown[0].partition("=")[0]
            near = suggest(option, self._option_string_actions) if option.startswith("-") else ""
            raise InputError(f"unexpected argument {unknown[0]!r}.{near} See '{self.prog} --help'.")
        return parsed, unknown


def _command(name: str) -> ModuleType:
    return import_module(f"{commands.__name__}.{name}")


def _parser(argv: list[str]) -> argparse.ArgumentParser:
    """A parser for the command that ``argv`` names, or for all if it names none."""
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    if not argv:
        argv.append("--help")
    elif argv[0] in names:
        names = argv[:1]
    elif not argv[0].startswith("-"):
        near = suggest(argv[0], names)
        raise InputError(f"there is no command {argv[0]!r}.{near} The commands are {', '.join(names)}.")
    hint = "To see an analysis at work on simulated data, give it --example."
    epilog = f"'stocktss COMMAND --help' describes a command. {hint}"
    parser = _Parser(prog="stocktss", description="State-space analysis of fish stocks.", epilog=epilog)
    parser.add_argument("--version", action="version", version=f"stocktss {__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name in names:
        description = _command(name).__doc__ or name
        summary = description.strip().splitlines()[0].replace("%", "%%")
        layout = argparse.RawDescriptionHelpFormatter
        own = subparsers.add_parser(name, help=summary, description=description, formatter_class=layout)
        _command(name).add_arguments(own)
    return parser
