"""States whose first value has a flat prior, and the models for which that leaves the likelihood a maximum."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, suggest
from stocktss.marss.specification.notation import Labels, Pattern
from stocktss.text import listed

# All states or none; the names of some; or True or False for each.
DiffuseLike: TypeAlias = bool | str | Sequence[str] | Sequence[bool] | NDArray[np.bool_]


def read_diffuse(given: DiffuseLike, states: Labels) -> Labels:
    chosen = np.atleast_1d(given)
    if chosen.dtype == bool and chosen.shape in ((1,), (len(states),)):
        return tuple(itertools.compress(states, np.resize(chosen, len(states))))
    for name in map(str, chosen.ravel()):
        if name not in states:
            raise InputError(
                f"diffuse must be True, False, one of those for each state, or names among {listed(states)}; "
                f"got {name!r}.{suggest(name, states)}"
            )
    return tuple(state for state in states if state in set(map(str, chosen.ravel())))


def without_states(matrix: str, pattern: Pattern, flat: NDArray[np.bool_]) -> Pattern:
    """x0 or V0, with zeros for the diffuse states."""
    gone = flat[:, None] | flat if matrix == "V0" else flat[:, None]
    terms = ~gone.ravel()[pattern.entry]
    kept = pattern.with_terms(np.where(gone, 0.0, pattern.fixed), pattern.entry[terms], terms)
    used, parameter = np.unique(kept.parameter, return_inverse=True)
    return replace(kept, names=tuple(pattern.names[k] for k in used), parameter=parameter)


def check_diffuse(
    y: Array, Z: Pattern, B: Pattern, tinitx: int, flat: NDArray[np.bool_], states: Labels
) -> None:
    """The likelihood has a term −½ log |S|, where S is the data's information on the diffuse states.

    So it is unbounded if free loadings can make S singular: the fixed entries of Z and B alone must reveal them.
    """
    carried, seen, count = np.eye(flat.size)[:, flat], np.zeros((0, flat.sum())), flat.sum()
    for t, row in enumerate(y):
        if t or not tinitx:
            carried = B.fixed[t % len(B.fixed)] @ carried
            carried /= np.abs(carried).max() or 1.0
        rows = Z.fixed[t % len(Z.fixed)][~np.isnan(row)] @ carried
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        seen = np.linalg.qr(np.vstack([seen, rows / np.where(sizes > 0, sizes, 1.0)])).R
        norms = np.linalg.norm(seen, axis=0)
        _, weights, axes = np.linalg.svd(np.vstack([seen / np.where(norms > 0, norms, 1.0), np.zeros(count)]))
        if (rank := int((weights > 1e-7).sum())) == count:
            return
    hidden = np.array(states)[flat][np.abs(axes[rank:]).max(axis=0) > 1e-6]
    cause = "through the fixed entries of Z and B, so the likelihood has no maximum. Fix a loading of each, "
    cause = cause if Z.names or B.names else "at all. Leave them out of diffuse, "
    first = "use tinitx=1 with a value in the first row, " if B.names else ""
    fault = f"the data do not reveal the first value of {listed(hidden)}"
    raise InputError(f"diffuse: {fault} {cause}{first}or give a V0 instead.")
