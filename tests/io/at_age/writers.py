"""Simulated surveys at age, and writers of them that share no code with the reader."""

import numpy as np
import pandas as pd

from tests.io.saving import r_list, r_object, r_vector
from tests.io.writers import line

NAMES = ["Spring", "Sør Q4", "4a,b"]


def simulated(seed):
    """A long table whose surveys differ in years and ages, with zeros, gaps and some plus groups."""
    rng, parts = np.random.default_rng(seed), []
    for name in rng.permutation(NAMES)[: rng.integers(1, 4)]:
        years = rng.integers(1990, 1994) + np.arange(rng.integers(3, 8))
        ages = rng.integers(0, 3) + np.arange(rng.integers(3, 7))
        numbers = (10 ** rng.uniform(-1, 4, (len(years), len(ages)))).round(2)
        numbers[rng.random(numbers.shape) < 0.15] = 0
        numbers[1:-1][rng.random(numbers[1:-1].shape) < 0.2] = np.nan
        part = pd.DataFrame(numbers, years, ages).stack().dropna().rename_axis(["year", "age"])
        part = part.reset_index(name="index").assign(survey=str(name))
        plus_group = (part["age"] == ages[-1]) & (rng.random() < 0.5)
        parts.append(part.assign(plus_group=plus_group, timing=rng.integers(1, 8) / 8))
    return pd.concat(parts, ignore_index=True)[["survey", "year", "age", "index", "plus_group", "timing"]]


def matrices(table):
    """Each survey's name, its years by ages, its timing, and its plus group or NaN."""
    for name, part in table.groupby("survey", sort=False):
        numbers = part.pivot(index="year", columns="age", values="index")
        numbers = numbers.reindex(range(numbers.index[0], numbers.index[-1] + 1))
        yield name, numbers, part["timing"].iloc[0], part["age"][part["plus_group"]].max()


def tuning(table, gap="-1"):
    lines = ["Simulated", str(100 + table["survey"].nunique())]
    for name, numbers, timing, _ in matrices(table):
        lines += [name, line(numbers.index[[0, -1]]), line(1, 1, timing - 0.125, timing + 0.125)]
        lines.append(line(numbers.columns[[0, -1]]))
        lines += [line(k, row * k).replace("nan", gap) for k, row in enumerate(numbers.to_numpy(), 1)]
    return "\n".join(lines) + "\n"


def r_array(numbers, more=(), axis="year", **attributes):
    labels = [numbers.index, numbers.columns, *more]
    names = [axis, *["other"] * (len(labels) - 1)]
    dimnames = r_list([r_vector([str(x) for x in each]) for each in labels], names=names)
    return r_vector(numbers.to_numpy().T.ravel(), dim=[*map(len, labels)], dimnames=dimnames, **attributes)


def flindex(name, numbers, timing, plus_group, axis="age"):
    ends = r_vector(
        [float(plus_group), timing - 0.125, timing + 0.125], names=["plusgroup", "startf", "endf"]
    )
    index = r_array(numbers.T, [["unique"], ["all"], ["unique"], [1]], axis)
    return r_object(25, b"", index=index, range=ends, name=[name])


YEARS = [2001, 2002, 2003]
NUMBERS = np.array([[90.0, 40, 0, 8], [70, 50, 22, 9], [85, 38, 27, 10]])
WEIGHTS = np.outer([1, 1.1, 1.3], [0.1, 0.4, 0.9, 2])


def asap_index(units=(2, 2), span=(1, 4), month=4, fitted=1, used=1, index=None, sizes=50, shares=None):
    """The settings and rows of an index whose true numbers are ``NUMBERS``."""
    total, parts = (NUMBERS * WEIGHTS if unit == 1 else NUMBERS for unit in units)
    index = total[:, span[0] - 1 : span[1]].sum(axis=1) if index is None else index
    shares = parts / parts.sum(axis=1, keepdims=True) if shares is None else shares
    rows = zip(YEARS, index, shares, np.broadcast_to(sizes, 3), strict=True)
    return [*units, 2, month, -1, 1, *span, fitted, used], [line(y, i, 0.2, p, n) for y, i, p, n in rows]


def asap(indices, fleets=2, blocks=3):
    """An input of ASAP 3 with these indices, by name, as far as its phases."""

    def block(title, rows, width):
        return [f"# {title}", *[line([0.5] * width)] * rows]

    lines = ["# ASAP VERSION 3.0", "# Simulated"]
    for size in (3, 2001, 4, fleets, blocks, len(indices)):
        lines += ["# A size", str(size)]
    lines += [*block("M", 3, 4), *block("Fecundity and spawning", 2, 1), *block("Maturity", 3, 4)]
    lines += ["2", *block("Weights", 3, 4), *map(line, WEIGHTS), *block("Pointers", 2 * fleets + 4, 1)]
    lines += [
        *block("Blocks", 3 * fleets, 1),
        *block("Options", 1, blocks),
        *block("Guesses", 10 * blocks, 4),
    ]
    lines += [*block("Fleets' ages", 2, fleets), "2 3", "1", "0", *block("Release mortality", 1, fleets)]
    lines += [*block("Catches and discards", 6 * fleets, 5), *block("Released", 3 * fleets, 4)]
    lines += map(line, zip(*(settings for settings, _ in indices.values()), strict=True))
    lines += block("Guesses", 10 * len(indices), 4)
    lines += [row for _, rows in indices.values() for row in ["# An index", *rows]]
    lines += [*block("Phases", 8, 1), "# Fleet Names", "#$Trawl", "#$Line", "# Survey Names"]
    return "\n".join([*lines, *(f"#${name}" for name in indices), "#", ""])
