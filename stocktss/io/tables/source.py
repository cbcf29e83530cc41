"""From a path to bytes, and from bytes to text with plain line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from stocktss.errors import InputError, suggest
from stocktss.io.tables import limits
from stocktss.io.tables.messages import option, quoted, tell

FilePath = str | os.PathLike[str]

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
R_FILE = re.compile(rb"(?:RD[XA][23]\r?\n)?(?:(?P<binary>X\n)(?=\0\0\0)|A\r?\n(?=[23]\r?\n\d{6}\r?\n))")

_PACKED: dict[bytes, Callable[..., IO[bytes] | io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TOP = 8000
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, OSError, ValueError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "áàâãäåæçéèêëíîïñóôõöøúüßÁÀÂÃÄÅÆÇÉÊÍÑÓÔÕÖØÚÜ°ºª²³µ±×·–—‘’“”…€©\xa0"
_UNUSUAL = re.compile(f"[^\x00-\x7f{_WESTERN}]")
_OTHER_SCRIPT = re.compile("[^\x00-\x7f\xa0]{4}|[\ufffd]")


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got a {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def as_paths(given: object) -> list[Path]:
    """One path, or any collection of them, as a list."""
    one = isinstance(given, str | bytes | os.PathLike) or hasattr(given, "columns")
    paths = [as_path(path) for path in (given if isinstance(given, Iterable) and not one else [given])]
    if not paths:
        raise InputError("path names no file.")
    return paths


def files_in(folder: Path) -> dict[str, Path]:
    """A folder's files by their names in lower case; none if it is not a folder that can be read."""
    try:
        return {file.name.lower(): file for file in sorted(folder.iterdir()) if file.is_file()}
    except (OSError, ValueError):
        return {}


def read_bytes(path: FilePath, most: int | None = None) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2 or xz, if it is within the limits on size."""
    file, most = as_path(path), most or limits.MAX_FILE_BYTES
    try:
        size = file.stat().st_size
        with file.open("rb") as stream:
            # A pipe or a device gives no size.
            data = b"" if size > most else stream.read((size or most) + 1)
    except FileNotFoundError:
        near = suggest(file.name, [other.name for other in files_in(file.parent).values()])
        raise InputError(f"{file}: there is no such file.{near}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{file} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if max(size, len(data)) > most:
        raise InputError(f"{file.name} is over the limit of {most / 1e6:g} MB. Keep only the rows needed.")
    try:
        most = limits.MAX_UNPACKED_BYTES if is_r(_unpacked(io.BytesIO(data), _TOP) or data) else most
        data = _unpacked(io.BytesIO(data), most) or data
    except (*_DAMAGE, MemoryError) as error:
        raise InputError(f"{file.name} is damaged ({error}). Save or download it again.") from None
    if len(data) > most:
        advice = "Keep only what is needed."
        raise InputError(f"{file.name} unpacks to over the limit of {most / 1e6:g} MB. {advice}")
    return data


def _unpacked(stream: IO[bytes], most: int) -> bytes:
    """What a compressed stream holds, to a little past ``most`` bytes; nothing if it is not compressed."""
    head, content = stream.read(10), io.BytesIO()
    stream.seek(0)
    for mark, opener in _PACKED.items():
        if re.match(mark, head):
            with opener(stream) as packed:
                while content.tell() <= most and content.write(packed.read(min(most, 1 << 20))):
                    pass
    return content.getvalue()


def top_of(file: Path) -> bytes | None:
    """The start of a file's content, or None if it cannot be read again."""
    try:
        if not file.is_file():
            return None
        with file.open("rb") as stream:
            top = stream.read(_TOP)
            stream.seek(0)
            with suppress(*_DAMAGE, MemoryError):
                top = _unpacked(stream, _TOP) or top
    except (OSError, ValueError):
        return None
    return top


def text_of_top(top: bytes) -> str:
    """The start of a file as text, well enough to tell its kind."""
    known = next((name for mark, name in _MARKS if top.startswith(mark)), _unmarked_utf16(top))
    return re.sub("\r\n?", "\n", top.decode(known or "utf-8", errors="replace"))


def is_r(data: bytes) -> bool:
    return bool(R_FILE.match(data))


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_zip(data: bytes, source: str, most: int | None = None) -> zipfile.ZipFile:
    """An archive or workbook, if it is within the limit once unpacked. Nothing is written to disk."""
    most = most or limits.MAX_UNPACKED_BYTES
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(f"{source} is damaged ({error}). Save or download it again.") from None
    size = sum(member.file_size for member in archive.infolist())
    if size > most:
        raise InputError(
            f"{source} unpacks to {size / 1e6:,.0f} MB, over the limit of {most / 1e6:g} MB. "
            "Save the table that is needed in a file of its own."
        )
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> bytes:
    """A file in an archive, to no more than the size that it declares."""
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except _DAMAGE as error:
        raise InputError(f"{source} is damaged or encrypted ({error}). Download it again.") from None


def read_text(path: FilePath, encoding: str | None = None) -> str:
    return decode(read_bytes(path), as_path(path).name, encoding)


def text_if_any(data: bytes, source: str, encoding: str | None) -> str:
    """The text of a file, which is empty for a workbook or a file of R."""
    binary = is_zip(data) or is_r(data) or data.startswith(OLD_WORKBOOK)
    return "" if binary else decode(data, source, encoding)


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Text with ``\\n`` line ends. A byte-order mark outranks ``encoding``."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _unmarked_utf16(data))
    try:
        text = data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"{option('encoding')} must be a name such as 'cp1252'; got {known!r}.") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"{source} is not {known} text ({error}). Set {option('encoding')}.") from None
        text = _windows_text(data, source)
    if "\x00" in text:
        raise InputError(f"{source} is not text, a workbook or a file of R. Save the table as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    for name, high in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if high.count(0) > 0.6 * len(high) and data[:400].count(0) < 1.1 * len(high):
            return name
    return None


def _windows_text(data: bytes, source: str) -> str:
    """Read as Windows-1252, silently only if that gives the letters of western Europe."""
    text = data.decode("cp1252", errors="replace")
    if "\x00" in text:
        return text
    mixed = data.decode("utf-8", errors="replace")
    if len(re.findall("[^\x00-\x7f]", mixed)) >= 2 * mixed.count("\ufffd"):
        line = len(mixed[: mixed.index("\ufffd") + 1].splitlines())
        raise InputError(
            f"{source}, row {line}: a letter is not UTF-8, as others are. Type it again, or name the "
            f"file's code page with {option('encoding')}."
        )
    if found := _OTHER_SCRIPT.search(text):
        from charset_normalizer import from_bytes

        guess = from_bytes(data[max(found.start() - 200, 0) :][:20_000]).best()
        line = len(text[: found.end()].splitlines())
        raise InputError(
            f"{source}, row {line}: the text is neither UTF-8 nor Windows-1252. Save it as UTF-8, or name "
            f"its code page with {option('encoding')}{f', perhaps {guess.encoding}' if guess else ''}."
        )
    if found := _UNUSUAL.search(text):
        sample = quoted(text[max(found.start() - 8, 0) : found.end() + 8])
        tell(
            source, f"read as Windows-1252, which gives {sample}. If that is wrong, set {option('encoding')}."
        )
    return text
