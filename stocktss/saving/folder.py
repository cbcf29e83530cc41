"""Replacing the results in a folder, all or none.

New files are written to a hidden staging folder. Then the old ones move into it, run.json first, and the
new ones move out, run.json last. So a folder that has a run.json holds one whole run. The moves are listed
beforehand: if they fail they are undone, and if the process is killed among them the next run undoes them.
"""

import contextlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from stocktss.errors import InputError
from stocktss.folders import check_writable, write_through
from stocktss.saving.interrupts import uninterrupted
from stocktss.saving.record import RECORD, untouched_outputs

_STAGE = ".stocktss-staging"
_MOVES = "moves.json"
_ROOM_BYTES = 5_000_000  # a typical run's figures, once as files and once in the report


def check_folder(folder: Path) -> None:
    """Raise InputError if results could not be written to ``folder``. Creates nothing."""
    with _explained(folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if _exists(place))
        if not nearest.is_dir():
            raise InputError(f"The results need a folder, and {nearest} is not one.")
        check_writable(nearest)
        free = shutil.disk_usage(nearest).free
        if free < _ROOM_BYTES:
            advice = "Make room, or choose another folder."
            raise InputError(f"The disk of {folder} is full ({free / 1e6:.1f} MB free). {advice}")
        if nearest == folder:
            with _locked(folder):
                _undo(folder)


def free_name(name: str, tag: str, taken: Collection[str]) -> str:
    """``stem.tag.suffix``, with a number after the tag if that is among ``taken``, in any case."""
    stem, suffix = os.path.splitext(name)
    folded = {other.casefold() for other in taken}
    names = (f"{stem}.{tag}{number if number > 1 else ''}{suffix}" for number in itertools.count(1))
    return next(candidate for candidate in names if candidate.casefold() not in folded)


def is_among(path: Path, others: Collection[Path]) -> bool:
    """Whether ``path`` is one of ``others``, under any name."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def replace_results(folder: Path, files: dict[str, bytes], inputs: Collection[Path]) -> dict[str, str]:
    """Put ``files`` in the place of an earlier run's. Returns the new names of user's files in the way."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _undo(folder)
            ours = {name for name in untouched_outputs(folder) if not is_among(folder / name, inputs)}
            taken = [*os.listdir(folder), *files]
            in_the_way = [name for name in files if name not in ours and _exists(folder / name)]
            kept = {name: free_name(name, "kept", taken) for name in in_the_way}
            try:
                (folder / _STAGE).mkdir()
                for name, data in files.items():
                    write_through(folder / _STAGE / f"new-{name}", data)
                with uninterrupted():
                    _swap(folder, _plan(ours, kept, files))
            finally:
                with uninterrupted():
                    _undo(folder)
    return kept


def _plan(old: Collection[str], kept: dict[str, str], new: Collection[str]) -> list[tuple[str, str]]:
    return [
        *((name, f"{_STAGE}/old-{name}") for name in sorted(old, key=lambda name: name != RECORD)),
        *kept.items(),
        *((f"{_STAGE}/new-{name}", name) for name in sorted(new, key=lambda name: name == RECORD)),
    ]


def _swap(folder: Path, moves: list[tuple[str, str]]) -> None:
    write_through(folder / _STAGE / _MOVES, json.dumps(moves).encode())
    for source, target in moves:
        os.rename(folder / source, folder / target)
    (folder / _STAGE / _MOVES).unlink()


def _undo(folder: Path) -> None:
    """Reverse the moves of a swap that did not finish, and remove the staging folder."""
    stage = folder / _STAGE
    if not _exists(stage):
        return
    try:
        moves = json.loads((stage / _MOVES).read_bytes())
    except (FileNotFoundError, ValueError):  # the moves had not begun, or had ended
        moves = []
    for move in reversed(moves):
        source, target = (folder / name for name in move)
        inside = {source.parent, target.parent} <= {folder, stage}
        if inside and _exists(target) and not _exists(source):
            os.rename(target, source)
    (stage / _MOVES).unlink(missing_ok=True)  # first, or a kill now would have them undone twice
    shutil.rmtree(stage)


def _exists(path: Path) -> bool:
    """True also of a broken link. Raises if the name could never exist."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Choose a folder that you may write to, that has room, and whose files no program holds open"
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}. {advice}.") from None


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make two runs take turns, where the system can lock a folder."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            with contextlib.suppress(OSError):  # some network disks cannot
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
