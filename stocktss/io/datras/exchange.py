"""The haul (HH) and length (HL) records of DATRAS exchange files.

A file holds one kind of record, or several, each under its own header. -9 is a gap in any field.
Of the many HL rows, only those of the species wanted are kept. An odd row is reported, and costs at
most its own haul.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.io.datras.species import Species, Taxon
from stocktss.io.tables import limits
from stocktss.io.tables.cells import Cell, is_gap, to_name, to_value, to_year, word, words
from stocktss.io.tables.grid import WORKBOOK, Grid, Row, split_text
from stocktss.io.tables.kinds import has_datras_marker
from stocktss.io.tables.messages import quoted, quoted_list, tell
from stocktss.io.tables.r_frames import frame_rows
from stocktss.io.tables.r_objects import read_objects
from stocktss.io.tables.source import decode, is_r, is_zip, open_zip, read_bytes, read_member
from stocktss.io.tables.table import Format, Table, to_table
from stocktss.names import name_key
from stocktss.text import counted

Key = tuple[str, ...]  # the fields of HAUL, as they are matched

# Our name for each field, then its headings: the long-standing one first.
_SHARED = {
    "survey": "Survey", "year": "Year", "quarter": "Quarter", "country": "Country", "ship": "Ship Platform",
    "gear": "Gear", "station": "StNo StationName", "haul": "HaulNo HaulNumber",
}  # fmt: skip
_FIELDS = {
    "HH": _SHARED | {
        "month": "Month", "day": "Day", "duration": "HaulDur HaulDuration", "day_night": "DayNight",
        "lat": "ShootLat ShootLatitude", "lon": "ShootLong ShootLongitude",
        "end_lat": "HaulLat HaulLatitude", "end_lon": "HaulLong HaulLongitude",
        "rectangle": "StatRec StatisticalRectangle", "depth": "Depth BottomDepth",
        "validity": "HaulVal HaulValidity", "recorded": "StdSpecRecCode StandardSpeciesCode",
        "bycatch": "BycSpecRecCode BySpecRecCode BycatchSpeciesCode",
        "data_type": "DataType", "distance": "Distance", "door": "DoorSpread", "wing": "WingSpread",
        "speed": "GroundSpeed SpeedGround", "bottom_temperature": "BotTemp BottomTemperature",
    },
    "HL": _SHARED | {
        "code_type": "SpecCodeType SpeciesCodeType", "code": "SpecCode SpeciesCode",
        "aphia": "ValidAphiaID Valid_Aphia AphiaID", "name": "ScientificName_WoRMS ScientificName",
        "validity": "SpecVal SpeciesValidity", "sex": "Sex SpeciesSex", "total": "TotalNo TotalNumber",
        "category": "CatIdentifier SpeciesCategory", "factor": "SubFactor SubsamplingFactor",
        "grams": "CatCatchWgt SpeciesCategoryWeight", "length_code": "LngtCode LengthCode",
        "length": "LngtClass LngtClas LengthClass", "number": "HLNoAtLngt NumberAtLength",
    },
}  # fmt: skip
_OPTIONAL = words("survey month day day_night rectangle bycatch bottom_temperature aphia name")
_TEXT = words(
    "survey country ship gear station haul day_night rectangle validity recorded bycatch data_type "
    "code_type code aphia name sex category length_code"
)
_CODES = ("validity", "data_type", "day_night", "sex")  # letters, in either case
_SIGNED = {"lat": 90, "end_lat": 90, "lon": 360, "end_lon": 360, "bottom_temperature": 50}  # largest size
_PLACEHOLDERS = (-9, -900)  # -900 is a weight of -9 that was converted from units of 100 g
_ODD_QUOTES = re.compile(r'^[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+"[^"\n]*+$', re.MULTILINE)
_OF_HL = words(_FIELDS["HL"]["grams"].lower())
_MARKERS = ("recordtype", "recordheader")
CRUISE = ["survey", "year", "quarter", "country"]
HAUL = [*CRUISE, "ship", "gear", "station", "haul"]


@dataclass
class Records:
    source: str
    species: Species
    hauls: pd.DataFrame = field(default_factory=pd.DataFrame)  # each with its ``key``
    catches: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the species, likewise
    seen: dict[Taxon, set[Key]] = field(default_factory=dict)  # the hauls in which HL lists each species


def is_exchange(file: Path) -> bool:
    data = read_bytes(file, limits.MAX_DATRAS_BYTES)
    if is_zip(data):
        return "[Content_Types].xml" not in open_zip(data, file.name, limits.MAX_DATRAS_BYTES).namelist()
    return has_datras_marker(data)


def read_exchange(files: list[Path], source: str, species: object, form: Format) -> Records:
    records = Records(source, Species(species))
    parts: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": []}
    for name, separator, rows in _members(files, form.encoding):
        for kind, header, body in _blocks(rows, name, records):
            table = to_table(Grid(name, separator, body), form._replace(missing=()), header=header)
            parts[kind].append(_frame(table, kind))
    for kind, present in (("HH", parts["HH"]), ("HL", records.seen)):
        if not present:
            raise InputError(f"{source}: there are no {kind} records. Give the files of both HH and HL.")
    records.species.check(list(records.seen), source)
    records.hauls, records.catches = (pd.concat(parts[kind], ignore_index=True) for kind in ("HH", "HL"))
    if not (records.hauls["survey"].any() and records.catches["survey"].any()):  # older files name none
        for frame in (records.hauls, records.catches):
            frame["key"] = [("", *key[1:]) for key in frame["key"]]
        records.seen = {taxon: {("", *key[1:]) for key in keys} for taxon, keys in records.seen.items()}
    return records


def _members(files: list[Path], encoding: str | None) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """The name, separator and rows of each file, member of an archive, or data frame of records."""
    for file in files:
        data = read_bytes(file, limits.MAX_DATRAS_BYTES)
        if is_zip(data):
            archive = open_zip(data, file.name, limits.MAX_DATRAS_BYTES)
            for member in archive.infolist():
                if has_datras_marker(content := read_member(archive, member, file.name)):
                    yield _split(content, f"{file.name} ({quoted(member.filename)})", encoding)
        elif not has_datras_marker(data):
            raise InputError(f"{file.name} is not a DATRAS exchange file, as the others are.")
        elif is_r(data):
            for found in read_objects(data, file.name, encoding).values():
                if any(word(name) in _MARKERS for name in found.texts("names")):
                    yield found.source, WORKBOOK, (Row(*row) for row in frame_rows(found))
        else:
            yield _split(data, file.name, encoding)


def _split(data: bytes, source: str, encoding: str | None) -> tuple[str, str, Iterator[Row]]:
    """No cell spans lines here, so a quotation mark with no partner in its line is a slip."""
    text = decode(data, source, encoding)
    if '"' in text:
        text = _ODD_QUOTES.sub(lambda line: line[0].replace('"', ""), text)
    return source, *split_text(text, source)


def _blocks(rows: Iterator[Row], source: str, records: Records) -> list[tuple[str, list[Cell], list[Row]]]:
    """Each kind of record, with its header and the rows to keep."""
    blocks: list[tuple[str, list[Cell], list[Row]]] = []
    header: list[Cell] = []
    readers: dict[str, _Block] = {}
    marker, total, odd = 0, 0, list[int]()
    for row in (row for row in rows if any(row.cells)):
        kind = str(row.cells[marker]).upper() if marker < len(row.cells) else ""
        at = [] if kind in ("HH", "HL", "CA") else [j for j, c in enumerate(row.cells) if word(c) in _MARKERS]
        if at:
            header, marker, readers = row.cells, at[0], {}
        elif header and kind != "CA":
            if kind not in _FIELDS and any(word(cell) in _OF_HL for cell in header):
                kind = "HL"  # so that a damaged row cannot turn a catch into a zero
            if kind in _FIELDS and kind not in readers:
                readers[kind] = _Block(kind, _places(header, kind, source), len(header), records)
                blocks.append((kind, header, readers[kind].kept))
            total += 1
            if kind not in readers or not readers[kind].add(row):
                odd.append(row.number)
    if odd:
        problem = f"row {quoted_list(odd)} is not an HH, HL or CA record with a year and its header's cells"
        if not few(len(odd), total):
            raise InputError(f"{source}, {problem}.")
        tell(source, f"{problem}, and is left out.")
    return [block for block in blocks if block[2]]


@dataclass
class _Block:
    """The records of one kind under one header."""

    kind: str
    places: dict[str, int]
    width: int
    records: Records
    kept: list[Row] = field(default_factory=list)
    _known: dict[tuple[Cell, ...], Key] = field(default_factory=dict)

    def add(self, row: Row) -> bool:
        """Keep a row if it is needed, and say whether it is sound."""
        cells = row.cells[: self.width] + [""] * (self.width - len(row.cells))
        key = self._labels(cells, HAUL)
        sound = len(row.cells) >= self.width and not any(row.cells[self.width :]) and key[1] != ""
        if self.kind == "HH":
            self.kept += [Row(row.number, cells)] if sound else []
        elif sound:
            taxon = Taxon(*self._labels(cells, Taxon._fields))
            self.records.seen.setdefault(taxon, set()).add(key)
            self.kept += [Row(row.number, cells)] if self.records.species.includes(taxon) else []
        else:
            self.records.seen.setdefault(Taxon.damaged(), set()).add(key)
        return sound

    def _labels(self, cells: list[Cell], fields: Sequence[str]) -> Key:
        raw = tuple([cells[self.places[name]] if name in self.places else "" for name in fields])
        if raw not in self._known:
            self._known[raw] = _key(raw) if fields is HAUL else tuple(map(_label, raw))
        return self._known[raw]


def few(count: int, total: int) -> bool:
    """Whether so many faults are slips, and not a sign that the whole is misread."""
    return count < total and count <= max(1, total / 10)


def _places(header: Sequence[Cell], kind: str, source: str) -> dict[str, int]:
    known = {word(cell): j for j, cell in enumerate(header)}
    places = {}
    for name, headings in _FIELDS[kind].items():
        found = [known[word(heading)] for heading in headings.split() if word(heading) in known]
        if found:
            places[name] = found[0]
        elif name not in _OPTIONAL:
            raise InputError(f"{source}: the {kind} records have no field {headings.split()[0]}.")
    return places


def _label(cell: Cell) -> str:
    """A code as text, empty for a gap. A point is a code for lengths."""
    text = to_name(cell)
    text = text[:-2] if re.fullmatch(r"-?[0-9]+\.0", text) else text
    return "" if text == "-9" or (is_gap(text) and text != ".") else text


def _key(cells: Sequence[Cell]) -> Key:
    survey, _, *rest = (name_key(_label(cell)) for cell in cells)
    return survey, str(to_year(cells[1]) or ""), *rest


def _frame(table: Table, kind: str) -> pd.DataFrame:
    places = _places(table.names, kind, table.source)
    columns: dict[str, object] = {}
    for name in sorted(_FIELDS[kind], key=lambda name: name not in _TEXT):
        if name not in places:
            columns[name] = "" if name in _TEXT else np.nan
        elif name in _TEXT or name == "quarter":
            labels = table.labels(places[name])
            known = {text: _label(text.upper() if name in _CODES else text) for text in set(labels)}
            columns[name] = [known[text] for text in labels]
        elif name == "year":
            columns[name] = table.years(places[name])
        else:
            columns[name] = _numbers(table, places[name], name)
    fields = (table.columns[places[name]] if name in places else [""] * len(table) for name in HAUL)
    raw = list(zip(*fields, strict=True))
    keys = {cells: _key(cells) for cells in set(raw)}
    where = {"key": [keys[cells] for cells in raw], "file": table.source, "row": table.row_numbers}
    return pd.DataFrame(columns | where)


def _numbers(table: Table, column: int, name: str) -> Array:
    """A field's numbers. What it cannot hold is a gap, and is reported unless it is a placeholder."""
    # 9 degrees west crosses Portugal and Ireland. The latitude shows whether the position is a gap.
    placeholders = () if name.endswith("lon") else _PLACEHOLDERS
    low, high = (-_SIGNED[name], _SIGNED[name]) if name in _SIGNED else (0, 1e12)
    values = {cell: to_value(cell) for cell in dict.fromkeys(table.columns[column]) if not is_gap(cell)}
    gaps = [cell for cell, v in values.items() if v is None or v in placeholders or not low <= v <= high]
    if odd := [cell for cell in gaps if values[cell] not in placeholders]:
        count = counted(sum(map(set(odd).__contains__, table.columns[column])), "cell")
        where = table.place(table.columns[column].index(odd[0]), column)
        tell(where, f"{quoted_list(odd, 3)} cannot be right, and is taken as a gap ({count}).")
    columns, blank = list(table.columns), dict.fromkeys(gaps, "")
    columns[column] = [blank.get(cell, cell) for cell in columns[column]]
    return replace(table, columns=columns, _marks={}).numbers(column)


def place(records: pd.DataFrame) -> str:
    """Where the first of these rows of ``Records.hauls`` or ``Records.catches`` came from."""
    record = records.iloc[0]
    return f"{record['file']}, row {record['row']} (haul {quoted(record['haul'])} of {record['year']})"
