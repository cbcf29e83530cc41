"""Draws from a fitted model: fresh, or given the data.

A draw given the data is x̂(y) + x⁺ − x̂(y⁺), for a fresh draw x⁺, y⁺ (Durbin and Koopman 2002).
"""

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import check_choice, check_count
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.specification.arguments import Specification
from stocktss.parallel import generator, resolve_seed

_MOST_CELLS = 10**8


def with_gaps(
    spec: Specification, theta: Array, count: int, rng: np.random.Generator, memo: Memo | None = None
) -> Array:
    """Fresh data sets (count, T, n) with the gaps of the real one."""
    return Smoother(spec, theta, memo).draw(count, rng)[1] + 0 * spec.y


def table(
    smoother: Smoother, n: int | None, conditional: bool, of: str, keep_gaps: bool, seed: int | None
) -> pd.DataFrame:
    spec = smoother.spec
    check_choice("of", of, ["series", "states"])
    count = 1 if n is None else check_count("n", n, 1, _MOST_CELLS // spec.y.size)
    x, y = smoother.draw(count, generator(resolve_seed(seed)))
    if conditional:
        _condition(smoother, x, y)
    if of == "states":
        values, columns = x[:, 1:, : len(spec.states)], pd.Index(spec.states)
    else:
        values, columns = y + 0 * spec.y if keep_gaps else y, spec.series
    draws = pd.MultiIndex.from_product([pd.RangeIndex(1, count + 1, name="draw"), spec.years])
    return pd.DataFrame(values.reshape(-1, len(columns)), spec.years if n is None else draws, columns)


def _condition(smoother: Smoother, x: Array, y: Array) -> None:
    data = smoother.spec.y
    smoother.run()
    given_data = smoother.states.mean.copy()
    for states, cells in zip(x, y, strict=True):
        smoother.run(cells + 0 * data)
        shift = given_data - smoother.states.mean
        states += shift
        cells[:] = np.where(np.isnan(data), cells + (smoother.system.Z @ shift[1:, :, None])[..., 0], data)
