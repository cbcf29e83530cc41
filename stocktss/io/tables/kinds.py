"""What kind of file something seems to be, which every refusal says."""

import functools
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, ParamSpec, TypeVar

from stocktss.errors import InputError
from stocktss.io.tables.grid import SPACES, find_separator
from stocktss.io.tables.messages import BY_AGE
from stocktss.io.tables.source import (
    OLD_WORKBOOK,
    R_FILE,
    as_paths,
    files_in,
    is_r,
    is_zip,
    text_of_top,
    top_of,
)

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Readers that also take the files of another.
_ALSO = {"read_recruitment": ["read_stock"], "read_indices_at_age": ["read_indices", BY_AGE]}

_GAP = r"[ \t,;]+"
SYNTHESIS = re.compile(r"\s*(#V\d|SS-V\d|#_?Stock_Synthesis)")
LOWESTOFT_INDEX = re.compile(r"[^\n]*\n[ \t]*\d[ \t]*\n\s*[^\n]*[A-Za-z]")
LOWESTOFT_FILE = re.compile(
    r"[^\n]*\n\s*\d+[ \t,]+\d+[^\n]*\n\s*\d{4}[ \t,]+\d{4,5}[ \t,]*(#[^\n]*)?\n\s*\d+[ \t,]+\d+\b"
)
# A title; 100 plus the number of fleets; a fleet's name; its years. SAM takes any number for the second,
# so then the rows of timing and of ages must follow.
_FLEET = rf"(?:[ \t,;]+(?:[^\d\s,;][^\n]*)?)?\n\s*\S[^\n]*\n\s*\d{{4}}{_GAP}\d{{4}}\b"
_TIMING_AND_AGES = rf"[ \t,;]*\n\s*\d{_GAP}\d(?:{_GAP}[\d.]+){{2}}[ \t,;]*\n\s*-?\d+{_GAP}-?\d+[ \t,;]*\n"
TUNING = re.compile(rf"(?:[^\n]*\n){{1,5}}?\s*(?:1\d\d{_FLEET}|\d+{_FLEET}{_TIMING_AND_AGES})")
# Among comments that name the program or its first entry: the number of years, the first year, the number of ages.
_COMMENTS = r"(?:[\s,;]*+#[^\n]*+)*+[\s,;]*+"
ASAP = re.compile(
    rf"(?=\s*#(?is:.*(?:asap|number of years))){_COMMENTS}\d{{1,3}}\b{_COMMENTS}\d{{4}}\b{_COMMENTS}\d{{1,3}}\b"
)


class _Kind(NamedTuple):
    name: str
    reader: str = ""  # the function for it, if it is no table


_BINARY = {
    OLD_WORKBOOK: "an old (.xls) or encrypted workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"\x89HDF": "a NetCDF or HDF5 file",
    b"PAR1": "a Parquet file",
    b"SQLite": "a database or GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
}
_TEXT = (
    (SYNTHESIS, _Kind("a file of Stock Synthesis", "read_stock")),
    (ASAP, _Kind("an input of ASAP", BY_AGE)),
    (TUNING, _Kind("a Lowestoft tuning file", "read_indices")),
    (LOWESTOFT_FILE, _Kind("a data file of a Lowestoft or SAM set", "read_stock")),
    (LOWESTOFT_INDEX, _Kind("the index file of a Lowestoft set", "read_stock")),
    (re.compile(r'\s*\{\s*"'), _Kind("JSON or GeoJSON", "read_polygons")),
    (re.compile(r"\s*<(!doctype|html|\?xml)", re.IGNORECASE), _Kind("a web page or XML")),
    (re.compile("version https://git-lfs"), _Kind("a Git LFS pointer, in place of the file itself")),
    (re.compile(r"\s*\Z"), _Kind("empty")),
)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


def has_datras_marker(data: bytes) -> bool:
    if is_r(data):
        return bool(re.search(rb"Record(Type|Header)", data) and re.search(rb"Haul(No|Number)", data))
    top = re.sub(rb"[\0 _]", b"", data[:8000]).lower()
    return bool(re.search(rb"record(type|header)", top) and re.search(rb"haul(no|number)|\nca\b", top))


def _kind_of(top: bytes) -> _Kind:
    if R_FILE.match(top):
        return _Kind("a file saved by R")
    if is_zip(top):
        workbook = re.search(rb"\[Content_Types]|_rels/|docProps/|xl/", top[:100])
        return _Kind(
            "an .ods workbook" if b"opendocument" in top else "a workbook" if workbook else "a zip archive"
        )
    if name := next((name for mark, name in _BINARY.items() if top.startswith(mark)), None):
        return _Kind(name)
    text = text_of_top(top)
    if "\0" in text:
        return _Kind("a binary file of an unknown kind")
    if has_datras_marker(top):
        return _Kind("a DATRAS exchange file", "read_hauls")
    if kind := next((kind for pattern, kind in _TEXT if pattern.match(text[:2000])), None):
        return kind
    separator = find_separator(text)
    if not re.search(r"\d", text) and separator == SPACES:
        return _Kind("plain text")
    return _Kind(f"a table separated by {_SEPARATORS[separator]}")


def _blamed(message: str, given: list[object]) -> Path | None:
    """The file that a message names first: one that was given, or one of its set."""
    files: list[Path] = []
    for argument in given:
        with suppress(InputError):
            files += as_paths(argument.values() if isinstance(argument, Mapping) else argument)
    folders = dict.fromkeys(folder for file in files for folder in (file, file.parent))
    files += [file for folder in folders for file in files_in(folder).values()]
    named = [file for file in files if file.name and re.match(rf"{re.escape(file.name)}[ ,:]", message)]
    return max(named, key=lambda file: len(file.name), default=None)


def naming_the_kind(read: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a reader's refusals say what the file seems to be.

    If it is of a kind that another reader takes, that is the whole message, since any other would mislead.
    """
    own = ["", read.__name__, *_ALSO.get(read.__name__, [])]

    @functools.wraps(read)
    def reader(*args: Arguments.args, **options: Arguments.kwargs) -> Returned:
        try:
            return read(*args, **options)
        except InputError as error:
            given = [*args[:1], *(options.get(name) for name in ("path", "n_file", "f_file", "age_weights"))]
            file = _blamed(str(error), given)
            top = None if file is None else top_of(file)
            if file is None or top is None or str(error) == f"{file.name} is empty.":
                raise
            kind = _kind_of(top)
            seems = f"{file.name} seems to be {kind.name}"
            if kind.reader in own or str(file) == str(options.get("age_weights")):
                raise InputError(f"{error} {seems}.") from None
            raise InputError(f"{seems}. That is for {kind.reader}, and not for {read.__name__}.") from None

    return reader
