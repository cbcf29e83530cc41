"""The objects in R's .RData, .rda and .rds files.

``rdata`` parses the file into a tree of plain values, of which only vectors and their attributes are
looked at. Functions, promises and environments are never evaluated or entered.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError, quiet_libraries
from stocktss.io.tables import limits
from stocktss.io.tables.messages import BY_AGE, quoted
from stocktss.io.tables.source import R_FILE, decode
from stocktss.io.tables.workbook import choose

if TYPE_CHECKING:
    from rdata.parser import RObject

_DEPTH = 3  # of lists within lists


@dataclass(frozen=True)
class RValue:
    """An object of R, or a part of one."""

    node: "RObject"
    source: str
    encoding: str | None

    @property
    def type(self) -> str:
        """Such as REAL, INT, LGL, STR, VEC (a list) or S4."""
        return self.node.info.type.name

    def attribute(self, name: str) -> "RValue | None":
        """An attribute or a slot."""
        return dict(self._pairs(self.node.attributes)).get(name)

    def items(self) -> list["RValue"]:
        return [replace(self, node=node) for node in self.node.value] if self.type == "VEC" else []

    def numbers(self, attribute: str = "") -> Array:
        """The numbers of this vector, or of one of its attributes, with NaN for NA; none if it has none."""
        vector = self.attribute(attribute) if attribute else self
        if vector is None or vector.type not in ("REAL", "INT", "LGL"):
            return np.empty(0)
        numbers = np.ma.filled(np.ma.asarray(vector.node.value).astype(np.float64), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that makes arithmetic warn

    def texts(self, attribute: str = "") -> list[str]:
        """As ``numbers``, for text. NA is empty."""
        vector = self.attribute(attribute) if attribute else self
        return [self._text(node) for node in vector.node.value] if vector and vector.type == "STR" else []

    @property
    def is_table(self) -> bool:
        is_matrix = self.numbers("dim").size == 2 and self.attribute("dimnames") is not None
        return "data.frame" in self.texts("class") if self.type == "VEC" else is_matrix

    @property
    def is_stock(self) -> bool:
        """Whether this is an FLStock, or of a class that extends it."""
        return self.type == "S4" and all(map(self.attribute, ("harvest", "stock.wt", "mat")))

    @property
    def is_index(self) -> bool:
        """Whether this is an FLIndex or an FLIndexBiomass."""
        return self.type == "S4" and all(map(self.attribute, ("index", "range")))

    def _text(self, node: "RObject") -> str:
        raw = node.value if isinstance(node.value, bytes) else b""
        if raw.isascii():
            return raw.decode()
        marked = "utf-8" if node.info.gp & 8 else "latin-1" if node.info.gp & 4 else self.encoding
        return decode(raw, self.source, marked)

    def _pairs(self, node: "RObject | None") -> Iterator[tuple[str, "RValue"]]:
        """The names and values of a linked list."""
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag and (node.tag.referenced_object or node.tag)
            if symbol and symbol.info.type.name == "SYM":
                yield self._text(symbol.value), replace(self, node=node.value[0])
            node = node.value[1]


def read_object(data: bytes, source: str, name: str | int | None, encoding: str | None) -> RValue:
    """The table or stock that the user chose, or the only one."""
    objects = read_objects(data, source, encoding)
    return objects[choose(list(objects), list(objects) if name is None else [], name, source, "object")]


def read_objects(data: bytes, source: str, encoding: str | None, indices: bool = False) -> dict[str, RValue]:
    """A file's data frames, matrices and stocks by name. One in a list is named as in R: ``list$item``.

    With ``indices``, also FLR's indices and every array.
    """
    node, native = _parse(data, source)
    root = RValue(node, source, encoding or native)
    named = list(root._pairs(node)) if data.startswith(b"RD") else [("", root)]
    found = {path: value for name, top in named for path, value in _usable(name, top, _DEPTH, indices)}
    if not found:
        if any(value.is_index for name, top in named for _, value in _usable(name, top, _DEPTH, True)):
            raise InputError(f"{source} holds indices of FLR, which are for {BY_AGE}.")
        held = ", ".join(f"{quoted(name)} " * bool(name) + _class_of(value) for name, value in named[:8])
        raise InputError(
            f"{source} holds no data frame, matrix with names or FLStock: only {held or 'NULL'}."
        )
    if len(found) == 1:
        return found
    return {name: replace(value, source=f"{source} (object {quoted(name)})") for name, value in found.items()}


def _class_of(value: RValue) -> str:
    plain = {"CLO": "function", "VEC": "list", "REAL": "numeric", "INT": "integer", "STR": "character"}
    return f"({quoted((value.texts('class') or [plain.get(value.type, value.type)])[0])[1:-1]})"


def _usable(name: str, value: RValue, depth: int, indices: bool) -> Iterator[tuple[str, RValue]]:
    if value.is_table or value.is_stock or (indices and (value.is_index or value.numbers("dim").size > 1)):
        yield name, value
    elif depth:
        names = dict(enumerate(value.texts("names")))
        unique = len(set(names.values())) == len(names)
        for i, item in enumerate(value.items()):
            label = names[i] if unique and names.get(i) else str(i + 1)
            yield from _usable(f"{name}${label}" if name else label, item, depth - 1, indices)


def _parse(data: bytes, source: str) -> tuple["RObject", str | None]:
    """The tree, and the encoding of the R session. A few bytes can stand for a long vector, so all is counted."""
    # rdata's public functions have no limits on size, so its parsers are extended.
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._parser import DEFAULT_ALTREP_MAP, get_altrep_name
    from rdata.parser._xdr import ParserXDR

    head = R_FILE.match(data)
    assert head is not None
    most = {"texts and objects": limits.MAX_R_OBJECTS, "numbers in sequences": limits.MAX_CELLS}
    used = dict.fromkeys(most, 0.0)

    def spend(what: str, count: float) -> None:
        used[what] += abs(count)
        if not used[what] <= most[what]:
            raise InputError(
                f"{source} is over the limit of {most[what]:,} {what}. Save the object that is needed alone."
            )

    class Bounded(ParserXDR if head["binary"] else ParserASCII):  # type: ignore[misc]
        def parse_R_object(self, *args: Any, **options: Any) -> "RObject":
            spend("texts and objects", 1)
            return super().parse_R_object(*args, **options)

        def _parse_array(self, dtype: Any) -> Any:
            length = self.parse_int()
            values = self._parse_array_values(dtype, length) if 0 <= length <= len(data) else None
            if values is None or len(values) != length:
                raise EOFError("a vector is cut short")
            return values

        def _parse_bytecode(self, references: Any, repeated: Any = None) -> Any:
            if repeated is None:
                spend("texts and objects", count := self.parse_int())
                repeated = [None] * count
            return super()._parse_bytecode(references, repeated)

        def expand_altrep_to_object(self, info: "RObject", state: "RObject") -> Any:
            if get_altrep_name(info).startswith(b"compact"):
                spend("numbers in sequences", state.value[0])
            elif get_altrep_name(info) == b"deferred_string":
                spend("texts and objects", len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

    try:
        with quiet_libraries():
            body = memoryview(data)[head.end() :]
            parsed = Bounded(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
    except InputError:
        raise
    except Exception as error:  # rdata raises whatever a damaged file leads to
        raise InputError(
            f"{source} is damaged, or holds what cannot be read outside R ({error!r:.80}). "
            "Save the object that is needed alone, with saveRDS()."
        ) from None
    return parsed.object, parsed.extra.encoding if parsed.extra.encoding not in ("unknown", "ASCII") else None
