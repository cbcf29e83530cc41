"""run.json: what was run, on which inputs, what it found, and which files it wrote."""

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from stocktss import __version__

RECORD, REPORT = "run.json", "report.html"
FORMAT_VERSION = 1
FROM_PYTHON = "save"  # the command of a folder that a result's save() wrote


class Run(NamedTuple):
    """How results came about."""

    command: str
    options: Mapping[str, object]
    seed: object
    inputs: Mapping[Path, str | None]  # the hash of each file that was read


def sha256(path: Path) -> str | None:
    """The hash of a file. None for a folder, an unreadable file, or a pipe, which reading would empty."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def run_record(run: Run, files: dict[str, bytes], **findings: object) -> bytes:
    record = {
        "format_version": FORMAT_VERSION,
        "package": "stocktss",
        "version": __version__,
        "command": run.command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": run.options,
        "seed": run.seed,
        "inputs": [{"path": path, "sha256": digest} for path, digest in run.inputs.items()],
        "files": [{"path": name, "sha256": hashlib.sha256(data).hexdigest()} for name, data in files.items()],
    }
    return json.dumps(_plain(record | findings), indent=2).encode() + b"\n"


def earlier_run(folder: Path) -> tuple[str, dict[str, str]]:
    """The command whose results are in ``folder``, if any, and the hash of each file that it wrote."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / RECORD).read_bytes())
        if record["package"] == "stocktss":
            return record["command"], {file["path"]: file["sha256"] for file in record["files"]}
    return "", {}


def untouched_outputs(folder: Path) -> set[str]:
    """The names in ``folder`` that an earlier run wrote, and that nobody has changed since."""
    command, written = earlier_run(folder)
    # Names come from the folder's own listing, so that a record cannot point outside it.
    present = [name for name in os.listdir(folder) if written.get(name) and not (folder / name).is_symlink()]
    return {RECORD, *(x for x in present if sha256(folder / x) == written[x])} if command else set()


def _plain(value: object) -> object:
    """``value`` in the types of strict JSON."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)
