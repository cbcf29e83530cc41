"""A damaged file is read, or refused with InputError. STOCKTSS_FUZZ sets the number of cases."""

import gzip
import io
import json
import os
import random
import re
import warnings
import zipfile
from contextlib import suppress
from functools import partial

import pytest

import stocktss as st
from stocktss.io import read_polygons
from tests.io.at_age.test_reader import LONG, WIDE
from tests.io.at_age.writers import asap, asap_index, flindex, matrices, r_array, simulated
from tests.io.saving import ints, old_workbook, r_frame, r_list, r_sequence, r_vector, rdata, rds, workbook
from tests.io.tables.test_table import FORMS, ROWS
from tests.io.test_hauls import SQUARE
from tests.io.test_readers import LAYOUTS
from tests.io.writers import HH, HL, OTHER, TUNING, flstock, lowestoft_set, records, synthesis_report

CASES = int(os.environ.get("STOCKTSS_FUZZ", 100))
TOKENS = [
    *("0", "1", "2", "-1", "-9", "-999", "1996", "2500", "20014", "1e99", "1e308", "1e999", "1e-320"),
    *("-900", "9", "101", "DJF", "N", "HL", "HH", "INIT", "TIME"),
    *("nan", "NA", "1,234", "1.234", "year", "se", "cv", "area", "total", "month"),
    *("", " ", "\n", "\t", ",", ";", '"', "#", "=", "_", "²", "٣", "\x00", "[]", "{}", "null", "9" * 5000),
]


def damaged(text, rng):
    """The text with a few tokens, lines or columns changed."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        lines, tokens = text.split("\n"), re.split(r"([\s,;<>\"\[\]]+)", text)
        i, j, k = rng.randrange(len(lines)), rng.randrange(len(lines)), rng.randrange(len(tokens))
        new = rng.choice(TOKENS if rng.random() < 0.7 else tokens)
        text = rng.choice(
            [
                *["".join([*tokens[:k], new, *tokens[k + 1 :]])] * 4,
                "".join([*tokens[:k], new, *tokens[k:]]),
                "".join(new if token == tokens[k] else token for token in tokens),
                "\n".join(lines[:i] + lines[i + 1 :]),
                "\n".join([*lines[:i], lines[j], *lines[i:]]),
                "\n".join(lines[:i] + lines[j:]),
                text[: rng.randrange(len(text) + 1)],
            ]
        )
    return text


def damaged_bytes(data, rng):
    """Binary formats are mostly counts and codes, so a few of those are changed."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(data)), rng.randrange(len(data))
        word = ints(rng.choice([-1, 0, 1, 2, 9, 10, 13, 14, 16, 19, 25, 254, 255, 511, 2**20, 2**31 - 1]))
        new = rng.choice(
            [word, word[3:], word[3:], rng.randbytes(1), data[other : other + rng.choice([4, 24])]]
        )
        data = data[:at] + new + data[at + len(new) :]
    return data[: rng.randrange(len(data))] if rng.random() < 0.05 else data


def damaged_file(sample, rng):
    if isinstance(sample, str):
        return damaged(sample, rng)
    return (damaged_archive if sample.startswith(b"PK") else damaged_bytes)(sample, rng)


def damaged_archive(data, rng):
    if rng.random() < 0.3:
        at = rng.randrange(len(data))
        return data[:at] + rng.randbytes(2) + data[at + 2 :]
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        target = rng.choice([name for name in old.namelist() if "theme" not in name])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name).decode(), rng) if name == target else old.read(name))
    return stream.getvalue()


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), text, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


ERRORS = [
    "year,area,est,lwr,upr,se\n2000,a,5,4,6,.1\n2001,b,5,4,6,.1\n",
    "Year,Unit,Fleet,Estimate_metric_tons,SD_log,SD_mt\n2000,1,1,50,.1,5\n2000,1,2,60,.1,6\n",
    "year,a,a_cv\n2000,1,.1\n2001,2,.2\n",
]
EXCHANGE = records(HH, {}, {"HaulNo": 2, "DataType": "C"}) + records(
    HL, {}, {"HaulNo": 2, "CatCatchWgt": -9}, OTHER
)
SURVEY = records(HH, *({"HaulNo": k, "HaulVal": "VVVVVN"[k], "BycSpecRecCode": 0} for k in range(6))).replace(
    "GroundSpeed", "GroundSpeed,BycSpecRecCode"
) + records(HL, *({"HaulNo": k % 4, "LngtClass": 20 + k // 4} for k in range(8)), OTHER | {"HaulNo": 4})
SEASONS = [
    "SEAS YR TOTAL ANOM\nDJF 1950 24.7 -1.5\nJFM 1950 25.1 -1.3\n",
    "Year,DJF,MAM\n2000,1,2\n2001,3,4\n",
]
DATES = r_vector([1e4, 1.1e4], **{"class": ["Date"]})
FACTOR = r_vector([1, 2], levels=["a", "b"], **{"class": ["factor"]})
MATRIX = r_vector([1.0, 2.0], dim=[2, 1], dimnames=r_list([r_vector(["2000", "2001"]), r_vector(["a"])]))
R_TABLES = [
    rdata(x=r_frame({"year": r_sequence(2, 2000), "survey": FACTOR, "est": [1.5, None]})),
    rds(r_list([r_frame({"date": DATES, "Sør": [1, 2]})], names=["a"])),
    rds(MATRIX),
    gzip.compress(rds(MATRIX), mtime=0),
]
STOCK = "year,age,harvest,m,mat,stock_wt,catch_wt\n" + "".join(
    f"200{y},{a},.3,.2,1,2,2\n" for y in "01" for a in "123"
)
PAIRS = "stockid,Year,StockSize,Recruitment,RecruitmentAge,F\nA,2000,1,10,1,.1\nA,2001,2,20,1,.2\n"
FEATURES = {
    "type": "FeatureCollection",
    "features": [{"type": "Feature", "properties": {}, "geometry": SQUARE}],
}
SURVEY_AT_AGE = next(matrices(simulated(1)))
AT_AGE = [
    *(LONG, WIDE, TUNING, simulated(1).to_csv(), SURVEY_AT_AGE[1].T.to_csv()),
    asap({"a": asap_index((1, 1)), "b": asap_index(span=(2, 3))}, fleets=1, blocks=1),
    rds(r_list([flindex(*SURVEY_AT_AGE), r_array(SURVEY_AT_AGE[1], time=[0.0, 0.5])])),
]
read_stock = partial(st.read_stock, fbar=(2, 3))
PARSERS = {
    "indices": (partial(st.read_indices, with_cv=True), [*FORMS.values(), *ERRORS * 5]),
    "workbook": (st.read_indices, [workbook(one=ROWS)]),
    "old workbook": (st.read_indices, [old_workbook(one=ROWS)]),
    "R": (st.read_indices, R_TABLES),
    "FLStock": (st.read_stock, [rds(flstock())]),
    "tuning": (partial(st.read_indices, ages=(2, 3), age_weights=[1, 2]), [TUNING]),
    "at age": (partial(st.read_indices_at_age, plus_group=True), AT_AGE),
    "catches": (partial(st.read_catches, first_year=1990), list(FORMS.values())),
    "hypotheses": (
        partial(st.read_hypotheses, surveys=["a"]),
        ["unit,H1,H2\na,x,x\nb,x,y\n", "p q\na 1 1\nb 1 2\n"],
    ),
    "covariate": (
        partial(st.read_covariate, months="DJF"),
        [*map("\n".join, LAYOUTS.values()), "year,a\n2000,1\n", *SEASONS],
    ),
    "recruitment": (partial(st.read_recruitment, covariates=True, stock="A"), [PAIRS]),
    "stock": (read_stock, [STOCK]),
    "synthesis": (read_stock, [synthesis_report(kept=0.5)[0], synthesis_report("3.24", males=0)[0]]),
    "hauls": (st.read_hauls, ["survey,year,lon,lat,kg_km2,gear\na,2000,-9,40,1.5,1\nb,2001,-8.5,41,0,2\n"]),
    "datras": (
        partial(st.read_hauls, species=111, length_weight=(0.01, 3)),
        [EXCHANGE, SURVEY, zipped(EXCHANGE)],
    ),
    "datras with no law": (partial(st.read_hauls, species="Piscis fictus"), [SURVEY]),
    "polygons": (read_polygons, [json.dumps(FEATURES, indent=1), json.dumps(SQUARE)]),
}


def attempt(read, path):
    with warnings.catch_warnings(action="error"), suppress(st.InputError):
        warnings.simplefilter("ignore", st.InputWarning)
        assert read(path) is not None


@pytest.mark.parametrize("parser", PARSERS)
def test_damaged_files(save, parser):
    read, samples = PARSERS[parser]
    for seed in range(CASES // 4 if parser.startswith(("datras", "FLStock")) else CASES):
        rng = random.Random(seed)
        sample = rng.choice(samples)
        attempt(read, save(damaged_file(sample, rng)))


def test_damaged_lowestoft_sets(save):
    files = lowestoft_set()
    index = {name: save(text, name) for name, text in files.items()}["index.txt"]
    for seed in range(CASES):
        rng = random.Random(seed)
        name = rng.choice(list(files))
        save(damaged(files[name], rng), name)
        attempt(read_stock, index)
        save(files[name], name)
